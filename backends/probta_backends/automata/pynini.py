"""Finite automata in OpenFst, through the thin layer that comes with Pynini."""

from __future__ import annotations

from functools import cache, partial
from typing import Any, TypeAlias

import pywrapfst as fst

from probta.interfaces import Automata, Nfa
from probta_backends.automata.canonical import first_word, numbered

_Fst: TypeAlias = Any
"""An unweighted acceptor with sorted arcs, no ε and no useless state. The empty language has no state at all."""

_ONE = fst.Weight.one("tropical")
_ZERO = fst.Weight.zero("tropical")
_SMALL = 12
_LETTERS = 2**31 - 1
"""Labels are 32-bit integers, and label 0 is ε, so a letter's label is one more."""


class PyniniAutomata(Automata[_Fst]):
    """Automata in OpenFst, through Pynini."""

    libraries = ("pynini",)

    def load(self, nfa: Nfa) -> _Fst:
        automaton = fst.VectorFst()
        automaton.add_states(nfa.size)
        automaton.set_start(nfa.initial)
        for source, letter, target in dict.fromkeys(nfa.edges):
            if not 0 <= letter < _LETTERS:
                raise ValueError(f"OpenFst takes letters from 0 to {_LETTERS - 1}, not {letter}")
            automaton.add_arc(source, fst.Arc(letter + 1, letter + 1, _ONE, target))
        for state in nfa.accepting:
            automaton.set_final(state)
        return _tidy(automaton)

    def export(self, automaton: _Fst) -> Nfa:
        if self.is_empty(automaton):
            return Nfa(1, (), 0, frozenset())
        accepting = {state for state in automaton.states() if automaton.final(state) != _ZERO}
        return numbered(automaton.start(), partial(_arcs, automaton), accepting)

    def union(self, left: _Fst, right: _Fst) -> _Fst:
        return _tidy(left.copy().union(right).rmepsilon())

    def intersection(self, left: _Fst, right: _Fst) -> _Fst:
        return _tidy(fst.intersect(left, right))

    def difference(self, left: _Fst, right: _Fst) -> _Fst:
        if not _is_deterministic(right):
            # OpenFst determinises eagerly. The product spares it the words that do not matter, but has the
            # left side's nondeterminism too, which is the greater risk if the right side is small.
            narrow = _is_deterministic(left) or right.num_states() > _SMALL
            right = self.determinise(self.intersection(right, left) if narrow else right)
        return left if self.is_empty(right) else _tidy(fst.difference(left, right))

    def determinise(self, automaton: _Fst) -> _Fst:
        return automaton if _is_deterministic(automaton) else _tidy(fst.determinize(automaton))

    def minimise(self, automaton: _Fst) -> _Fst:
        return _tidy(self.determinise(automaton).copy().minimize())

    def is_empty(self, automaton: _Fst) -> bool:
        return not automaton.num_states()

    def shortest_word(self, automaton: _Fst) -> tuple[int, ...] | None:
        if self.is_empty(automaton):
            return None
        # Lengths are 32-bit floats, which are exact below 2**24.
        steps = fst.arcmap(automaton, map_type="times", weight=fst.Weight("tropical", 1))
        distances = fst.shortestdistance(steps, reverse=True, queue_type="fifo")
        # The final weight was multiplied too, and counts as a step.
        distance = cache(lambda state: round(float(distances[state])) - 1)
        return first_word(automaton.start(), partial(_arcs, automaton), distance)


def _tidy(automaton: _Fst) -> _Fst:
    return automaton.connect().arcsort()


def _is_deterministic(automaton: _Fst) -> bool:
    return bool(automaton.properties(fst.I_DETERMINISTIC, True) == fst.I_DETERMINISTIC)


def _arcs(automaton: _Fst, state: int) -> list[tuple[int, int]]:
    return [(arc.ilabel - 1, arc.nextstate) for arc in automaton.arcs(state)]
