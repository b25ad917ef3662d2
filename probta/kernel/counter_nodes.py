"""The parts of a one-counter MDP."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from enum import Enum, auto
from fractions import Fraction
from typing import Any, NamedTuple, Self, TypeAlias


class Node(NamedTuple):
    """The states of a phase whose counter is `at`, or with an `end` anywhere from `at` to `end`."""

    phase: int
    at: int
    end: int | None = None

    def placed(self, origin: int) -> Node:
        """Where a step with this target leads from the counter value `origin`."""
        return Node(self.phase, self.at + origin, self.end)


class Fixed(NamedTuple):
    """A target that is the same from every counter value."""

    node: Node

    def placed(self, origin: int) -> Node:
        return self.node


class End(Enum):
    """The targets that are no nodes."""

    VIOLATED = auto()  # The run ends. That is worth 1 for a probability. Otherwise its last move has paid for it.
    HARMLESS = auto()  # The run is left out, or goes on for ever at no cost.
    INFINITE = auto()  # The run goes on for ever, and so do its costs.
    UNKNOWN = auto()  # It counts as the worst for the bound.
    EXCESS = auto()  # It is worth 2, so that sending a few runs here raises even a probability of 1.
    COST = auto()  # No run goes here. Its weight is the expected gain on the way to the other targets.

    def placed(self, origin: int) -> Self:
        return self


Target: TypeAlias = Node | Fixed | End
FIRST = Node(0, 0)


class Move(NamedTuple):
    probability: Fraction
    gain: Fraction
    node: Node | None  # None ends the run.
    relative: bool  # Is the node's `at` added to the counter? Into an inner loop: is the counter put aside, or 0?
    shift: int  # It is added to the outermost of the counters that are put aside.


class Case(NamedTuple):
    """The options of a node, and of those a multiple of `period` away from `low` to `high`. With none it is unknown."""

    options: Sequence[Sequence[Any]]  # Each has a `Move` for each outcome, or else pairs of a weight and a target.
    low: int | None = None
    high: int | None = None
    period: int = 1


class Segment(NamedTuple):
    """Counter values over which the same steps repeat. Level n holds the `width` values from n · width on."""

    width: int
    choices: Mapping[Node, int]  # The nodes of level 0, each with the option that its copies take at every level.
    boosted: frozenset[Node]  # Their values are moved a little towards the bound, so that their choices win ties.
    stretches: tuple[tuple[int, int], ...]  # Each is a first level and a number of levels.


def spans(low: int | None, high: int | None, first: int, last: int) -> bool:
    return (low is None or low <= first) and (high is None or last <= high)
