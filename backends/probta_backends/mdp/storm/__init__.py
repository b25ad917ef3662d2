"""MDPs solved by the Storm model checker. See docs/reference/mdp.md.

Storm's floats carry no proof. So Storm is asked twice: for the values, and then on each cyclic component for the
expected sum of the margins that the rows lack. That sum widens the values into bounds, which one native sweep checks.
"""

from __future__ import annotations

from probta import Undecided
from probta.interfaces.mdp import Bounds, Mdp, MdpSolver, Values
from probta.model import Feature
from probta_backends.mdp.storm.rationals import exact_values

_AGREEMENT = 1e-6
"""Values that are further than this share outside the proved bounds count as wrong."""
_WIDE, _NEGLIGIBLE = 1e-3, 2.0**-900
"""Bounds that differ by more than this share, and by more than underflow explains, are worth another try."""
_SMALL = 8
"""A component of this many states is widened natively, since there may be far too many to call Storm for each."""


class StormSolver(MdpSolver):
    """The Storm model checker: its rational engine, and its sound solver for floats."""

    libraries = ("stormpy",)
    handles = Feature.ALL

    def exact(self, mdp: Mdp) -> Values:
        return exact_values(mdp)

    def bounds(self, mdp: Mdp) -> Bounds:
        from probta_backends.mdp.floats.solver import Helper, float_bounds
        from probta_backends.mdp.storm.floats import estimates, widen

        try:
            values = estimates(mdp)
            bounds = float_bounds(mdp, Helper(values, _SMALL, widen))
        except Undecided as error:
            self._note(f"native code solved an MDP again, since {error}")
            return float_bounds(mdp)
        if (wide := _count_wide(bounds)) and _count_wide(native := float_bounds(mdp)) < wide:
            self._note("native code solved an MDP again, since Storm's floats gave wide bounds")
            return native
        if not ((values >= bounds.lower * (1 - _AGREEMENT)) & (values <= bounds.upper * (1 + _AGREEMENT))).all():
            self._note("native code corrected values of Storm's that were outside the proved bounds")
        return bounds

    def _note(self, text: str) -> None:
        if text not in self.notes:
            self.notes = [*self.notes, text]


def _count_wide(bounds: Bounds) -> int:
    return int((bounds.upper > bounds.lower * (1 + _WIDE) + _NEGLIGIBLE).sum())
