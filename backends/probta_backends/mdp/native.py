"""ProbTA's own MDP solver."""

from __future__ import annotations

from probta.interfaces.mdp import Bounds, Mdp, MdpSolver, Values
from probta_backends.mdp.rational import exact_values


class NativeSolver(MdpSolver):
    """Sound value and policy iteration in NumPy and SciPy, with exact rationals on request."""

    libraries = ("numpy", "scipy", "gmpy2", "python-flint")

    def bounds(self, mdp: Mdp) -> Bounds:
        raise NotImplementedError

    def exact(self, mdp: Mdp) -> Values:
        return exact_values(mdp)
