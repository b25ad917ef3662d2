"""The operators that round, stop at 0 or may fail, and so leave warnings, checks or code behind."""

from __future__ import annotations

import math
from enum import Enum, auto
from fractions import Fraction
from typing import NamedTuple

from probta.language import limits
from probta.language.pgcl import exact
from probta.language.pgcl.core import HIDDEN, Check, Code, Step, While
from probta.language.pgcl.lexer import Token
from probta.language.pgcl.scope import Scope
from probta.language.pgcl.values import (
    Value,
    bounded_product,
    brief,
    fold,
    given,
    power,
    simplest,
)
from probta.language.source import Refusal
from probta.logic import (
    TRUE,
    Const,
    Expectation,
    Formula,
    Node,
    Product,
    Term,
    Var,
    as_term,
    clamp,
    equal,
    ite,
    walk,
    weighted_sum,
)
from probta.logic.nodes import Exp, Logarithm, Power
from probta.model import Assign

_FAILED = "failed check: "
TOO_DEEP = f"this expression is nested deeper than the limit of {limits.EXPRESSION_DEPTH}"


class Mode(Enum):
    """What becomes of fractions."""

    WHOLE = auto()
    """A value to store: `/` rounds down."""
    COMPARED = auto()
    """A side of a comparison: constants are exact, and `/` on variables rounds down."""
    EXACT = auto()
    """A probability, a cost, an expectation or a threshold: `/` is exact."""


