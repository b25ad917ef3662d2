"""Generalise a trace that cannot violate by reasoning backwards from the postcondition."""

from __future__ import annotations

from probta.interfaces import Generaliser, SmtSolver
from probta.logic import Formula
from probta.model import Trace, wlp_sequence


class WeakestPreconditions(Generaliser):
    """Weakest preconditions over an unsat core."""

    def propositions(self, pre: Formula, trace: Trace, post: Formula, smt: SmtSolver) -> list[Formula]:
        _, trace, post = smt.sliced(pre, trace, post)
        return wlp_sequence(trace, post)
