"""The estimates of another solver: reading them, and measuring how far off they are."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from probta.errors import PluginError
from probta.jit import F64


def as_floats(estimates: ArrayLike, size: int, backend: str) -> F64:
    wanted = f"the MDP backend {backend} must return a float for each of the {size:,} states"
    try:
        floats = np.array(estimates, np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise PluginError(f"{wanted}: {error}") from error
    if floats.shape != (size,):
        raise PluginError(f"{wanted}, not {f'an array of shape {floats.shape}' if floats.ndim else estimates}")
    return floats


def errors(estimates: F64, lower: F64, upper: F64) -> F64:
    """How far each estimate lies outside its bounds: absolutely up to a value of 1, and relatively above that.

    No error exceeds 1, which is also that of NaN. A state with an infinite value has none.
    """
    with np.errstate(invalid="ignore"):
        nearest = estimates.clip(lower, upper)
        off = np.fmin(np.abs(estimates - nearest) / nearest.clip(min=1), 1)
    return np.where((lower == np.inf) | (estimates == nearest), 0, off)
