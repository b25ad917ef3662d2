"""The states of a one-counter MDP, and where its transitions lead."""

from __future__ import annotations

from enum import Enum, auto
from typing import NamedTuple, Self, TypeAlias


class Node(NamedTuple):
    """The states of a phase whose counter is `at`, or with an `end` anywhere from `at` to `end`."""

    phase: int
    at: int
    end: int | None = None

    def placed(self, origin: int) -> Node:
        """Where a transition with this target leads from the counter value `origin`."""
        return Node(self.phase, self.at + origin, self.end)


class Fixed(NamedTuple):
    """A target that is the same from every counter value."""

    node: Node

    def placed(self, origin: int) -> Node:
        return self.node


class End(Enum):
    """The targets that are no nodes."""

    VIOLATED = auto()
    """The run ends. That is worth 1 if a probability is asked for, and otherwise the last move has paid for it."""
    HARMLESS = auto()
    """The run is dropped, or goes on for ever at no cost."""
    INFINITE = auto()
    """The run goes on for ever, and so do its costs."""
    UNKNOWN = auto()
    """It counts as the worst for the bound."""
    EXCESS = auto()
    """It is worth 2, so that sending a few runs here raises even a probability of 1."""
    COST = auto()
    """No run goes here. Its weight in a distribution is the expected gain on the way to the other targets."""

    def placed(self, origin: int) -> Self:
        return self


Target: TypeAlias = Node | Fixed | End
"""The `at` of a plain node is added to the counter."""
Stop: TypeAlias = Node | End

FIRST = Node(0, 0)


def shifted(target: Target, distance: int) -> Target:
    return target.placed(distance) if isinstance(target, Node) else target