class Arithmetic:
    """Serves one statement, and collects in `checks` what must hold for its expressions to have a value."""

    def __init__(self, scope: Scope, blame: int | None) -> None:
        """For an option, `blame` is the offset in the program to give its edges."""
        self.scope = scope
        self.checks: list[Check] = []
        self.divisions: dict[tuple[Term, Term], Division] = {}
        self.is_rewritten = False
        """Whether the meanings look unlike the source, so that traces should quote that."""
        self._blame = blame

    @property
    def code(self) -> Code:
        """What must run before the meanings are used."""
        return [*(statement for division in self.divisions.values() for statement in division.code), *self.checks]

    def require(self, condition: Formula, failure: str, at: int) -> None:
        if condition is not TRUE:
            self.checks.append(
                Check(at if self._blame is None else self._blame, "assert", condition, ("", _FAILED + failure))
            )

    def weaken(self, known: int, guard: Formula) -> None:
        weaker = [check._replace(condition=~guard | check.condition) for check in self.checks[known:]]
        self.checks[known:] = [check for check in weaker if check.condition is not TRUE]

    def blame_input(self) -> None:
        """Make failing a check an error in the input, where it would be a violation."""
        self.checks = [
            Check(at, "fault", condition, ("", (failure or "").removeprefix(_FAILED)))
            for at, _, condition, (_, failure) in self.checks
        ]

    def doubt(self, value: Value, consequence: str) -> None:
        if value.stopped is not None:
            self.scope.warn(stops_at_zero(consequence), value.at)

    def integer(self, value: Value) -> Term | int:
        return value.meaning if isinstance(value.meaning, Term) else self.whole(value)

    def whole(self, value: Value, role: str = "this") -> int:
        if isinstance(value.meaning, Expectation) and value.meaning.variables:
            is_real = any(var.is_real for var in value.meaning.variables)
            advice = ", but this has an `rparam`" if is_real else ": round this with floor or ceil"
            raise Refusal(f"expected a whole number{advice}", value.at)
        constant = value.constant(role)
        if constant.denominator == 1:
            return constant.numerator
        if value.rounded is None or abs(value.rounded - constant) >= 1:
            raise Refusal(f"expected a whole number, but this is {brief(constant)}", value.at)
        self.scope.warn(f"this is {brief(constant)}, and is rounded to {brief(Fraction(value.rounded))}", value.at)
        return value.rounded

    def sum(self, first: Value, rest: list[tuple[Token, Value]], mode: Mode) -> Value:
        """Add from the left. Summands wait in a list, so that a long sum is normalised only once."""
        folded = 0
        for sign, operand in rest:
            if not isinstance(first.number(), Fraction) or not isinstance(operand.number(), Fraction):
                break
            first, folded = fold(first, sign, operand), folded + 1
        else:
            return first
        rest = rest[folded:]
        if mode is not Mode.WHOLE and not (first.is_whole and all(operand.is_whole for _, operand in rest)):
            return self._exact_sum(first, rest)
        summands, sorts, stops, stopped = [(self.integer(first), 1)], first.sorts, False, None
        for sign, operand in rest:
            weight, sorts = 1 if sign.kind == "+" else -1, sorts | operand.sorts
            term, monus = self.integer(operand), weight < 0 and sorts == {"nat"}
            # Subtractions in a row need only one stop: max(max(a - b, 0) - c, 0) = max(a - b - c, 0) for c >= 0.
            if stops and not (monus and exact.never_negative(term)):
                difference = weighted_sum(summands)
                stopped = stopped if exact.never_negative(difference) else difference
                summands = [(self.integer(self.limited(Value(clamp(difference), operand.at))), 1)]
            summands.append((term, weight))
            stops = monus
        result = weighted_sum(summands)
        if stops and not exact.never_negative(result):
            result, stopped = clamp(result), result
        return Value(result, first.at, stopped=stopped)

    def _exact_sum(self, first: Value, rest: list[tuple[Token, Value]]) -> Value:
        total, sorts = first.expectation(), first.sorts
        for sign, operand in rest:
            summand, sorts = operand.expectation(), sorts | operand.sorts
            total = exact.add(total, summand if sign.kind == "+" else exact.negate(summand))
            total = exact.at_least_zero(total) if sign.kind == "-" and sorts == {"nat"} else total
            self.limited(Value(total, first.at))
        return simplest(total, first.at)

    def times(self, left: Value, sign: Token, right: Value, mode: Mode) -> Value:
        if left.is_whole and right.is_whole:
            factors = (as_term(self.integer(value)) for value in (left, right))
            return Value(bounded_product([exact.times(*factors)], sign.at), left.at)
        if mode is Mode.WHOLE:
            advice = "multiply first, then divide, or round the product with floor or ceil"
            at = (right if left.is_whole else left).at
            raise Refusal(f"a variable cannot be multiplied by a fraction: {advice}", at)
        return simplest(exact.multiply(left.expectation(), right.expectation()), left.at)

    def quotient(self, left: Value, sign: Token, right: Value, shown: str, mode: Mode) -> Value:
        dividend, divisor = left.number(), right.number()
        if divisor == Fraction(0):
            raise Refusal("division by zero", right.at)
        if isinstance(dividend, Fraction) and isinstance(divisor, Fraction) and sign.kind == "/":
            return fold(left, sign, right)
        if mode is Mode.EXACT:
            inverse, is_defined = exact.reciprocal(right.expectation())
            self.require(is_defined, f"the divisor {shown} is 0", right.at)
            return simplest(exact.multiply(left.expectation(), inverse), left.at)
        if isinstance(divisor, Fraction) and (divisor < 0 or right.is_fraction):
            raise Refusal(f"expected a positive whole divisor, but this is {brief(divisor)}", right.at)
        if isinstance(dividend, Fraction) and isinstance(divisor, Fraction):
            return given(Fraction(self.whole(left) % divisor), left.at)
        above, below = as_term(self.integer(left)), as_term(self.integer(right))
        if sign.kind == "%" and left.stopped is not None and not _adds(left.stopped, below):
            self.doubt(left, "`%` does not wrap it round")
        self.require(~equal(below, 0), f"the divisor {shown} is 0", right.at)
        division = self._divided(above, below, right.at)
        return Value(division.quotient if sign.kind == "/" else division.remainder, left.at)

    def power(self, left: Value, sign: Token, right: Value, shown: str, mode: Mode) -> Value:
        base, exponent = left.number(), right.number()
        if mode is not Mode.EXACT or (right.is_whole and isinstance(exponent, Fraction | Const)):
            return power(left, sign, right)
        if isinstance(base, Fraction) and isinstance(exponent, Term):
            return simplest(exact.exponential(base, exponent), left.at)
        ratio = exact.finite(left.expectation(), "a power")
        if isinstance(exponent, Term):
            self.require(~equal(ratio.numerator, 0) | (exponent >= 0), f"the divisor {shown} is 0", left.at)
            return simplest(exact.of(Power, ratio, exponent), left.at)
        scaled = exact.multiply(right.expectation(), self.logarithm(left, shown).expectation())
        return self.exp(Value(scaled, left.at))

    def logarithm(self, value: Value, shown: str) -> Value:
        ratio = exact.finite(value.expectation(), "log")
        self.require(ratio.numerator > 0, f"{shown} is not positive, so it has no logarithm", value.at)
        return simplest(exact.of(Logarithm, ratio), value.at)

    def exp(self, value: Value) -> Value:
        return simplest(exact.of(Exp, exact.finite(value.expectation(), "exp")), value.at)

    def floor(self, value: Value, at: int) -> Value:
        if isinstance(value.meaning, Fraction):
            return given(Fraction(math.floor(value.meaning)), at)
        ratio = value.ratio("floor or ceil")
        if ratio.numerator.is_real or ratio.denominator.is_real:
            raise Refusal("floor and ceil of an `rparam` need its value: give one with --const", at)
        return Value(self._divided(ratio.numerator, ratio.denominator, at).quotient, at)

    def _divided(self, above: Term, below: Term, at: int) -> Division:
        division = self.divisions.get((above, below))
        division = division or _divide(above, below, self.scope, len(self.divisions), self._blame or at)
        if division.code:
            self.divisions[above, below], self.is_rewritten = division, True
        return division

    def limited(self, value: Value) -> Value:
        match value.meaning:
            case Expectation(ratio, exponentials):
                for part in (ratio, *(k for k, _, _ in exponentials)):
                    for term in (part.numerator, part.denominator):
                        self.limited(Value(bounded_product([term], value.at), value.at))
            case Node() as node if node.size > 3:
                depth, degree = walk.fold(node, _shape, self.scope.shapes)
                if depth > limits.EXPRESSION_DEPTH:
                    raise Refusal(TOO_DEEP, value.at)
                if degree > limits.DEGREE:
                    raise Refusal(f"this multiplies more than the limit of {limits.DEGREE} variables", value.at)
                if self.is_rewritten and node.size > limits.EXPRESSION_SIZE:
                    raise Refusal(f"this expands past the limit of {limits.EXPRESSION_SIZE:,} operations", value.at)
        return value


