"""Probabilistic control-flow automata, and their two special forms CFMDP and CFMC."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from probta.model.labels import Action, Assume, Coin, Label, Return, action

_MOST_UNUSED_LOCATIONS = 100_000


class Edge(NamedTuple):
    source: int
    label: Label
    target: int


@dataclass(frozen=True, eq=False)
class PCFA:
    """The paper's (L, Σ, δ, ℓ0, ℓe). Locations are the integers below `size`."""

    edges: tuple[Edge, ...] = field(repr=False)
    initial: int
    ending: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "edges", tuple(Edge(*edge) for edge in self.edges))
        if min(self.initial, self.ending, *(min(edge.source, edge.target) for edge in self.edges)) < 0:
            raise ValueError("locations are natural numbers")
        if self.size > 2 * len(self.edges) + _MOST_UNUSED_LOCATIONS:
            raise ValueError("the locations are numbered too sparsely")

    @cached_property
    def size(self) -> int:
        return 1 + max(self.initial, self.ending, *(max(edge.source, edge.target) for edge in self.edges))

    @cached_property
    def alphabet(self) -> tuple[Label, ...]:
        """Σ, in order of first use."""
        return tuple(dict.fromkeys(edge.label for edge in self.edges))

    @cached_property
    def outgoing(self) -> tuple[tuple[Edge, ...], ...]:
        """The edges out of each location."""
        table: list[list[Edge]] = [[] for _ in range(self.size)]
        for edge in self.edges:
            table[edge.source].append(edge)
        return tuple(map(tuple, table))

    def accepts(self, trace: Iterable[Label]) -> bool:
        current = {self.initial}
        for label in trace:
            current = {edge.target for at in current for edge in self.outgoing[at] if edge.label == label}
        return self.ending in current

    def _repr_svg_(self) -> str | None:
        from probta.model.diagrams import notebook_svg

        return notebook_svg(self)


class CFMDP(PCFA):
    """A deterministic PCFA with no edge out of its ending location."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.outgoing[self.ending]:
            raise ValueError("a CFMDP has no edge out of its ending location")
        for location, edges in enumerate(self.outgoing):
            if len(edges) < 2:
                continue
            if len({edge.label for edge in edges}) < len(edges):
                raise ValueError(f"location {location} has two edges with one label")
            for group in self.actions(location).values():
                if sum(edge.label.probability for edge in group if isinstance(edge.label, Coin)) > 1:
                    raise ValueError(f"the sides of a coin at location {location} add up to more than 1")

    def actions(self, location: int) -> dict[Action, list[Edge]]:
        """The edges out of a location, with the sides of a coin together."""
        groups: dict[Action, list[Edge]] = {}
        for edge in self.outgoing[location]:
            groups.setdefault(action(edge.label), []).append(edge)
        return groups

    def offers_choice(self, location: int) -> bool:
        """Can two actions be enabled in one state, so far as the labels show?"""
        labels = [edges[0].label for edges in self.actions(location).values()]
        match labels:
            case [Assume(one), Assume(other)]:
                return one is not ~other
            case [Return(), *_]:
                return False
        return len(labels) > 1

    def step(self, location: int, label: Label) -> int | None:
        return next((edge.target for edge in self.outgoing[location] if edge.label == label), None)

    def path(self, trace: Iterable[Label]) -> list[Edge] | None:
        """The edges that a trace follows from the initial location, or None if it gets stuck."""
        edges, location = [], self.initial
        for label in trace:
            target = self.step(location, label)
            if target is None:
                return None
            edges.append(Edge(location, label, target))
            location = target
        return edges


class CFMC(CFMDP):
    """A CFMDP with at most one action at each location."""

    def __post_init__(self) -> None:
        super().__post_init__()
        for location in range(self.size):
            if len(self.actions(location)) > 1:
                raise ValueError(f"location {location} has more than one action")
