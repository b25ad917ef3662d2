"""Comparing sums of functions throughout a region.

Powers whose exponents differ by constants add up to one c · b^e. That is monotone in e, so an end of e's interval
bounds it. Clearing the denominators of the rest leaves one polynomial, which the solver shows not to be negative.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache, reduce
from itertools import combinations_with_replacement

from .regions import Region, span
from .task import ONE
from .terms import SORTS, Function, Node, Ratio, Term, all_of, linear, minus, product, variables, weighted_sum, within

_MOST_PRODUCTS = 2_000


def is_nonnegative(summands: Iterable[tuple[Fraction, Ratio, Function | Fraction]], region: Region, bits: int) -> bool:
    """Is Σ weight · factor · amount at least 0? The amounts are finite."""
    ratios: list[tuple[Fraction, Ratio]] = []
    groups: dict[tuple[Fraction, Term], list[tuple[Fraction, int]]] = {}
    for weight, factor, amount in summands:
        function = amount if isinstance(amount, Function) else Function(Ratio(amount.numerator, amount.denominator))
        ratios.append((Fraction(weight), function.ratio.times(factor)))
        for coefficient, base, exponent in function.powers:
            if (k := coefficient.times(factor).constant) is None:
                return False
            exponent = product((base > 1) - (base < 1), exponent)
            offset = linear(exponent)[1]
            groups.setdefault((max(base, 1 / base), minus(exponent, offset)), []).append((weight * k, offset))
    for (base, form), members in groups.items():
        largest = max(offset for _, offset in members)
        c = sum(k * (enclose(base, offset - largest, bits)[k < 0] or 0) for k, offset in members)
        scale, rest = _content(form)
        end = span(rest, region.intervals)[c * scale < 0]
        power = None if end is None else enclose(base, scale * end + largest, bits)[c < 0]
        if power is None and c < 0:
            return False
        ratios.append((c * (power or Fraction(0)), ONE))
    return all(region.implies(within(r.below, 1)) for _, r in ratios) and _is_at_least_zero(_cleared(ratios), region)


@lru_cache(maxsize=4096)
def enclose(base: Fraction, exponent: int, bits: int) -> tuple[Fraction, Fraction | None]:
    """Bounds of base^exponent, for a base of at least 1. They are exact if that is short, and None is ∞."""
    if abs(exponent) * (base.numerator.bit_length() - 1) <= 2 * bits:
        return base**exponent, base**exponent
    # The reciprocal is below 1, so fixed-point numbers hold all of its powers.
    low = high = one = 1 << bits
    factor_low, factor_high = one * base.denominator // base.numerator, -(-one * base.denominator // base.numerator)
    for digit in f"{abs(exponent):b}":
        low, high = low * low >> bits, -(-high * high >> bits)
        if digit == "1":
            low, high = low * factor_low >> bits, -(-high * factor_high >> bits)
    if exponent < 0:
        return Fraction(low, one), Fraction(high, one)
    return Fraction(one, high), Fraction(one, low) if low else None


def _content(term: Term) -> tuple[int, Term]:
    """The term as a number times one with coprime coefficients, the first of them positive."""
    parts, offset = linear(term)
    scale = (math.gcd(offset, *parts.values()) or 1) * (-1 if next(iter(parts.values()), offset) < 0 else 1)
    return scale, weighted_sum(((k // scale, part) for part, k in parts.items()), offset // scale)


def _cleared(ratios: list[tuple[Fraction, Ratio]]) -> Term:
    """A term with the sign of Σ weight · ratio, where the denominators are positive."""
    totals: dict[Term, list[tuple[Fraction, Term]]] = {}
    for weight, (above, below) in ratios:
        scale, rest = _content(below)
        totals.setdefault(rest if scale > 0 else minus(0, rest), []).append((weight / abs(scale), above))
    common = math.lcm(*(weight.denominator for total in totals.values() for weight, _ in total))
    above = {below: weighted_sum((int(k * common), term) for k, term in total) for below, total in totals.items()}
    return weighted_sum((1, product(above[below], *(above.keys() - {below}))) for below in above)


def _is_at_least_zero(term: Term, region: Region) -> bool:
    """Solvers are unreliable on products, so they get the products of the region's bounds as lemmas.

    This is Handelman's method. In 0 ≤ x ≤ n one has n·x − x² ≥ 0, which is a linear fact about the monomials.
    """
    goal, lemmas = _expanded(term), []
    if (degree := max(map(len, map(_factors, linear(goal)[0])), default=0)) > 1:
        known = {var: SORTS[var.constants[1]] for var in variables(goal, region.condition)} | region.intervals
        bounds = [_expanded(minus(form, low)) for form, (low, _) in known.items() if low is not None]
        bounds += [_expanded(minus(high, form)) for form, (_, high) in known.items() if high is not None]
        if math.comb(len(bounds) + degree, degree) <= _MOST_PRODUCTS:
            lemmas = [within(reduce(_times, some), 0) for some in combinations_with_replacement([1, *bounds], degree)]
        return region.solver.refutes(all_of([region.condition, *lemmas, within(goal, None, -1)]))
    return region.implies(within(goal, 0))


def _factors(part: Term) -> tuple[Term, ...]:
    return part.operands if isinstance(part, Node) and part.operator == "product" else (part,)


def _expanded(term: Term) -> Term:
    parts, offset = linear(term)
    factors = {part: map(_expanded, part.operands) if part.operator == "product" else [part] for part in parts}
    return weighted_sum(((k, reduce(_times, factors[part])) for part, k in parts.items()), offset)


@lru_cache(maxsize=4096)
def _times(one: Term, other: Term) -> Term:
    left, right = ([*parts.items(), (1, offset)] for parts, offset in map(linear, (one, other)))
    if len(left) * len(right) > _MOST_PRODUCTS:
        return product(one, other)
    return weighted_sum((j * k, product(*_factors(a), *_factors(b))) for a, j in left for b, k in right)
