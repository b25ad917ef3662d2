"""SMT queries as standalone SMT-LIB 2 scripts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any
from urllib.parse import quote

from probta.interfaces import Linear
from probta.logic import TRUE, Formula, Var, equal, sorted_variables, substitute
from probta.logic.encoding import Encoding, Operator, digits
from probta.model import Assign, Assume, Label, version

# A longer term gets a name, which keeps a script as small as the shared terms that it prints.
_LONGEST_INLINED = 200
_KEPT_IN_NAMES = "'@#[](),:=<>+*/!?&$^ "
"""Anything else is percent-encoded, as a quoted symbol cannot hold a bar or a backslash."""
_BOOLEAN = ("and", "or", "not", "=", "<=", "<")


def smtlib(operation: str, arguments: tuple[Any, ...]) -> str:
    """The script for a call of `model`, `unsat_core`, `interpolants` or `rational_model` of `SmtSolver`.

    It ends in one `check-sat`. A comment names the command that then fetches the rest of the answer.
    """
    if operation not in _WRITERS:
        raise ValueError(f"there is no SMT operation {operation!r}; choose from {', '.join(_WRITERS)}")
    return f"; ProbTA: {operation}\n{_WRITERS[operation](*arguments)}"


class _Script(Encoding[str]):
    def __init__(self, number_sort: str) -> None:
        super().__init__()
        self._number_sort = number_sort
        self._lines: list[str] = []
        self._divides = False

    def truth(self, value: bool) -> str:
        return "true" if value else "false"

    def integer(self, value: int) -> str:
        return digits(int(value)) if value >= 0 else f"(- {digits(-value)})"

    def rational(self, value: Fraction | int) -> str:
        text = f"{digits(abs(value.numerator))}.0"
        text = text if value.denominator == 1 else f"(/ {text} {digits(value.denominator)}.0)"
        return text if value >= 0 else f"(- {text})"

    def variable(self, variable: Var) -> str:
        # Bars alone do not free a name such as `div`, but the sort after it does.
        return self._declared(f"|{quote(variable.name, safe=_KEPT_IN_NAMES)}:{variable.sort}|")

    def unknown(self, index: int) -> str:
        return self._declared(f"u{index}")

    def apply(self, operator: Operator, *operands: str) -> str:
        self._divides |= operator in ("div", "mod")
        text = f"({operator} {' '.join(operands)})"
        if len(text) <= _LONGEST_INLINED:
            return text
        name = f"t{len(self._lines)}"
        self._lines.append(f"(define-fun {name} () {'Bool' if operator in _BOOLEAN else self._number_sort} {text})")
        return name

    def text(self, assertions: Sequence[str], option: str, follow_up: str) -> str:
        # QF_LIA has neither div nor mod, even by a constant.
        logic = "QF_LRA" if self._number_sort == "Real" else "QF_NIA" if self.nonlinear or self._divides else "QF_LIA"
        head = [f"(set-option :{option} true)", f"(set-logic {logic})"]
        body = [*self._lines, *(f"(assert {assertion})" for assertion in assertions)]
        return "\n".join([*head, *body, "(check-sat)", f"; {follow_up}", ""])

    def named(self, formulas: Sequence[Formula]) -> list[str]:
        """The sort constraints, and formula i under the name fi."""
        sorts = self.sort_constraints(sorted_variables(*formulas))
        return [*sorts, *(f"(! {self.encode(formula)} :named f{i})" for i, formula in enumerate(formulas))]

    def _declared(self, name: str) -> str:
        self._lines.append(f"(declare-const {name} {self._number_sort})")
        return name


def _model(formula: Formula) -> str:
    script = _Script("Int")
    assertions = [*script.sort_constraints(sorted_variables(formula)), script.encode(formula)]
    return script.text(assertions, "produce-models", "If sat: (get-model)")


def _unsat_core(formulas: Sequence[Formula]) -> str:
    script = _Script("Int")
    return script.text(script.named(formulas), "produce-unsat-cores", "If unsat: (get-unsat-core)")


def _interpolants(pre: Formula, trace: Sequence[Label], post: Formula) -> str:
    """The precondition, each label and the negated postcondition, in single-assignment form."""
    versions: dict[Var, Var] = {}
    parts = [pre]
    for position, label in enumerate(trace, 1):
        if isinstance(label, Assign):
            value = substitute(label.value, versions)
            versions[label.variable] = version(label.variable, position)
            parts.append(equal(versions[label.variable], value))
        else:
            parts.append(substitute(label.condition, versions) if isinstance(label, Assume) else TRUE)
    parts.append(substitute(~post, versions))
    script, names = _Script("Int"), " ".join(f"f{i}" for i in range(len(parts)))
    return script.text(script.named(parts), "produce-interpolants", f"If unsat: (get-interpolants {names})")


def _rational_model(constraints: Sequence[Linear], alternatives: Sequence[Sequence[Sequence[Linear]]] = ()) -> str:
    script = _Script("Real")
    assertions, _ = script.linear_system(constraints, alternatives)
    return script.text(assertions, "produce-models", "If sat: (get-model)")


_WRITERS: dict[str, Callable[..., str]] = {
    "model": _model,
    "unsat_core": _unsat_core,
    "interpolants": _interpolants,
    "rational_model": _rational_model,
}
