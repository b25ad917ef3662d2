"""MDPs solved by the Storm model checker. See docs/reference/mdp.md."""

from __future__ import annotations

from collections.abc import Sequence
from math import nan
from typing import TYPE_CHECKING

from probta import Undecided
from probta.interfaces import Mdp, MdpEstimator, Values
from probta.model import Feature
from probta_backends.mdp.storm.rationals import exact_values

if TYPE_CHECKING:
    from probta.provisional import F64


class StormSolver(MdpEstimator):
    """The Storm model checker: its rational engine, and its sound solver for floats."""

    libraries = ("stormpy",)
    handles = Feature.ALL

    def exact(self, mdp: Mdp) -> Values:
        return exact_values(mdp)

    def estimates(self, mdp: Mdp) -> F64 | Sequence[float]:
        from probta_backends.mdp.storm.floats import estimates

        try:
            return estimates(mdp)
        except Undecided:
            self.notes = list(dict.fromkeys([*self.notes, "none of Storm's methods converged on some MDP"]))
            return [nan] * mdp.size
