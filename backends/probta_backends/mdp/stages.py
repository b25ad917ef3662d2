"""Bounds for any model, by policy iteration on a few strongly connected components at a time, sinks first.

A stage is one big component or a run of small ones. Runs keep the number of NumPy calls low on deep thin models,
and their limited length keeps time and memory linear.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from probta.interfaces.mdp import Bounds
from probta_backends.mdp.arrays import AMPLE, Floats, Ints, Model, with_goal
from probta_backends.mdp.end_components import collapse
from probta_backends.mdp.iteration import raise_lower
from probta_backends.mdp.linear import is_tangled
from probta_backends.mdp.policy import PolicyIteration

_SMALL = 128
"""A component of up to this many states needs no ordering against fill-in."""
_RUN = 2**14
_SWITCHES_IN_RUN, _SWITCHES = 10, 300
"""A run that needs more changes of strategy is halved. A single component settles for looser bounds."""
_WARM_UP = 300


class Proposal(NamedTuple):
    """Another solver's answer. It may be wrong."""

    values: Floats
    strategy: Ints


def staged_bounds(model: Model, proposal: Proposal | None = None) -> Bounds:
    solver = _Solver(model, proposal)
    with np.errstate(all="ignore"):
        for first, last in _stages(solver.starts):
            solver.solve(first, last)
    return Bounds(solver.lower[:-1], solver.upper[:-1], solver.strategy)


def _decompose(model: Model) -> tuple[Ints, Ints, Ints]:
    """The states that reach the goal, sinks first; where each component starts; and each state's next step there."""
    goal = model.size
    starts = np.append(model.rows.take(model.choices), len(model.targets))
    targets = model.targets.astype(np.int32)
    targets[targets < 0] = goal
    backwards = csr_array((np.ones(len(targets), np.bool_), targets, starts), (goal + 1, goal + 1)).T.tocsr()
    backwards.sum_duplicates()  # SciPy's search for components relies on that.
    backwards = backwards.astype(np.float64)
    found, nearer = breadth_first_order(backwards, goal)
    labels = connected_components(backwards, connection="strong")[1]
    if (labels.take(backwards.indices) > labels.repeat(np.diff(backwards.indptr))).any():
        labels[:] = 0  # SciPy numbers components in topological order, but does not promise to.
    order = found[1:].take((-labels.take(found[1:])).argsort(kind="stable"))
    cuts = np.diff(labels.take(order), prepend=-1, append=-1).nonzero()[0]
    return order, cuts, np.where(nearer == goal, -1, nearer)


def _stages(starts: Ints) -> Iterator[tuple[int, int]]:
    """Ranges of components."""
    big = np.diff(starts) > _SMALL
    apart = big[1:] | big[:-1] | (np.diff(starts[:-1] // _RUN) > 0)
    return pairwise([0, *(apart.nonzero()[0] + 1).tolist(), len(big)] if len(big) else [])


class _Solver:
    def __init__(self, model: Model, proposal: Proposal | None) -> None:
        self.model, self.proposal = model, proposal
        self.order, self.starts, self.nearer = _decompose(model)
        self.lower, self.upper = with_goal(model.size), with_goal(model.size)
        self.strategy = np.zeros(model.size, np.int32)
        self.place = np.full(model.size + 1, -1, np.int32)

    def solve(self, first: int, last: int) -> None:
        starts = self.starts[first : last + 1]
        states = self.order[starts[0] : starts[-1]]
        stage, known, rows = self._cut_out(states)
        lower, upper = self.lower.take(known), self.upper.take(known)
        if self.proposal is not None:
            lower[: stage.size] = self.proposal.values.take(states)
        if _enclose(stage, np.diff(starts), lower, upper, rows) or last - first == 1:
            self.lower[states], self.upper[states] = lower[: stage.size], upper[: stage.size]
            self.strategy[states] = rows - stage.choices[:-1]
        else:
            self.solve(first, (first + last) // 2)
            self.solve((first + last) // 2, last)

    def _cut_out(self, states: Ints) -> tuple[Model, Ints, Ints]:
        """The stage as a model of its own, the states behind its vector of values, and a first row for each state."""
        stage = self.model.select(states)
        rows = stage.choices[:-1].copy()
        if self.proposal is not None:
            rows += self.proposal.strategy.take(states)
        elif stage.has_choice:
            sources = stage.state_of.take(stage.row_of)
            onward = stage.targets == self.nearer.take(states).take(sources)
            rows[sources[onward]] = stage.row_of[onward]
        self.place[states] = np.arange(len(states))
        targets = self.place.take(stage.targets).astype(np.intp)
        self.place[states] = -1
        outside = (targets < 0).nonzero()[0]
        targets[outside] = np.arange(len(states), len(states) + len(outside))
        return stage.retarget(targets), np.concatenate((states, stage.targets.take(outside))), rows


def _enclose(stage: Model, sizes: Ints, lower: Floats, upper: Floats, rows: Ints) -> bool:
    """Fill in valid bounds and the strategy. Say whether solving fewer components at once could not improve them."""
    size, ordered = stage.size, bool(sizes.max() <= _SMALL)
    if not ordered and is_tangled(stage):
        raise_lower(stage, lower, rows, _WARM_UP)
    below = PolicyIteration(stage, rows, ordered, _SWITCHES if len(sizes) == 1 else _SWITCHES_IN_RUN)
    if not (found := below.lower(lower)):
        lower[:size] = 0
    if not below.optimal and len(sizes) > 1:
        upper[:size] = 1
        return False
    upper[:size] = lower[:size]
    attained = rows.copy()
    below.optimal = True
    if not _raise(below, lower, upper):
        upper[:size], found = 1, False
    rows[:] = attained
    if stage.has_choice:
        ceilings = _ceilings(stage, sizes, upper)
        found &= bool((upper[:size] <= ceilings * (1 + 1e-9) + 2.0**-900).all())
        np.minimum(upper[:size], ceilings, out=upper[:size])
    return found


def _raise(below: PolicyIteration, lower: Floats, upper: Floats) -> bool:
    """Make `upper` inductive, with the factors that gave `lower` unless there are end components."""
    stage = below.model
    collapsed = collapse(stage, lower, upper) if stage.has_choice else None
    if collapsed is None:
        return below.upper(upper)
    merged, number = collapsed
    values = np.zeros(len(upper) - stage.size + merged.size)
    np.maximum.at(values, number, upper)
    found = PolicyIteration(merged, merged.best(merged.sums(values))[1], below.ordered, below.switches).upper(values)
    upper[:] = values.take(number)
    return found


def _ceilings(stage: Model, sizes: Ints, upper: Floats) -> Floats:
    """An upper bound that is constant on each component: the best that any of its exits can pay.

    It helps where a strategy can linger for so long that the room of each step adds up.
    """
    component = np.arange(len(sizes)).repeat(sizes)
    of_row = component.take(stage.state_of)
    inside = (stage.targets < stage.size) & (component.take(stage.targets, mode="clip") == of_row.take(stage.row_of))
    paid = upper.take(stage.targets) * ~inside
    gain, stay = stage.per_row(stage.probabilities * paid), stage.per_row(stage.probabilities * inside)
    slope = AMPLE * stage.room(np.ones(stage.size)).take(stage.state_of)
    leave = np.maximum(1 - stay * (1 + slope), 0)
    each = np.minimum(stage.per_row(paid, np.maximum), (gain * (1 + slope) + 2.0**-980) / leave)
    ceilings = np.zeros(len(sizes))
    np.maximum.at(ceilings, of_row, each)
    return ceilings.take(component)
