"""Type-checks expressions and gives them their meaning as constants, terms and formulas."""

from __future__ import annotations

import operator
from collections.abc import Callable
from fractions import Fraction
from math import ceil, floor
from typing import Any, NamedTuple

from probta.language import limits, syntax
from probta.language.lexer import Token
from probta.language.numbers import TOO_MANY_DIGITS, bounded
from probta.language.source import Refusal
from probta.logic import (
    FALSE,
    TRUE,
    Const,
    Formula,
    Node,
    Product,
    Term,
    Var,
    all_of,
    any_of,
    clamp,
    equal,
    product,
    value_range,
    weighted_sum,
)

DISTRIBUTIONS = {"unif": ("a", "b"), "bernoulli": ("P",), "binomial": ("n", "P"), "geometric": ("P",)}
_ORDERS: dict[str, Callable[[Any, Any], Any]] = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
}  # fmt: skip
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_TOO_DEEP = f"this expression is nested deeper than the limit of {limits.EXPRESSION_DEPTH}"


class Value(NamedTuple):
    """What an expression means. It is a `Fraction` when it is a number that mentions no variable."""

    meaning: Fraction | Term | Formula
    at: int
    signed: bool = False
    """Whether it mentions an `int` variable, so that subtraction does not stop at 0."""
    quotient: bool = False
    """Whether it is one whole constant divided by another, and so may be rounded down."""

    def formula(self) -> Formula:
        if not isinstance(self.meaning, Formula):
            raise Refusal("expected a condition, but this is a number: compare it with something", self.at)
        return self.meaning

    def number(self) -> Fraction | Term:
        if isinstance(self.meaning, Formula):
            raise Refusal("expected a number, but this is a condition", self.at)
        return self.meaning

    def constant(self, role: str) -> Fraction:
        number = self.number()
        if not isinstance(number, Fraction):
            raise Refusal(f"{role} must be a constant, but this mentions a variable", self.at)
        return number

    def whole(self, role: str) -> int:
        constant = self.constant(role)
        if constant.denominator != 1 and not self.quotient:
            raise Refusal(f"expected a whole number, but this is {brief(constant)}", self.at)
        return floor(constant)

    def probability(self, role: str = "a probability") -> Fraction:
        constant = self.constant(role)
        if not 0 <= constant <= 1:
            raise Refusal(f"expected a probability between 0 and 1, but this is {brief(constant)}", self.at)
        return constant

    def term(self) -> Term:
        number = self.number()
        return Const(self.whole("it")) if isinstance(number, Fraction) else number

    @property
    def is_fraction(self) -> bool:
        return isinstance(self.meaning, Fraction) and self.meaning.denominator != 1


def brief(number: Fraction) -> str:
    return str(number) if max(abs(number.numerator), number.denominator) < 10**40 else "a very long number"


class Scope:
    """The declared names."""

    def __init__(self) -> None:
        self.variables: dict[str, Var] = {}
        self.constants: dict[str, Fraction | Formula] = {}
        self._shapes: dict[Node, tuple[int, int]] = {}

    @property
    def names(self) -> frozenset[str]:
        return frozenset([*self.variables, *self.constants])

    def variable(self, name: str, at: int) -> Var:
        if name in self.constants:
            raise Refusal(f"`{name}` is a constant, so it cannot be assigned to", at)
        if name not in self.variables:
            from difflib import get_close_matches

            similar = get_close_matches(name[:40], sorted(self.names)[:2000], 1)
            advice = f"did you mean `{similar[0]}`?" if similar else "declare it with nat, int, bool or const"
            raise Refusal(f"`{name[:40]}` is not declared: {advice}", at)
        return self.variables[name]

    def value(self, expression: syntax.Expression, depth: int = 0) -> Value:
        if depth > limits.EXPRESSION_DEPTH:
            raise Refusal(_TOO_DEEP, expression.at)
        match expression:
            case syntax.Name(at, name):
                if name in self.constants:
                    return Value(self.constants[name], at)
                var = self.variable(name, at)
                return Value(var >= 1 if var.sort == "bool" else var, at, var.sort == "int")
            case syntax.Literal(at, literal):
                return Value(literal if isinstance(literal, Fraction) else TRUE if literal else FALSE, at)
            case syntax.Unary(at, sign, operand):
                inner = self.value(operand, depth + 1)
                return Value(-inner.number() if sign == "-" else ~inner.formula(), at, inner.signed)
            case syntax.Binary(_, left, sign, right):
                combine = _power if sign.kind == "^" else _compare
                return self._limited(combine(self.value(left, depth + 1), sign, self.value(right, depth + 1)))
            case syntax.Chain(_, first, rest):
                start = self.value(first, depth + 1)
                return self._limited(self._chain(start, [(sign, self.value(e, depth + 1)) for sign, e in rest]))
            case syntax.Call(at, name, _):
                if name in DISTRIBUTIONS:
                    raise Refusal(f"`{name}` must be the whole right side of an assignment", at)
                raise Refusal(f"`{name[:40]}` is not supported: the distributions are {', '.join(DISTRIBUTIONS)}", at)

    def _chain(self, first: Value, rest: list[tuple[Token, Value]]) -> Value:
        kind = rest[0][0].kind
        if kind in ("&", "||"):
            formulas = [first.formula(), *(operand.formula() for _, operand in rest)]
            return Value((all_of if kind == "&" else any_of)(formulas), first.at)
        if kind in ("+", "-"):
            return self._sum(first, rest)
        for sign, operand in rest:
            first = self._limited((_multiply if sign.kind == "*" else _divide)(first, sign, operand))
        return first

    def _sum(self, first: Value, rest: list[tuple[Token, Value]]) -> Value:
        """Add from the left. Summands wait in a list, so that a long sum is normalised only once."""
        signs = [(1 if sign.kind == "+" else -1, operand) for sign, operand in rest]
        if all(isinstance(operand.number(), Fraction) for _, operand in [(1, first), *signs]):
            total = first.constant("it")
            for weight, operand in signs:
                total = bounded(total + weight * operand.constant("it"), operand.at)
            return Value(total, first.at)
        summands = [(first.term(), 1)]
        varies, signed, stops = isinstance(first.meaning, Term), first.signed, False
        for weight, operand in signs:
            varies, signed = varies or isinstance(operand.meaning, Term), signed or operand.signed
            term, monus = operand.term(), weight < 0 and varies and not signed
            # Subtractions in a row need only one stop: max(max(a - b, 0) - c, 0) = max(a - b - c, 0) for c >= 0.
            if stops and not (monus and _never_negative(term)):
                stopped = self._limited(Value(clamp(weighted_sum(summands)), operand.at))
                summands = [(stopped.term(), 1)]
            summands.append((term, weight))
            stops = monus
        result = weighted_sum(summands)
        return Value(clamp(result) if stops else result, first.at, signed)

    def _limited(self, value: Value) -> Value:
        if isinstance(value.meaning, Node):
            depth, degree = self._shape(value.meaning)
            if depth > limits.EXPRESSION_DEPTH:
                raise Refusal(_TOO_DEEP, value.at)
            if degree > limits.DEGREE:
                raise Refusal(f"this multiplies more than the limit of {limits.DEGREE} variables", value.at)
        return value

    def _shape(self, node: Node) -> tuple[int, int]:
        """The depth of a normal form, and its degree as a polynomial."""
        if node not in self._shapes:
            shapes = [self._shape(child) for child in node.children]
            depths, degrees = zip(*shapes, strict=True) if shapes else ((-1,), (int(isinstance(node, Var)),))
            self._shapes[node] = 1 + max(depths), sum(degrees) if isinstance(node, Product) else max(degrees)
        return self._shapes[node]


