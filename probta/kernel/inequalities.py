"""Comparing sums of functions throughout a region.

Powers whose exponents differ by constants add up to one c · b^e. That is monotone in e, so an end of e's interval
bounds it. Clearing the denominators of the rest leaves one polynomial, which the solver shows not to be negative.
Powers that are multiplied by variables, or stand beside real terms, stay in that polynomial: see `reals.py`.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache, reduce
from itertools import combinations_with_replacement

from . import terms
from .reals import as_ratio
from .regions import Region, span
from .task import ONE
from .terms import (
    SORTS,
    Function,
    Ratio,
    Term,
    content,
    expanded,
    has_sign,
    linear,
    minus,
    product,
    weighted_sum,
    within,
)


def is_nonnegative(summands: Iterable[tuple[Fraction, Ratio, Function | Fraction]], region: Region, bits: int) -> bool:
    """Is Σ weight · factor · amount at least 0? The amounts are finite."""
    ratios: list[tuple[Fraction, Ratio]] = []
    groups: dict[tuple[Fraction, Term], list[tuple[Fraction, int]]] = {}
    functions = [
        (k, by, x if isinstance(x, Function) else Function(Ratio(*x.as_integer_ratio()))) for k, by, x in summands
    ]
    if any(_is_real(function, factor) for _, factor, function in functions):
        functions = [(weight, factor, Function(as_ratio(function))) for weight, factor, function in functions]
    for weight, factor, function in functions:
        ratios.append((Fraction(weight), function.ratio.times(factor)))
        for coefficient, base, exponent in function.powers:
            k = Fraction(*coefficient.times(factor))
            exponent = product((base > 1) - (base < 1), exponent)
            offset = linear(exponent)[1]
            groups.setdefault((max(base, 1 / base), minus(exponent, offset)), []).append((weight * k, offset))
    for (base, form), members in groups.items():
        largest = max(offset for _, offset in members)
        c = sum(k * (enclose(base, offset - largest, bits)[k < 0] or 0) for k, offset in members)
        scale, rest = content(form)
        end = span(rest, region.intervals)[c * scale < 0]
        power = None if end is None else enclose(base, scale * end + largest, bits)[c < 0]
        if power is None and c < 0:
            return False
        ratios.append((c * (power or Fraction(0)), ONE))
    return all(region.implies(has_sign(r.below, 1)) for _, r in ratios) and _is_at_least_zero(_cleared(ratios), region)


def _is_real(function: Function, factor: Ratio) -> bool:
    has_varying_power = any(k.times(factor).constant is None for k, _, _ in function.powers)
    return has_varying_power or any(map(terms.is_real, function.ratio.times(factor)))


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


def _cleared(ratios: list[tuple[Fraction, Ratio]]) -> Term:
    """A term with the sign of Σ weight · ratio, where the denominators are positive."""
    totals: dict[Term, list[tuple[Fraction, Term]]] = {}
    for weight, (above, below) in ratios:
        scale, rest = content(below)
        totals.setdefault(rest if scale > 0 else minus(0, rest), []).append((weight / abs(scale), above))
    common = math.lcm(*(weight.denominator for total in totals.values() for weight, _ in total))
    above = {below: weighted_sum((int(k * common), term) for k, term in total) for below, total in totals.items()}
    return weighted_sum((1, product(above[below], *(above.keys() - {below}))) for below in above)


def _is_at_least_zero(term: Term, region: Region) -> bool:
    """Solvers are unreliable on products, so they get the products of the region's bounds as lemmas.

    This is Handelman's method. In 0 ≤ x ≤ n one has n·x − x² ≥ 0, which is a linear fact about the monomials.
    """
    goal, lemmas = expanded(term), []
    if terms.is_real(goal):
        return region.implies(has_sign(goal, 0))
    if (degree := max(map(len, map(terms.factors, linear(goal)[0])), default=0)) > 1:
        variables = terms.variables(goal, region.condition)
        known = {var: SORTS[var.constants[1]] for var in variables if not terms.is_array(var)} | region.intervals
        known = {form: interval for form, interval in known.items() if not form.has_reals}
        bounds = [expanded(minus(form, low)) for form, (low, _) in known.items() if low is not None]
        bounds += [expanded(minus(high, form)) for form, (_, high) in known.items() if high is not None]
        if math.comb(len(bounds) + degree, degree) <= terms.MOST_PRODUCTS:
            lemmas = [
                within(reduce(terms.multiplied_out, some), 0)
                for some in combinations_with_replacement([1, *bounds], degree)
            ]
        return region.solver.refutes(terms.all_of([region.condition, *lemmas, within(goal, None, -1)]))
    return region.implies(within(goal, 0))
