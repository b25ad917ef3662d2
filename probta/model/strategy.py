"""Finite-memory schedulers, which turn a CFMDP into a CFMC. The paper calls them strategies."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

from probta.model.labels import Action, action
from probta.model.pcfa import CFMC, CFMDP, Edge
from probta.model.shapes import trim

_Guesses: TypeAlias = tuple[tuple[int, int], ...]
"""A memory state of `following`: each location that the CFMDP may be in, paired with the CFMC's location."""


@dataclass(frozen=True, eq=False)
class Strategy:
    """The paper's (Q, δ, q0). Where δ is undefined the run stops, and never reaches the ending location."""

    transitions: Mapping[tuple[int, Hashable], tuple[Action, Hashable]]
    """δ: from a location and a memory state to an action and the next memory state."""
    initial: Hashable = 0

    @classmethod
    def memoryless(cls, actions: Mapping[int, Action]) -> Strategy:
        return cls({(location, 0): (chosen, 0) for location, chosen in actions.items()})

    @classmethod
    def following(cls, cfmc: CFMC, cfmdp: CFMDP) -> Strategy:
        """The ψ with L(cfmdp^ψ) = L(cfmc).

        Raises ValueError unless L(cfmc) ⊆ L(cfmdp) and the CFMDP's locations tell apart the sides of each coin
        that the CFMC tells apart, as they do once it is normalised.
        """
        cfmc = trim(cfmc)
        if cfmc.initial != cfmc.ending and not cfmc.edges:
            if cfmdp.initial == cfmdp.ending:
                raise ValueError("every scheduler takes the empty trace of this CFMDP")
            return cls({})
        start: _Guesses = ((cfmdp.initial, cfmc.initial),)
        transitions: dict[tuple[int, Hashable], tuple[Action, Hashable]] = {}
        pending = [start]
        while pending:
            memory = pending.pop()
            for location, mirror in memory:
                if (location == cfmdp.ending) != (mirror == cfmc.ending):
                    raise ValueError("the CFMC has a trace that the CFMDP lacks")
                if location != cfmdp.ending and (location, memory) not in transitions:
                    edges = cfmc.outgoing[mirror]
                    pending.append(_guesses(cfmdp, location, edges))
                    transitions[location, memory] = action(edges[0].label), pending[-1]
        return cls(transitions, start)

    def apply(self, cfmdp: CFMDP) -> CFMC:
        """The paper's A^ψ, without the locations that no accepted trace visits."""
        states: list[tuple[int, Hashable]] = [(cfmdp.ending, None), (cfmdp.initial, self.initial)]
        numbers, edges = {states[1]: 1}, []
        for source, state in enumerate(states):
            if state not in self.transitions:
                continue
            chosen, memory = self.transitions[state]
            for _, label, target in cfmdp.actions(state[0]).get(chosen, ()):
                number = 0 if target == cfmdp.ending else numbers.setdefault((target, memory), len(states))
                if number == len(states):
                    states.append((target, memory))
                edges.append(Edge(source, label, number))
        return trim(CFMC(tuple(edges), int(cfmdp.initial != cfmdp.ending), 0))


def _guesses(cfmdp: CFMDP, location: int, edges: tuple[Edge, ...]) -> _Guesses:
    """The memory is set before a coin falls, so it holds both sides, and the next location picks one."""
    wanted = {edge.label: edge.target for edge in edges}
    guesses: dict[int, int | None] = {}
    for _, label, target in cfmdp.actions(location).get(action(edges[0].label), ()):
        mirror = wanted.pop(label, None)
        if guesses.setdefault(target, mirror) != mirror:
            raise ValueError(f"both sides of the coin at location {location} lead to one location: not normalised")
        if mirror is None and target == cfmdp.ending:
            raise ValueError(f"no scheduler can avoid {label} at location {location}, which ends the trace")
    if wanted:
        raise ValueError("the CFMC has a trace that the CFMDP lacks")
    return tuple((target, mirror) for target, mirror in guesses.items() if mirror is not None)
