"""Bases b for which b^form keeps its expected value in a loop: the roots of its characteristic equation.

If x rises by 1 with probability 2/3 and else falls by 1, then (2/3)·b + (1/3)/b = 1 has the root b = 1/2.
With several pieces in the loop, the equation says that the matrix of Σ probability · b^shift has the
spectral radius 1. Its roots only propose bases, so decimal arithmetic will do.
"""

from __future__ import annotations

from collections.abc import Iterator
from decimal import MAX_EMAX, MIN_EMIN, Decimal, localcontext
from fractions import Fraction
from functools import lru_cache
from itertools import islice, product
from typing import NamedTuple, TypeAlias

from probta.certificate.function import Case, equations
from probta.logic import Const, Term, substitute
from probta.provisional import cycles, leading_to
from probta_plugins.bounders.inductive.polyhedra import span
from probta_plugins.bounders.inductive.regions import RegionGraph

_Row: TypeAlias = tuple[tuple[Fraction, int, int], ...]
"""The probability, target and shift of each step."""

# A scheduler picks a command in each piece. This allows three commands in each of three pieces.
_MOST_SCHEDULERS = 27
# The binary logarithm of base − 1 is searched in this range, which covers drifts down to 10⁻³³.
_LEAST_LOG, _GREATEST_LOG = -110, 110
# Up to this length of a shift, no power of such a base overflows a decimal's exponent.
_SHORT_SHIFT_BITS = 40
# A fraction with such a denominator that matches the root in so many bits is no coincidence.
_LARGEST_DENOMINATOR, _HALVINGS = 10**15, 130
# Enough for the halvings on top of the least base.
_DIGITS = 90
# An irrational root is cut to 12 digits of base − 1, since long bases slow the exact arithmetic down.
_ROUNDED_BITS = 40


class Root(NamedTuple):
    """Under every scheduler, inner^exponent does not rise in expectation and outer^exponent does not fall."""

    nodes: frozenset[int]
    """The regions in which that holds, and those that reach them by steps that add constants to the exponent."""
    exponent: Term
    inner: Fraction
    outer: Fraction


def roots(graph: RegionGraph, form: Term) -> Iterator[Root]:
    """For the form and its negation, in each set of pieces among which it can move far."""
    rows = {
        number: [(command, row) for command, case in graph.nodes[number].moves if (row := _row(case, form))]
        for number in graph.earning
    }
    successors = {number: {target for _, row in rows[number] for _, target, _ in row} for number in rows}
    for nodes in dict.fromkeys(cycles(successors).values()):
        index = {number: i for i, number in enumerate(sorted(nodes))}
        schedulers = list(islice(product(*(_options(rows[number], index) for number in index)), _MOST_SCHEDULERS))
        before = frozenset(leading_to(nodes, ((number, to) for number in successors for to in successors[number])))
        for sign in (1, -1):
            if found := [ends for scheduler in schedulers if (ends := _root(scheduler, sign))]:
                # The power is at most 1 where that is possible, which keeps the coefficients moderate.
                low, high = graph.span(nodes, sign * form)
                exponent = sign * form - (high if high is not None else low or 0)
                yield Root(before, exponent, min(inner for inner, _ in found), max(outer for _, outer in found))


def _row(case: Case, form: Term) -> _Row:
    """The steps that shift the form by a constant, or none if the case is at a border."""
    if not all(step.is_steady for step in case.steps):
        return ()
    solved = equations(case.region)
    shifts = [(step, substitute(substitute(form, step.updates) - form, solved)) for step in case.steps]
    row = tuple((step.probability, step.target, shift.value) for step, shift in shifts if isinstance(shift, Const))
    low, high = span(case.region, form)
    reach = max((abs(shift) for _, _, shift in row), default=0)
    return row if low is None or high is None or high - low > reach else ()


def _options(rows: list[tuple[int, _Row]], index: dict[int, int]) -> list[_Row]:
    """For each command, the cases that are likeliest to stay among the pieces. The others lie at some border."""
    inside = [(command, tuple((p, index[to], shift) for p, to, shift in row if to in index)) for command, row in rows]
    most: dict[int, Fraction] = {}
    for command, row in inside:
        most[command] = max(most.get(command, Fraction(0)), _mass(row))
    return list(dict.fromkeys(row for command, row in inside if row and _mass(row) == most[command]))


def _mass(row: _Row) -> Fraction:
    return sum((probability for probability, _, _ in row), Fraction(0))


@lru_cache(maxsize=256)
def _root(scheduler: tuple[_Row, ...], sign: int) -> tuple[Fraction, Fraction] | None:
    """Short fractions on both sides of the root above 1, or twice the root itself if it looks rational."""
    if not any(sign * shift > 0 for row in scheduler for _, _, shift in row):
        return None
    length = max(shift.bit_length() for row in scheduler for _, _, shift in row)
    # Long shifts call for a base near 1, and a larger one would overflow.
    least, greatest = _LEAST_LOG, _GREATEST_LOG if length <= _SHORT_SHIFT_BITS else _SHORT_SHIFT_BITS - length
    if greatest <= least:
        return None
    with localcontext(prec=_DIGITS, Emax=MAX_EMAX, Emin=MIN_EMIN):
        if not _contracts(scheduler, sign, Decimal(2) ** least) or _contracts(scheduler, sign, Decimal(2) ** greatest):
            return None
        while greatest - least > 1:
            middle = (least + greatest) // 2
            least, greatest = (
                (middle, greatest) if _contracts(scheduler, sign, Decimal(2) ** middle) else (least, middle)
            )
        low, high = Decimal(2) ** least, Decimal(2) ** greatest
        for _ in range(_HALVINGS):
            half = (low + high) / 2
            low, high = (half, high) if _contracts(scheduler, sign, half) else (low, half)
    excess = Fraction(low)
    simple = excess.limit_denominator(_LARGEST_DENOMINATOR)
    if abs(simple - excess) < excess / 2 ** (_HALVINGS - 4):
        return 1 + simple, 1 + simple
    unit = Fraction(2) ** (least - _ROUNDED_BITS)
    return 1 + (excess // unit - 1) * unit, 1 + (excess // unit + 2) * unit


def _contracts(scheduler: tuple[_Row, ...], sign: int, excess: Decimal) -> bool:
    """Is the spectral radius below 1 at the base 1 + excess? It is if eliminating each piece leaves loops below 1."""
    matrix: list[dict[int, Decimal]] = [{} for _ in scheduler]
    for entries, row in zip(matrix, scheduler, strict=True):
        for p, target, shift in row:
            entries[target] = entries.get(target, 0) + (1 + excess) ** (sign * shift) * p.numerator / p.denominator
    while matrix:
        last = matrix.pop()
        leaving = 1 - last.pop(len(matrix), Decimal(0))
        if not leaving > 0:
            return False
        for entries in matrix:
            if weight := entries.pop(len(matrix), None):
                for target, value in last.items():
                    entries[target] = entries.get(target, 0) + weight * value / leaving
    return True
