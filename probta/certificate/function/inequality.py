"""Prove that a weighted sum of functions is not negative anywhere in a region."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable, Mapping
from fractions import Fraction
from math import gcd, lcm
from typing import NamedTuple

from probta.certificate.function.cases import equations
from probta.certificate.function.data import Function
from probta.certificate.function.polynomials import is_nonnegative
from probta.certificate.function.powers import Group, grouped
from probta.interfaces import SmtSolver
from probta.logic import FALSE, TRUE, Const, Expectation, Formula, Ratio, Term, Var, product, substitute, weighted_sum

_ONE = Const(1)


class Summand(NamedTuple):
    """weight · factor · the value after the updates. The value is infinite everywhere or nowhere."""

    weight: Fraction | int
    value: Expectation
    updates: Mapping[Var, Term] = {}
    factor: Ratio = Ratio(1)
    """It is positive."""


def nonnegative(summands: Iterable[Summand], region: Formula, function: Function, smt: SmtSolver) -> bool:
    """Replace each group of powers by its least value in the region, and clear the denominators of the rest."""
    summands = list(summands)
    if infinite := [each for each in summands if each.value.infinite is not FALSE]:
        return all(each.weight > 0 and each.value.infinite is TRUE for each in infinite)
    solved = equations(region)
    ratios, powers = [], []
    for weight, value, updates, factor in summands:
        values = {**solved, **{var: substitute(term, solved) for var, term in updates.items()}}
        above, below = substitute(factor.numerator, solved), substitute(factor.denominator, solved)
        numerator, denominator = substitute(value.ratio.numerator, values), substitute(value.ratio.denominator, values)
        ratios.append((Fraction(weight), numerator * above, denominator * below))
        for coefficient, base, exponent in value.exponentials:
            constant = (coefficient.substitute(values) * Ratio(above, below)).constant
            if constant is None:
                return False
            powers.append((weight * constant, base, substitute(exponent, values)))
    for group, members in grouped(powers, function.bits).items():
        total = sum((min(c * low, c * high) for c, low, high in members), Fraction(0))
        least = _least(total, group, region, function, smt)
        if least is None:
            return False
        ratios.append((least, _ONE, _ONE))
    if not all(smt.implies(region, below >= 1) for below in dict.fromkeys(below for _, _, below in ratios)):
        return False
    return is_nonnegative(_cleared(ratios), region, smt)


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
    """A term with the sign of Σ weight · numerator / denominator, where the denominators are positive."""
    reduced = []
    for weight, above, below in ratios:
        parts, offset = below.linear
        common = gcd(offset, *(k for _, k in parts)) or 1
        reduced.append((weight / common, above, weighted_sum(((p, k // common) for p, k in parts), offset // common)))
    denominators = dict.fromkeys(below for _, _, below in reduced)
    scale = lcm(*(weight.denominator for weight, _, _ in reduced))
    return weighted_sum(
        (product([above, *(other for other in denominators if other is not below)]), int(weight * scale))
        for weight, above, below in reduced
    )
