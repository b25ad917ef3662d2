"""The bounds that a run has found, and when to hand them to the checker."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from fractions import Fraction
from typing import TypeAlias, TypeVar

from probta.interfaces import Context, Evidence

_Result = TypeVar("_Result")
Search: TypeAlias = Generator[Evidence | None, None, _Result]
"""A computation that yields evidence and heartbeats."""

# Checking a proof costs about as much as finding it. Unless a proof settles the run or has very few locations, it is
# therefore checked only after a pause that grows with its size.
_SMALL = 20
_SECONDS_BEFORE_INTERIM = 1.0
_SECONDS_PER_LOCATION = 0.002
# With a claim, a bound that does not settle it matters only if the run ends undecided.
_SECONDS_PER_LOCATION_OF_A_CLAIM = 0.01


class Standing:
    """Checking costs time, so the best evidence on each side waits until the context wants it."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self.lower, self.upper = Fraction(0), Fraction(1)
        self.round = 0
        self._waiting: dict[str, tuple[Callable[[], Evidence], int]] = {}
        self._last_check = context.journal.clock()

    def next_round(self) -> None:
        self.round += 1
        self._context.next_round()

    @property
    def is_settled(self) -> bool:
        return self._context.settles(self.lower, self.upper)

    def is_enough(self, upper: Fraction) -> bool:
        """Is the bound within β? With no threshold the best lower bound takes its place."""
        return upper <= max(self.lower, self._context.lower) or self._context.settles(self.lower, upper)

    def would_help(self, lower: float) -> bool:
        """Could a lower bound of about this size refute the claim, or with no threshold improve the bounds?"""
        if self._context.problem.threshold is None:
            return lower > max(self.lower, self._context.lower)
        return self._context.settles(lower=lower)

    def found_lower(self, bound: Fraction, evidence: Callable[[], Evidence], size: int = 0) -> Iterator[Evidence]:
        if bound > self.lower:
            self.lower, self._waiting["lower"] = bound, (evidence, size)
        yield from self._offer()

    def found_upper(self, bound: Fraction, evidence: Callable[[], Evidence], size: int = 0) -> Iterator[Evidence]:
        if bound < self.upper:
            self.upper, self._waiting["upper"] = bound, (evidence, size)
        yield from self._offer()

    def flush(self) -> Iterator[Evidence]:
        """The side that settles the question by itself goes first, and may make the other needless."""
        for side in ("lower", "upper") if self._context.settles(lower=self.lower) else ("upper", "lower"):
            if side in self._waiting and not self._context.settles():
                yield self._waiting.pop(side)[0]()
                self._last_check = self._context.journal.clock()

    def _offer(self) -> Iterator[Evidence]:
        size = sum(size for _, size in self._waiting.values())
        waited = self._context.journal.clock() - self._last_check
        pace = _SECONDS_PER_LOCATION_OF_A_CLAIM if self._context.problem.has_claim else _SECONDS_PER_LOCATION
        is_due = size <= _SMALL or waited > _SECONDS_BEFORE_INTERIM + size * pace
        self._context.journal.reached = self.lower, self.upper
        if self.is_settled and size > _SMALL:
            self._context.begin_finishing()
        if self.is_settled or (is_due and self._context.wants(self.lower, self.upper)):
            yield from self.flush()