def _shape(node: Node, parts: list[tuple[int, int]]) -> tuple[int, int]:
    """The depth of a normal form, and its degree as a polynomial."""
    if not parts:
        return 0, int(isinstance(node, Var))
    depths, degrees = zip(*parts, strict=True)
    return 1 + max(depths), sum(degrees) if isinstance(node, Product) else max(degrees)


def stops_at_zero(consequence: str) -> str:
    advice = "declare a variable in it `int` if it should go below 0"
    return f"this subtraction of `nat`s stops at 0, so {consequence}: {advice}"


def negated(value: Value, at: int) -> Value:
    number = value.number()
    if isinstance(number, Expectation):
        return Value(exact.negate(number), at)
    return Value(-number, at, rounded=value.rounded and -value.rounded)


def _adds(difference: Term, divisor: Term) -> bool:
    """Has the divisor been added before subtracting, as in `(i + n - 1) % n`?"""
    if isinstance(divisor, Const):
        return difference.linear[1] >= divisor.value - 1 > 0
    return divisor.variables <= difference.variables


class Division(NamedTuple):
    """The two results speak of the state after `code`. They mean nothing if the divisor is 0."""

    quotient: Term
    remainder: Term
    code: Code


def _divide(dividend: Term, divisor: Term, scope: Scope, number: int, at: int) -> Division:
    """Rounds down. Terms divide only by constants, so a variable divisor becomes long division.

    `number` tells apart the divisions of one statement.
    """
    sign = divisor >= 0
    above, below = ite(sign, dividend, -dividend), ite(sign, divisor, -divisor)
    if isinstance(below, Const):
        quotient, remainder, code = above // (below.value or 1), above % (below.value or 1), Code()
    else:
        times, rest = (scope.hidden(name, "nat", number) for name in ("quotient", "remainder"))
        # For a < 0, floor(a / d) = -1 - floor((-1 - a) / d).
        code = _long_division(ite(above >= 0, above, -1 - above), below, times, rest, scope, at)
        quotient, remainder = ite(above >= 0, times, -1 - times), ite(above >= 0, rest, below - 1 - rest)
    return Division(quotient, ite(sign, remainder, -remainder), code)


def _long_division(dividend: Term, divisor: Term, quotient: Var, remainder: Var, scope: Scope, at: int) -> Code:
    """Take away the largest doubling of the divisor that fits, until none does."""
    factor, multiple = scope.hidden("factor", "nat"), scope.hidden("multiple", "nat")

    def store(*pairs: tuple[Var, Term | int]) -> Code:
        return [Step(at, Assign(variable, value), "") for variable, value in pairs]

    double = store((multiple, 2 * multiple), (factor, 2 * factor))
    body = [
        *store((multiple, divisor), (factor, 1)),
        While(at, 2 * multiple <= remainder, double, HIDDEN, is_finite=True),
        *store((remainder, remainder - multiple), (quotient, quotient + factor)),
    ]
    loop = While(at, (divisor > 0) & (remainder >= divisor), body, HIDDEN, is_finite=True)
    return [*store((remainder, dividend), (quotient, 0)), loop]
