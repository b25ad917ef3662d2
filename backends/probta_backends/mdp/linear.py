"""The linear equations of one strategy, solved in floats. Nothing here is trusted."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csc_array, diags_array
from scipy.sparse.linalg import LinearOperator, bicgstab, splu

from probta_backends.mdp.arrays import AMPLE, LEAST, Floats, Ints, Model, offsets

_KRYLOV_STEPS = 1000


def is_tangled(model: Model) -> bool:
    """Whether breadth-first layers are far wider than a grid's, so that a factorisation would fill in."""
    if model.size < 2000:
        return False
    width = 4 * model.size**0.5
    far = model.targets[(model.targets < model.size) & (np.abs(model.targets - model.source_of) > width)]
    # Many jumps to the same few states, as in a restart, are harmless.
    return bool(np.count_nonzero(np.bincount(far)) > model.size / 3)


class Chain:
    """Solves x = Px + b, where P leaks the ample room so that it has a solution even if the strategy circles."""

    def __init__(self, model: Model, rows: Ints, ordered: bool) -> None:
        """`ordered` says that the states are in topological order but for small cycles."""
        size = model.size
        chain = model.regroup(np.arange(size + 1), rows) if model.has_choice else model
        inside = chain.targets < size
        sources = chain.row_of[inside]
        kept = chain.probabilities[inside] * (1 - AMPLE * model.room(np.ones(size))).take(sources)
        starts = offsets(np.bincount(sources, minlength=size))
        # SuperLU wants columns, and the rows of P are the columns of its transpose.
        steps = csc_array((kept, chain.targets[inside].astype(np.int32), starts.astype(np.int32)), (size, size))
        self.transposed = diags_array(np.ones(size), format="csc") - steps
        self.rows = rows.copy()
        self.ordered = ordered
        self.iterative = not ordered and is_tangled(chain)

    def solve(self, constants: Floats, scale: Floats) -> Floats:
        """`scale` estimates how much error each entry can bear."""
        if self.iterative:
            if (solution := self._iterate(constants, np.maximum(scale + np.abs(constants), LEAST))) is not None:
                return solution
            self.iterative = False
        factors, order = self._factors
        direct = np.empty_like(constants)
        direct[order] = factors.solve(constants[order], "T")
        return direct

    def _iterate(self, constants: Floats, scale: Floats) -> Floats | None:
        matrix, scaled = self.transposed.T, constants / scale
        operator = LinearOperator(matrix.shape, lambda x: matrix @ (x * scale) / scale, dtype=np.float64)
        norm = np.abs(scaled).max()
        guess = np.random.default_rng(0).random(len(scale)) / 1000  # The method breaks down on a sparse residual.
        solution, failed = bicgstab(operator, scaled / norm, guess, rtol=1e-9, maxiter=_KRYLOV_STEPS)
        return None if failed else solution * norm * scale

    @cached_property
    def _factors(self) -> tuple[Any, Ints | slice]:
        """The factors, and the order in which they take the states."""
        matrix = self.transposed
        if self.ordered:
            return _factorise(matrix, "NATURAL"), slice(None)
        degrees = np.bincount(matrix.indices, minlength=matrix.shape[0]) + np.diff(matrix.indptr)
        is_hub = degrees**2 > 100 * matrix.shape[0]
        if not is_hub.any() or is_hub.all():
            return _factorise(matrix, "MMD_AT_PLUS_A"), slice(None)
        # Minimum degree leaves the least fill-in, but takes quadratic time on a state with very many neighbours,
        # such as the target of a restart. Those go last, where each fills one row and one column at most.
        rest = (~is_hub).nonzero()[0]
        rest = rest[_factorise(matrix[:, rest][rest], "MMD_AT_PLUS_A").perm_c.argsort()]
        order = np.concatenate((rest, is_hub.nonzero()[0]))
        return _factorise(matrix[:, order][order], "NATURAL"), order


def _factorise(matrix: Any, ordering: str) -> Any:
    # Pivots on the diagonal never cancel digits elsewhere, and so tiny values stay accurate.
    return splu(matrix.tocsc(), ordering, diag_pivot_thresh=0, relax=1, panel_size=2, options={"SymmetricMode": True})
