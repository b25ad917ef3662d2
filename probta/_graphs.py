"""Searches and strongly connected components, for graphs that are given by a function or too small for a library."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from heapq import heapify, heappop, heappush
from itertools import count
from typing import Any, TypeVar

_Node = TypeVar("_Node", bound=Hashable)
_Step = TypeVar("_Step")
_Cost = TypeVar("_Cost", bound=Any)
"""Anything with `<` and `+`. With minus the logarithm of a probability, the cheapest is the likeliest."""


def reachable(starts: Iterable[_Node], successors: Callable[[_Node], Iterable[_Node]]) -> set[_Node]:
    """The starts, and all that they lead to."""
    seen = set(starts)
    pending = list(seen)
    while pending:
        for node in successors(pending.pop()):
            if node not in seen:
                seen.add(node)
                pending.append(node)
    return seen


def leading_to(ends: Iterable[_Node], edges: Iterable[tuple[Any, ...]]) -> set[_Node]:
    """The ends, and all that leads to one. An edge has its source first and its target last."""
    sources: dict[_Node, list[_Node]] = {}
    for edge in edges:
        sources.setdefault(edge[-1], []).append(edge[0])
    return reachable(ends, lambda node: sources.get(node, ()))


def best_first(
    starts: Iterable[tuple[_Cost, _Node]], successors: Callable[[_Cost, _Node], Iterable[tuple[_Cost, _Node]]]
) -> Iterator[tuple[_Cost, _Node]]:
    """Each node once with its least cost, the cheapest first. This is Dijkstra's algorithm.

    `successors` gets a node with its cost, and gives the next ones with theirs. Ties go to the smaller node.
    """
    least = {node: cost for cost, node in sorted(starts, reverse=True)}
    queue = [(cost, node) for node, cost in least.items()]
    heapify(queue)
    while queue:
        cost, node = cheapest = heappop(queue)
        if cost is least[node]:
            yield cheapest
            for further, target in successors(cost, node):
                known = least.get(target)
                if known is None or further < known:
                    least[target] = further
                    heappush(queue, (further, target))


def distances(ends: Iterable[_Node], zero: _Cost, edges: Iterable[tuple[_Node, _Cost, _Node]]) -> dict[_Node, _Cost]:
    """For each node that leads to an end, the cost of the cheapest way."""
    entering: dict[_Node, list[tuple[_Cost, _Node]]] = {}
    for source, price, target in edges:
        entering.setdefault(target, []).append((price, source))

    def sources(cost: _Cost, node: _Node) -> list[tuple[_Cost, _Node]]:
        return [(cost + price, source) for price, source in entering.get(node, ())]

    return {node: cost for cost, node in best_first(((zero, end) for end in ends), sources)}


def cheapest_paths(
    start: _Node,
    zero: _Cost,
    steps: Callable[[_Node], Sequence[tuple[_Step, _Cost, _Node]]],
    is_end: Callable[[_Node], object],
    rank: Callable[[_Cost, _Node], _Cost] = lambda cost, _: cost,
) -> Iterator[tuple[_Step, ...]]:
    """The paths to an end by rising cost. `steps` gives the steps out of a node, each with its price and target.

    With `rank` this is A*: it gets the cost of a prefix and its last node, and adds the distance that is left.
    Ties go to the newest prefix and its first step, so one path is finished before an equal one is begun.
    """
    queue: list[tuple[_Cost, int, _Cost, _Node, Any]] = [(zero, 0, zero, start, None)]
    arrivals = count(0, -1)
    while queue:
        _, _, cost, node, prefix = heappop(queue)
        if is_end(node):
            yield _unwound(prefix)
        for step, price, target in reversed(steps(node)):
            spent = cost + price
            heappush(queue, (rank(spent, target), next(arrivals), spent, target, (prefix, step)))


def _unwound(prefix: Any) -> tuple[Any, ...]:
    steps = []
    while prefix:
        prefix, step = prefix
        steps.append(step)
    return tuple(reversed(steps))


def components(starts: Iterable[_Node], successors: Callable[[_Node], Iterable[_Node]]) -> Iterator[list[_Node]]:
    """Each component that the starts reach, after all that it can reach. This is Tarjan's algorithm."""
    done = float("inf")
    low: dict[_Node, float] = {}
    stack: list[_Node] = []
    for root in starts:
        if root in low:
            continue
        low[root] = 0
        stack.append(root)
        path = [(root, 0, iter(successors(root)))]
        while path:
            node, height, pending = path[-1]
            for target in pending:
                if target not in low:
                    low[target] = len(stack)
                    path.append((target, len(stack), iter(successors(target))))
                    stack.append(target)
                    break
                if low[target] < low[node]:
                    low[node] = low[target]
            else:
                path.pop()
                if low[node] < height:
                    parent = path[-1][0]
                    low[parent] = min(low[parent], low[node])
                    continue
                component = stack[height:]
                del stack[height:]
                low.update(dict.fromkeys(component, done))
                yield component


def cycles(successors: Mapping[int, Collection[int]]) -> dict[int, frozenset[int]]:
    """For each node on a cycle, its strongly connected component. They are sorted by their least nodes."""
    found = sorted(map(sorted, components(successors, lambda node: successors.get(node, ()))))
    loops = [(part, frozenset(part)) for part in found if part[1:] or part[0] in successors.get(part[0], ())]
    return {node: loop for part, loop in loops for node in part}
