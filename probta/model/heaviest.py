"""The strongest evidence of a CFMC: its traces by falling weight."""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from fractions import Fraction
from itertools import count

from probta.model.labels import Coin, Label, Trace
from probta.model.pcfa import CFMDP, Edge
from probta.model.shapes import incoming


class HeaviestPaths:
    """From each location, the heaviest way to the ending location, by Dijkstra's algorithm run backwards."""

    def __init__(self, automaton: CFMDP) -> None:
        self.weights: dict[int, Fraction] = {}
        self.first: dict[int, Edge] = {}
        entering, ties = incoming(automaton), count()
        queue: list[tuple[Fraction, int, int, Edge | None]] = [(Fraction(-1), next(ties), automaton.ending, None)]
        while queue:
            negated, _, location, first = heapq.heappop(queue)
            if location in self.weights:
                continue
            self.weights[location] = -negated
            if first is not None:
                self.first[location] = first
            for edge in entering[location]:
                heapq.heappush(queue, (scaled(negated, edge.label), next(ties), edge.source, edge))

    def edges(self, location: int) -> Iterator[Edge]:
        while edge := self.first.get(location):
            yield edge
            location = edge.target


def scaled(weight: Fraction, label: Label) -> Fraction:
    return weight * label.probability if isinstance(label, Coin) else weight


def traces_by_weight(automaton: CFMDP) -> Iterator[tuple[Fraction, Trace]]:
    """Each accepted trace once, with its weight, the heaviest first. With a loop there are infinitely many."""
    best, ties = HeaviestPaths(automaton), count()
    if automaton.initial not in best.weights:
        return
    # An entry stands for all traces with one prefix, and is ranked by the heaviest of them.
    queue: list[tuple[Fraction, int, Fraction, Trace, int]]
    queue = [(-best.weights[automaton.initial], next(ties), Fraction(1), (), automaton.initial)]
    while queue:
        _, _, weight, prefix, location = heapq.heappop(queue)
        trace = list(prefix)
        for taken in best.edges(location):
            for edge in automaton.outgoing[taken.source]:
                if edge != taken and edge.target in best.weights:
                    so_far = scaled(weight, edge.label)
                    rank = -so_far * best.weights[edge.target]
                    heapq.heappush(queue, (rank, next(ties), so_far, (*trace, edge.label), edge.target))
            trace.append(taken.label)
            weight = scaled(weight, taken.label)
        yield weight, tuple(trace)
