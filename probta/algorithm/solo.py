"""The paper's algorithm as a plain call in this process, for the premises of the proof rule."""

from __future__ import annotations

import time
import warnings
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from probta.certificate.kinds import check_evidence
from probta.certificate.proved import Witness
from probta.errors import Undecided
from probta.interfaces import (
    Automata,
    Bounder,
    DiagramLibrary,
    Generaliser,
    MdpSolver,
    SmtSolver,
    TraceOrder,
    ViolatingGeneraliser,
)
from probta.interfaces.journal import Journal
from probta.logic import INFINITY, Extended
from probta.model import Problem
from probta.model.question import described


@dataclass
class Solo:
    """The `Context` of one bounder that runs alone. It ends with the bounds that the checker has derived."""

    problem: Problem
    threshold: Fraction
    automata: Automata[Any]
    mdp: MdpSolver
    smt: SmtSolver
    strategy: Generaliser
    violating_strategy: ViolatingGeneraliser
    trace_order: TraceOrder
    lower: Extended = Fraction(0)
    upper: Extended = Fraction(1)
    witness: Witness | None = None
    """For the lower bound."""
    journal: Journal = field(default_factory=Journal)

    def diagram_library(self, name: str = "") -> DiagramLibrary:
        raise Undecided("the proof rule has no library of decision diagrams")

    def settles(self, lower: Fraction | float = 0, upper: Fraction | float = INFINITY) -> bool:
        return max(lower, self.lower) > self.threshold or min(upper, self.upper) <= self.threshold

    def wants(self, lower: Fraction | float = 0, upper: Fraction | float = INFINITY) -> bool:
        return True

    def next_round(self) -> None:
        pass

    def warn(self, message: str) -> None:
        warnings.warn(message, stacklevel=2)

    def begin_finishing(self) -> None:
        pass

    def run(self, bounder: Bounder, seconds: float) -> None:
        """Until the bounds settle the threshold. Raises `Undecided` if they do not."""
        if beyond := self.problem.features & ~bounder.handles:
            raise Undecided(f"{bounder.name} does not handle {described(beyond)}")
        deadline, steps = time.monotonic() + seconds, bounder.bounds(self)
        while not self.settles():
            if (left := deadline - time.monotonic()) <= 0:
                raise Undecided("timeout: the time limit was reached")
            self.smt.patience = left
            try:
                if (evidence := next(steps)) is not None:
                    proved = check_evidence(evidence, self.problem, lambda: self.smt)
                    self.upper = min(self.upper, proved.upper)
                    if proved.lower > self.lower:
                        self.lower, self.witness = proved.lower, proved.witness
            except StopIteration:
                raise Undecided("it found no better bounds") from None
            except RecursionError:
                raise Undecided("its formulas grew too deep") from None
