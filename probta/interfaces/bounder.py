"""The interface for bounders: techniques that prove an upper or a lower bound."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, ClassVar, NamedTuple, Protocol

from probta.interfaces.automata import Automata
from probta.interfaces.component import Component
from probta.interfaces.diagrams import DiagramLibrary
from probta.interfaces.generaliser import Generaliser, TraceOrder, ViolatingGeneraliser
from probta.interfaces.journal import Journal
from probta.interfaces.mdp import MdpSolver
from probta.interfaces.smt import SmtSolver
from probta.logic import INFINITY, Extended
from probta.model import Feature, Problem


class Evidence:
    """Plain data from which the checker derives a bound. The kinds are in `probta.certificate`."""

    handles: ClassVar[Feature] = Feature.NONE
    """The checker rejects it for a problem with any other feature."""


class Context(Protocol):
    """What a bounder works with. A backend is loaded when it is first used."""

    @property
    def problem(self) -> Problem: ...
    @property
    def automata(self) -> Automata[Any]: ...
    @property
    def mdp(self) -> MdpSolver: ...
    @property
    def smt(self) -> SmtSolver: ...
    @property
    def strategy(self) -> Generaliser: ...
    @property
    def violating_strategy(self) -> ViolatingGeneraliser: ...
    @property
    def trace_order(self) -> TraceOrder: ...
    @property
    def journal(self) -> Journal: ...

    @property
    def lower(self) -> Extended:
        """The best lower bound that any bounder has proved."""

    @property
    def upper(self) -> Extended:
        """The best upper bound that any bounder has proved."""

    def diagram_library(self, name: str = "") -> DiagramLibrary:
        """The backend of that name, or else the default one."""

    def settles(self, lower: Fraction | float = 0, upper: Fraction | float = INFINITY) -> bool:
        """Would the run be over once these bounds were proved?"""

    def wants(self, lower: Fraction | float = 0, upper: Fraction | float = INFINITY) -> bool:
        """Are these bounds worth the cost of checking: do they settle the run, or narrow the interval notably?"""

    def next_round(self) -> None:
        """Count one refinement, for progress lines and statistics."""

    def warn(self, message: str) -> None:
        """Add a warning to the answer, whichever bounder then finds that."""

    def begin_finishing(self) -> None:
        """Say that what is left is almost sure to settle the run. The other bounders then pause for a while."""


class Share(NamedTuple):
    """What a bounder asks of the schedule.

    Shares are needed before any bounder is imported. So the package around a bounder's module declares them, or else
    its plugin file: `PROBTA_SHARES = {"name": Share(early=6)}`.
    """

    early: float = 1
    """Its weight in fair queueing during its first seconds."""
    late: float = 1
    is_brief: bool = False
    """It succeeds in its first seconds or not at all, so it keeps them while another bounder finishes."""
    shrinks: bool = False
    """It tries small inputs first. So it gets a short turn early, and another to shrink a counterexample."""
    is_symbolic: bool = False
    """It proves functions of the inputs. So it is preferred if the threshold is one, and reads hints first."""
    size: int = 0
    """It is for programs with this many variables, or with as long a text. On smaller ones it starts last."""


class Bounder(Component):
    """Nothing that a bounder says is trusted: a bound counts once the checker has derived it from evidence."""

    handles: ClassVar[Feature] = Feature.NONE
    """It is not run on a problem with any other feature."""

    @abstractmethod
    def bounds(self, context: Context) -> Iterator[Evidence | None]:
        """Yield evidence as it is found, and None every few hundredths of a second to exchange bounds.

        Return when there is no more to find. Raise `Undecided` to decline or give up with a reason.
        """
