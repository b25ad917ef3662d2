"""The choices that the built-in backends make alike, so that a run is the same on either."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable
from typing import TypeAlias

from probta.interfaces import Nfa

Arcs: TypeAlias = Callable[[int], Iterable[tuple[int, int]]]
"""A state's (letter, target) pairs."""


def numbered(initial: int, arcs: Arcs, accepting: Container[int]) -> Nfa:
    """Number the reachable states breadth first and by letter, which is canonical for a minimal automaton."""
    number, queue, edges = {initial: 0}, [initial], []
    for source, state in enumerate(queue):
        for letter, target in sorted(set(arcs(state))):
            if target not in number:
                number[target] = len(queue)
                queue.append(target)
            edges.append((source, letter, number[target]))
    return Nfa(len(queue), tuple(edges), 0, frozenset(number[state] for state in queue if state in accepting))


def first_word(initial: int, arcs: Arcs, distance: Callable[[int], int | None]) -> tuple[int, ...] | None:
    """The lexicographically first shortest word, given each state's distance to acceptance."""
    length = distance(initial)
    if length is None:
        return None
    states, word = {initial}, []
    for left in reversed(range(length)):
        onward = [(letter, target) for state in states for letter, target in arcs(state) if distance(target) == left]
        word.append(min(onward)[0])
        states = {target for letter, target in onward if letter == word[-1]}
    return tuple(word)
