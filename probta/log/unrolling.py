"""Noticing a strategy that explains a loop one iteration at a time."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable

from probta.analysis.letters import Word

_STREAK = 4
"""The growing traces in a row that count as unrolling. A good strategy may need a few for unrelated reasons."""


class Unrolling:
    """A loop is being unrolled when trace after trace goes round it more often, and each needs a larger module."""

    def __init__(self, line_of: Callable[[int], int | None]) -> None:
        self._line_of = line_of
        self._streaks: dict[int, list[tuple[int, int]]] = defaultdict(list)
        """For each cut point, the iterations and module size of the last traces that set a record for iterations."""

    def note(self, word: Word, strategy: str, locations: int) -> str | None:
        """Record that the word went into Q, in a module of this size. Returns a note if a loop is being unrolled."""
        note = None
        for cut, visits in Counter(letter.source for letter in word).items():
            streak = self._streaks[cut]
            if streak and visits - 1 <= streak[-1][0]:
                continue
            if streak and locations <= streak[-1][1]:
                streak.clear()
            streak[:] = [*streak, (visits - 1, locations)][-_STREAK:]
            if len(streak) == _STREAK and note is None:
                loop = f"the loop in line {line}" if (line := self._line_of(cut)) else "a loop"
                times, sizes = (", ".join(map(str, column)) for column in zip(*streak, strict=True))
                note = f"{strategy} unrolls {loop}: traces with {times} iterations got modules of {sizes} locations"
        return note
