"""Arithmetic on numbers that depend on the state and need not be whole, such as `[x > 0] * (1/2)^x + y/3`.

Each operation gives an `Expectation`, or raises `Inexpressible`.
"""

from __future__ import annotations

import math
from fractions import Fraction

from probta._numbers import logarithm
from probta.language.numbers import ratio_by_case
from probta.logic import (
    FALSE,
    TRUE,
    Const,
    Expectation,
    Exponential,
    Formula,
    Ite,
    Ratio,
    Term,
    all_of,
    assuming,
    clamp,
    equal,
    ite,
    value_range,
)
from probta.logic.nodes import Applied
from probta.logic.terms import applied

ZERO, ONE, INFINITE = Expectation(Ratio(0)), Expectation(Ratio(1)), Expectation(Ratio(0), (), TRUE)
_MOST_POWERS = 64
_LARGEST_EXPONENT = 100_000
ONLY_IN_THRESHOLDS = "log, exp and powers other than sums of k * c^e may stand in a threshold or a hint, but not in"


class Inexpressible(Exception):
    """The result has no form as an `Expectation`. The message says why."""


def never_negative(term: Term | int) -> bool:
    low = value_range(term)[0] if isinstance(term, Term) else term
    return low is not None and low >= 0


def plain(number: Expectation, use: str) -> Ratio:
    if number.exponentials or number.infinite is not FALSE:
        raise Inexpressible(f"{'a variable exponent' if number.exponentials else '∞'} is not supported in {use}")
    if number.is_transcendental:
        raise Inexpressible(f"{ONLY_IN_THRESHOLDS} {use}")
    return number.ratio


def finite(number: Expectation, use: str) -> Ratio:
    if number.infinite is not FALSE:
        raise Inexpressible(f"∞ is not supported in {use}")
    return number.finite


def of(function: type[Applied], argument: Ratio, *exponent: Term) -> Expectation:
    return Expectation(Ratio(applied(function, argument.numerator, argument.denominator, *exponent)))


def add(left: Expectation, right: Expectation) -> Expectation:
    powers = [*left.exponentials, *right.exponentials]
    return _collected(_sum(left.ratio, right.ratio), powers, left.infinite | right.infinite)


def negate(number: Expectation) -> Expectation:
    if number.infinite is not FALSE:
        raise Inexpressible("∞ cannot be subtracted")
    return Expectation(-number.ratio, tuple(Exponential(-k, base, e) for k, base, e in number.exponentials))


def multiply(left: Expectation, right: Expectation) -> Expectation:
    """0 times ∞ is 0."""
    if (left.infinite | right.infinite) is FALSE and (left.is_transcendental or right.is_transcendental):
        return Expectation(left.finite * right.finite)
    powers = [Exponential(k * right.ratio, base, e) for k, base, e in left.exponentials]
    powers += [Exponential(k * left.ratio, base, e) for k, base, e in right.exponentials]
    powers += [_product(one, other) for one in left.exponentials for other in right.exponentials]
    above = times(left.ratio.numerator, right.ratio.numerator)
    ratio = Ratio(above, left.ratio.denominator * right.ratio.denominator)
    infinite = _infinite_product(left, right) | _infinite_product(right, left)
    return _collected(ratio, powers, infinite)


def times(left: Term, right: Term) -> Term:
    """The product. `[C] * x` becomes `C ? x : 0`, which is linear in each case."""
    for one, other in ((left, right), (right, left)):
        match one.linear:
            case (((Ite(condition, Const(then), Const(otherwise)), k),), offset) if other.variables:
                return ite(condition, (k * then + offset) * other, (k * otherwise + offset) * other)
    return left * right


def reciprocal(number: Expectation) -> tuple[Expectation, Formula]:
    """One over the number, and where that is defined."""
    if len(number.exponentials) == 1 and number.ratio.constant == 0 and number.infinite is FALSE:
        [(coefficient, base, exponent)] = number.exponentials
        inverse, is_defined = reciprocal(Expectation(coefficient))
        return Expectation(Ratio(0), (Exponential(inverse.ratio, 1 / base, exponent),)), is_defined
    ratio = finite(number, "a divisor")
    above, below = ratio.denominator, ratio.numerator
    if (is_negative(number) if number.exponentials else below < 0) is not FALSE:
        above, below = ite(below >= 0, above, -above), ite(below >= 0, below, -below)
    return Expectation(Ratio(above, below)), ~equal(ratio.numerator, 0)


