"""ProbTA's own MDP solver."""

from __future__ import annotations

from probta.interfaces.mdp import Bounds, Mdp, MdpSolver, Values
from probta_backends.mdp.rational import exact_values


class NativeSolver(MdpSolver):
    """Sound value and policy iteration in NumPy and SciPy, with exact rationals on request."""

    libraries = ("numpy", "scipy", "gmpy2", "python-flint")

    def bounds(self, mdp: Mdp) -> Bounds:
        # NumPy and SciPy take longer to import than most models take to solve, so each loads only when needed.
        from probta_backends.mdp.arrays import Model
        from probta_backends.mdp.iteration import iterated_bounds
        from probta_backends.mdp.layers import layered_bounds

        model = Model.of(mdp)
        if bounds := layered_bounds(model) or iterated_bounds(model):
            return bounds
        from probta_backends.mdp.stages import staged_bounds

        return staged_bounds(model)

    def exact(self, mdp: Mdp) -> Values:
        return exact_values(mdp)
