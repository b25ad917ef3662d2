"""Strategies for violating traces."""

from __future__ import annotations

from probta.interfaces import SmtSolver, ViolatingGeneraliser
from probta.logic import Formula
from probta.model import Trace, wp


class ErrorPreconditions(ViolatingGeneraliser):
    """The paper's: the weakest precondition of the violation, backwards along the trace."""

    def propositions(self, pre: Formula, trace: Trace, post: Formula, smt: SmtSolver) -> list[Formula]:
        backwards = [~post]
        for label in reversed(trace):
            backwards.append(wp((label,), backwards[-1]))
        backwards[-1] &= pre
        return backwards[::-1]


class NoGeneralisation(ViolatingGeneraliser):
    """Add each violating trace by itself."""

    def propositions(self, pre: Formula, trace: Trace, post: Formula, smt: SmtSolver) -> None:
        return None
