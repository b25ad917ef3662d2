"""An order of elimination that fills in little: approximate minimum degree (Amestoy, Davis and Duff, 1996).

Two unknowns are linked if the equation of either mentions the other. Eliminating one links all its neighbours to each
other. That clique is never written out: the unknown becomes an *element*, which lists them. Unknowns with the same
links are merged, and eliminated together in one *front*. An element is the parent of those that it absorbs.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from probta.jit import I32
from probta.mdp.floats.arrays import fill, same

_HUB = 100
"""A *hub* is an unknown whose degree squared is this many times the number of unknowns, such as a restart state."""
_STEP = 20.0
"""Following a link takes about as long as this many multiplications in a front."""


class Order(NamedTuple):
    """The unknowns of a front have consecutive places, just after those of its descendants."""

    places: I32
    widths: I32
    """At the first place of a front, how many unknowns it eliminates."""
    children: I32
    """At the first place of a front, how many children it has."""


class Quotient(NamedTuple):
    """The graph during elimination. Vertex i has the links from `firsts[i]` up to `lasts[i]`."""

    firsts: I32
    lasts: I32
    links: I32
    weights: I32
    """How many unknowns a vertex stands for. It is -1 for an element, and 0 once it is merged or absorbed."""
    degrees: I32
    """The weight of an element's members, or at least that of an unknown's neighbours."""
    heads: I32
    """For each degree an unknown, from which `following` leads to the others."""
    following: I32
    preceding: I32
    marks: I32
    """The latest pivot that has met the vertex."""
    outside: I32
    """For an element, the weight of its members that the pivot lacks. For an unknown, a hash of its links."""
    bins: I32
    """For each hash a member of the pivot, from which `following` leads to the others."""
    rings: I32
    """Circular linked lists: one for each vertex, through the unknowns that it stands for."""
    parents: I32
    pivots: I32

    def of(self, vertex: int) -> I32:
        return self.links[self.firsts[vertex] : self.lasts[vertex]]

    def enlist(self, unknown: int) -> None:
        head = self.heads[self.degrees[unknown]]
        self.following[unknown], self.preceding[unknown], self.heads[self.degrees[unknown]] = head, -1, unknown
        if head >= 0:
            self.preceding[head] = unknown

    def delist(self, unknown: int) -> None:
        before, after = self.preceding[unknown], self.following[unknown]
        if after >= 0:
            self.preceding[after] = before
        if before >= 0:
            self.following[before] = after
        else:
            self.heads[self.degrees[unknown]] = after

    def merge(self, unknown: int, into: int) -> None:
        self.rings[unknown], self.rings[into] = self.rings[into], self.rings[unknown]
        self.weights[unknown] = 0


def space_for_order(unknowns: int, links: int) -> tuple[Quotient, Order]:
    """The last vertex is the root. Once the fronts are known, arrays of the graph are free to hold the order."""
    arrays = {name: np.empty(links if name == "links" else unknowns + 1, np.int32) for name in Quotient._fields}
    return Quotient(**arrays), Order(arrays["marks"], arrays["firsts"], arrays["lasts"])


def find_order(size: int, rows: I32, columns: I32, graph: Quotient, order: Order, budget: float) -> bool:
    """Equation `rows[i]` mentions `columns[i]`. False if `links` is too short or `budget` multiplications too few."""
    used = _link(size, rows, columns, graph)
    left = _enlist_all(size, graph)
    budget -= _cube(size - left)
    count = least = 0
    while left:
        while graph.heads[least] < 0:
            least += 1
        # What is left costs at least as much as if it fell into cliques of the least degree.
        if left * (least * float(least)) / 3 > budget or used + left > len(graph.links):
            return False
        pivot = graph.pivots[count] = graph.heads[least]
        width, count = graph.weights[pivot], count + 1
        used = _gather(graph, pivot, used)
        budget -= _STEP * _measure_outside(graph, pivot)
        width += _prune(graph, pivot)
        left -= width
        budget -= _cube(graph.degrees[pivot] + width) - _cube(graph.degrees[pivot])
        for member in graph.of(pivot):
            if weight := graph.weights[member]:
                graph.degrees[member] = min(graph.degrees[member] + graph.degrees[pivot], left) - weight
                graph.enlist(member)
                least = min(least, graph.degrees[member])
    graph.pivots[count] = size
    _place(graph.pivots[: count + 1], graph, order)
    return budget >= 0


def _cube(size: float) -> float:
    """The number of multiplications that it takes to eliminate a clique."""
    return size * size * size / 3


def _link(size: int, rows: I32, columns: I32, graph: Quotient) -> int:
    """Return the number of links in use. Some are listed twice."""
    fill(graph.lasts[:size], 0)
    for entry in range(len(rows)):
        graph.lasts[rows[entry]] += 1
        graph.lasts[columns[entry]] += 1
    used = 0
    for unknown in range(size):
        graph.firsts[unknown] = graph.lasts[unknown] = used = used + graph.lasts[unknown]
    for entry in range(len(rows)):
        row, column = rows[entry], columns[entry]
        graph.firsts[row] -= 1
        graph.links[graph.firsts[row]] = column
        graph.firsts[column] -= 1
        graph.links[graph.firsts[column]] = row
    return used


def _enlist_all(size: int, graph: Quotient) -> int:
    """Drop the repeated links, and return how many unknowns are no hubs.

    Updating a hub at every step would take quadratic time, so hubs go to the root. There each fills one row and column.
    """
    for vertex in range(size + 1):
        graph.heads[vertex] = graph.marks[vertex] = graph.bins[vertex] = -1
        graph.weights[vertex], graph.rings[vertex], graph.parents[vertex] = 1, vertex, size
    left = 0
    for unknown in range(size):
        kept, graph.bins[unknown] = graph.firsts[unknown], unknown
        for other in graph.of(unknown):
            if graph.bins[other] != unknown:
                graph.bins[other], graph.links[kept], kept = unknown, other, kept + 1
        graph.lasts[unknown] = kept
        degree = graph.degrees[unknown] = kept - graph.firsts[unknown]
        if degree * degree > _HUB * size:
            graph.merge(unknown, size)
        else:
            graph.enlist(unknown)
            left += 1
    return left


def _gather(graph: Quotient, pivot: int, used: int) -> int:
    """Make the pivot an element, which absorbs those that it was in. Return the number of links in use."""
    graph.delist(pivot)
    first, total, graph.weights[pivot] = used, 0, 0
    for link in range(graph.firsts[pivot], graph.lasts[pivot]):
        other, members = graph.links[link], graph.links[link : link + 1]
        if graph.weights[other] < 0:
            members, graph.weights[other], graph.parents[other] = graph.of(other), 0, pivot
        for member in members:
            if graph.weights[member] > 0 and graph.marks[member] != pivot:
                graph.delist(member)
                graph.marks[member], graph.links[used] = pivot, member
                total, used = total + graph.weights[member], used + 1
    graph.firsts[pivot], graph.lasts[pivot], graph.degrees[pivot] = first, used, total
    return used


def _measure_outside(graph: Quotient, pivot: int) -> int:
    """Fill in `outside` for the elements next to the pivot, and return how many links were followed."""
    steps = 0
    for member in graph.of(pivot):
        steps += len(graph.of(member))
        for other in graph.of(member):
            if graph.weights[other] < 0:
                if graph.marks[other] != pivot:
                    graph.marks[other], graph.outside[other] = pivot, graph.degrees[other]
                graph.outside[other] -= graph.weights[member]
    return steps


def _prune(graph: Quotient, pivot: int) -> int:
    """Put the pivot in place of the links that it implies. Members with no others join it: return their weight."""
    members, joined = graph.of(pivot), 0
    fill(graph.bins[: len(members)], -1)
    for member in members:
        kept, degree, code = graph.firsts[member], 0, 0
        for other in graph.of(member):
            weight = graph.weights[other]
            if weight < 0 and not graph.outside[other]:
                graph.weights[other], graph.parents[other] = 0, pivot
            elif weight < 0 or (weight and graph.marks[other] != pivot):
                degree += graph.outside[other] if weight < 0 else weight
                graph.links[kept], kept, code = other, kept + 1, code + other
        if degree:
            graph.links[kept], graph.lasts[member] = pivot, kept + 1
            graph.degrees[member], graph.outside[member] = min(graph.degrees[member], degree), code & 0x7FFFFFFF
            _merge_with_twin(graph, member, code % len(members))
        else:
            joined += graph.weights[member]
            graph.merge(member, pivot)
    graph.weights[pivot] = -1
    graph.degrees[pivot] -= joined
    return joined


def _merge_with_twin(graph: Quotient, member: int, bin: int) -> None:
    """Merge with an unknown that has the same links in the same order.

    Links to elements are always in the same order, and most twins have no others.
    """
    twin = graph.bins[bin]
    while twin >= 0:
        if graph.outside[twin] == graph.outside[member] and same(graph.of(twin), graph.of(member)):
            graph.weights[twin] += graph.weights[member]
            graph.merge(member, twin)
            return
        twin = graph.following[twin]
    graph.following[member], graph.bins[bin] = graph.bins[bin], member


def _place(pivots: I32, graph: Quotient, order: Order) -> None:
    """Put the tree in postorder. Its root is no unknown itself, and gets the last place."""
    root, sizes, ends, children = pivots[len(pivots) - 1], graph.degrees, graph.following, graph.preceding
    for pivot in pivots:
        width, member = 1, pivot
        while (member := graph.rings[member]) != pivot:
            width += 1
        graph.weights[pivot], sizes[pivot], children[pivot] = width, width, 0
    for pivot in pivots[: len(pivots) - 1]:
        sizes[graph.parents[pivot]] += sizes[pivot]
        children[graph.parents[pivot]] += 1
    ends[root] = root + 1
    for index in range(len(pivots) - 1, -1, -1):
        pivot, parent = pivots[index], graph.parents[pivots[index]]
        last, ends[parent] = ends[parent], ends[parent] - sizes[pivot]
        first = ends[pivot] = last - graph.weights[pivot]
        order.widths[first], order.children[first], member = last - first, children[pivot], pivot
        for place in range(first, last):
            member = graph.rings[member]
            order.places[member] = place
