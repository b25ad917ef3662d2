"""Which trace the main loop looks at next."""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from typing import Any

from probta.analysis import Alphabet, logarithm
from probta.interfaces import Automata, TraceOrder


class Shortest(TraceOrder):
    """A trace with the fewest blocks, as in the paper."""

    def next_trace(self, uncovered: Any, automata: Automata[Any], alphabet: Alphabet) -> Sequence[int] | None:
        return automata.shortest_word(uncovered)


class Heaviest(TraceOrder):
    """A trace with the greatest weight, and of those a shortest one."""

    def next_trace(self, uncovered: Any, automata: Automata[Any], alphabet: Alphabet) -> Sequence[int] | None:
        nfa, seen = automata.export(uncovered), set()
        arcs: dict[int, list[tuple[int, int]]] = {}
        for source, number, target in nfa.edges:
            arcs.setdefault(source, []).append((number, target))
        queue: list[tuple[float, int, tuple[int, ...], int]] = [(0.0, 0, (), nfa.initial)]
        while queue:
            cost, length, word, state = heapq.heappop(queue)
            if state in nfa.accepting:
                return word
            for number, target in arcs.get(state, ()) if state not in seen else ():
                further = cost - logarithm(alphabet.letters[number].probability)
                heapq.heappush(queue, (further, length + 1, (*word, number), target))
            seen.add(state)
        return None