def exponential(base: Fraction, exponent: Term) -> Expectation:
    if base <= 0:
        raise Inexpressible("a power with a variable exponent needs a positive base")
    return _collected(Ratio(0), [Exponential(Ratio(1), base, exponent)], FALSE)


def select(condition: Formula, then: Expectation, otherwise: Expectation) -> Expectation:
    powers = [Exponential(ratio_by_case(condition, k, Ratio(0)), base, e) for k, base, e in then.exponentials]
    powers += [Exponential(ratio_by_case(condition, Ratio(0), k), base, e) for k, base, e in otherwise.exponentials]
    infinite = (condition & then.infinite) | (~condition & otherwise.infinite)
    return _collected(ratio_by_case(condition, then.ratio, otherwise.ratio), powers, infinite)


def at_least_zero(number: Expectation) -> Expectation:
    """max(number, 0)"""
    if number.exponentials:
        return select(is_negative(number), ZERO, number)
    return Expectation(Ratio(clamp(number.ratio.numerator), number.ratio.denominator), (), number.infinite)


def is_negative(number: Expectation) -> Formula:
    """The states in which the number is below 0."""
    if not number.exponentials:
        return ~number.infinite & (number.ratio.numerator < 0)
    summands = [*number.exponentials]
    if number.ratio.constant != 0:
        summands.append(Exponential(number.ratio, summands[0].base, Const(0)))
    if number.is_plainly_nonnegative:
        return FALSE
    if len(summands) == 1:
        return ~number.infinite & (summands[0].coefficient.numerator < 0)
    if len(summands) == 2 and summands[0].base == summands[1].base:
        (a, base, e), (b, _, f) = summands
        if a.constant and b.constant:
            return ~number.infinite & _power_is_below(a.constant, base, e - f, -b.constant)
    return ~number.infinite & (number.finite.numerator < 0)


def _power_is_below(factor: Fraction, base: Fraction, exponent: Term, limit: Fraction) -> Formula:
    """factor · base^exponent < limit"""
    if (factor > 0) != (limit > 0):
        return FALSE if factor > 0 else TRUE
    if base < 1:
        base, exponent = 1 / base, -exponent
    target, slope = limit / factor, logarithm(base)
    if abs(logarithm(target)) >= _LARGEST_EXPONENT * slope:
        raise Inexpressible("this difference changes its sign at too large an exponent")
    least = math.floor(logarithm(target) / slope) - 1
    while base**least < target:
        least += 1
    return exponent < least if factor > 0 else exponent >= least + (base**least == target)


def _infinite_product(left: Expectation, right: Expectation) -> Formula:
    """Where the left factor is ∞ and the right one is not 0."""
    if left.infinite is FALSE:
        return FALSE
    coefficients = [right.ratio.numerator, *(k.numerator for k, _, _ in right.exponentials)]
    if not all((k >= 0) is TRUE for k in coefficients):
        raise Inexpressible("∞ cannot be multiplied by a number that may be negative")
    return left.infinite & (right.infinite | ~all_of(equal(k, 0) for k in coefficients))


def _product(one: Exponential, other: Exponential) -> Exponential:
    coefficient = one.coefficient * other.coefficient
    if one.exponent is other.exponent:
        return Exponential(coefficient, one.base * other.base, one.exponent)
    if one.base not in (other.base, 1 / other.base):
        return one._replace(coefficient=one.coefficient * Expectation(Ratio(0), (other,)).finite)
    return Exponential(coefficient, one.base, one.exponent + (1 if one.base == other.base else -1) * other.exponent)


def _collected(ratio: Ratio, powers: list[Exponential], infinite: Formula) -> Expectation:
    coefficients: dict[tuple[Fraction, Term], Ratio] = {}
    for coefficient, base, exponent in powers:
        if base == 1 or exponent is Const(0):
            ratio = _sum(ratio, coefficient)
        else:
            coefficients[base, exponent] = _sum(coefficients.get((base, exponent), Ratio(0)), coefficient)
    kept = tuple(Exponential(k, *power) for power, k in coefficients.items() if k.constant != 0)
    if len(kept) > _MOST_POWERS:
        raise Inexpressible(f"this has more than the limit of {_MOST_POWERS} powers with a variable exponent")
    if infinite is not FALSE:
        ratio = Ratio(assuming(ratio.numerator, ~infinite), assuming(ratio.denominator, ~infinite))
    return INFINITE if infinite is TRUE else Expectation(ratio, kept, infinite)


def _sum(left: Ratio, right: Ratio) -> Ratio:
    return right if left.constant == 0 else left if right.constant == 0 else left + right
