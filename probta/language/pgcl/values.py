"""What an expression means, and the operators on such meanings."""

from __future__ import annotations

import operator
from collections.abc import Callable
from fractions import Fraction
from math import ceil, floor
from typing import Any, NamedTuple

from probta.language import limits
from probta.language.numbers import TOO_MANY_DIGITS, bounded
from probta.language.pgcl.lexer import Token
from probta.language.source import Refusal
from probta.logic import (
    FALSE,
    TRUE,
    Formula,
    Term,
    equal,
    product,
)

_ORDERS: dict[str, Callable[[Any, Any], Any]] = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
}  # fmt: skip
_ARITHMETIC: dict[str, tuple[Callable[[Any, Any], Any], Callable[[int, int], int]]] = {
    "+": (operator.add, operator.add),
    "-": (operator.sub, operator.sub),
    "*": (operator.mul, operator.mul),
    "/": (operator.truediv, operator.floordiv),
}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}


class Value(NamedTuple):
    """What an expression means. It is a `Fraction` when it is a number that mentions no variable."""

    meaning: Fraction | Term | Formula
    at: int
    signed: bool = False
    """Whether it mentions an `int` variable, so that subtraction does not stop at 0."""
    rounded: int | None = None
    """For a constant made from whole numbers, its value if every `/` rounded down as it does on variables."""

    def formula(self) -> Formula:
        if not isinstance(self.meaning, Formula):
            raise Refusal("expected a condition, but this is a number: compare it with something", self.at)
        return self.meaning

    def number(self) -> Fraction | Term:
        if isinstance(self.meaning, Formula):
            raise Refusal("expected a number, but this is a condition", self.at)
        return self.meaning

    def constant(self, role: str = "this") -> Fraction:
        number = self.number()
        if not isinstance(number, Fraction):
            raise Refusal(f"{role} must be a constant, but this mentions a variable", self.at)
        return number

    def whole(self, role: str = "this") -> int:
        constant = self.constant(role)
        if constant.denominator == 1:
            return constant.numerator
        if self.rounded is None or abs(self.rounded - constant) >= 1:
            raise Refusal(f"expected a whole number, but this is {brief(constant)}", self.at)
        return self.rounded

    def probability(self, role: str = "a probability") -> Fraction:
        constant = self.constant(role)
        if not 0 <= constant <= 1:
            raise Refusal(f"expected a probability between 0 and 1, but this is {brief(constant)}", self.at)
        return constant

    def integer(self) -> Term | int:
        return self.meaning if isinstance(self.meaning, Term) else self.whole()

    @property
    def is_fraction(self) -> bool:
        return isinstance(self.meaning, Fraction) and self.meaning.denominator != 1


def brief(number: Fraction) -> str:
    return str(number) if max(abs(number.numerator), number.denominator) < 10**40 else "a very long number"


def given(constant: Fraction | Formula, at: int) -> Value:
    if isinstance(constant, Fraction) and constant.denominator == 1:
        return Value(constant, at, False, constant.numerator)
    return Value(constant, at)


def fold(left: Value, sign: Token, right: Value) -> Value:
    """`+ - * /` on two constants."""
    exactly, rounding = _ARITHMETIC[sign.kind]
    exact = bounded(exactly(left.constant(), right.constant()), sign.at)
    if left.rounded is None or right.rounded is None or (sign.kind == "/" and right.rounded <= 0):
        return Value(exact, left.at)
    return Value(exact, left.at, False, bounded(rounding(left.rounded, right.rounded), sign.at).numerator)


def multiply(left: Value, sign: Token, right: Value) -> Value:
    a, b = left.number(), right.number()
    if isinstance(a, Fraction) and isinstance(b, Fraction):
        return fold(left, sign, right)
    for factor in (left, right):
        if factor.is_fraction:
            raise Refusal("a variable cannot be multiplied by a fraction: multiply first, then divide", factor.at)
    return Value(_product([left.integer(), right.integer()], sign.at), left.at, left.signed or right.signed)


def _product(factors: list[Term | int], at: int) -> Term:
    result = product(factors)
    parts, offset = result.linear
    bounded(max([abs(offset), *(abs(coefficient) for _, coefficient in parts)]), at)
    return result


def divide(left: Value, sign: Token, right: Value) -> Value:
    dividend, divisor = left.number(), right.constant("a divisor")
    if divisor == 0:
        raise Refusal("division by zero", right.at)
    if isinstance(dividend, Fraction) and sign.kind == "/":
        return fold(left, sign, right)
    if divisor < 0 or right.is_fraction:
        raise Refusal(f"expected a positive whole divisor, but this is {brief(divisor)}", right.at)
    if isinstance(dividend, Fraction):
        return given(Fraction(left.whole() % divisor), left.at)
    return Value(dividend // int(divisor) if sign.kind == "/" else dividend % int(divisor), left.at, left.signed)


def power(left: Value, sign: Token, right: Value) -> Value:
    base, exponent = left.number(), right._replace(rounded=None).whole("an exponent")
    if isinstance(base, Fraction):
        if base == 0 and exponent < 0:
            raise Refusal("division by zero", right.at)
        bits = max(abs(base.numerator), base.denominator).bit_length() - 1
        if bits * abs(exponent) > 4 * limits.CONSTANT_DIGITS:
            raise Refusal(TOO_MANY_DIGITS, sign.at)
        return given(bounded(base**exponent, sign.at), left.at)
    if not 0 <= exponent <= limits.DEGREE:
        raise Refusal(f"the exponent of a variable must be between 0 and the limit of {limits.DEGREE}", right.at)
    return Value(_product([base] * exponent, sign.at), left.at, left.signed)


def compare(left: Value, sign: Token, right: Value) -> Value:
    if sign.kind in _ORDERS:
        return Value(_order(left, sign.kind, right), left.at)
    if isinstance(left.meaning, Formula):
        a, b = left.formula(), right.formula()
        if a.size + b.size > limits.EDGES:
            raise Refusal("these conditions are too large to compare", sign.at)
        same = (a & b) | (~a & ~b)
    elif isinstance(left.meaning, Fraction) and isinstance(right.meaning, Fraction):
        same = TRUE if left.meaning == right.meaning else FALSE
    else:
        same = equal(left.integer(), right.integer())
    return Value(same if sign.kind == "=" else ~same, left.at)


def _order(left: Value, relation: str, right: Value) -> Formula:
    a, b = left.number(), right.number()
    if isinstance(a, Fraction):
        if isinstance(b, Fraction):
            return TRUE if _ORDERS[relation](a, b) else FALSE
        return _order(right, _MIRRORED[relation], left)
    limit = b if isinstance(b, Term) else ceil(b) if relation in ("<", ">=") else floor(b)
    if right.is_fraction and right.rounded is not None and right.rounded != limit:
        fraction = brief(right.constant())
        raise Refusal(f"this is {fraction}, and rounding would change the comparison: use a whole number", right.at)
    formula: Formula = _ORDERS[relation](a, limit)
    return formula
