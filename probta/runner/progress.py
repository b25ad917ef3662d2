"""What counts as progress: a notable step of a bound towards settling the question."""

from __future__ import annotations

from fractions import Fraction

from probta.logic import INFINITY, Extended
from probta.model import Problem

_NOTABLE = Fraction(7, 8)
"""A step is notable if it leaves less than this share of the way."""


def narrows(lower: Extended, upper: Extended, new_lower: Fraction | float, new_upper: Fraction | float) -> bool:
    """Is the interval notably smaller with the new bounds?"""
    if upper == INFINITY:
        return new_upper < INFINITY or (lower < INFINITY and new_lower > lower / _NOTABLE)
    gap = Fraction(min(upper, new_upper)) - Fraction(min(max(lower, new_lower), upper))
    return gap < _NOTABLE * (upper - lower)


class Frontier:
    """The best bounds that any technique has found, checked or not. Only the schedule and advice rest on them."""

    def __init__(self, problem: Problem) -> None:
        self._lower: Extended = Fraction(0)
        self._upper, self._threshold = problem.ceiling, problem.threshold
        self._is_numeric = problem.question.limit is None
        self.moved_at: dict[str, int] = {}
        """For each technique, its steps so far when it last made progress."""

    def enter(self, technique: str, lower: Extended, upper: Extended, steps: int) -> None:
        """With a threshold, each bound has its own way to go. If that mentions inputs, numbers do not tell how far."""
        if (goal := self._threshold) is None:
            has_moved = self._is_numeric and narrows(self._lower, self._upper, lower, upper)
        else:
            has_risen = self._lower < goal and narrows(self._lower, goal, lower, goal)
            has_moved = has_risen or (goal < self._upper and narrows(goal, self._upper, goal, upper))
        if has_moved:
            self._lower, self._upper = max(self._lower, lower), min(self._upper, upper)
            self.moved_at[technique] = steps
