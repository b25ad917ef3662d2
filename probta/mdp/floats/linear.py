"""Policy iteration on chains so tangled that elimination fills in. Nothing here is trusted.

Most of them mix well, so SciPy's BiCGSTAB solves them in few steps. The others are eliminated whatever that costs.
"""

from __future__ import annotations

from math import inf
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import LinearOperator, bicgstab

from probta.jit import F64
from probta.mdp.floats.elimination import evaluate, space_for_elimination
from probta.mdp.floats.iteration import ROUNDS, SETTLED, UNSETTLED, Task, improve
from probta.mdp.floats.model import Run
from probta.mdp.floats.sides import FLOOR

_KRYLOV_STEPS = 1000
"""BiCGSTAB gives up after this many steps. Chains that mix well take far fewer."""
_PASSES, _GAIN = 3, 1e-8
"""Each pass of the Krylov method gains this factor. The first also finds the scale of each value."""
_SCALES = (2, 8, 32)
"""The multiples of the usual space with which elimination is tried."""


def iterate_with_scipy(task: Task, run: Run) -> bool:
    part, strikes, mixes_well = task.part, 0, True
    steps = csr_array((part.probabilities, part.targets, part.rows), (len(part.owners), part.size()))
    # A space that was too small for one scheduler is too small for the next, so the rounds share it.
    space, larger = None, (space_for_elimination(part.size(), len(part.targets), scale) for scale in _SCALES)
    with np.errstate(all="ignore"):
        for _ in range(ROUNDS):
            factor, shift = margin = task.margin(strikes)
            if mixes_well:
                matrix = diags_array(np.ones(part.size()), format="csr") - steps[task.picks] * factor
                mixes_well = _refine(matrix, part.constants[task.picks] * factor + shift, task.values)
                task.values[task.values < -1] = task.limit  # A scheduler that circles has made the margins diverge.
            while not mixes_well and not (space and run(evaluate, part, task.picks, margin, task.values, space, inf)):
                if (space := next(larger, None)) is None:
                    return False
            outcome, strikes = run(improve, task, strikes)
            if outcome != UNSETTLED:
                return bool(outcome == SETTLED)
    return False


def _refine(matrix: Any, constants: F64, values: F64) -> bool:
    """Correct the values by BiCGSTAB, each in proportion to its size. Say whether that converged."""
    guess = np.random.default_rng(0).random(len(values)) / 1000  # The method breaks down on a sparse residual.
    for _ in range(_PASSES):
        scale = np.abs(values) + np.abs(constants) + FLOOR
        residual = (constants - matrix @ values) / scale
        if (norm := np.abs(residual).max()) < 2.0**-50:
            break
        operator = LinearOperator(matrix.shape, lambda x, scale=scale: matrix @ (x * scale) / scale, dtype=np.float64)
        correction, failed = bicgstab(operator, residual / norm, guess, rtol=_GAIN, maxiter=_KRYLOV_STEPS)
        if failed or not np.isfinite(correction).all():
            return False
        values += correction * norm * scale
    return True
