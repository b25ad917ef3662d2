"""The value of a formula in some states. A truth value is certain, and a number is known to lie in an interval.

Where the intervals leave a comparison open, nothing is guessed: `Unsettled` asks for exact values.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import reduce
from itertools import product
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from probta.kernel.columns import Array
from probta.language.network import values
from probta.language.network.formulas import Apply, Filter, Node, Operator
from probta.language.network.values import UNDEFINED, Value, constant_of, literal
from probta.language.source import Refusal
from probta.logic import FALSE, INFINITY, Extended
from probta.temporal.operators import Advice, Enclosure, Operators

Interval: TypeAlias = tuple[Extended, Extended]

_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_MONOTONE: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "min": min, "max": max,
}  # fmt: skip
"""These are monotone in each operand, so extremes lie at the ends of the intervals. A divisor must not contain 0."""
_ROUNDINGS = ("floor", "ceil", "round", "trc", "sgn")
_ZERO: Interval = Fraction(0), Fraction(0)
LISTING = ("range", "print", "printall")
"""These filters only show values. Inside a formula they stand for their operand."""


class Unsettled(Exception):
    """Evaluating `node` needs the exact values of the operators in it."""

    def __init__(self, node: Node) -> None:
        self.node = node


class _Open(Exception):
    pass


class _Undefined(Exception):
    pass


class Summary(NamedTuple):
    """A filter's value, where true is 1 and false is 0."""

    lower: Extended
    upper: Extended
    state: int
    """One of the filter's states. For `min`, `max`, `forall` and `exists`, the one with the best proved value."""


class Evaluation:
    def __init__(self, operators: Operators, advice: Advice) -> None:
        self._operators, self._space, self._advice = operators, operators.space, advice
        self._everywhere = np.arange(self._space.size)
        self._enclosures: dict[Operator, Enclosure] = {}
        self._signs: dict[Operator, Enclosure | None] = {}
        self._summaries: dict[Filter, Summary] = {}

    def summary(self, node: Filter) -> Summary:
        if node not in self._summaries:
            self._summaries[node] = self._summary(node, *self.listed(node))
        return self._summaries[node]

    def listed(self, node: Filter) -> tuple[Array, list[Interval]]:
        """The filter's states, and its operand's value in each."""
        states = np.flatnonzero(self._truths(node.states, self._everywhere, node.at))
        if not len(states):
            raise Refusal("no reachable state satisfies this filter", node.at)
        if node.function == "state" and len(states) > 1:
            raise Refusal(f"this filter needs exactly one state, but it has {len(states):,}", node.at)
        states = states[:1] if node.function == "first" else states
        return states, self._numbers(node.operand, states, node.at)

    def _summary(self, node: Filter, states: Array, found: list[Interval]) -> Summary:
        lowers, uppers = zip(*found, strict=True)
        if node.function in ("min", "argmin", "forall"):
            return Summary(min(lowers), min(uppers), states[uppers.index(min(uppers))])
        if node.function in ("max", "argmax", "exists"):
            return Summary(max(lowers), max(uppers), states[lowers.index(max(lowers))])
        if node.function in ("sum", "count", "avg"):
            count = Fraction(len(states) if node.function == "avg" else 1)
            if float in map(type, lowers + uppers):
                total = self._attempt(node, states[0], _applied, "+", found)
            else:
                total = sum(lowers), sum(uppers)
            return Summary(total[0] / count, total[1] / count, states[0])
        return Summary(min(lowers), max(uppers), states[0])

    def _truths(self, node: Node, states: Array, at: int) -> Array:
        """An operand is evaluated only in the states in which those before it leave the result open."""
        if not len(states):
            return np.zeros(0, bool)
        match node:
            case Value():
                return self._space.values(node, self._space.at(states), "the property", at).copy()
            case Apply(at, "!", (operand,)):
                return ~self._truths(operand, states, at)
            case Apply(at, "&" | "|" | "=>" as name, (first, *others)):
                result = self._truths(first, states, at) != (name == "=>")
                for operand in others:
                    is_open = result == (name == "&")
                    result[is_open] = self._truths(operand, states[is_open], at)
                return result
            case Apply(at, "<=>" | "=" | "!=" as name, (left, right)) if left.type == "bool":
                return (self._truths(left, states, at) == self._truths(right, states, at)) != (name == "!=")
            case Apply(at, name, (left, right)):
                if (signs := self._against_0_or_1(left, right)) is not None:
                    return self._compared(node, name, _intervals(signs, states), self._numbers(right, states, at))
                return self._compared(node, name, *(self._numbers(side, states, at) for side in (left, right)))
            case Filter(at, "argmin" | "argmax", operand, within):
                result, best = self._truths(within, states, at), self.summary(node)[:2]
                found = self._numbers(operand, states[result], at)
                result[result] = self._compared(node, "=", found, [best] * len(found))
                return result
        return np.array([lower == 1 for lower, _ in self._combined(node, states)], bool)

    def _against_0_or_1(self, left: Node, right: Node) -> Enclosure | None:
        """For a probability that is compared with 0 or 1, which the graph alone decides. Otherwise None."""
        if not (isinstance(left, Operator) and left.is_probability and isinstance(right, Value)):
            return None
        if constant_of(right.number(left.at)) not in (0, 1):
            return None
        if left not in self._signs:
            self._signs[left] = self._operators.qualitative(left, self._condition(left))
        return self._signs[left]

    def _compared(self, node: Node, name: str, *sides: list[Interval]) -> Array:
        answers = [_compare(name, left, right) for left, right in zip(*sides, strict=True)]
        if None in answers:
            raise Unsettled(node)
        return np.array(answers, bool)

    def _condition(self, owner: Operator) -> Callable[[Node], Array]:
        return lambda node: self._truths(node, self._everywhere, owner.at)

    def _numbers(self, node: Node, states: Array, at: int) -> list[Interval]:
        if not len(states):
            return []
        if node.type == "bool":
            return [_TRUTHS[truth] for truth in self._truths(node, states, at).tolist()]
        if isinstance(node, Value):
            found = self._space.values(node, self._space.at(states), "the property", at)
            return _intervals(Enclosure(found, found, False), np.arange(len(states)))
        if isinstance(node, Operator):
            if node not in self._enclosures:
                self._enclosures[node] = self._operators.enclosure(node, self._condition(node), self._advice)
            return _intervals(self._enclosures[node], states)
        return self._combined(node, states)

    def _combined(self, node: Node, states: Array) -> list[Interval]:
        if isinstance(node, Filter):
            if node.function in LISTING:
                return self._numbers(node.operand, states, node.at)
            return [self.summary(node)[:2]] * len(states)
        assert isinstance(node, Apply)
        if node.name == "?":
            return self._chosen(node.operands, states, node.at)
        columns = zip(*(self._numbers(operand, states, node.at) for operand in node.operands), strict=True)
        apply = _applied if node.name in _MONOTONE else lambda *given: _by_the_reader(node, *given)
        return [self._attempt(node, s, apply, node.name, operands) for s, operands in zip(states, columns, strict=True)]

    def _chosen(self, operands: Sequence[Node], states: Array, at: int) -> list[Interval]:
        """The operands are conditions and their values in turn, and last the value if none holds."""
        if len(operands) == 1:
            return self._numbers(operands[0], states, at)
        holds = self._truths(operands[0], states, at)
        then, otherwise = self._numbers(operands[1], states[holds], at), self._chosen(operands[2:], states[~holds], at)
        return [(then if truth else otherwise).pop() for truth in holds[::-1]][::-1]

    def _attempt(self, node: Apply | Filter, state: int, apply: Callable[..., Interval], *given: Any) -> Interval:
        try:
            return apply(*given)
        except _Open:
            raise Unsettled(node) from None
        except _Undefined as error:
            raise self._space.refusal(f"the property has {error}", node.at, self._space.at([state]), [True]) from None


