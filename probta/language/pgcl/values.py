"""What an expression means, and the operators on such meanings."""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

from probta.language import limits
from probta.language.numbers import ORDERS, TOO_MANY_DIGITS, against_zero, bounded
from probta.language.pgcl import exact
from probta.language.pgcl.lexer import Token
from probta.language.source import Refusal
from probta.logic import FALSE, TRUE, Const, Expectation, Formula, Ratio, Sort, Term, ite, product, weighted_sum

_ARITHMETIC: dict[str, tuple[Callable[[Any, Any], Any], Callable[[int, int], int]]] = {
    "+": (operator.add, operator.add),
    "-": (operator.sub, operator.sub),
    "*": (operator.mul, operator.mul),
    "/": (operator.truediv, operator.floordiv),
}


class Value(NamedTuple):
    """What an expression means.

    A number is a `Fraction` if it mentions no variable, a `Term` if it is whole, and an `Expectation` otherwise.
    """

    meaning: Fraction | Term | Expectation | Formula
    at: int
    sorts: frozenset[Sort] = frozenset()
    """The sorts of the variables that its text mentions, which decide whether a subtraction stops at 0."""
    rounded: int | None = None
    """For a constant made from whole numbers, its value if every `/` rounded down as it does on variables."""
    stopped: Term | None = None
    """For a sum, a difference in it that stops at 0."""

    def formula(self) -> Formula:
        if not isinstance(self.meaning, Formula):
            raise Refusal("expected a condition, but this is a number: compare it with something", self.at)
        return self.meaning

    def truth(self) -> Formula:
        """What a `bool` makes of it: a condition, or one of the constants 0 and 1."""
        if isinstance(self.meaning, Fraction) and self.meaning in (0, 1):
            return TRUE if self.meaning else FALSE
        return self.formula()

    def number(self) -> Fraction | Term | Expectation:
        if isinstance(self.meaning, Formula):
            raise Refusal("expected a number, but this is a condition: `[C]` is 1 if C holds, else 0", self.at)
        return self.meaning

    def expectation(self) -> Expectation:
        number = self.number()
        return number if isinstance(number, Expectation) else Expectation(Ratio(number))

    def ratio(self, use: str) -> Ratio:
        try:
            return exact.plain(self.expectation(), use)
        except exact.Inexpressible as error:
            raise Refusal(str(error), self.at) from None

    def constant(self, role: str = "this") -> Fraction:
        number = self.number()
        if isinstance(number, Expectation) and number.infinite is TRUE:
            raise Refusal(f"{role} cannot be ∞", self.at)
        if not isinstance(number, Fraction):
            raise Refusal(f"{role} must be a constant, but this mentions a variable", self.at)
        return number

    @property
    def is_fraction(self) -> bool:
        return isinstance(self.meaning, Fraction) and self.meaning.denominator != 1

    @property
    def is_whole(self) -> bool:
        return isinstance(self.meaning, Fraction | Term) and not self.is_fraction


def simplest(number: Expectation, at: int) -> Value:
    """The value of a number that mentions variables."""
    is_whole = number.ratio.denominator is Const(1) and not number.ratio.numerator.is_real
    is_whole = is_whole and not number.exponentials and number.infinite is FALSE
    return Value(number.ratio.numerator if is_whole else number, at)


def brief(number: Fraction) -> str:
    return str(number) if max(abs(number.numerator), number.denominator) < 10**40 else "a very long number"


def given(constant: Fraction | Formula, at: int) -> Value:
    if isinstance(constant, Fraction) and constant.denominator == 1:
        return Value(constant, at, rounded=constant.numerator)
    return Value(constant, at)


def fold(left: Value, sign: Token, right: Value) -> Value:
    """`+ - * /` on two constants."""
    exactly, rounding = _ARITHMETIC[sign.kind]
    exact = bounded(exactly(left.constant(), right.constant()), sign.at)
    if left.rounded is None or right.rounded is None or (sign.kind == "/" and right.rounded <= 0):
        return Value(exact, left.at)
    return Value(exact, left.at, rounded=bounded(rounding(left.rounded, right.rounded), sign.at).numerator)


def bounded_product(factors: list[Term | int], at: int) -> Term:
    result = product(factors)
    parts, offset = result.linear
    bounded(max([abs(offset), *(abs(coefficient) for _, coefficient in parts)]), at)
    return result


def power(left: Value, sign: Token, right: Value) -> Value:
    """With a constant exponent."""
    base, exponent = left.number(), right.number()
    times = Fraction(exponent.value) if isinstance(exponent, Const) else right.constant("an exponent")
    if times.denominator != 1:
        raise Refusal(f"expected a whole number, but this is {brief(times)}", right.at)
    if isinstance(base, Fraction):
        if base == 0 and times < 0:
            raise Refusal("division by zero", right.at)
        bits = max(abs(base.numerator), base.denominator).bit_length() - 1
        if bits * abs(times) > 4 * limits.CONSTANT_DIGITS:
            raise Refusal(TOO_MANY_DIGITS, sign.at)
        return given(bounded(base**times.numerator, sign.at), left.at)
    if not 0 <= times <= limits.DEGREE:
        raise Refusal(f"the exponent of a variable must be between 0 and the limit of {limits.DEGREE}", right.at)
    if isinstance(base, Term):
        return Value(bounded_product([base] * times.numerator, sign.at), left.at)
    return simplest(reduce(exact.multiply, [base] * times.numerator, exact.ONE), left.at)


def compare(left: Value, sign: Token, right: Value) -> Formula:
    """Exactly, whatever fractions the two sides hold."""
    if isinstance(left.meaning, Formula) or isinstance(right.meaning, Formula):
        a, b = left.truth(), right.truth()
        if a.size + b.size > limits.EDGES:
            raise Refusal("these conditions are too large to compare", sign.at)
        if sign.kind not in ORDERS:
            same = (a & b) | (~a & ~b)
            return same if sign.kind == "=" else ~same
        difference = ite(a, 1, 0) - ite(b, 1, 0)
    elif left.is_whole and right.is_whole:
        difference = weighted_sum([(_whole(left), 1), (_whole(right), -1)])
    else:
        difference = (left.ratio("a comparison") - right.ratio("a comparison")).numerator
    return against_zero(difference, sign.kind)


def select(condition: Formula, then: Value, otherwise: Value, at: int) -> Value:
    if isinstance(then.meaning, Formula) or isinstance(otherwise.meaning, Formula):
        return Value((condition & then.truth()) | (~condition & otherwise.truth()), at)
    if condition is TRUE or condition is FALSE:
        return (then if condition is TRUE else otherwise)._replace(at=at)
    return simplest(exact.select(condition, then.expectation(), otherwise.expectation()), at)


def greater(left: Value, right: Value, sign: int, at: int) -> Value:
    """The maximum, or with the sign -1 the minimum."""
    if isinstance(left.meaning, Fraction) and isinstance(right.meaning, Fraction):
        return (left if sign * (left.meaning - right.meaning) >= 0 else right)._replace(at=at)
    if sign > 0 and Fraction(0) in (left.meaning, right.meaning):
        return simplest(exact.at_least_zero(exact.add(left.expectation(), right.expectation())), at)
    larger, smaller = (left.expectation(), right.expectation())[::sign]
    difference = exact.add(larger, exact.negate(replace(smaller, infinite=FALSE)))
    return select(exact.is_negative(difference) | smaller.infinite, right, left, at)


def _whole(value: Value) -> Term | int:
    return value.meaning if isinstance(value.meaning, Term) else value.constant().numerator
