"""What a technique notes down about its own work."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

if TYPE_CHECKING:
    from fractions import Fraction

    from probta.analysis.letters import Word
    from probta.interfaces.generaliser import Module
    from probta.logic import Formula

FALLBACK = "the fallback"
"""What a log calls the weakest preconditions that explain a trace which every strategy has declined."""

_Step = TypeVar("_Step")


class Tally(NamedTuple):
    """The traces that one strategy was asked about. A call that crashed is neither explained nor declined."""

    asked: int = 0
    explained: int = 0
    """Its modules accepted the trace, or lowered the bound."""
    declined: int = 0


class Journal:
    """Keeps the counts. The methods that take the story of a round do nothing, unless it is a `probta.log.Recorder`."""

    def __init__(self, fallback: bool = True, clock: Callable[[], float] = time.process_time) -> None:
        self.fallback = fallback
        """May weakest preconditions explain a trace that every strategy has declined?"""
        self.clock = clock
        """For any decision that depends on the work done so far."""
        self.strategies: dict[str, Tally] = {}
        self.declined = 0
        """The traces that every strategy declined."""
        self.status = ""
        """How far the technique has got, for an `unknown`."""
        self.reached: tuple[Fraction, Fraction] | None = None
        """Bounds that it has found and not yet handed in. The schedule gives it more time while they move."""

    def count(self, strategy: str, *, asked: int = 0, explained: int = 0, declined: int = 0) -> None:
        old = self.strategies.get(strategy, Tally())
        self.strategies[strategy] = Tally(old.asked + asked, old.explained + explained, old.declined + declined)

    def following(self, steps: Iterator[_Step]) -> Iterator[_Step]:
        """The same steps. The run may end at any of them."""
        return steps

    def begin(self, generalisation: Any) -> None:
        """The engine's `Generalisation`, through which Q, the cells and the bounds can be seen."""

    def next_round(self, kind: str) -> None:
        """Of the main loop, or an examination."""

    def examined(self, sorting: Any, bound: Fraction) -> None:
        """The engine's `Sorting` of a cell that has this bound."""

    def split(self, cell: Formula, pieces: Sequence[Formula]) -> None:
        """The pieces have replaced the cell."""

    def trace(self, cell: Formula, word: Word, violates: bool) -> None:
        """A word is about to be generalised: into A if it can violate from the cell, and else into Q."""

    def asking(self, strategy: str) -> None:
        """An informed strategy may ask others before it answers."""

    def proposed(self, strategy: str, answer: object) -> None:
        """What the strategy has returned, before it is checked."""

    def answered(self, modules: Sequence[Module]) -> None:
        """The checked modules, which are none if it declined."""

    def certified(self, modules: Sequence[Module]) -> None:
        """These have gone into Q."""
