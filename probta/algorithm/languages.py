"""The models as languages of the automata backend, and back."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, TypeAlias

from probta.interfaces import Automata, Nfa
from probta.logic import FALSE
from probta.model import CFMDP, PCFA, Edge, FloydHoare, Label, Trace

Language: TypeAlias = Any
"""A handle of the automata backend."""


class Languages:
    """Languages over one alphabet Σ. A label's letter is its position, which settles ties between shortest traces."""

    def __init__(self, automata: Automata[Any], alphabet: Iterable[Label]) -> None:
        self.automata = automata
        self.alphabet = tuple(dict.fromkeys(alphabet))
        self._letters = {label: letter for letter, label in enumerate(self.alphabet)}

    def of(self, automaton: PCFA | FloydHoare) -> Language:
        edges = [(source, self._letters[label], target) for source, label, target in automaton.edges]
        if isinstance(automaton, PCFA):
            return self.automata.load(
                Nfa(automaton.size, tuple(edges), automaton.initial, frozenset([automaton.ending]))
            )
        infeasible = {location for location, holds in enumerate(automaton.propositions) if holds is FALSE}
        edges += [(location, letter, location) for location in sorted(infeasible) for letter in self._letters.values()]
        size, accepting = len(automaton.propositions), automaton.accepting | infeasible
        return self.automata.load(Nfa(size, tuple(edges), automaton.initial, accepting))

    def of_union(self, automata: Iterable[PCFA | FloydHoare]) -> Language:
        union = self.of(PCFA((), 0, 1))
        for automaton in automata:
            union = self.automata.union(union, self.of(automaton))
        return union

    def without(self, language: Language, other: Language) -> Language:
        return self.automata.minimise(self.automata.difference(language, other))

    def within(self, language: Language, other: Language) -> Language:
        return self.automata.minimise(self.automata.intersection(language, other))

    def shortest(self, language: Language) -> Trace | None:
        word = self.automata.shortest_word(language)
        return None if word is None else tuple(self.alphabet[letter] for letter in word)

    def as_cfmdp(self, minimal: Language) -> CFMDP:
        """For a minimised part of a program. No trace of it extends another, so at most one state accepts."""
        nfa = self.automata.export(minimal)
        (ending,) = nfa.accepting or [nfa.size]
        edges = tuple(Edge(source, self.alphabet[letter], target) for source, letter, target in sorted(nfa.edges))
        return CFMDP(edges, nfa.initial, ending)