def _never_negative(term: Term) -> bool:
    low, _ = value_range(term)
    return low is not None and low >= 0


def _multiply(left: Value, sign: Token, right: Value) -> Value:
    a, b = left.number(), right.number()
    if isinstance(a, Fraction) and isinstance(b, Fraction):
        return Value(bounded(a * b, sign.at), left.at)
    for factor in (left, right):
        if factor.is_fraction:
            raise Refusal("a variable cannot be multiplied by a fraction: multiply first, then divide", factor.at)
    return Value(_product([left.term(), right.term()], sign.at), left.at, left.signed or right.signed)


def _product(factors: list[Term], at: int) -> Term:
    result = product(factors)
    parts, offset = result.linear
    bounded(max([abs(offset), *(abs(coefficient) for _, coefficient in parts)]), at)
    return result


def _divide(left: Value, sign: Token, right: Value) -> Value:
    dividend, divisor = left.number(), right.constant("a divisor")
    if divisor == 0:
        raise Refusal("division by zero", right.at)
    if isinstance(dividend, Fraction) and sign.kind == "/":
        whole = (left.quotient or not left.is_fraction) and not right.is_fraction and divisor > 0
        return Value(bounded(dividend / divisor, sign.at), left.at, quotient=whole)
    if divisor < 0 or right.is_fraction:
        raise Refusal(f"expected a positive whole divisor, but this is {brief(divisor)}", right.at)
    if isinstance(dividend, Fraction):
        return Value(left.whole("it") % divisor, left.at)
    return Value(dividend // int(divisor) if sign.kind == "/" else dividend % int(divisor), left.at, left.signed)


def _power(left: Value, sign: Token, right: Value) -> Value:
    base, exponent = left.number(), right._replace(quotient=False).whole("an exponent")
    if isinstance(base, Fraction):
        if base == 0 and exponent < 0:
            raise Refusal("division by zero", right.at)
        bits = max(abs(base.numerator), base.denominator).bit_length() - 1
        if bits * abs(exponent) > 4 * limits.CONSTANT_DIGITS:
            raise Refusal(TOO_MANY_DIGITS, sign.at)
        return Value(bounded(base**exponent, sign.at), left.at)
    if not 0 <= exponent <= limits.DEGREE:
        raise Refusal(f"the exponent of a variable must be between 0 and the limit of {limits.DEGREE}", right.at)
    return Value(_product([base] * exponent, sign.at), left.at, left.signed)


def _compare(left: Value, sign: Token, right: Value) -> Value:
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
        same = equal(left.term(), right.term())
    return Value(same if sign.kind == "=" else ~same, left.at)


def _order(left: Value, relation: str, right: Value) -> Formula:
    a, b = left.number(), right.number()
    if isinstance(a, Fraction):
        if isinstance(b, Fraction):
            return TRUE if _ORDERS[relation](a, b) else FALSE
        return _order(right, _MIRRORED[relation], left)
    if right.is_fraction and right.quotient and relation in ("<", ">="):
        fraction = right.constant("it")
        raise Refusal(
            f"this is {brief(fraction)}, and rounding it down would change the comparison: make it a whole number",
            right.at,
        )
    limit = b if isinstance(b, Term) else ceil(b) if relation in ("<", ">=") else floor(b)
    formula: Formula = _ORDERS[relation](a, limit)
    return formula
