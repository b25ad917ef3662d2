"""Gives the declared names their meaning."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from typing import cast

from probta.language import limits
from probta.language.pgcl import syntax
from probta.language.pgcl.arithmetic import Mode
from probta.language.pgcl.expressions import Evaluator
from probta.language.pgcl.scope import Array, Parameter, Scope, as_array
from probta.language.pgcl.values import Value
from probta.language.source import Refusal
from probta.logic import Expectation, Formula, Ratio, Sort, Term, Var, as_term, between, equal

Override = Callable[[syntax.Constant], Fraction | Formula | None]
"""The value that the caller gives a constant."""


def declare(program: syntax.Program, scope: Scope, override: Override) -> list[Formula]:
    """Fill the scope, and return what the declared lengths and ranges say of the input."""
    elements, facts = 0, list[Formula]()
    for item in program.declarations:
        if item.name in scope.declared:
            raise Refusal(f"`{item.name}` is declared twice", item.at)
        if isinstance(item, syntax.Constant):
            scope.declared[item.name] = _constant(item, scope, override)
        elif isinstance(item, syntax.Variable) and item.length and _mentions_inputs(item.length, scope):
            scope.declared[item.name] = _of_any_length(item, item.length, program, scope, facts)
        elif isinstance(item, syntax.Variable):
            scope.declared[item.name] = variable = _variable(item, scope, lambda name, sort: Var(name, sort), elements)
            elements += len(variable.elements) if isinstance(variable, Array) else 0
        else:
            scope.declared[item.name] = item
    return facts + [_range(item, scope) for item in program.declarations if isinstance(item, syntax.Variable)]


def local_variables(procedure: syntax.Procedure, scope: Scope) -> dict[str, Var | Array]:
    """Without recursion, all calls of a procedure can share one set of variables."""
    variables: dict[str, Var | Array] = {}
    for item in (*procedure.parameters, *procedure.variables):
        if item.name in variables:
            raise Refusal(f"`{item.name}` is declared twice", item.at)
        if item.low or item.high:
            raise Refusal("a local variable starts at 0, so it has no range", item.at)
        if item.length and _mentions_inputs(item.length, scope):
            raise Refusal("an array of a procedure needs a constant length: declare this one globally", item.length.at)
        variables[item.name] = _variable(item, scope, lambda name, sort: scope.hidden(f"{procedure.name}.{name}", sort))
    return variables


def constant_value(constant: syntax.Constant, value: Value) -> Fraction | Formula:
    if isinstance(value.meaning, Formula) and not value.meaning.variables and constant.keyword == "const":
        return value.meaning
    if not isinstance(value.meaning, Fraction) and value.meaning.variables:
        raise Refusal(f"`{constant.name}` must be a constant, but this mentions a variable", value.at)
    number = value.constant(f"`{constant.name}`")
    if constant.keyword == "nparam" and (number < 0 or value.is_fraction):
        raise Refusal(f"`nparam {constant.name}` must be a natural number", value.at)
    return number


def _constant(constant: syntax.Constant, scope: Scope, override: Override) -> Fraction | Formula | Parameter:
    if (given := override(constant)) is not None:
        return given
    if constant.value is None:
        real = Expectation(Ratio(Var(constant.name, "real")))
        return Parameter(real if constant.keyword == "rparam" else Var(constant.name, "nat"))
    reader = Evaluator(scope)
    if not reader.is_of_parameters(constant.value):
        return constant_value(constant, reader.value(constant.value))
    number = reader.value(constant.value, Mode.EXACT).number()
    if reader.code:
        raise Refusal("this has no value for some values of the parameters: write it where it is used", constant.at)
    return number if isinstance(number, Fraction) else Parameter(number)


def parameters_of(program: syntax.Program, scope: Scope) -> tuple[Var, ...]:
    """The variables for those that have no value."""
    names = [item.name for item in program.declarations if isinstance(item, syntax.Constant) and item.value is None]
    bindings = (scope.declared[name] for name in names)
    return tuple(var for binding in bindings if isinstance(binding, Parameter) for var in binding.meaning.variables)


def _variable(item: syntax.Variable, scope: Scope, make: Callable[[str, Sort], Var], so_far: int = 0) -> Var | Array:
    if item.length is None:
        return make(item.name, cast(Sort, item.sort))
    reader = Evaluator(scope)
    length = reader.whole(reader.value(item.length), "the length of an array")
    if length < 1:
        raise Refusal("an array needs at least one element", item.length.at)
    if so_far + length > limits.ELEMENTS:
        raise Refusal(f"the arrays have more than the limit of {limits.ELEMENTS:,} elements", item.length.at)
    return Array(tuple(make(f"{item.name}[{index}]", cast(Sort, item.sort)) for index in range(length)))


def _mentions_inputs(expression: syntax.Expression, scope: Scope) -> bool:
    return any(isinstance(scope.get(name), Var | Array | Parameter) for name in syntax.names(expression))


def _of_any_length(
    item: syntax.Variable, written: syntax.Expression, program: syntax.Program, scope: Scope, facts: list[Formula]
) -> Array:
    """An input for which the length is negative, or has no value, is not allowed."""
    reader = Evaluator(scope)
    length = as_term(reader.integer(reader.value(written)))
    if reader.divisions or length.has_arrays:
        raise Refusal("a length can neither divide by a variable nor mention an array of any length", written.at)
    facts += [length >= 0, *(check.condition for check in reader.checks)]
    if not syntax.assigned(program).isdisjoint(syntax.names(written)):
        at_start = scope.hidden(f"length of {item.name}", "nat")
        facts.append(equal(at_start, length))
        length = at_start
    return Array((Var(item.name, cast(Sort, f"{item.sort}[]")),), length)


def _range(variable: syntax.Variable, scope: Scope) -> Formula:
    reader = Evaluator(scope)

    def limit(end: syntax.Expression) -> Term | int:
        value = reader.value(end)
        return reader.integer(value) if reader.is_of_parameters(end) else reader.whole(value, "an end of a range")

    low, high = (end and limit(end) for end in (variable.low, variable.high))
    if variable.sort == "bool" and (variable.low or variable.high):
        raise Refusal("a bool has no range", variable.at)
    if reader.code:
        raise Refusal("this range has no ends for some values of the parameters: use `requires`", variable.at)
    return as_array(scope.declared[variable.name]).each(lambda element: between(element, low, high))
