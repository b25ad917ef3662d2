"""A backend that uses only what the interface had when its one question was the greatest probability."""

from fractions import Fraction

import numpy as np

from probta.interfaces import Bounds, Mdp, MdpSolver
from probta_backends.mdp import native


def scaled(mdp, factor):
    return Mdp(mdp.choices, mdp.rows, mdp.targets, mdp.weights, [p * factor for p in mdp.probabilities])


class Reachability(MdpSolver):
    """Blind to rewards and directions. Its lower bounds keep a margin in every row, and come without ranks."""

    name = "reachability"

    def exact(self, mdp):
        return native.NativeSolver().exact(scaled(mdp, 1))

    def bounds(self, mdp):
        values, strategy = self.exact(scaled(mdp, 1 - Fraction(1, 2**46)))
        lower = (np.array(values, float) - 2.0**-935).clip(min=0)
        _, upper, _ = native.NativeSolver().bounds(scaled(mdp, 1))
        return Bounds(lower, upper, np.array(strategy, int))
