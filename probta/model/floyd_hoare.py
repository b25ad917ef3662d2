"""Floyd-Hoare automata."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

from probta.logic import FALSE, Formula
from probta.model.labels import Label
from probta.model.pcfa import Edge


@dataclass(frozen=True, eq=False)
class FloydHoare:
    """The paper's (A, λ): each edge (ℓ, σ, ℓ') claims the Hoare triple {λ(ℓ)} σ {λ(ℓ')}.

    Several locations may accept. A trace that reaches a location whose proposition is `false` cannot
    run, so it is accepted however it goes on.
    """

    propositions: tuple[Formula, ...]
    edges: tuple[Edge, ...] = field(repr=False)
    initial: int
    accepting: frozenset[int]

    def __post_init__(self) -> None:
        object.__setattr__(self, "propositions", tuple(self.propositions))
        object.__setattr__(self, "edges", tuple(Edge(*edge) for edge in self.edges))
        object.__setattr__(self, "accepting", frozenset(self.accepting))
        used = {self.initial, *self.accepting, *(end for edge in self.edges for end in (edge.source, edge.target))}
        if not used <= set(range(len(self.propositions))):
            raise ValueError("every location of a Floyd-Hoare automaton needs a proposition")

    @cached_property
    def _targets(self) -> dict[tuple[int, Label], list[int]]:
        table: dict[tuple[int, Label], list[int]] = {}
        for source, label, target in self.edges:
            table.setdefault((source, label), []).append(target)
        return table

    def step(self, locations: Iterable[int], label: Label) -> frozenset[int]:
        return frozenset(target for source in locations for target in self._targets.get((source, label), ()))

    def is_infeasible(self, locations: Iterable[int]) -> bool:
        return any(self.propositions[location] is FALSE for location in locations)

    def accepts(self, trace: Iterable[Label]) -> bool:
        current = frozenset([self.initial])
        for label in trace:
            if self.is_infeasible(current):
                break
            current = self.step(current, label)
        return self.is_infeasible(current) or not current.isdisjoint(self.accepting)

    def _repr_svg_(self) -> str | None:
        from probta.model.diagrams import notebook_svg

        return notebook_svg(self)
