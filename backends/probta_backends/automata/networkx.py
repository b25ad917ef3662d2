"""Finite automata as NetworkX graphs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import TypeAlias, TypeVar

import networkx as nx

from probta.interfaces import Automata, Nfa
from probta_backends.automata.canonical import first_word, numbered

_State = TypeVar("_State", bound=Hashable)
_Subset: TypeAlias = frozenset[int]
_Tagged: TypeAlias = tuple[tuple[int, int], ...]
"""The (side, state) pairs that a state of a union stands for. Only the initial one has two."""


@dataclass(frozen=True, eq=False)
class _Automaton:
    """Every state can be reached from state 0, which is the initial one."""

    moves: list[dict[int, list[int]]]
    """The targets by state and letter."""
    accepting: frozenset[int]

    @cached_property
    def backwards(self) -> nx.DiGraph:
        """The reversed graph, whose edges list their `letters`. Products need only `moves`, so it is built late."""
        letters = defaultdict(list)
        for source, by_letter in enumerate(self.moves):
            for letter, targets in by_letter.items():
                for target in targets:
                    letters[target, source].append(letter)
        graph = nx.DiGraph()
        graph.add_nodes_from(range(len(self.moves)))
        graph.add_edges_from((*ends, {"letters": word}) for ends, word in letters.items())
        return graph

    @cached_property
    def distances(self) -> dict[int, int]:
        """How far each state is from acceptance, if it gets there."""
        layers = nx.bfs_layers(self.backwards, list(self.accepting))
        return {state: distance for distance, layer in enumerate(layers) for state in layer}

    def arcs(self, state: int) -> list[tuple[int, int]]:
        return [(letter, target) for letter, targets in self.moves[state].items() for target in targets]

    def after(self, states: _Subset, letter: int) -> _Subset:
        moves = self.moves
        return frozenset([target for state in states for target in moves[state].get(letter, ())])


class NetworkxAutomata(Automata[_Automaton]):
    """Automata as NetworkX graphs, in pure Python."""

    libraries = ("networkx",)

    def load(self, nfa: Nfa) -> _Automaton:
        arcs = defaultdict(list)
        for source, letter, target in dict.fromkeys(nfa.edges):
            arcs[source].append((letter, target))
        return _explore(nfa.initial, arcs.__getitem__, nfa.accepting.__contains__)

    def export(self, automaton: _Automaton) -> Nfa:
        return numbered(0, automaton.arcs, automaton.accepting)

    def union(self, left: _Automaton, right: _Automaton) -> _Automaton:
        sides = left, right
        starts: _Tagged = (0, 0), (1, 0)

        def arcs(states: _Tagged) -> list[tuple[int, _Tagged]]:
            return [(letter, ((side, target),)) for side, state in states for letter, target in sides[side].arcs(state)]

        return _explore(starts, arcs, lambda states: any(state in sides[side].accepting for side, state in states))

    def intersection(self, left: _Automaton, right: _Automaton) -> _Automaton:
        def arcs(pair: tuple[int, int]) -> Iterator[tuple[int, tuple[int, int]]]:
            others = right.moves[pair[1]]
            for letter, targets in left.moves[pair[0]].items():
                for other in others.get(letter, ()):
                    for target in targets:
                        yield letter, (target, other)

        start = 0, 0
        return _explore(start, arcs, lambda pair: pair[0] in left.accepting and pair[1] in right.accepting)

    def difference(self, left: _Automaton, right: _Automaton) -> _Automaton:
        """Determinise the right side only as far as the left one leads."""
        after = cache(right.after)

        def arcs(pair: tuple[int, _Subset]) -> Iterator[tuple[int, tuple[int, _Subset]]]:
            for letter, targets in left.moves[pair[0]].items():
                others = after(pair[1], letter)
                for target in targets:
                    yield letter, (target, others)

        start = 0, frozenset({0})
        return _explore(start, arcs, lambda pair: pair[0] in left.accepting and pair[1].isdisjoint(right.accepting))

    def determinise(self, automaton: _Automaton) -> _Automaton:
        moves = automaton.moves
        if all(len(targets) == 1 for by_letter in moves for targets in by_letter.values()):
            return automaton

        def arcs(states: _Subset) -> list[tuple[int, _Subset]]:
            reached: dict[int, list[int]] = defaultdict(list)
            for state in states:
                for letter, targets in moves[state].items():
                    reached[letter] += targets
            return [(letter, frozenset(targets)) for letter, targets in reached.items()]

        return _explore(frozenset({0}), arcs, lambda states: not states.isdisjoint(automaton.accepting))

    def minimise(self, automaton: _Automaton) -> _Automaton:
        dfa = self.determinise(automaton)
        block = _equivalence(dfa)
        if not block:
            return _Automaton([{}], frozenset())
        member = {number: state for state, number in block.items()}
        return _explore(
            block[0],
            lambda number: [(letter, block[target]) for letter, target in dfa.arcs(member[number]) if target in block],
            lambda number: member[number] in dfa.accepting,
        )

    def is_empty(self, automaton: _Automaton) -> bool:
        return not automaton.accepting

    def shortest_word(self, automaton: _Automaton) -> tuple[int, ...] | None:
        return first_word(0, automaton.arcs, automaton.distances.get)


def _explore(
    start: _State, arcs: Callable[[_State], Iterable[tuple[int, _State]]], accepts: Callable[[_State], bool]
) -> _Automaton:
    """The reachable part of an automaton that is given by its transition function."""
    number, queue, moves = {start: 0}, [start], []
    for state in queue:
        by_letter: dict[int, list[int]] = {}
        for letter, target in arcs(state):
            index = number.setdefault(target, len(queue))
            if index == len(queue):
                queue.append(target)
            by_letter.setdefault(letter, []).append(index)
        moves.append(by_letter)
    return _Automaton(moves, frozenset(index for index, state in enumerate(queue) if accepts(state)))


def _equivalence(dfa: _Automaton) -> dict[int, int]:
    """Number the states that can accept so that those with the same language agree, by Hopcroft's algorithm."""
    blocks = [set(dfa.accepting), dfa.distances.keys() - dfa.accepting]
    block = {state: number for number, members in enumerate(blocks) for state in members}
    splitters = [0, 1]  # Both, as transitions may be missing.
    incoming = dict(dfa.backwards.adjacency())
    while splitters:
        sources = defaultdict(list)
        for target in blocks[splitters.pop()]:
            for source, edge in incoming[target].items():
                for letter in edge["letters"]:
                    sources[letter].append(source)
        for states in sources.values():
            parts = defaultdict(set)
            for state in states:
                parts[block[state]].add(state)
            for number, part in parts.items():
                if len(part) < len(blocks[number]):
                    blocks[number] -= part
                    blocks[number], smaller = sorted((blocks[number], part), key=len, reverse=True)
                    block.update(dict.fromkeys(smaller, len(blocks)))
                    splitters.append(len(blocks))
                    blocks.append(smaller)
    return block
