"""Run a reason CFMC from one initial state, and so judge all of its traces at once.

Listing traces is exponential when a loop branches. Here traces that meet in a location with the same live values
are followed once, so a finite result holds infinitely many of them.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

from probta._numbers import logarithm
from probta.algorithm.generalisation import Work
from probta.analysis import live_at_locations
from probta.logic import Formula, State, Var, evaluate, sorted_variables
from probta.model import CFMC, Assign, Coin, Edge, Label, Trace, execute
from probta.model.heaviest import HeaviestPaths
from probta.model.shapes import trim

_Node: TypeAlias = tuple[int, tuple[int, ...]]
"""A location and the values of its live variables."""

_ENDING, _INITIAL = 0, 1


class Unrolled(NamedTuple):
    violating: CFMC
    """Traces that violate from the state."""
    misses: list[Trace]
    """Some of the heaviest that do not."""
    is_whole: bool


def unroll(reason: CFMC, state: State, post: Formula, most_nodes: int, most_misses: int) -> Work[Unrolled]:
    """Likely nodes come first. The reason must be trimmed and must not accept the empty trace."""
    live = [sorted_variables(*variables) for variables in live_at_locations(reason, post)]
    onwards = HeaviestPaths(reason)
    start = reason.initial, tuple(state.get(var, 0) for var in live[reason.initial])
    numbers: dict[_Node, int] = {start: _INITIAL}
    parents: dict[int, Edge] = {}
    queue, edges, misses = [(0.0, _INITIAL, start)], [], list[Trace]()
    while queue and len(numbers) < most_nodes and len(misses) < most_misses:
        cost, source, (location, values) = heapq.heappop(queue)
        for _, label, target in reason.outgoing[location]:
            after = _step(label, dict(zip(live[location], values, strict=True)), live[target])
            if after is None or (target == reason.ending and evaluate(post, after)):
                misses.append((*_prefix(parents, source), label, *(edge.label for edge in onwards.edges(target))))
                continue
            node = target, tuple(after[var] for var in live[target])
            number = _ENDING if target == reason.ending else numbers.get(node, len(numbers) + 1)
            edges.append(Edge(source, label, number))
            if number > len(numbers):
                numbers[node], parents[number] = number, edges[-1]
                heapq.heappush(queue, (cost + _cost(label), number, node))
        if source % 256 == 0:
            yield None
    return Unrolled(trim(CFMC(tuple(edges), _INITIAL, _ENDING)), misses, not queue)


def _step(label: Label, values: dict[Var, int], live: list[Var]) -> dict[Var, int] | None:
    return values if isinstance(label, Assign) and label.variable not in live else execute([label], values)


def _cost(label: Label) -> float:
    return -logarithm(label.probability) if isinstance(label, Coin) else 0.0


def _prefix(parents: dict[int, Edge], node: int) -> Iterator[Label]:
    labels = []
    while node in parents:
        node, label, _ = parents[node]
        labels.append(label)
    return reversed(labels)
