"""The steps of an automaton from one cut point to the next, worked out for all states at once.

Evidence names some locations as cut points. From one of them, a scheduler follows edges up to the first coin: that is a
*command*. Chance and the state then decide the rest of the way: that is an *outcome*. Both are named by their edges.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from fractions import Fraction
from functools import partial
from typing import NamedTuple, TypeAlias

from .data import require
from .task import ONE, ZERO, Edge, Task, is_test
from .terms import Condition, Node, Ratio, Term, all_of, has_sign, substitute

Path: TypeAlias = tuple[int, ...]


class Outcome(NamedTuple):
    """Where `guard` holds, it happens with `probability` times `factor`. Its terms speak of the state before it."""

    target: int
    """A cut point, `PAID` or `DROPPED`."""
    path: Path = ()
    guard: Condition = True
    probability: Fraction = Fraction(1)
    factor: Ratio = ONE
    """The part of the probability that depends on the state. The guard says that it is positive."""
    cost: Ratio = ZERO
    updates: Mapping[Node, Term] = {}


class Command(NamedTuple):
    """Wherever `guard` holds, the probabilities of the outcomes whose own guards hold add up to 1."""

    path: Path
    """It ends with the first side of the coin, if there is one."""
    guard: Condition
    outcomes: tuple[Outcome, ...]


def commands(task: Task, start: int, cuts: Collection[int]) -> Iterator[Command]:
    """In every state one of them is enabled. Those whose guard is plainly false are left out."""
    require(start in task.actions, f"cut points: the program has no location {start}")
    pending = [Outcome(start)]
    while pending:
        so_far = pending.pop()
        if so_far.path and (so_far.target < 0 or so_far.target in cuts):
            yield Command(so_far.path, so_far.guard, (so_far._replace(guard=True),))
            continue
        for action in task.actions[so_far.target]:
            if len(action) == 1:
                pending += _followed(task, so_far, action)
            else:
                tossed = _followed(task, so_far._replace(guard=True), action)
                yield Command((*so_far.path, action[0].number), so_far.guard, tuple(outcomes(task, tossed, cuts)))


def outcomes(task: Task, pending: list[Outcome], cuts: Collection[int]) -> Iterator[Outcome]:
    while pending:
        so_far = pending.pop()
        if so_far.target < 0 or so_far.target in cuts:
            yield so_far
            continue
        actions = task.actions[so_far.target]
        require(len(actions) == 1 or is_test(actions), f"cut points: a choice follows a coin at {so_far.target}")
        pending += _followed(task, so_far, [edge for action in actions for edge in action])


def _followed(task: Task, so_far: Outcome, edges: list[Edge]) -> list[Outcome]:
    _, path, guard, probability, factor, cost, updates = so_far
    require(len(path) <= len(task.actions), "cut points: a cycle has none")
    now, longer = partial(substitute, values=updates), []
    for edge in edges:
        share = edge.probability if edge.probability is ONE else edge.probability.map(now)
        if (enabled := all_of([guard, now(edge.guard), has_sign(share.above, 1)])) is not False:
            fixed = share.constant
            odds = (probability, factor.times(share)) if fixed is None else (probability * fixed, factor)
            paid = cost if edge.cost is ZERO else cost.plus(edge.cost.map(now))
            stored = {**updates, **{var: now(term) for var, term in edge.update.items()}}
            longer.append(Outcome(edge.target, (*path, edge.number), enabled, *odds, paid, stored))
    return longer
