"""Strongly connected components, by Pearce's variant of Tarjan's algorithm."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from probta.jit import I32, kernel
from probta.mdp.floats.arrays import fill


class Adjacency(NamedTuple):
    """The edges of a node go from `firsts` up to `lasts`. A negative target is no edge."""

    firsts: I32
    lasts: I32
    targets: I32


class Components(NamedTuple):
    order: I32
    """The nodes. A component comes after all that it reaches, and inside it most edges point to earlier nodes."""
    labels: I32
    """0 before a node is visited, then its low link, and finally -p, where its component ends at place p in `order`."""
    waiting: I32
    """The finished nodes whose component is still open."""
    path: I32
    """For each node on the search path: the node, its next edge and its own number."""

    def end(self, node: int) -> int:
        place: int = -self.labels[node]
        return place


def space_for_components(size: int) -> Components:
    return Components(*(np.empty(length, np.int32) for length in (size, size, size, 3 * size)))


@kernel
def decompose(graph: Adjacency, found: Components) -> None:
    """Find the components. States are mostly in order of discovery, so starting from the last keeps searches local."""
    fill(found.labels[: len(graph.firsts)], 0)
    done = 0
    for root in range(len(graph.firsts) - 1, -1, -1):
        if not found.labels[root]:
            done = search(graph, found, root, done)


def search(graph: Adjacency, found: Components, root: int, done: int) -> int:
    """Append the new components that the root reaches to the `done` nodes in the order. Return the new count."""
    labels, path, waiting = found.labels, found.path, found.waiting
    node, edge = root, graph.firsts[root]
    own = low = visited = labels[root] = 1
    depth = height = 0
    while True:
        if edge < graph.lasts[node]:
            target = graph.targets[edge]
            label = labels[target] if target >= 0 else -1
            if label:
                low = label if 0 < label < low else low
                edge += 1
            else:
                labels[node], path[depth], path[depth + 1], path[depth + 2] = low, node, edge, own
                node, edge, depth = target, graph.firsts[target], depth + 3
                own = low = visited = labels[node] = visited + 1
            continue
        labels[node], waiting[height] = low, node
        height += 1
        if low == own:
            bottom = height - 1
            while bottom and labels[waiting[bottom - 1]] >= own:
                bottom -= 1
            end = done + height - bottom
            for member in waiting[bottom:height]:
                found.order[done], labels[member] = member, -end
                done += 1
            height = bottom
        if not depth:
            return done
        depth -= 3
        node, edge, own = path[depth], path[depth + 1], path[depth + 2]
        low = labels[node]