_TRUTHS = {False: _ZERO, True: (Fraction(1), Fraction(1))}


def _intervals(enclosure: Enclosure, states: Array) -> list[Interval]:
    ends = list(zip(enclosure.lower[states].tolist(), enclosure.upper[states].tolist(), strict=True))
    known = {(lower, upper): (exact(lower), exact(upper)) for lower, upper in set(ends)}
    if enclosure.complemented:
        known = {given: (1 - upper if upper < 1 else _ZERO[0], 1 - lower) for given, (lower, upper) in known.items()}
    return [known[pair] for pair in ends]


def exact(number: Any) -> Extended:
    return INFINITY if number == INFINITY else Fraction(*map(int, number.as_integer_ratio()))


def _compare(name: str, left: Interval, right: Interval) -> bool | None:
    if name in _ORDERS:
        one, other = _ORDERS[name](left[0], right[1]), _ORDERS[name](left[1], right[0])
        return one if one == other else None
    if left[1] < right[0] or right[1] < left[0]:
        return name == "!="
    return name == "=" if left[0] == left[1] == right[0] == right[1] else None


def _applied(name: str, operands: Sequence[Interval]) -> Interval:
    def pair(left: Interval, right: Interval) -> Interval:
        is_exact = left[0] == left[1] and right[0] == right[1]
        if name == "/" and right[0] <= 0 <= right[1]:
            raise _Undefined("a division by zero") if right[0] == right[1] else _Open
        corners = [_extended(name, *corner) for corner in product(set(left), set(right))]
        if any(corner != corner for corner in corners):
            raise _Undefined("a value such as ∞ - ∞, 0 * ∞ or ∞ / ∞") if is_exact else _Open
        return min(corners), max(corners)

    return reduce(pair, [_ZERO, *operands] if name == "-" and len(operands) == 1 else operands)


def _extended(name: str, left: Extended, right: Extended) -> Extended:
    """Beside ∞ only the sign of a number matters, and the number itself may not fit a float."""
    if name in ("min", "max") or not (isinstance(left, float) or isinstance(right, float)):
        return _MONOTONE[name](left, right)  # type: ignore[no-any-return]
    result: float = _MONOTONE[name](*(x if isinstance(x, float) else (x > 0) - (x < 0) for x in (left, right)))
    return result or Fraction(0)


def _by_the_reader(node: Apply, name: str, operands: Sequence[Interval]) -> Interval:
    """Apply any other operator as a model would. Only the roundings, which are monotone, can take an interval."""

    def apply(numbers: Sequence[Extended]) -> Fraction:
        if any(isinstance(number, float) for number in numbers):
            raise _Undefined(f"∞ as an operand of `{name}`") if is_exact else _Open
        typed = zip(numbers, node.operands, strict=True)
        given = tuple(literal(int(number) if operand.type == "int" else Fraction(number)) for number, operand in typed)
        result = values.Operators({}).apply(name, given, node.at)
        if result.undefined is not FALSE:
            raise _Undefined(UNDEFINED)
        return result.constant(node.at, "the value")

    lowers, uppers = zip(*operands, strict=True)
    if not (is_exact := lowers == uppers) and name not in _ROUNDINGS:
        raise _Open
    return apply(lowers), apply(uppers)
