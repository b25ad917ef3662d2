"""Policy iteration with SciPy's solvers, for chains that are too dense for `elimination`. Nothing here is trusted."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import LinearOperator, bicgstab, splu

from probta.analysis.jit import F64
from probta_backends.mdp.floats.iteration import ROUNDS, SETTLED, UNSETTLED, Task, improve
from probta_backends.mdp.floats.model import Run
from probta_backends.mdp.floats.sides import FLOOR

_KRYLOV_STEPS = 1000
"""Chains that are too tangled to factorise mix well, and take far fewer."""
_PASSES, _GAIN = 3, 1e-8
"""Each pass of the Krylov method gains this factor. The first also finds the scale of each value."""
_SMALL = 2000
"""Even dense factors of this many nodes take under a second."""


def iterate_with_scipy(task: Task, run: Run) -> bool:
    part, strikes = task.part, 0
    steps = csr_array((part.probabilities, part.targets, part.rows), (len(part.owners), part.size()))
    is_tangled = _is_tangled(steps[task.picks])
    with np.errstate(all="ignore"):
        for _ in range(ROUNDS):
            factor, shift = task.margin(strikes)
            matrix = diags_array(np.ones(part.size()), format="csr") - steps[task.picks] * factor
            constants = part.constants[task.picks] * factor + shift
            is_tangled = is_tangled and _refine(matrix, constants, task.values)
            if not is_tangled:
                try:
                    task.values[:] = _solve(matrix, constants)
                except RuntimeError:  # The matrix is singular.
                    return False
            task.values[task.values < -1] = task.limit  # A strategy that circles has made the margins diverge.
            outcome, strikes = run(improve, task, strikes)
            if outcome != UNSETTLED:
                return bool(outcome == SETTLED)
    return False


def _is_tangled(chain: Any) -> bool:
    """Whether breadth-first layers are far wider than a plane grid's, so that factors would fill in."""
    size = chain.shape[0]
    if size < _SMALL:
        return False
    depths = dijkstra(chain, indices=size - 1, unweighted=True)
    return bool(np.bincount(depths[np.isfinite(depths)].astype(np.intp)).max() > 4 * size**0.5)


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


def _solve(matrix: Any, constants: F64) -> F64:
    """Minimum degree leaves the least fill-in, but takes quadratic time on a hub such as the target of a restart.

    Hubs therefore go last, where each fills one row and one column at most.
    """
    degrees = np.bincount(matrix.indices, minlength=matrix.shape[0]) + np.diff(matrix.indptr)
    is_hub = degrees**2 > 100 * matrix.shape[0]
    if not is_hub.any() or is_hub.all():
        return _factorise(matrix, "MMD_AT_PLUS_A").solve(constants, "T")
    rest = (~is_hub).nonzero()[0]
    rest = rest[_factorise(matrix[rest][:, rest], "MMD_AT_PLUS_A").perm_c.argsort()]
    order, values = np.concatenate((rest, is_hub.nonzero()[0])), np.empty_like(constants)
    values[order] = _factorise(matrix[order][:, order], "NATURAL").solve(constants[order], "T")
    return values


def _factorise(matrix: Any, ordering: str) -> Any:
    """SuperLU wants columns, so it gets the transpose. Pivots on the diagonal keep tiny values accurate."""
    return splu(matrix.T, ordering, diag_pivot_thresh=0, relax=4, panel_size=4, options={"SymmetricMode": True})
