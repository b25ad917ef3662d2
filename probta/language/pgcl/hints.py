"""The hints on loops and procedures. They guide the search, and change no edge."""

from __future__ import annotations

from collections.abc import Mapping

from probta.language.pgcl import syntax
from probta.language.pgcl.arithmetic import Mode
from probta.language.pgcl.expressions import Evaluator
from probta.language.pgcl.scope import Array, Binding, Scope
from probta.language.pgcl.values import Value
from probta.language.source import Refusal
from probta.logic import Var, all_of
from probta.model.problem import Hint, initial_value


def read_hint(clauses: list[syntax.Clause], reader: Evaluator, at: int) -> Hint:
    """Its line is an offset in the text so far. Where a hint has no value it will fail, so it needs no checks."""
    bounds = [clause for clause in clauses if clause.keyword == "bound"]
    if bounds[1:]:
        raise Refusal("`bound` is given twice", bounds[1].at)
    invariant = all_of(reader.formula(clause.value) for clause in clauses if clause.keyword != "bound")
    bound = reader.value(bounds[0].value, Mode.EXACT).expectation() if bounds else None
    if reader.divisions:
        raise Refusal("rounded division by a variable is not supported in a hint", at)
    return Hint(at, invariant, bound)


def procedure_hints(
    clauses: list[syntax.Clause], scope: Scope, parameters: Mapping[str, Var | Array], result: Var | None
) -> tuple[Hint, Hint]:
    """For the entry, `requires` and `bound`. For the exit, `ensures`, in which a parameter is what was passed."""
    at_exit: dict[str, Binding] = {name: _as_passed(own) for name, own in parameters.items()}
    at_exit |= {f"old({name})": _as_passed(var) for name, var in scope.declared.items() if isinstance(var, Var)}
    at_exit |= {"result": result} if result else {}
    before, after = (
        [each for each in clauses if (each.keyword == "ensures") == is_after] for is_after in (False, True)
    )
    return (
        read_hint(before, Evaluator(scope.extended(parameters)), clauses[0].at),
        read_hint(after, _WithOld(scope.extended(at_exit)), clauses[0].at),
    )


def _as_passed(binding: Var | Array) -> Var | Array:
    return Array(tuple(map(initial_value, binding.elements))) if isinstance(binding, Array) else initial_value(binding)


class _WithOld(Evaluator):
    """Reads `old(x)` as the value of the global variable x at the call."""

    def value(self, expression: syntax.Expression, mode: Mode = Mode.WHOLE) -> Value:
        match expression:
            case syntax.Call(at, "old", [syntax.Name(_, name)]) if self.scope.get(f"old({name})"):
                expression = syntax.Name(at, f"old({name})")
            case syntax.Call(at, "old"):
                raise Refusal("expected `old(x)` for a global variable x", at)
        return super().value(expression, mode)
