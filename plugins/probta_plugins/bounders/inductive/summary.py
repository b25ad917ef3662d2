"""The function at the start as one short expression, such as `2 * (n - x)` for the pieces 2n − 2x and 0."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from math import gcd

from probta.certificate.function import Function, equations, expanded
from probta.interfaces import SmtSolver
from probta.logic import (
    FALSE,
    Const,
    Expectation,
    Exponential,
    Formula,
    Ratio,
    Term,
    all_of,
    any_of,
    clamp,
    conjuncts,
    is_linear,
    ite,
    weighted_sum,
)
from probta_plugins.bounders.inductive.regions import Graph

_NOTHING = Expectation(Ratio(0))
# Nobody would read a longer one.
_LONGEST_TEXT = 600
_LARGEST_EXPONENT = 1_000


def summary(function: Function, graph: Graph, pre: Formula, smt: SmtSolver) -> Expectation | None:
    """An expression with the function's value at every input, or None if it would be too long."""
    starts = [(region, function.pieces[step.target].value) for region, (step,) in graph.entries]
    groups: dict[Expectation, list[Formula]] = {}
    for region, value in sorted(starts, key=lambda start: (start[1] == _NOTHING, len(equations(start[0])))):
        groups.setdefault(next((other for other in groups if _agree(other, value, region)), value), []).append(region)
    total = _clamped(groups, smt)
    if total is None:
        ratio, powers = Ratio(0), []
        for value, regions in groups.items():
            others = any_of(region for other in groups if other is not value for region in groups[other])
            if value.ratio.denominator.variables and len(groups) > 1:
                return None  # Outside its piece, the denominator may be 0.
            indicator = Ratio(ite(_separating(regions, pre & others, smt), 1, 0))
            ratio += indicator * value.ratio
            powers += [Exponential(indicator * k, *_upright(base, e)) for k, base, e in value.exponentials]
        total = Expectation(ratio, tuple(powers))
    return total if len(str(total)) <= _LONGEST_TEXT else None


def _upright(base: Fraction, exponent: Term) -> tuple[Fraction, Term]:
    """(1/2)^x in place of 2^-x"""
    return (1 / base, -exponent) if all(k < 0 for _, k in exponent.linear[0]) else (base, exponent)


def _agree(one: Expectation, other: Expectation, region: Formula) -> bool:
    difference = Ratio(0)
    for sign, function in ((1, one), (-1, other)):
        reduced = function.substitute(equations(region))
        difference += Ratio(sign) * reduced.ratio
        for coefficient, base, exponent in reduced.exponentials:
            if not isinstance(exponent, Const) or abs(exponent.value) > _LARGEST_EXPONENT:
                return one == other
            difference += Ratio(sign * base**exponent.value) * coefficient
    return not expanded(difference.numerator) and (one == other or not one.ratio.denominator.variables)


def _clamped(groups: dict[Expectation, list[Formula]], smt: SmtSolver) -> Expectation | None:
    """max(value, 0), if there is one linear value and that is what the pieces amount to."""
    if len(groups) != 2 or _NOTHING not in groups:
        return None
    value = next(value for value in groups if value != _NOTHING)
    above, below = value.ratio.numerator, value.ratio.denominator
    if value.exponentials or below.variables or not is_linear(above):
        return None
    if not (smt.implies(any_of(groups[_NOTHING]), above <= 0) and smt.implies(any_of(groups[value]), above >= 0)):
        return None
    parts, offset = above.linear
    common = gcd(offset, *(k for _, k in parts))
    return Expectation(
        Ratio(common * clamp(weighted_sum(((p, k // common) for p, k in parts), offset // common)), below)
    )


def _separating(regions: Sequence[Formula], others: Formula, smt: SmtSolver) -> Formula:
    """A short condition that holds in the regions, and in none of the other states."""
    found = FALSE
    for region in regions:
        if not smt.implies(region, found):
            kept = list(conjuncts(region))
            for conjunct in sorted(kept, key=lambda conjunct: -conjunct.size):
                fewer = [each for each in kept if each is not conjunct]
                kept = kept if smt.satisfiable(all_of([*fewer, others])) else fewer
            found |= all_of(kept)
    return found
