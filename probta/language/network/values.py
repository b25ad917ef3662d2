"""Typed values of expressions, and the operators of PRISM and JANI on them.

A Boolean is a `Formula` and an integer a `Term`. A real is exact: a `Fraction` if constant, or else a `Ratio`.
A `Root` may be irrational, so it can only be compared.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import reduce
from typing import Any, Literal, NamedTuple, TypeAlias

from probta._numbers import logarithm
from probta.language import limits
from probta.language.network.sharing import Shared
from probta.language.numbers import ORDERS, TOO_MANY_DIGITS, against_zero, bounded, ratio_by_case
from probta.language.source import Refusal, Unsupported
from probta.logic import (
    FALSE,
    TRUE,
    Const,
    Formula,
    Interval,
    Ratio,
    Term,
    Var,
    all_of,
    any_of,
    equal,
    ite,
    product,
    substitute,
    value_range,
    weighted_sum,
)

Type: TypeAlias = Literal["bool", "int", "real"]
Number: TypeAlias = Term | Fraction | Ratio
Box: TypeAlias = Mapping[Var, Interval]

UNDEFINED = "a division by zero, a `mod` by a number below 1, an integer to a negative power or a root of a negative"
_NOUNS = {"bool": "a Boolean", "int": "an integer", "real": "a real number"}
_LONGEST_CHAIN = 8
_RELATIONS = ("=", "!=", *ORDERS)
_IRRATIONAL_POWER = "irrational values are not supported, and this power can be one"


@dataclass(frozen=True)
class Root:
    """A root of a number that depends on the state. Comparisons stay exact: `pow(x, 0.5) >= 3` is `x >= 9`."""

    radicand: Number
    degree: int
    at: int

    @property
    def variables(self) -> frozenset[Var]:
        return as_ratio(self.radicand).variables

    def compared(self, relation: str, other: Number) -> Formula:
        is_negative = compare("<", other, Const(0))
        by_powers = compare(relation, self.radicand, _raised(other, self.degree, self.at))
        return is_negative | by_powers if relation in (">", ">=", "!=") else ~is_negative & by_powers


class Value(NamedTuple):
    meaning: Formula | Number | Root
    undefined: Formula = FALSE
    """The states in which evaluating it divides by zero or the like. The meaning is arbitrary there."""

    @property
    def type(self) -> Type:
        return "bool" if isinstance(self.meaning, Formula) else "int" if isinstance(self.meaning, Term) else "real"

    def formula(self, at: int, what: str = "this") -> Formula:
        if not isinstance(self.meaning, Formula):
            raise Refusal(f"{what} must be a Boolean, but it is {_NOUNS[self.type]}", at)
        return self.meaning

    def number(self, at: int, what: str = "this") -> Number:
        if isinstance(self.meaning, Formula):
            raise Refusal(f"{what} must be a number, but it is a Boolean", at)
        if isinstance(self.meaning, Root):
            raise Unsupported(f"{_IRRATIONAL_POWER}; it can only be compared with a rational number", self.meaning.at)
        return self.meaning

    def term(self, at: int, what: str = "this") -> Term:
        if not isinstance(self.meaning, Term):
            hint = "; `/` always gives one, and `floor` rounds it down" if self.type == "real" else ""
            raise Refusal(f"{what} must be an integer, but it is {_NOUNS[self.type]}{hint}", at)
        return self.meaning

    def cast(self, wanted: Type, at: int, what: str) -> Value:
        """The value as one of a declared type. Only an integer converts, to a real."""
        if wanted == "real":
            if isinstance(self.meaning, Root):
                return self
            return Value(_real(as_ratio(self.number(at, what))), self.undefined)
        return Value(self.formula(at, what) if wanted == "bool" else self.term(at, what), self.undefined)

    def fixed(self, at: int, what: str) -> Value:
        """The value, which must be the same in every state. It may depend on the constants that --range leaves open."""
        read = self.undefined.variables | (
            frozenset() if isinstance(self.meaning, Fraction) else self.meaning.variables
        )
        if not all(variable.is_real for variable in read):
            raise Refusal(f"{what} must be constant, but it depends on a variable", at)
        if self.undefined is TRUE:
            raise Refusal(f"{what} has {UNDEFINED}", at)
        return self

    def constant(self, at: int, what: str) -> Fraction:
        value = constant_of(self.fixed(at, what).number(at, what))
        if value is None or self.undefined is not FALSE:
            raise Unsupported(f"{what} cannot depend on a constant that --range leaves open", at)
        return value

    def whole(self, at: int, what: str) -> int:
        self.term(at, what)
        return int(self.constant(at, what))


def literal(value: bool | int | Fraction) -> Value:
    if isinstance(value, bool):
        return Value(TRUE if value else FALSE)
    return Value(Const(value) if isinstance(value, int) else value)


def value_of(variable: Var) -> Value:
    return Value(variable >= 1 if variable.sort == "bool" else variable)


def stored(value: Value, variable: Var, at: int) -> Term:
    """What an assignment of the value puts into the variable."""
    what = f"the value of `{variable}`"
    return ite(value.formula(at, what), 1, 0) if variable.sort == "bool" else value.term(at, what)


def as_ratio(number: Number) -> Ratio:
    return number if isinstance(number, Ratio) else Ratio(number)


def constant_of(number: Number) -> Fraction | None:
    if isinstance(number, Const):
        return Fraction(number.value)
    return number if isinstance(number, Fraction) else None


def substituted(number: Number, values: Mapping[Var, Term | int]) -> Number:
    if isinstance(number, Fraction):
        return number
    return _real(number.substitute(values)) if isinstance(number, Ratio) else substitute(number, values)


def either(condition: Formula, then: Number, otherwise: Number) -> Number:
    if isinstance(then, Term) and isinstance(otherwise, Term):
        return ite(condition, then, otherwise)
    return _real(ratio_by_case(condition, as_ratio(then), as_ratio(otherwise)))


def total(numbers: Sequence[Number]) -> Number:
    terms = [(number, 1) for number in numbers if isinstance(number, Term)]
    if len(terms) == len(numbers):
        return weighted_sum(terms)
    constants = [value for value in map(constant_of, numbers) if value is not None]
    others = [as_ratio(number) for number in numbers if constant_of(number) is None]
    fixed = sum(constants, Fraction(0))
    return _real(sum(others, Ratio(fixed))) if others else fixed


def compare(relation: str, left: Number, right: Number) -> Formula:
    gap = total([left, _negative(right)])
    return against_zero(gap if isinstance(gap, Term) else as_ratio(gap).numerator, relation)


def _real(ratio: Ratio) -> Fraction | Ratio:
    constant = ratio.constant
    return ratio if constant is None else constant


def _negative(number: Number) -> Number:
    return Const(-number.value) if isinstance(number, Const) else -number


def times(left: Number, right: Number) -> Number:
    if isinstance(left, Term) and isinstance(right, Term):
        return left * right
    a, b = constant_of(left), constant_of(right)
    return _real(as_ratio(left) * as_ratio(right)) if a is None or b is None else a * b


class Operators:
    """Applies operators by their PRISM names. Models repeat themselves, so each result is remembered."""

    def __init__(self, box: Box) -> None:
        self.shared = Shared(box)
        self._results: dict[tuple[str, tuple[Value, ...]], Value] = {}

    def apply(self, name: str, operands: tuple[Value, ...], at: int) -> Value:
        result = self._results.get((name, operands))
        if result is None:
            meaning, undefined = self._apply(name, operands, at)
            result = self._results[name, operands] = Value(self._short(meaning, at), self._short(undefined, at))
        return result

    def range_of(self, term: Term) -> Interval:
        return value_range(term, self.shared.box)

    def _short(self, meaning: Any, at: int) -> Any:
        """The same meaning within the limits."""
        if isinstance(meaning, Root):
            return replace(meaning, radicand=self._short(meaning.radicand, at))
        if isinstance(meaning, Ratio):
            above, below = self._short(meaning.numerator, at), self._short(meaning.denominator, at)
            return meaning if (above, below) == (meaning.numerator, meaning.denominator) else _real(Ratio(above, below))
        if isinstance(meaning, Fraction):
            return bounded(meaning, at)
        if isinstance(meaning, Term):
            summands, offset = meaning.linear
            bounded(max(abs(offset), *(abs(factor) for _, factor in summands), 0), at)
        if (short := self.shared.shortened(meaning)) is not meaning and isinstance(short, Term):
            bounded(max(abs(end or 0) for end in self.range_of(short)), at)  # Squaring doubles the digits each time.
        return short

    def _apply(self, name: str, operands: tuple[Value, ...], at: int) -> Value:
        what = f"an operand of `{name}`"
        if name == "?":
            return _conditional(operands, at)
        if name in ("&", "|", "=>"):
            return _junction(name, [Value(value.formula(at, what), value.undefined) for value in operands], at)
        if name == "!":
            result = Value(~operands[0].formula(at, "the operand of `!`"))
        elif name == "<=>" or (name in ("=", "!=") and operands[0].type == "bool"):
            left, right = (value.formula(at, what) for value in operands)
            right = ~right if name == "!=" else right
            result = Value((left & right) | (~left & ~right))
        elif name in _RELATIONS and isinstance(root := operands[0].meaning, Root):
            result = Value(root.compared(name, operands[1].number(at, what)))
        elif name in _RELATIONS and isinstance(root := operands[1].meaning, Root):
            mirrored = name.translate(str.maketrans("<>", "><"))
            result = Value(root.compared(mirrored, operands[0].number(at, what)))
        else:
            result = self._arithmetic(name, [value.number(at, what) for value in operands], at)
        undefined = [value.undefined for value in operands if value.undefined is not FALSE]
        return Value(result.meaning, any_of([result.undefined, *undefined])) if undefined else result

    def _arithmetic(self, name: str, numbers: list[Number], at: int) -> Value:
        first, last = numbers[0], numbers[-1]
        match name:
            case "=" | "!=" | "<" | "<=" | ">" | ">=":
                return Value(compare(name, first, last))
            case "+":
                return Value(total(numbers))
            case "-":
                return Value(_negative(first) if len(numbers) == 1 else total([first, _negative(last)]))
            case "*":
                return Value(reduce(times, numbers))
            case "/":
                return self._quotient(first, last)
            case "min" | "max":
                return Value(_extreme("<=" if name == "min" else ">=", numbers))
            case "abs":
                return Value(_extreme(">=", [first, _negative(first)]))
            case "sgn":
                return Value(ite(compare(">", first, Const(0)), 1, ite(compare("<", first, Const(0)), -1, 0)))
            case "floor":
                return Value(self._floor(first, at))
            case "ceil":
                return Value(-self._floor(_negative(first), at))
            case "round":
                return Value(self._floor(total([first, Fraction(1, 2)]), at))
            case "trc":
                down, up = self._floor(first, at), -self._floor(_negative(first), at)
                return Value(ite(compare(">=", first, Const(0)), down, up))
            case "mod":
                dividend, divisor = (Value(number).term(at, "an operand of `mod`") for number in numbers)
                return Value(self._by_cases(divisor, 1, lambda value: dividend % value, at), divisor < 1)
            case "pow":
                return self._power(first, last, at)
            case "log":
                return Value(_logarithm(constant_of(first), constant_of(last), at))
        raise ValueError(f"unknown operator {name}")

    def _quotient(self, dividend: Number, divisor: Number) -> Value:
        if (constant := constant_of(divisor)) is not None:
            return Value(times(dividend, 1 / constant)) if constant else Value(Fraction(0), TRUE)
        ratio = as_ratio(divisor)
        low, _ = self.range_of(ratio.numerator)
        inverse: Number = Ratio(ratio.denominator, ratio.numerator)
        if low is None or low < 0:
            inverse = either(ratio.numerator >= 0, inverse, Ratio(-ratio.denominator, -ratio.numerator))
        return Value(times(dividend, inverse), equal(ratio.numerator, 0))

    def _floor(self, number: Number, at: int) -> Term:
        if isinstance(number, Term):
            return number
        if (ratio := as_ratio(number)).numerator.is_real:
            raise Unsupported("rounding a constant that --range leaves open is not supported", at)
        result = self._by_cases(ratio.denominator, 1, lambda value: ratio.numerator // value, at)
        assert isinstance(result, Term)
        return result

    def _power(self, base: Number, exponent: Number, at: int) -> Value:
        if isinstance(base, Term) and isinstance(exponent, Term):
            return Value(self._by_cases(exponent, 0, lambda value: _raised(base, value, at), at), exponent < 0)
        real, ratio = _real(as_ratio(base)), as_ratio(exponent)
        if ratio.denominator is not Const(1):
            share = ratio.constant
            if isinstance(real, Ratio) and share is not None and share > 0:
                root = Root(_raised(real, share.numerator, at), share.denominator, at)
                return Value(root, compare("<", real, Const(0)))
            real = _root(constant_of(real), ratio.denominator, at)
        inverse = self._quotient(Const(1), real) if (ratio.numerator < 0) is not FALSE else Value(real)

        def raised(value: int) -> Number:
            return _raised(real if value >= 0 else inverse.number(at), abs(value), at)

        return Value(self._by_cases(ratio.numerator, None, raised, at), (ratio.numerator < 0) & inverse.undefined)

    def _by_cases(self, term: Term, least: int | None, case: Callable[[int], Number], at: int) -> Number:
        """`case` of the term's value, which is at least `least` wherever the result counts."""
        if term.is_real:
            raise Unsupported("this divisor or exponent cannot depend on a constant that --range leaves open", at)
        low, high = self.range_of(term)
        if least is not None:
            low, high = least if low is None else max(low, least), high if high is None else max(high, least)
        if low is None or high is None or high - low >= limits.CASES:
            raise Unsupported(f"this divisor or exponent can take more than the limit of {limits.CASES:,} values", at)

        def search(low: int, high: int) -> Number:
            middle = (low + high) // 2
            return case(low) if low == high else either(term <= middle, search(low, middle), search(middle + 1, high))

        return search(low, high)


