"""The steps that solve a component in which a run can stay or circle."""

from __future__ import annotations

from math import inf
from typing import NamedTuple

import numpy as np

from probta.jit import F64, I32, I64, kernel
from probta.mdp.floats import qualitative
from probta.mdp.floats.arrays import fill
from probta.mdp.floats.components import Components
from probta.mdp.floats.elimination import Elimination, space_for_elimination
from probta.mdp.floats.graphs import Search, reverse, space_for_search
from probta.mdp.floats.iteration import SETTLED, TOO_DENSE, Task, iterate
from probta.mdp.floats.model import Model
from probta.mdp.floats.parts import Part, gather, space_for_part
from probta.mdp.floats.scheduler import choose
from probta.mdp.floats.sides import Side, solve_singles


class Advice(NamedTuple):
    estimates: F64
    """A value for each state to start from. It may be empty."""
    tolerance: float
    """If it is positive, neighbours whose estimates differ by less than this share get one bound."""
    patience: int
    """How many transitions `iterate` may visit in sweeps that converge slowly."""


class Pause(NamedTuple):
    """Compiled code stops at this place in the order, so that Python can solve a task of these sizes."""

    place: int
    members: int
    size: int
    rows: int
    terms: int
    limit: float


class Space(NamedTuple):
    """Working memory, sized for the largest component, since compiled functions cannot allocate."""

    nodes: I32
    """For each state of the model its node, or -1."""
    members: I32
    """The unsolved states of the component, sorted by their nodes."""
    leaders: I32
    """For each state of the component, the one that stands for its group."""
    values: F64
    picks: I32
    part: Part
    back: Search
    elimination: Elimination

    def task(self, model: Model, side: Side, pause: Pause) -> Task:
        part = self.part.cut(pause.size, pause.rows, pause.terms)
        return Task(part, self.values[: pause.size], self.picks[: pause.size], side.sign, model.maximise, pause.limit)


def space_for(size: int, states: int, rows: int, transitions: int) -> Space:
    members, leaders, picks = (np.empty(states, np.int32) for _ in range(3))
    return Space(
        np.full(size, -1, np.int32),
        members,
        leaders,
        np.empty(states),
        picks,
        space_for_part(states, rows, transitions),
        space_for_search(states, rows, transitions),
        space_for_elimination(states, transitions),
    )


@kernel
def largest(model: Model, components: Components, sizes: I64) -> None:
    """The most states, rows and transitions that a component has."""
    states = rows = transitions = place = 0
    for state in components.order:
        first, last = model.choices[state], model.choices[state + 1]
        states, rows, transitions = states + 1, rows + last - first, transitions + model.rows[last] - model.rows[first]
        if (place := place + 1) == components.end(state):
            sizes[0], sizes[1], sizes[2] = max(sizes[0], states), max(sizes[1], rows), max(sizes[2], transitions)
            states = rows = transitions = 0


@kernel
def solve_from(model: Model, side: Side, components: Components, place: int, space: Space, advice: Advice) -> Pause:
    """Go on from a place in the order, until its end or until a task needs the caller."""
    while (place := solve_singles(model, side, components, place)) < len(components.order):
        states = components.order[place : components.end(components.order[place])]
        pause = _prepare(model, side, states, place, space, advice)
        outcome = SETTLED
        if pause.size:
            outcome = iterate(space.task(model, side, pause), advice.patience, space.elimination)
        if outcome == TOO_DENSE:
            return pause
        place = finish(model, side, components, space, pause, outcome == SETTLED)
    return Pause(place, 0, 0, 0, 0, 0.0)


def _prepare(model: Model, side: Side, states: I32, place: int, space: Space, advice: Advice) -> Pause:
    """Settle what graph arguments can, and set up the task of solving the rest."""
    nodes, back, leaders = space.nodes, space.back, space.leaders
    graph, found = space.elimination.graph, space.elimination.found
    for node in range(len(states)):
        nodes[states[node]], space.members[node], leaders[node] = node, states[node], node
    members, changed = space.members[: len(states)], False
    part = gather(model, side, states, nodes, space.part, False)
    reverse(part, back)
    if not model.maximise:
        changed = qualitative.settle_minimum(model, side, states, nodes, part, back)
    elif side.is_unbounded and qualitative.settle_maximum(model, side, states, part, back, graph, found):
        return Pause(place, 0, 0, 0, 0, inf)
    if model.maximise != model.must_end:
        changed |= qualitative.group_end_components(part, back, graph, found, leaders)
    if advice.tolerance:
        qualitative.group_plateaus(states, part, leaders, advice.estimates, advice.tolerance)
    if changed or advice.tolerance:
        members = _regroup(states, space)
        part = gather(model, side, members, nodes, space.part, True)
        reverse(part, back)
    prize = qualitative.best_exit(model, part)
    # An exit supports ∞ only by rounding. If a state got that, the rows that lead to it would be pruned.
    if (prize < inf and qualitative.sure_of(prize, part, back)) or not len(part.owners):
        for state in members:
            if back.counts[nodes[state]] or not len(part.owners):
                side.bounds[state], nodes[state] = prize, -1
        members = _regroup(states, space)
        part = gather(model, side, members, nodes, space.part, True)
    for state in members:
        space.values[nodes[state]] = advice.estimates[state] if len(advice.estimates) else 0.0
        space.picks[nodes[state]] = part.choices[nodes[state]]
    limit = side.trivial if len(side.scheduler) else prize
    return Pause(place, len(members), part.size(), len(part.owners), part.terms, limit)


def _regroup(states: I32, space: Space) -> I32:
    """Give each group of unsolved states one node, and list them by node."""
    following = space.picks[: len(states)]
    fill(following, -1)
    for index in range(len(states)):
        if (leader := space.leaders[index]) != index:
            following[index], following[leader] = following[leader], index
    count = node = 0
    for leader in range(len(states)):
        index, before = leader if space.leaders[leader] == leader else -1, count
        while index >= 0:
            if space.nodes[states[index]] >= 0:
                space.nodes[states[index]], space.members[count], count = node, states[index], count + 1
            index = following[index]
        node += count > before
    return space.members[:count]


@kernel
def finish(model: Model, side: Side, components: Components, space: Space, pause: Pause, is_settled: bool) -> int:
    """Copy the task's values into the bounds, and pick the scheduler. Return the place of the next component."""
    states = components.order[pause.place : components.end(components.order[pause.place])]
    for state in space.members[: pause.members]:
        side.bounds[state] = space.values[space.nodes[state]] if is_settled else pause.limit
    if len(side.scheduler) and not (model.maximise and side.bounds[states[0]] == inf):
        for node in range(len(states)):
            space.nodes[states[node]] = node
        choose(model, side, states, space.nodes, space.part, space.back)
    for state in states:
        space.nodes[state] = -1
    return pause.place + len(states)
