"""Search and strongly connected components, for graphs that are too small to repay importing a library."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import TypeVar

_Node = TypeVar("_Node", bound=Hashable)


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
