"""The paper's generalisation of a trace that cannot violate."""

from __future__ import annotations

from probta.interfaces import Generaliser, SmtSolver
from probta.logic import Formula
from probta.model import Trace


class Interpolants(Generaliser):
    """Sequence interpolants from the SMT backend, as in the paper."""

    def propositions(self, pre: Formula, trace: Trace, post: Formula, smt: SmtSolver) -> list[Formula]:
        return smt.interpolants(pre, trace, post)
