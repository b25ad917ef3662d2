"""The interfaces to a solver for Markov decision processes (MDPs). See docs/reference/mdp.md."""

from __future__ import annotations

import time
from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from probta.errors import Undecided
from probta.interfaces.component import Component
from probta.mdp.problem import GOAL, LEVEL, Bounds, Indices, Mdp, Values, room
from probta.model.question import Feature

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

__all__ = ["GOAL", "LEVEL", "Bounds", "Indices", "Mdp", "MdpSolver", "Values", "room"]


class MdpSolver(Component):
    """The value of each state of an MDP."""

    handles: ClassVar[Feature] = Feature.NONE
    """The solver is only given MDPs whose `features` are among these."""
    notes: Sequence[str] = ()
    """What the user should know about the solves so far. Each note becomes a warning of the run."""

    @abstractmethod
    def bounds(self, mdp: Mdp) -> Bounds:
        """Rigorous and fast. The bounds may be wide where floats cannot do better; then ask `exact`.

        If the solver `handles` any feature, both bounds equal a value that is 0, ∞ or a probability of 1.
        """

    @abstractmethod
    def exact(self, mdp: Mdp) -> Values: ...


class Repair(NamedTuple):
    """What ProbTA has added to the work of an `MdpEstimator`."""

    solves: int = 0
    """The MDPs that were estimated."""
    exact_solves: int = 0
    """The MDPs that ProbTA solved exactly, without estimates."""
    states: int = 0
    corrected: int = 0
    """The states whose estimates were off by more than the backend's tolerance."""
    error: float = 0.0
    """The most that an estimate lay outside its proved bounds. Above 1 it is relative to the value."""
    seconds: float = 0.0
    """The processor time of the repairs and the exact solves."""

    def joined(self, other: Repair) -> Repair:
        return Repair._make(map(sum, zip(self, other, strict=True)))._replace(error=max(self.error, other.error))

    def __str__(self) -> str:
        estimated = f"{self.corrected:,} of {self.states:,} estimates corrected, greatest error {self.error:.2g}"
        parts = [estimated] * bool(self.solves) + [f"{self.exact_solves:,} solved exactly"] * bool(self.exact_solves)
        return ", ".join([*parts, f"{self.seconds:.2f} s"])


class MdpEstimator(MdpSolver):
    """A solver that only estimates the values. ProbTA proves bounds from them, and says how much repair that took."""

    tolerance: float = 1e-6
    """An estimate that is further off counts as wrong. Above 1 this is relative to the value."""
    is_strict = False
    """A wrong estimate raises `Undecided`. Otherwise it is corrected, with a warning."""
    repair = Repair()
    """The totals so far."""
    clock: Callable[[], float] = staticmethod(time.process_time)
    """What times the repair. A run sets one that stands still while libraries load."""

    @abstractmethod
    def estimates(self, mdp: Mdp) -> ArrayLike:
        """A float for each state. Nothing rests on them, and those of states with an infinite value are ignored."""

    def bounds(self, mdp: Mdp) -> Bounds:
        from probta.mdp.floats.estimates import as_floats, errors
        from probta.mdp.floats.solver import float_bounds

        estimates = as_floats(self.estimates(mdp), mdp.size, self.name or type(self).__name__)
        started = self.clock()
        bounds = float_bounds(mdp, estimates)
        off = errors(estimates, bounds.lower, bounds.upper)
        corrected, error = int((off > self.tolerance).sum()), float(off.max(initial=0))
        self.repair = self.repair.joined(Repair(1, 0, mdp.size, corrected, error, self.clock() - started))
        if corrected and self.is_strict:
            raise Undecided(f"the estimates of the MDP backend {self.name} were off by {error:.2g}")
        if corrected:
            self._warn(f"gave estimates that were off by more than {self.tolerance:g}, and ProbTA corrected them")
        return bounds

    def exact(self, mdp: Mdp) -> Values:
        from probta.mdp.exact.solver import exact_values

        started = self.clock()
        values = exact_values(mdp)
        self.repair = self.repair.joined(Repair(exact_solves=1, seconds=self.clock() - started))
        self._warn("gives no exact values, so ProbTA solved some MDPs without it")
        return values

    def _warn(self, text: str) -> None:
        if (note := f"the MDP backend {self.name or type(self).__name__} {text}") not in self.notes:
            self.notes = [*self.notes, note]
