"""Larger and larger samples of the inputs, where they are too many to list."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice

from probta.interfaces import SmtSolver
from probta.logic import Formula, State, Var, all_of, between, equal
from probta_plugins.bounders.models import listed

_MOST_IN_SAMPLE = 32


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
