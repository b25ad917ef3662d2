"""The inputs to start from: all of them if they are few, and otherwise larger and larger samples."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice

from probta.interfaces import SmtSolver
from probta.logic import Formula, State, Var, all_of, between, equal

_MOST_INPUTS = 2_000
_MOST_IN_SAMPLE = 32


def listed(smt: SmtSolver, allowed: Formula, variables: Sequence[Var]) -> Iterator[State]:
    """One allowed state for each way to give values to the variables."""
    while (model := smt.model(allowed)) is not None:
        if not variables:
            yield model
            return
        first, value = variables[0], model.get(variables[0], 0)
        rest = listed(smt, allowed & equal(first, value), variables[1:]) if variables[1:] else [model]
        yield from ({**state, first: value} for state in rest)
        allowed &= ~equal(first, value)


def all_inputs(smt: SmtSolver, allowed: Formula, variables: Sequence[Var]) -> list[State] | None:
    some = smt.model(allowed) or {}
    near = all_of(between(var, some.get(var, 0) - _MOST_INPUTS, some.get(var, 0) + _MOST_INPUTS) for var in variables)
    if not smt.implies(allowed, near):
        return None
    found = list(islice(listed(smt, allowed, variables), _MOST_INPUTS + 1))
    return found if len(found) <= _MOST_INPUTS else None


def samples(smt: SmtSolver, allowed: Formula, variables: Sequence[Var]) -> Iterator[list[State]]:
    """From boxes of doubling size: two corners, and some of the inputs that the last box did not hold."""
    radius, left = 2, allowed
    while smt.satisfiable(left):
        box = all_of(between(var, -radius, radius) for var in variables)
        if found := list(islice(listed(smt, left & box, variables), _MOST_IN_SAMPLE)):
            yield found + [_corner(smt, allowed & box, variables, sign, radius) for sign in (1, -1)]
        radius, left = 2 * radius, allowed & ~box


def _corner(smt: SmtSolver, allowed: Formula, variables: Sequence[Var], sign: int, radius: int) -> State:
    for var in variables:
        low, high = -radius, radius
        while low < high:
            middle = (low + high + 1) // 2
            low, high = (middle, high) if smt.satisfiable(allowed & (sign * var >= middle)) else (low, middle - 1)
        allowed &= equal(sign * var, low)
    return next(listed(smt, allowed, variables))
