"""The function at the start as one short expression, such as `2 * (n - x)` for the pieces 2n − 2x and 0."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import reduce
from math import gcd
from operator import and_

from probta.certificate.function import Function, equations, expanded
from probta.interfaces import SmtSolver
from probta.logic import (
    Atom,
    Const,
    Expectation,
    Exponential,
    Formula,
    Ratio,
    all_of,
    any_of,
    between,
    clamp,
    conjuncts,
    equal,
    is_linear,
    ite,
    product,
    weighted_sum,
)
from probta_plugins.bounders.inductive.regions import RegionGraph

_NOTHING = Expectation(Ratio(0))
# Nobody would read a longer one.
_LONGEST_TEXT = 600
# Larger powers would make the text too long.
_LARGEST_EXPONENT, _LARGEST_MOVED_OFFSET = 1_000, 4


def summary(function: Function, graph: RegionGraph, smt: SmtSolver) -> Expectation | None:
    """An expression with the function's value at every input, or None if it would be too long."""
    starts = [(region, function.pieces[step.target].value) for region, (step,) in graph.entries]
    groups: dict[Expectation, list[Formula]] = {}
    for region, value in sorted(starts, key=lambda start: (start[1] == _NOTHING, len(equations(start[0])))):
        groups.setdefault(next((other for other in groups if _agree(other, value, region)), value), []).append(region)
    ratio, powers = Ratio(0), []
    for value, regions in groups.items():
        if value.ratio.denominator.variables and len(groups) > 1:
            return None  # Outside its piece, the denominator may be 0.
        others = any_of(region for other in groups if other is not value for region in groups[other])
        own = _factored(value, any_of(regions), others, smt)
        indicator = Ratio(1 if own else ite(_separating(regions, others, smt), 1, 0))
        ratio += own or indicator * value.ratio
        powers += [_upright(power, indicator) for power in value.exponentials]
    total = Expectation(ratio, tuple(powers))
    return total if len(str(total)) <= _LONGEST_TEXT else None


def _upright(power: Exponential, indicator: Ratio) -> Exponential:
    """(1/2)^x in place of (1/2) · 2^(1 − x)"""
    coefficient, base, exponent = power
    parts, offset = exponent.linear
    if abs(offset) <= _LARGEST_MOVED_OFFSET:
        coefficient, exponent = coefficient * Ratio(base**offset), exponent - offset
    is_falling = sum(k for _, k in parts) <= 0
    return Exponential(indicator * coefficient, *((1 / base, -exponent) if is_falling else (base, exponent)))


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


def _factored(value: Expectation, inside: Formula, outside: Formula, smt: SmtSolver) -> Ratio | None:
    """The value as monomial · max(linear, 0), if that makes it 0 outside without a condition."""
    polynomial = expanded(value.ratio.numerator)
    if value.exponentials or value.ratio.denominator.variables or not any(polynomial):
        return None
    shared, common = reduce(and_, map(Counter, polynomial)), gcd(*polynomial.values())
    rest = weighted_sum((product((Counter(m) - shared).elements()), k // common) for m, k in polynomial.items())
    is_zero = any_of([rest <= 0, *(equal(factor, 0) for factor in shared)])
    if is_linear(rest) and smt.implies(inside, rest >= 0) and smt.implies(outside, is_zero):
        return Ratio(product([common, *shared.elements(), clamp(rest)]), value.ratio.denominator)
    return None


def _separating(regions: Sequence[Formula], others: Formula, smt: SmtSolver) -> Formula:
    """A short condition that holds in the regions, and in none of the other states."""
    found: list[Formula] = []
    for region in regions:
        kept = [half for conjunct in conjuncts(region) for half in _halves(conjunct)]
        for conjunct in sorted(kept, key=lambda conjunct: -conjunct.size):
            fewer = [each for each in kept if each is not conjunct]
            kept = kept if smt.satisfiable(all_of([*fewer, others])) else fewer
        found.append(all_of(kept))
    for cube in list(found):
        fewer = found.copy()
        fewer.remove(cube)
        found = fewer if smt.implies(any_of(regions), any_of(fewer)) else found
    return any_of(found)


def _halves(conjunct: Formula) -> list[Formula]:
    if not isinstance(conjunct, Atom) or len(conjunct.intervals) > 1:
        return [conjunct]
    low, high = conjunct.intervals[0]
    return [between(conjunct.form, low, None), between(conjunct.form, None, high)]
