"""Strongly connected components in pure Python, for models that do not repay importing SciPy."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

from probta.interfaces.mdp import GOAL


def sinks_first(size: int, successors: Callable[[int], Iterable[int]]) -> Iterator[list[int]]:
    """Each component, after all that it can reach. This is Tarjan's algorithm with an explicit stack."""
    unseen, done = -1, size
    low = [unseen] * size
    stack: list[int] = []
    for root in reversed(range(size)):
        if low[root] != unseen:
            continue
        low[root] = 0
        stack.append(root)
        path = [(root, 0, iter(successors(root)))]
        while path:
            state, height, pending = path[-1]
            for target in pending:
                if target == GOAL:
                    continue
                if low[target] == unseen:
                    low[target] = len(stack)
                    path.append((target, len(stack), iter(successors(target))))
                    stack.append(target)
                    break
                if low[target] < low[state]:
                    low[state] = low[target]
            else:
                path.pop()
                if low[state] < height:
                    parent = path[-1][0]
                    low[parent] = min(low[parent], low[state])
                    continue
                component = stack[height:]
                del stack[height:]
                for member in component:
                    low[member] = done
                yield component
