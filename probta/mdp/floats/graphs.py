"""Backward searches on a part, over the rows that are *alive*."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from probta.jit import I32, U8
from probta.mdp.floats.arrays import fill
from probta.mdp.floats.components import Adjacency, Components, search
from probta.mdp.floats.parts import Part


class Search(NamedTuple):
    starts: I32
    sources: I32
    """The rows that enter a node go from its start up to the next node's."""
    alive: U8
    counts: I32
    """For each node, how many of its rows are alive."""
    queue: I32
    picks: I32
    """For each node the row by which it was found, or -1."""
    marks: I32

    def entering(self, node: int) -> I32:
        return self.sources[self.starts[node] : self.starts[node + 1]]


def space_for_search(states: int, rows: int, transitions: int) -> Search:
    counts, queue, picks, marks = (np.empty(states, np.int32) for _ in range(4))
    starts, sources = np.empty(states + 1, np.int32), np.empty(transitions, np.int32)
    return Search(starts, sources, np.empty(rows, np.uint8), counts, queue, picks, marks)


def reverse(part: Part, back: Search) -> None:
    """Prepare for searches on this part."""
    fill(back.starts[: part.size() + 1], 0)
    for target in part.targets:
        back.starts[target] += 1
    for node in range(part.size()):
        back.starts[node + 1] += back.starts[node]
    for row in range(len(part.owners)):
        for target in part.after(row):
            back.starts[target] -= 1
            back.sources[back.starts[target]] = row


def allow(part: Part, back: Search, banned: int) -> None:
    """Make exactly those rows alive that have none of the `banned` facts."""
    for row in range(len(part.owners)):
        back.alive[row] = not part.facts[row] & banned


def peel(part: Part, back: Search) -> int:
    """Drop each node with no live row, and kill the rows that enter it, until a run can stay among the rest.

    The queue lists the dropped nodes in order. Return their number.
    """
    dropped = 0
    for node in range(part.size()):
        count = 0
        for is_alive in back.alive[part.choices[node] : part.choices[node + 1]]:
            count += is_alive
        back.counts[node] = count
        if not count:
            back.queue[dropped], dropped = node, dropped + 1
    done = 0
    while done < dropped:
        for row in back.entering(back.queue[done]):
            if back.alive[row]:
                back.alive[row], node = False, part.owners[row]
                back.counts[node] -= 1
                if not back.counts[node]:
                    back.queue[dropped], dropped = node, dropped + 1
        done += 1
    return dropped


def seed(part: Part, back: Search, wanted: int) -> int:
    """Queue the nodes that have a live row with one of these facts, and pick that row. Return their number."""
    fill(back.picks[: part.size()], -1)
    found = 0
    for row in range(len(part.owners)):
        node = part.owners[row]
        if back.alive[row] and part.facts[row] & wanted and back.picks[node] < 0:
            back.picks[node], back.queue[found], found = row, node, found + 1
    return found


def attract(part: Part, back: Search, found: int) -> int:
    """Queue each node with a live row that enters a queued one, and pick that row. Return the length of the queue."""
    done = 0
    while done < found < part.size():
        for row in back.entering(back.queue[done]):
            if back.alive[row] and back.picks[part.owners[row]] < 0:
                back.picks[part.owners[row]], back.queue[found], found = row, part.owners[row], found + 1
        done += 1
    return found


def end_components(part: Part, back: Search, graph: Adjacency, found: Components) -> bool:
    """Kill the rows that a run cannot take again and again, and say whether any is left. `graph` is for scratch.

    Each maximal end component is then one of `found`. A search starts where a row was last killed. So the components
    along a corridor split off one after another in the same round, and not one in each round.
    """
    size, changed = part.size(), True
    fill(back.marks[:size], False)
    while changed:
        if peel(part, back) == size:
            return False
        pending = 0
        for node in range(size):
            graph.firsts[node], graph.lasts[node] = part.rows[part.choices[node]], part.rows[part.choices[node + 1]]
            if back.marks[node]:
                back.queue[pending], pending = node, pending + 1
        for row in range(len(part.owners)):
            for transition in range(part.rows[row], part.rows[row + 1]):
                graph.targets[transition] = part.targets[transition] if back.alive[row] else -1
        changed = _split(part, back, graph, found, pending)
    return True


def _split(part: Part, back: Search, graph: Adjacency, found: Components, pending: int) -> bool:
    """Kill the rows between components, and mark their nodes. The queue is a stack of marked nodes to start from."""
    fill(found.labels[: part.size()], 0)
    done, unmarked, changed = 0, 0, False
    while done < part.size():
        if pending:
            root, pending = back.queue[pending - 1], pending - 1
        else:
            root, unmarked = unmarked, unmarked + 1
        if found.labels[root]:
            continue
        first, done = done, search(graph, found, root, done)
        for node in found.order[first:done]:
            back.marks[node] = False
        for node in found.order[first:done]:
            for row in back.entering(node):
                owner = part.owners[row]
                if back.alive[row] and found.labels[owner] != found.labels[node]:
                    fill(graph.targets[part.rows[row] : part.rows[row + 1]], -1)
                    if not (back.marks[owner] or found.labels[owner]):
                        back.queue[pending], pending = owner, pending + 1
                    back.alive[row], back.marks[owner], changed = False, True, True
    return changed
