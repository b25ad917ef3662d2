"""Storm's values for one component, widened into bounds by a second query to Storm.

Give each row as its reward the margin that it lacks. If d is the greatest expected sum of these rewards until the
component is left, then the values moved outwards by d have every margin.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from probta import Undecided
from probta_backends.mdp.floats.iteration import Task, clip, sweep
from probta_backends.mdp.floats.model import Run
from probta_backends.mdp.floats.parts import LEAVES
from probta_backends.mdp.storm.floats import FAINT, Steps, float_model, solutions

_TIES = 1e-7
"""A row that is worse than its state's value by more than this share needs no widening."""
_SCALE = 2.0**40
"""Margins are scaled up to the size of values, which Storm's tolerances are made for."""


def widen(task: Task, run: Run) -> bool:
    """Raises `Undecided` unless a sweep finds that every value has its margin."""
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
