"""Generalise a trace that cannot violate by reasoning backwards from the postcondition."""

from __future__ import annotations

from probta.interfaces import Generaliser, SmtSolver
from probta.logic import Formula
from probta.model import Trace, wlp


class WeakestPreconditions(Generaliser):
    """Weakest preconditions."""

    def propositions(self, pre: Formula, trace: Trace, post: Formula, smt: SmtSolver) -> list[Formula]:
        return [wlp(trace[i:], post) for i in range(len(trace) + 1)]
