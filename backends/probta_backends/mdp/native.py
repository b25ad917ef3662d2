"""ProbTA's own MDP solver."""

from __future__ import annotations

from probta.interfaces.mdp import Bounds, Mdp, MdpSolver, Values
from probta.model import Feature
from probta.provisional import exact_values


class NativeSolver(MdpSolver):
    """Sound value and policy iteration in machine code, with exact rationals on request."""

    libraries = ("numpy", "llvmlite", "scipy", "gmpy2", "python-flint")
    handles = Feature.ALL

    def bounds(self, mdp: Mdp) -> Bounds:
        # NumPy takes longer to import than most models take to solve exactly.
        from probta.provisional import float_bounds

        return float_bounds(mdp)

    def exact(self, mdp: Mdp) -> Values:
        return exact_values(mdp)
