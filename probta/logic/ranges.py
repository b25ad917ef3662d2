"""Interval arithmetic on terms."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import reduce

from probta.logic.nodes import (
    Atom,
    Clamp,
    Const,
    Every,
    Interval,
    Ite,
    Product,
    Quotient,
    Remainder,
    Select,
    Sign,
    Sum,
    Term,
    Var,
)

_SORT_RANGES: dict[str, Interval] = {"int": (None, None), "nat": (0, None), "bool": (0, 1)}


def value_range(term: Term, box: Mapping[Var, Interval] | None = None) -> Interval:
    """Enclose the term's values, given its variables' sorts or their intervals in `box`."""
    if box:
        return _within(term, box, {})
    if "_range" not in term.__dict__:
        term.__dict__["_range"] = _combine(term, value_range)
    cached: Interval = term.__dict__["_range"]
    return cached


def fits_sort(var: Var, value: int) -> bool:
    low, high = value_range(var)
    return (low is None or low <= value) and (high is None or value <= high)


def _within(term: Term, box: Mapping[Var, Interval], known: dict[Term, Interval]) -> Interval:
    if isinstance(term, Var) and term in box:
        return box[term]
    if term not in known:
        known[term] = _combine(term, lambda child: _within(child, box, known))
    return known[term]


def only_value(term: Term, interval: Interval) -> int | None:
    """The interval's value, if it has just one once the term's own range closes its open ends."""
    (low, high), (least, most) = interval, value_range(term)
    low, high = least if low is None else low, most if high is None else high
    return low if low == high else None


def pinned_value(atom: Atom) -> int | None:
    """The value of the atom's form, if the atom is an equation."""
    first, *others = atom.intervals
    return None if others else only_value(atom.form, first)


def _combine(term: Term, of: Callable[[Term], Interval]) -> Interval:
    match term:
        case _ if term.is_real:
            return None, None
        case Sign():
            return -1, 1
        case Var(_, sort):
            return _SORT_RANGES[sort]
        case Select(array):
            return _SORT_RANGES[array.element_sort]
        case Every():
            return 0, 1
        case Const(value):
            return value, value
        case Sum(parts, offset):
            total: Interval = (offset, offset)
            for part, coefficient in parts:
                total = _add(total, _scale(of(part), coefficient))
            return total
        case Product(factors):
            return reduce(_multiply, map(of, factors))
        case Quotient(dividend, divisor):
            low, high = of(dividend)
            return None if low is None else low // divisor, None if high is None else high // divisor
        case Remainder(_, divisor):
            return 0, divisor - 1
        case Clamp(_, then, _):
            low, high = of(then)
            return max(low or 0, 0), None if high is None else max(high, 0)
        case Ite(_, then, otherwise):
            (a, b), (c, d) = of(then), of(otherwise)
            return None if a is None or c is None else min(a, c), None if b is None or d is None else max(b, d)
    raise TypeError(f"not a term: {term!r}")


def _add(left: Interval, right: Interval) -> Interval:
    (a, b), (c, d) = left, right
    return None if a is None or c is None else a + c, None if b is None or d is None else b + d


def _scale(interval: Interval, factor: int) -> Interval:
    low, high = (None if end is None else end * factor for end in interval)
    return (low, high) if factor > 0 else (high, low)


def _multiply(left: Interval, right: Interval) -> Interval:
    (a, b), (c, d) = left, right
    if a is None or c is None:
        return None, None
    if b is None or d is None:
        return (a * c, None) if a >= 0 and c >= 0 else (None, None)
    corners = [a * c, a * d, b * c, b * d]
    return min(corners), max(corners)
