"""What a symbolic store knows of one variable, and how that is widened."""

from __future__ import annotations

from bisect import bisect_left, bisect_right, insort
from collections.abc import Mapping
from math import gcd, lcm
from typing import NamedTuple

from probta.logic import (
    Atom,
    Const,
    Formula,
    Interval,
    Node,
    Quotient,
    Remainder,
    Term,
    Var,
    between,
    equal,
    value_range,
    weighted_sum,
)
from probta.model import Assign, Assume, Problem

_LARGEST_BASE = 80
_LARGEST_MODULUS = 4096


class Value(NamedTuple):
    """base + stride · k for some k from `low` to `high`. The base speaks of initial values only."""

    base: Term
    stride: int = 0
    """0 for a value that is known exactly."""
    low: int | None = 0
    high: int | None = 0

    @classmethod
    def of(cls, base: Term, stride: int, low: int | None, high: int | None) -> Value:
        """The normal form, in which equal sets with one stride are equal tuples."""
        if low is not None and low == high:
            return cls(base + stride * low)
        shift = base.linear[1] // stride
        return cls(base - stride * shift, stride, _moved(low, shift), _moved(high, shift))

    def term(self, variable: Var) -> Term:
        return self.base + self.stride * multiplier(variable) if self.stride else self.base

    def describes(self, variable: Var) -> Formula:
        if not self.stride:
            return equal(variable, self.base)
        low, high = (None if end is None else end * self.stride for end in (self.low, self.high))
        return between(variable - self.base, low, high) & equal((variable - self.base) % self.stride, 0)

    def covers(self, other: Value, variable: Var) -> bool:
        """Is every value of `other` one of these, so far as offsets show?"""
        if not self.stride:
            return self == other
        (anchor, low, high), (other_anchor, least, most) = _offsets(self), _offsets(other)
        if anchor is not other_anchor:
            return self.stride == 1 and isinstance(anchor, Const) and (low, high) == value_range(variable)
        if other.stride % self.stride or (other.base.linear[1] - self.base.linear[1]) % self.stride:
            return False
        return (low is None or (least is not None and low <= least)) and (
            high is None or (most is not None and most <= high)
        )


def _moved(end: int | None, shift: int) -> int | None:
    return None if end is None else end + shift


def multiplier(variable: Var) -> Var:
    """The k of a variable's value."""
    return Var(f"{variable.name}#k")


def is_exact(node: Node) -> bool:
    return not any(var.name.endswith("#k") for var in node.variables)


def enclose(term: Term, box: Mapping[Var, Interval]) -> Value:
    """A value that holds all that the term can be while its multipliers stay in the box."""
    parts, offset = term.linear
    fixed = [(part, k) for part, k in parts if is_exact(part) and part.size <= _LARGEST_BASE]
    if len(fixed) == len(parts):
        return Value(term)
    varying = [pair for pair in parts if pair not in fixed]
    stride = gcd(*(k for _, k in varying))
    steps = weighted_sum((part, k // stride) for part, k in varying)
    return Value.of(weighted_sum(fixed, offset), stride, *value_range(steps, box))


class Widening:
    """One variable at one loop head: it takes `budget` values as they come, and then only finitely many more."""

    def __init__(self, variable: Var, budget: int, modulus: int, box: Mapping[Var, Interval]) -> None:
        self._variable, self._budget, self._modulus, self._box = variable, budget, modulus, box
        self._results: dict[Value, Value] = {}
        self._marks: dict[Term, list[int]] = {}
        """The offsets that were admitted, for each base without its offset."""

    def __call__(self, value: Value) -> Value:
        if value not in self._results:
            self._results[value] = self._admit(value) if len(self._results) < self._budget else self._widen(value)
        return self._results[value]

    @property
    def is_spent(self) -> bool:
        return len(self._results) > self._budget

    def _admit(self, value: Value) -> Value:
        anchor, *ends = _offsets(value)
        for end in set(ends):
            if end is not None:
                insort(self._marks.setdefault(anchor, []), end)
        return value

    def _widen(self, value: Value) -> Value:
        """Move both ends out to the nearest marks, and keep only the remainder that the program tests."""
        anchor, low, high = _offsets(value)
        stride = gcd(value.stride, self._modulus)
        if anchor in self._marks or isinstance(anchor, Const):
            base = anchor + value.base.linear[1] % stride
        else:
            k = multiplier(self._variable)
            low, high = value_range(value.term(self._variable), {**self._box, k: (value.low, value.high)})
            anchor, base = Const(0), value.base % stride
            if not isinstance(base, Const):
                return Value(base, stride, None, None) if base.size <= _LARGEST_BASE else Value(anchor, 1, None, None)
        low, high = _outwards(low, high, self._marks.get(anchor, []))
        if low is None and isinstance(anchor, Const):
            low = value_range(self._variable)[0]
        residue = base.linear[1]
        first = None if low is None else -((residue - low) // stride)
        return Value.of(base, stride, first, None if high is None else (high - residue) // stride)


def _offsets(value: Value) -> tuple[Term, int | None, int | None]:
    """The base without its offset, and the least and the most by which the value exceeds that."""
    offset = value.base.linear[1]
    low, high = (None if end is None else offset + value.stride * end for end in (value.low, value.high))
    return value.base - offset, low, high


def _outwards(low: int | None, high: int | None, marks: list[int]) -> Interval:
    below = 0 if low is None else bisect_right(marks, low)
    above = len(marks) if high is None else bisect_left(marks, high)
    return marks[below - 1] if below else None, marks[above] if above < len(marks) else None


def tested_moduli(problem: Problem) -> dict[Var, set[int]]:
    """For each variable, the moduli by which its remainder reaches a `%`."""
    moduli: dict[Var, set[int]] = {}
    values: dict[Var, list[Term]] = {}
    pending: list[tuple[Node, int]] = [(problem.post, 1)]
    for label in problem.program.alphabet:
        if isinstance(label, Assign):
            values.setdefault(label.variable, []).append(label.value)
            pending.append((label.value, 1))
        elif isinstance(label, Assume):
            pending.append((label.condition, 1))
    seen = set()
    while pending:
        node, modulus = entry = pending.pop()
        if entry in seen or modulus > _LARGEST_MODULUS:
            continue
        seen.add(entry)
        if isinstance(node, Var) and modulus > 1:
            moduli.setdefault(node, set()).add(modulus)
            pending += [(value, modulus) for value in values.get(node, ())]
        elif isinstance(node, Remainder):
            pending.append((node.dividend, node.divisor))
        elif isinstance(node, Quotient) and modulus > 1:
            pending.append((node.dividend, modulus * node.divisor))
        else:
            pending += [(child, 1 if isinstance(node, Atom) else modulus) for child in node.children]
    return moduli


def common_modulus(moduli: set[int], most: int) -> int:
    """A multiple of as many of the moduli as fit."""
    common = 1
    for modulus in sorted(moduli):
        if lcm(common, modulus) <= most:
            common = lcm(common, modulus)
    return common
