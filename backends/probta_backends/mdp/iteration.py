"""Sound value iteration: raise both bounds from 0 until each is inductive with room.

The lower bound keeps the contract after every sweep. The upper one keeps it once a sweep finds nothing to raise,
which is a proof, unlike a small change between sweeps. A row never raises it above the row's greatest target,
so end components need no care.
"""

from __future__ import annotations

import numpy as np

from probta.interfaces.mdp import Bounds
from probta_backends.mdp.arrays import AMPLE, ENOUGH, Floats, Ints, Model, with_goal

_WORK = 3_000_000
"""Transitions visited in about a fifth of the time that importing SciPy takes."""
_OVERHEAD = 2000
"""The NumPy calls of one sweep, counted in transitions."""
_HOPELESS = 60
"""Hardly any cycle settles to the last bit in fewer sweeps."""


def iterated_bounds(model: Model) -> Bounds | None:
    """None if the model is large, or converges slowly."""
    sweeps = _WORK // (len(model.targets) + _OVERHEAD)
    lower, upper = with_goal(model.size), with_goal(model.size)
    if sweeps < _HOPELESS or not _raise_upper(model, upper, sweeps):
        return None
    rows = model.choices[:-1].astype(np.intp)
    raise_lower(model, lower, rows, 2 * sweeps)
    return Bounds(lower[:-1], upper[:-1], rows - model.choices[:-1])


def raise_lower(model: Model, values: Floats, rows: Ints, sweeps: int) -> None:
    """Improve a lower bound and the rows that attain it, in place."""
    lower = values[: model.size]
    for _ in range(sweeps):
        best, better = model.best(model.sums(values))
        room = model.room(best)
        gains = best - (AMPLE + 1) * room > lower
        if not gains.any():
            return
        np.copyto(lower, best - AMPLE * room, where=gains)
        np.copyto(rows, better, where=gains)


def _raise_upper(model: Model, values: Floats, sweeps: int) -> bool:
    upper = values[: model.size]
    for _ in range(sweeps):
        sums, ceilings = model.sums(values), model.per_row(values.take(model.targets), np.maximum)
        room = model.room(model.per_state(sums)).take(model.state_of)
        if (np.minimum(sums + ENOUGH * room, ceilings) <= upper.take(model.state_of)).all():
            return True
        np.maximum(upper, model.per_state(np.minimum(sums + AMPLE * room, ceilings)), out=upper)
    return False
