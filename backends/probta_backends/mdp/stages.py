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
from probta_backends.mdp.arrays import NEGLIGIBLE, Floats, Ints, Model, with_goal
from probta_backends.mdp.iteration import raise_lower
from probta_backends.mdp.linear import is_tangled
from probta_backends.mdp.policy import PolicyIteration
from probta_backends.mdp.quotient import end_components, merge, plateaus

_SMALL = 128
"""A component of up to this many states needs no ordering against fill-in."""
_RUN = 2**14
_SWITCHES_IN_RUN, _SWITCHES = 10, 300
"""A run that needs more changes of strategy is halved. A single component settles for looser bounds."""
_WARM_UP = 300
"""Sweeps of value iteration on a tangled component, which give an iterative solver the scale of each value."""
_WIDE = 1e-8
_PLATEAUS = (1e-11, 1e-8, 1e-5, 1e-2)
"""While the bounds are wide, neighbours whose values differ by ever more share their upper bound."""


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
            onward = stage.targets == self.nearer.take(states).take(stage.source_of)
            rows[stage.source_of[onward]] = stage.row_of[onward]
        self.place[states] = np.arange(len(states))
        targets = self.place.take(stage.targets).astype(np.intp)
        self.place[states] = -1
        outside = (targets < 0).nonzero()[0]
        targets[outside] = np.arange(len(states), len(states) + len(outside))
        return stage.retarget(targets), np.concatenate((states, stage.targets.take(outside))), rows


def _enclose(stage: Model, sizes: Ints, lower: Floats, upper: Floats, rows: Ints) -> bool:
    """Fill in valid bounds and the strategy. Say whether both searches succeeded."""
    size, ordered = stage.size, bool(sizes.max() <= _SMALL)
    if not ordered and is_tangled(stage):
        raise_lower(stage, lower, rows, _WARM_UP)
    search = PolicyIteration(stage, rows.copy(), ordered, _SWITCHES if len(sizes) == 1 else _SWITCHES_IN_RUN)
    if not (found := search.lower(lower)):
        lower[:size] = 0
    rows[:], upper[:size] = search.rows, 1
    if not search.optimal and len(sizes) > 1:
        return False
    if not stage.has_choice:
        return _tighten(search, None, lower, upper) and found
    bounded = _tighten(search, end_components(stage, lower, upper), lower, upper)
    for tolerance in _PLATEAUS:
        if (upper[:size] > lower[:size] * (1 + max(_WIDE, tolerance)) + NEGLIGIBLE / _WIDE).any():
            bounded |= _tighten(search, plateaus(stage, lower, upper, tolerance), lower, upper)
    return bounded and found


def _tighten(search: PolicyIteration, group: Ints | None, lower: Floats, upper: Floats) -> bool:
    """Look for a better upper bound that is constant on each group. With no groups, reuse the factors of `search`."""
    stage = search.model
    values = np.concatenate((lower[: stage.size], upper[stage.size :]))
    if group is None:
        found = search.upper(values)
    else:
        merged, number = merge(stage, group, upper)
        shared = np.zeros(len(upper) - stage.size + merged.size)
        np.maximum.at(shared, number, values)
        rows = merged.best(merged.sums(shared))[1]
        found = PolicyIteration(merged, rows, search.ordered, search.switches).upper(shared)
        values = shared.take(number)
    if found:
        np.minimum(upper, values, out=upper)  # The least of two valid bounds is valid.
    return found
