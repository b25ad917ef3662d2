"""Values from Storm's floating-point solvers. Nothing here is trusted."""

from __future__ import annotations

from collections.abc import Callable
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
from probta_backends.mdp.storm.library import model_from, parsed, query_for, quietly
from probta_backends.mdp.storm.rationals import exact_values

Steps: TypeAlias = tuple[Integers, Integers | int, F64 | float]
"""Transitions as their rows, targets and probabilities. A single number stands for all of them."""

_FAINT = 2.0**-45
"""A probability that floats can hardly tell from 0 or 1 makes Storm's float solvers corrupt their memory."""
_PRECISION, _ITERATIONS = "1/1000000000000", 10_000
"""What the sound solver is to reach, and when it gives way to policy iteration with direct solves."""
_SMALL = 1_000
"""Up to this many transitions the rational engine is quick, and unlike policy iteration it is never wrong."""
_POLICIES = 100
"""Policy iteration needs far fewer rounds, unless rounding makes it switch to and fro."""
_SECONDS, _SECONDS_PER_TRANSITION = 2.0, 1e-4
"""The time for each method that runs in a child process."""


def estimates(mdp: Mdp) -> F64:
    """Each state's value by the first of Storm's methods that converges. Raises `Undecided` if none does."""
    if not any(p < _FAINT or 0 < 1 - p < _FAINT for p in mdp.probabilities):
        with suppress(Undecided, OverflowError):
            return _solve(mdp, _sound())
        if len(mdp.targets) > _SMALL:
            with suppress(Undecided):  # A scheduler whose equations floats take for singular crashes the process.
                return _guarded(_by_policy_iteration, mdp)
    return _guarded(_rounded_values, mdp)


def _guarded(method: Callable[[Mdp], F64], mdp: Mdp) -> F64:
    return in_child(partial(method, mdp), _SECONDS + _SECONDS_PER_TRANSITION * len(mdp.targets), "Storm")


def _sound() -> Any:
    environment = stormpy.environments.sound()
    environment.solver().min_max().precision = stormpy.Rational(_PRECISION)
    environment.solver().min_max().maximal_number_of_iterations = _ITERATIONS
    return environment


def _by_policy_iteration(mdp: Mdp) -> F64:
    environment = _sound()
    solver = environment.solver()
    solver.min_max().method = stormpy.environments.MinMaxMethod.POLICY_ITERATION
    solver.min_max().maximal_number_of_iterations = _POLICIES
    solver.set_linear_equation_solver_type(stormpy.environments.EquationSolverType.EIGEN)
    return _solve(mdp, environment)


def _rounded_values(mdp: Mdp) -> F64:
    return np.array(exact_values(mdp).values, np.float64)


def _assembled(owners: Integers, rewards: F64, steps: list[Steps], goal: int) -> Any:
    """From each row's state and reward. Rows and transitions come in any order, and a row may repeat a target."""
    size, order = int(owners.max()) + 1, owners.argsort(kind="stable")
    rows, targets, shares = map(np.concatenate, zip(*(np.broadcast_arrays(*each) for each in steps), strict=True))
    keys, places = np.unique(order.argsort()[rows] * size + targets, return_inverse=True)
    (rows, targets), shares = np.divmod(keys, size), np.bincount(places, shares)
    # Storm takes a loop whose probabilities add up to 0.999… for a way out.
    entries = [column.tolist() for column in (rows, targets, shares / np.bincount(rows, shares)[rows])]
    groups = owners[order].searchsorted(np.arange(size)).tolist()
    return model_from(float, groups, entries, rewards[order].tolist(), goal)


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
    return _assembled(owners, np.where(is_finite, rewards, 1.0), steps, goal)


def _solve(mdp: Mdp, environment: Any) -> F64:
    with quietly():
        result = stormpy.model_checking(_model(mdp), parsed(query_for(mdp)), environment=environment)
    if result.has_lower_bounds() and result.has_upper_bounds():
        lower, upper = np.array(result.get_lower_bound_vector()), np.array(result.get_upper_bound_vector())
        if (upper <= lower * (1 + 4 * float(Fraction(_PRECISION)))).all():
            return np.array([result.get_value(state) for state in range(mdp.size)])
    raise Undecided("Storm did not converge")
