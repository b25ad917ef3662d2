"""Prove that a weighted sum of pieces is not negative anywhere in a region."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable, Mapping
from fractions import Fraction
from math import lcm
from typing import NamedTuple

from probta.certificate.function.cases import equations
from probta.certificate.function.data import Function, Piece
from probta.certificate.function.powers import Group, grouped
from probta.interfaces import SmtSolver
from probta.logic import Const, Formula, Term, Var, product, substitute, weighted_sum


class Summand(NamedTuple):
    """weight · the piece's value after the updates"""

    weight: Fraction
    piece: Piece
    updates: Mapping[Var, Term]


def nonnegative(
    constant: Fraction, summands: Iterable[Summand], region: Formula, function: Function, smt: SmtSolver
) -> bool:
    """Replace each group of powers by its least value in the region, and leave the rest to the solver.

    The denominators must be positive in the region.
    """
    solved = equations(region)
    ratios, powers = [], []
    for weight, piece, updates in summands:
        values = {**solved, **{var: substitute(term, solved) for var, term in updates.items()}}
        constant += weight * piece.constant
        powers += [(weight * p.coefficient, p.base, substitute(p.exponent, values)) for p in piece.powers]
        if piece.factor:
            numerator, denominator = substitute(piece.numerator, values), substitute(piece.denominator, values)
            ratios.append((weight * piece.factor, numerator, denominator))
    for group, members in grouped(powers, function.bits).items():
        coefficient = sum((min(c * low, c * high) for c, low, high in members), Fraction(0))
        least = _least(coefficient, group, region, function, smt)
        if least is None:
            return False
        constant += least
    return smt.implies(region, _cleared([(constant, Const(1), Const(1)), *ratios]) >= 0)


def _least(coefficient: Fraction, group: Group, region: Formula, function: Function, smt: SmtSolver) -> Fraction | None:
    """A lower bound of coefficient · group in the region, or None if the marks give none."""
    if not coefficient:
        return coefficient
    form = group.form
    marks = sorted({0, *function.marks.get(form, ())}, reverse=coefficient > 0)
    if coefficient > 0:
        index = bisect_left(marks, True, key=lambda mark: smt.implies(region, form >= mark))
        return coefficient * group.least(marks[index] if index < len(marks) else None, function.bits)
    index = bisect_left(marks, True, key=lambda mark: smt.implies(region, form <= mark))
    greatest = group.greatest(marks[index] if index < len(marks) else None, function.bits)
    return None if greatest is None else coefficient * greatest


def _cleared(ratios: list[tuple[Fraction, Term, Term]]) -> Term:
    """A term with the sign of Σ factor · numerator / denominator."""
    ratios = [
        (factor / below.value, above, Const(1)) if isinstance(below, Const) and below.value else (factor, above, below)
        for factor, above, below in ratios
    ]
    denominators = dict.fromkeys(below for _, _, below in ratios)
    scale = lcm(*(factor.denominator for factor, _, _ in ratios))
    return weighted_sum(
        (product([above, *(other for other in denominators if other is not below)]), int(factor * scale))
        for factor, above, below in ratios
    )
