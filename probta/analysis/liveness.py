"""Which variables can still matter at each location of a program."""

from __future__ import annotations

from probta.logic import Formula, Var
from probta.model import PCFA, Edge
from probta.model.liveness import live_before


def live_at_locations(automaton: PCFA, post: Formula) -> list[frozenset[Var]]:
    """At each location, the variables whose value can reach an assumption or `post`."""
    entering: list[list[Edge]] = [[] for _ in range(automaton.size)]
    for edge in automaton.edges:
        entering[edge.target].append(edge)
    live = [frozenset[Var]()] * automaton.size
    live[automaton.ending] = post.variables
    pending = dict.fromkeys(range(automaton.size))
    while pending:
        for source, label, target in entering[pending.popitem()[0]]:
            if not (needed := live_before(label, live[target])) <= live[source]:
                live[source] |= needed
                pending[source] = None
    return live
