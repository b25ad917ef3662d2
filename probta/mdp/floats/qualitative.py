"""What the graph of a strongly connected part says about its values. Here node i is `states[i]`."""

from __future__ import annotations

from math import inf

from probta.jit import F64, I32
from probta.mdp.floats.arrays import fill
from probta.mdp.floats.components import Adjacency, Components
from probta.mdp.floats.graphs import Search, allow, attract, end_components, peel, seed
from probta.mdp.floats.model import Model
from probta.mdp.floats.parts import AIM, EARNS, INFINITE, LEAVES, LOOPS, Part
from probta.mdp.floats.sides import Side
from probta.mdp.problem import LEVEL


def rank_by_peeling(side: Side, states: I32, part: Part, back: Search, banned: int) -> int:
    """Rank the nodes so that each row without these facts descends. Return how many nodes that leaves out."""
    allow(part, back, banned)
    dropped = peel(part, back)
    for node in back.queue[:dropped]:
        side.rank(states[node], side.ticks(1))
    return part.size() - dropped


def settle_maximum(
    model: Model, side: Side, states: I32, part: Part, back: Search, graph: Adjacency, found: Components
) -> bool:
    """Each node reaches all the others, so all are ∞ or none is. Settle them if they are, and say so."""
    allow(part, back, 0)
    core = seed(part, back, INFINITE)
    if not core and model.must_end and rank_by_peeling(side, states, part, back, LEAVES):
        core = seed(part, back, _marked_all(part))
    elif not core and not model.must_end:
        allow(part, back, LEAVES)
        if end_components(part, back, graph, found):
            core = attract(part, back, seed(part, back, EARNS))
    if not core:
        return False
    allow(part, back, 0)
    level = side.ticks(attract(part, back, core) + 1)
    for place in range(part.size()):
        node = back.queue[place]
        side.bounds[states[node]] = inf
        side.rank(states[node], level * LEVEL + place if place < core else (level + place) * LEVEL)
        if len(side.scheduler):
            side.scheduler[states[node]] = back.picks[node] - part.choices[node]
    return True


def _marked_all(part: Part) -> int:
    for row in range(len(part.facts)):
        part.facts[row] |= AIM
    return AIM


def settle_minimum(model: Model, side: Side, states: I32, nodes: I32, part: Part, back: Search) -> bool:
    """Settle the nodes that can avoid earning anything, and those that cannot avoid ∞. Say whether there are any."""
    free = 0 if model.must_end else rank_by_peeling(side, states, part, back, EARNS)
    if free:
        for row in range(len(part.facts)):
            if back.alive[row]:
                state = states[part.owners[row]]
                side.bounds[state], nodes[state] = 0.0, -1
                part.facts[row] = AIM
    if not side.is_unbounded:
        return free > 0
    levels = _trapped(part, back)
    first = side.ticks(levels + 1)
    for node in range(part.size() if levels else 0):
        if level := back.marks[node]:
            state = states[node]
            side.bounds[state], nodes[state] = inf, -1
            side.rank(state, (first + level) * LEVEL + (side.ranks[state] if len(side.ranks) else 0))
    return free + levels > 0


def _trapped(part: Part, back: Search) -> int:
    """Mark the nodes that no scheduler is sure to lead out, with levels from 1. Return the highest."""
    allow(part, back, INFINITE | LOOPS)
    fill(back.marks[: part.size()], 0)
    level = 0
    while True:
        dropped = peel(part, back)
        for node in back.queue[:dropped]:
            if not back.marks[node]:
                back.marks[node] = level = level + 1
        if attract(part, back, seed(part, back, LEAVES | AIM)) == part.size() - dropped:
            return level
        level += 1
        for node in range(part.size()):
            if back.picks[node] < 0 and not back.marks[node]:
                back.marks[node] = level
                fill(back.alive[part.choices[node] : part.choices[node + 1]], False)


def group_end_components(part: Part, back: Search, graph: Adjacency, found: Components, leaders: I32) -> bool:
    """A run moves freely and for nothing in an end component of idle rows, so its nodes share one value."""
    allow(part, back, LEAVES | EARNS)
    if not end_components(part, back, graph, found):
        return False
    for node in range(part.size()):
        leaders[node] = found.order[found.end(node) - 1]
    return True


def group_plateaus(states: I32, part: Part, leaders: I32, estimates: F64, tolerance: float) -> None:
    """Join neighbours whose values nearly agree.

    A scheduler that can linger among them for very long would add up the margins of all its steps. Rows within a
    group need no margin. Any grouping gives a valid bound on the side that must hold for every row.
    """
    for row in range(len(part.owners)):
        here = estimates[states[part.owners[row]]]
        for target in part.after(row):
            there = estimates[states[target]]
            if abs(here - there) <= tolerance * min(here, there) < inf:
                leaders[_leader(leaders, target)] = _leader(leaders, part.owners[row])
    for node in range(part.size()):
        leaders[node] = _leader(leaders, node)


def _leader(leaders: I32, node: int) -> int:
    while leaders[node] != node:
        leaders[node] = leaders[leaders[node]]
        node = leaders[node]
    return node


def best_exit(model: Model, part: Part) -> float:
    """The best value that any row supports. It is a valid bound on the side that must hold for every row."""
    best = 0.0 if model.maximise else inf
    for row in range(len(part.owners)):
        if not part.is_idle(row):
            best = max(best, part.supports[row]) if model.maximise else min(best, part.supports[row])
    return best


def sure_of(prize: float, part: Part, back: Search) -> bool:
    """Can some nodes be sure of the `prize`, the value of the best exit? Only those keep live rows.

    The part has no end component of idle rows, so a run that takes only those and such exits does leave.
    """
    for row in range(len(part.owners)):
        back.alive[row] = part.is_idle(row) or (part.leaves(row) and part.supports[row] == prize)
    return peel(part, back) < part.size()
