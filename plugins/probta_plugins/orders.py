"""Which trace the main loop looks at next."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

from probta.analysis import Alphabet, logarithm
from probta.interfaces import Automata, TraceOrder
from probta.provisional import best_first

_Way: TypeAlias = tuple[float, int, tuple[int, ...]]
"""Minus the logarithm of a word's weight, its length, and the word."""


class Shortest(TraceOrder):
    """A trace with the fewest blocks, as in the paper."""

    def next_trace(self, uncovered: Any, automata: Automata[Any], alphabet: Alphabet) -> Sequence[int] | None:
        return automata.shortest_word(uncovered)


class Heaviest(TraceOrder):
    """A trace with the greatest weight, and of those a shortest one."""

    def next_trace(self, uncovered: Any, automata: Automata[Any], alphabet: Alphabet) -> Sequence[int] | None:
        nfa, arcs = automata.export(uncovered), dict[int, list[tuple[int, int]]]()
        for source, number, target in nfa.edges:
            arcs.setdefault(source, []).append((number, target))

        def successors(way: _Way, state: int) -> Iterator[tuple[_Way, int]]:
            cost, length, word = way
            for number, target in arcs.get(state, ()):
                yield (cost - logarithm(alphabet.letters[number].probability), length + 1, (*word, number)), target

        empty: _Way = 0.0, 0, ()
        ways = best_first([(empty, nfa.initial)], successors)
        return next((word for (_, _, word), state in ways if state in nfa.accepting), None)
