"""Values from Storm's floating-point solvers, and their widening into bounds. Nothing here is trusted."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import stormpy

from probta import Undecided
from probta.interfaces.mdp import GOAL, Mdp
from probta.provisional import F64, Integers
from probta_backends._guarded import in_child
from probta_backends.mdp.floats.iteration import Task, clip, sweep
from probta_backends.mdp.floats.model import Run
from probta_backends.mdp.floats.parts import LEAVES
from probta_backends.mdp.storm.library import model_from, parsed, query_for, quietly
from probta_backends.mdp.storm.rationals import exact_values

Steps: TypeAlias = tuple[Integers, Integers | int, F64 | float]
"""Transitions as their rows, targets and probabilities. A single number stands for all of them."""

FAINT = 2.0**-45
"""A probability that floats can hardly tell from 0 or 1 makes Storm's float solvers corrupt their memory."""
_PRECISION, _ITERATIONS = "1/1000000000000", 10_000
"""What the sound solver is to reach, and when it gives way to policy iteration with direct solves."""
_POLICIES = 100
"""Policy iteration needs far fewer rounds, unless rounding makes it switch to and fro."""
_SECONDS, _SECONDS_PER_TRANSITION = 2.0, 1e-4
"""The time for each method that runs in a child process."""
_TIES = 1e-7
"""A row that is worse than its state's value by more than this share needs no widening."""
_SCALE = 2.0**40
"""Margins are scaled up to the size of values, which Storm's tolerances are made for."""


def estimates(mdp: Mdp) -> F64:
    """Each state's value by the first of Storm's methods that converges. Raises `Undecided` if none does."""
    if not any(p < FAINT or 0 < 1 - p < FAINT for p in mdp.probabilities):
        with suppress(OverflowError):
            for values, has_converged in solutions(partial(_model, mdp), query_for(mdp)):
                if has_converged:
                    return values[: mdp.size]
    try:
        return _guarded(partial(_rounded_values, mdp), len(mdp.targets))
    except Undecided as error:
        raise Undecided("none of Storm's methods converged") from error


def solutions(build: Callable[[], Any], query: str) -> Iterator[tuple[F64, bool]]:
    """The values from the sound topological solver and then from policy iteration, and whether each converged.

    Storm's models cannot be sent to another process, so this takes a picklable function that builds one.
    """
    model = build()
    with suppress(Undecided):
        yield _solve(model, query, _sound())
    with suppress(Undecided):  # A scheduler whose equations floats take for singular crashes the process.
        yield _guarded(partial(_by_policy_iteration, build, query), model.nr_transitions)


def _sound() -> Any:
    environment = stormpy.environments.sound()
    environment.solver().min_max().precision = stormpy.Rational(_PRECISION)
    environment.solver().min_max().maximal_number_of_iterations = _ITERATIONS
    return environment


def _by_policy_iteration(build: Callable[[], Any], query: str) -> tuple[F64, bool]:
    environment = _sound()
    solver = environment.solver()
    solver.min_max().method = stormpy.environments.MinMaxMethod.POLICY_ITERATION
    solver.min_max().maximal_number_of_iterations = _POLICIES
    solver.set_linear_equation_solver_type(stormpy.environments.EquationSolverType.EIGEN)
    return _solve(build(), query, environment)


def _rounded_values(mdp: Mdp) -> F64:
    return np.array(exact_values(mdp).values, np.float64)


def float_model(owners: Integers, rewards: F64, steps: list[Steps], goal: int) -> Any:
    """From each row's state and reward. Rows and transitions come in any order, and a row may repeat a target."""
    size, order = int(owners.max()) + 1, owners.argsort(kind="stable")
    rows, targets, shares = map(np.concatenate, zip(*(np.broadcast_arrays(*each) for each in steps), strict=True))
    keys, places = np.unique(order.argsort()[rows] * size + targets, return_inverse=True)
    entries = [column.tolist() for column in (*np.divmod(keys, size), np.bincount(places, shares))]
    with quietly():
        return model_from(
            float, owners[order].searchsorted(np.arange(size)).tolist(), entries, rewards[order].tolist(), goal
        )