def _junction(name: str, operands: list[Value], at: int) -> Value:
    """An operand is evaluated only if those before it leave the result open."""
    formulas = [value.formula(at) for value in operands]
    if name == "=>":
        formulas[0] = ~formulas[0]
    undefined = [
        all_of([value.undefined, *(before if name == "&" else ~before for before in formulas[:index])])
        for index, value in enumerate(operands)
        if value.undefined is not FALSE
    ]
    return Value(all_of(formulas) if name == "&" else any_of(formulas), any_of(undefined) if undefined else FALSE)


def _conditional(operands: Sequence[Value], at: int) -> Value:
    """The operands are conditions and their values in turn, and last the value if none holds."""
    if len(operands) == 1:
        return operands[0]
    # A long table is halved, since terms must not nest deeply.
    half = 2 * (len(operands) // 4 if len(operands) > 2 * _LONGEST_CHAIN else 1)
    tests = [Value(test.formula(at, "a condition"), test.undefined) for test in operands[:half:2]]
    test = _junction("|", tests, at)
    then, otherwise = _conditional([*operands[: half - 2], operands[half - 1]], at), _conditional(operands[half:], at)
    condition = test.formula(at)
    undefined = any_of([test.undefined, condition & then.undefined, ~condition & otherwise.undefined])
    what = "like the branch before it, a branch"
    if isinstance(then.meaning, Formula):
        return Value((condition & then.meaning) | (~condition & otherwise.formula(at, what)), undefined)
    return Value(either(condition, then.number(at), otherwise.number(at, what)), undefined)


def _extreme(relation: str, numbers: Sequence[Number]) -> Number:
    """By halves, since each step writes both of its operands twice."""
    if len(numbers) == 1:
        return numbers[0]
    left, right = _extreme(relation, numbers[: len(numbers) // 2]), _extreme(relation, numbers[len(numbers) // 2 :])
    return either(compare(relation, left, right), left, right)


def _raised(base: Number, exponent: int, at: int) -> Number:
    if (constant := constant_of(base)) is not None:
        if exponent * math.log10(max(abs(constant.numerator), constant.denominator)) > limits.CONSTANT_DIGITS:
            raise Refusal(TOO_MANY_DIGITS, at)
        return Const(int(constant) ** exponent) if isinstance(base, Term) else constant**exponent
    if exponent > limits.DEGREE:
        raise Unsupported(f"a power of a variable has an exponent above the limit of {limits.DEGREE}", at)
    if isinstance(base, Term):
        return product([base] * exponent)
    ratio = as_ratio(base)
    return _real(Ratio(product([ratio.numerator] * exponent), product([ratio.denominator] * exponent)))


def _root(radicand: Fraction | None, degree: Term, at: int) -> Fraction:
    if radicand is not None and radicand >= 0 and isinstance(degree, Const) and degree.value <= limits.DEGREE:
        from gmpy2 import iroot

        root = Fraction(*(int(iroot(part, degree.value)[0]) for part in radicand.as_integer_ratio()))
        if root**degree.value == radicand:
            return root
    raise Unsupported(_IRRATIONAL_POWER, at)


def _logarithm(number: Fraction | None, base: Fraction | None, at: int) -> Fraction:
    if number is not None and base is not None:
        if number <= 0 or base <= 0 or base == 1:
            raise Refusal("a logarithm needs a positive number, and a positive base other than 1", at)
        above, below = logarithm(number), logarithm(base)
        # The float only proposes an exponent.
        guess = Fraction(above / below if below else 0).limit_denominator(limits.DEGREE)
        if abs(guess) <= limits.CONSTANT_DIGITS and base**guess.numerator == number**guess.denominator:
            return guess
    raise Unsupported("irrational values are not supported, and this logarithm can be one", at)
