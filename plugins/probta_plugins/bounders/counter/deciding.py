"""Decide tests for one counter value, and learn over which other values the answers stay the same.

Asked whether x < 1000 at x = 7, a `Decider` says yes, and cuts its `Extent` down to x <= 999.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from probta.analysis import box_of, hull, meet
from probta.certificate.counter import START, period
from probta.logic import (
    FALSE,
    TRUE,
    And,
    Atom,
    Formula,
    Interval,
    Ite,
    Or,
    Quotient,
    Remainder,
    Term,
    Var,
    conjuncts,
    evaluate,
    is_linear,
    value_range,
    weighted_sum,
)
from probta_plugins.bounders.counter.shape import MOST_VALUES
from probta_plugins.bounders.counter.uses import Uses, same_test, undivided

_OVERSHOOT = 16
"""How far a step of unknown size is assumed to carry the counter past the end of its loop."""


class Split(Exception):
    """The answer depends on more than the phase and the counter."""

    def __init__(self, atom: Atom) -> None:
        self.atom = atom


class Impossible(Exception):
    """No state is in this case."""


@dataclass
class Extent:
    """The counter values that have so far behaved like `at`. Without an `index` there is no counter."""

    counter: Term
    index: Var | None
    at: int
    low: int | None = None
    high: int | None = None
    pattern: Formula = TRUE

    def share(self, term: Term) -> int:
        """The counter's coefficient in the term, judged by the summand that contains the index."""
        parts = dict(term.linear[0])
        shares = (parts.get(part, 0) // k for part, k in self.counter.linear[0] if self.index in part.variables)
        return next(shares, 0)

    def cut(self, value: int) -> None:
        """Split the values into those below `value` and the rest, and keep the side that has `at`."""
        self.low, self.high = meet((self.low, self.high), (value, None) if value <= self.at else (None, value - 1))

    def pin(self, margin: int) -> None:
        """Shrink to `at` alone if that is within `margin` of an end, and otherwise keep away from the ends."""
        inner = None if self.low is None else self.low + margin, None if self.high is None else self.high - margin
        self.low, self.high = inner if _holds(inner, self.at, self.at) else (self.at, self.at)


class Decider:
    """Answers for the states that satisfy `context` and lie in the extent, which it narrows as needed."""

    def __init__(self, uses: Uses, extent: Extent, context: Formula) -> None:
        self.uses, self.extent, self.context = uses, extent, context
        self._box = box_of(context)
        self._sums = [part for part in conjuncts(context) if isinstance(part, Atom) and not isinstance(part.form, Var)]

    def holds(self, formula: Formula) -> bool:
        if isinstance(formula, Atom):
            return self._atom(formula)
        if not isinstance(formula, And | Or):
            return formula is TRUE
        decisive, open_question = isinstance(formula, Or), None
        for operand in formula.operands:
            try:
                if self.holds(operand) == decisive:
                    return decisive
            except Split as split:
                open_question = open_question or split
        if open_question:
            raise open_question
        return not decisive

    def _atom(self, atom: Atom) -> bool:
        extent, form = self.extent, atom.form
        if self.context is not TRUE and FALSE in (self.context & atom, self.context & ~atom):
            return self.context & atom is not FALSE
        if (resolved := self.resolve(form)) is not form:
            return self.holds(same_test(atom, resolved))
        if self.is_periodic(form):
            answer = bool(evaluate(atom, dict.fromkeys(form.variables, extent.at)))
            extent.pattern &= atom if answer else ~atom
            return answer
        if isinstance(form, Quotient):
            return self.holds(undivided(atom))
        if factor := extent.share(form):
            for end in self.known_range(form - factor * extent.counter):
                for gap in [] if end is None else [cut - end for cut in atom.cuts]:
                    extent.cut(-(-gap // factor) if factor > 0 else gap // factor + 1)
        low, high = self.range(form)
        if any(_holds((low, high), cut - 1, cut) for cut in atom.cuts):
            raise Split(atom)
        return atom.admits(next((end for end in (low, high) if end is not None), 0))

    def is_periodic(self, term: Term) -> bool:
        return period(term, self.extent.counter) is not None

    def pin(self, term: Term) -> None:
        """Make a term that reads the counter exact where that is cheap: at a loop's ends, or if the loop is short."""
        index, uses = self.extent.index, self.uses
        if index is None or index not in term.variables or self.is_periodic(term):
            return
        is_short = uses.span(index) <= MOST_VALUES and not uses.is_unbounded(index)
        margin = max((_OVERSHOOT if step is None else abs(step) for step in uses.ahead(START, index).steps), default=1)
        self.extent.pin(margin + uses.span(index) * is_short)

    def constant(self, term: Term) -> int | None:
        """The term's value, if the phase and the extent fix it."""
        self.pin(term := self.resolve(term))
        low, high = self.range(term)
        return low if low == high else None

    def between_breakpoints(self, term: Term, breakpoints: Sequence[int]) -> Interval:
        """The term's place among sorted breakpoints, each of which starts an interval."""
        left, right = 0, len(breakpoints)
        while left < right:
            middle = (left + right) // 2
            left, right = (middle + 1, right) if self.holds(term >= breakpoints[middle]) else (left, middle)
        return breakpoints[left - 1] if left else None, breakpoints[left] - 1 if left < len(breakpoints) else None

    def value(self, term: Term, low: int, high: int) -> int:
        found, _ = self.between_breakpoints(term, range(low + 1, high + 1))
        return low if found is None else found

    def resolve(self, term: Term) -> Term:
        """The term with its conditions decided."""
        if is_linear(term):
            return term
        parts, offset = term.linear
        return weighted_sum(((self._resolve_part(part), factor) for part, factor in parts), offset)

    def _resolve_part(self, part: Term) -> Term:
        match part:
            case Ite(condition, then, otherwise):
                return self.resolve(then if self.holds(condition) else otherwise)
            case Remainder(dividend, divisor):
                return self.resolve(dividend) % divisor
            case Quotient(dividend, divisor):
                return self.resolve(dividend) // divisor
        return part

    def range(self, term: Term) -> Interval:
        extent, found = self.extent, self.known_range(term)
        if factor := extent.share(term):
            rest = self.known_range(term - factor * extent.counter)
            found = meet(found, _shift((extent.low, extent.high), factor, rest))
        elif isinstance(extent.counter, Var) and extent.counter in term.variables:
            found = meet(found, value_range(term, {**self._box, extent.counter: (extent.low, extent.high)}))
        if found[0] is not None and found[1] is not None and found[0] > found[1]:
            raise Impossible
        return found

    def known_range(self, term: Term) -> Interval:
        """The range that the context gives, whatever the counter is."""
        found = value_range(term, self._box)
        for known in self._sums:
            leading, weight = known.form.linear[0][0]
            if factor := dict(term.linear[0]).get(leading, 0) // weight:
                found = meet(found, _shift(hull(known), factor, value_range(term - factor * known.form, self._box)))
        return found


def _holds(interval: Interval, first: int, last: int) -> bool:
    return meet(interval, (first, last)) == (first, last)


def _shift(interval: Interval, factor: int, other: Interval) -> Interval:
    """factor · interval + other"""
    ends = interval if factor > 0 else interval[::-1]
    low, high = (None if x is None or y is None else factor * x + y for x, y in zip(ends, other, strict=True))
    return low, high
