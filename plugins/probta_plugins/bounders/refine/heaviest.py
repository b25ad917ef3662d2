"""The traces of a maximising strategy, heaviest first."""

from __future__ import annotations

from collections.abc import Iterator
from heapq import heappop, heappush
from itertools import count
from typing import TypeAlias

from probta.analysis import logarithm
from probta.logic import Formula
from probta.model import Edge, Label, Trace
from probta_plugins.bounders._abstraction.unfolding import Unfolding, probability

_Prefix: TypeAlias = "tuple[_Prefix, Label] | None"


def heaviest_traces(graph: Unfolding[Formula]) -> Iterator[Trace | None]:
    """The maximising strategy's violating traces by falling weight, with None for each that ends at the frontier."""
    costs = _least_costs(graph)
    arrivals = count(0, -1)
    queue: list[tuple[float, int, float, int, _Prefix]] = [(0.0, 0, 0.0, 0, None)]
    while queue:
        # Ties go to the newest prefix, so one trace is finished before the next of the same weight is begun.
        _, _, cost, node, prefix = heappop(queue)
        if node in graph.goals:
            yield None if graph.is_frontier(node) else _unwound(prefix)
        for edge in graph.chosen(node):
            spent = cost - logarithm(probability(edge))
            rank = round(spent + costs[edge.target], 6)
            heappush(queue, (rank, next(arrivals), spent, edge.target, (prefix, edge.label)))


def _least_costs(graph: Unfolding[Formula]) -> dict[int, float]:
    """For each node, minus the logarithm of the weight of the strategy's heaviest way to a goal."""
    incoming: dict[int, list[Edge]] = {}
    for node in range(len(graph.nodes)):
        for edge in graph.chosen(node):
            incoming.setdefault(edge.target, []).append(edge)
    costs: dict[int, float] = {}
    queue = [(0.0, node) for node in sorted(graph.goals)]
    while queue:
        cost, node = heappop(queue)
        if node not in costs:
            costs[node] = cost
            for edge in incoming.get(node, ()):
                heappush(queue, (cost - logarithm(probability(edge)), edge.source))
    return costs


def _unwound(prefix: _Prefix) -> Trace:
    labels = []
    while prefix:
        prefix, label = prefix
        labels.append(label)
    return tuple(reversed(labels))