def _model(mdp: Mdp) -> Any:
    """The same states as in the rational model, built an array at a time."""
    goal, lost, endless = range(mdp.size, mdp.size + 3)
    counts, lengths = np.diff(mdp.choices), np.diff(mdp.rows).astype(np.int64)
    # Each state without a choice gets an empty row.
    owners = np.concatenate((np.arange(goal).repeat(counts), (counts == 0).nonzero()[0], [goal, lost, endless]))
    rows, targets = np.arange(len(lengths)).repeat(lengths), np.asarray(mdp.targets, np.int64)
    shares = np.array(mdp.probabilities, np.float64)[np.asarray(mdp.weights, np.int64)]
    rewards = np.bincount(rows, shares * (targets == GOAL), len(owners)) * float(mdp.payoff)
    if mdp.rewards is not None:
        rewards[: len(lengths)] += np.array(mdp.amounts, np.float64)[np.asarray(mdp.rewards, np.int64)]
    rewards[-1] = np.inf
    is_finite = rewards < np.inf
    rest = 1 - np.bincount(rows, shares, len(owners))
    is_losing = is_finite & (rest > np.bincount(rows, minlength=len(owners)) * 2.0**-51) & (owners != goal)
    kept = is_finite[rows]
    steps: list[Steps] = [
        (rows[kept], np.where(targets == GOAL, goal, targets)[kept], shares[kept]),
        (is_losing.nonzero()[0], lost, rest[is_losing]),
        ((~is_finite).nonzero()[0], endless, 1.0),
        ((owners == goal).nonzero()[0], goal, 1.0),
    ]
    return float_model(owners, np.where(is_finite, rewards, 1.0), steps, goal)


def _solve(model: Any, query: str, environment: Any) -> tuple[F64, bool]:
    with quietly():
        result = stormpy.model_checking(model, parsed(query), environment=environment)
    values = np.array([result.get_value(state) for state in range(model.nr_states)])
    if not (result.has_lower_bounds() and result.has_upper_bounds()):
        return values, False
    lower, upper = np.array(result.get_lower_bound_vector()), np.array(result.get_upper_bound_vector())
    return values, bool((upper <= lower * (1 + 4 * float(Fraction(_PRECISION)))).all())


def _guarded(work: Callable[[], Any], transitions: int) -> Any:
    return in_child(work, _SECONDS + _SECONDS_PER_TRANSITION * transitions, "Storm")


def widen(task: Task, run: Run) -> bool:
    """Widen the values of one component by a second query. Raises `Undecided` unless a sweep confirms the result.

    Give each row as its reward the margin that it lacks. If d is the greatest expected sum of these rewards until the
    component is left, then the values moved outwards by d have every margin.
    """
    run(clip, task)
    values = task.values.copy()
    if (build := _lacking(task)) is not None:
        for margins, _ in solutions(build, 'Rmax=? [F "goal"]'):
            if np.isfinite(margins).all():
                task.values[:] = values + task.sign * margins[: len(values)] / _SCALE
                run(clip, task)
                if not run(sweep, task, task.margin(0), False, True)[0]:
                    return True
    raise Undecided("Storm's floats could not be widened into bounds")


def _lacking(task: Task) -> Callable[[], Any] | None:
    """What builds the model of the rows that the bound has to hold for, or None if Storm's floats cannot take it."""
    part, values, (factor, shift) = task.part, task.values, task.margin(0)
    goal, count = part.size(), len(part.owners)
    rows = np.arange(count).repeat(np.diff(part.rows))
    with np.errstate(all="ignore"):
        totals = part.constants + np.bincount(rows, part.probabilities * values[part.targets], count)
        lacks = task.sign * (totals * factor + shift - values[part.owners])
        rewards = lacks.clip(min=0) * _SCALE
    if task.maximise == (task.sign > 0):
        is_bound = lacks >= -_TIES * values[part.owners]
    else:
        is_bound = np.zeros(count, bool)
        is_bound[np.lexsort((lacks, part.owners))[part.choices[:-1][np.diff(part.choices) > 0]]] = True
    if not (np.isfinite(values).all() and np.isfinite(rewards[is_bound]).all() and (part.probabilities >= FAINT).all()):
        return None
    numbers, kept, leaves = is_bound.cumsum() - 1, is_bound[rows], is_bound & (part.facts & LEAVES > 0)
    rest = (1 - np.bincount(rows, part.probabilities, count)).clip(min=FAINT)
    # A node that is left without rows goes straight to the goal, which stays where it is.
    others = np.setdiff1d(np.arange(goal + 1), part.owners[is_bound])
    steps: list[Steps] = [
        (numbers[rows[kept]], part.targets[kept], part.probabilities[kept]),
        (numbers[leaves], goal, rest[leaves]),
        (np.arange(len(others)) + is_bound.sum(), goal, 1.0),
    ]
    owners = np.concatenate((part.owners[is_bound], others))
    return partial(float_model, owners, np.concatenate((rewards[is_bound], np.zeros(len(others)))), steps, goal)
