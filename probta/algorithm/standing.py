"""The bounds that a run has found, and when to hand them to the checker."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from fractions import Fraction
from typing import TypeAlias, TypeVar

from probta.interfaces import Context, Evidence

_Result = TypeVar("_Result")
Search: TypeAlias = Generator[Evidence | None, None, _Result]
"""A computation that yields evidence and heartbeats."""


class Standing:
    """Checking costs time, so the best evidence on each side waits until the context wants it."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self.lower, self.upper = Fraction(0), Fraction(1)
        self._waiting: dict[str, Callable[[], Evidence]] = {}

    @property
    def tolerance(self) -> Fraction | float:
        """β. With no threshold it is the best lower bound, as nothing at or below that needs a closer look."""
        threshold = self._context.problem.threshold
        return max(self.lower, self._context.lower) if threshold is None else threshold

    @property
    def is_settled(self) -> bool:
        return self._context.settles(self.lower, self.upper)

    def found_lower(self, bound: Fraction, evidence: Callable[[], Evidence]) -> Iterator[Evidence]:
        if bound > self.lower:
            self.lower, self._waiting["lower"] = bound, evidence
            yield from self._offer()

    def found_upper(self, bound: Fraction, evidence: Callable[[], Evidence]) -> Iterator[Evidence]:
        if bound < self.upper:
            self.upper, self._waiting["upper"] = bound, evidence
            yield from self._offer()

    def flush(self) -> Iterator[Evidence]:
        while self._waiting:
            yield self._waiting.popitem()[1]()

    def _offer(self) -> Iterator[Evidence]:
        if self._context.wants(self.lower, self.upper):
            yield from self.flush()
