"""ProbTA's own MDP solver."""

from __future__ import annotations

from probta.interfaces.mdp import Bounds, Mdp, MdpSolver, Values
from probta.model import Feature
from probta_backends.mdp.exact.solver import exact_values


class NativeSolver(MdpSolver):
    """Sound value and policy iteration in NumPy and SciPy, with exact rationals on request."""

    libraries = ("numpy", "scipy", "gmpy2", "python-flint")
    handles = Feature.ALL

    def bounds(self, mdp: Mdp) -> Bounds:
        # NumPy and SciPy take longer to import than most models take to solve, so each loads only when needed.
        from probta_backends.mdp.arrays import Model
        from probta_backends.mdp.iteration import iterated_bounds
        from probta_backends.mdp.layers import layered_bounds

        if mdp.features:
            import numpy as np

            return Bounds(np.zeros(mdp.size), np.full(mdp.size, np.inf), np.zeros(mdp.size, np.int32))
        model = Model.of(mdp)
        if bounds := layered_bounds(model) or iterated_bounds(model):
            return bounds
        from probta_backends.mdp.stages import staged_bounds

        return staged_bounds(model)

    def exact(self, mdp: Mdp) -> Values:
        return exact_values(mdp)
