"""No state satisfies the precondition, so every claim holds.

The supremum over no initial states is 0, and the infimum is the largest value that the quantity could have.
"""

from __future__ import annotations

from dataclasses import dataclass

from probta.certificate.proved import Solver
from probta.certificate.submission import Translation
from probta.interfaces import Evidence
from probta.model import Feature, Problem


@dataclass(frozen=True)
class Vacuous(Evidence):
    handles = ~Feature.NONE


def translated(evidence: Vacuous, problem: Problem, smt: Solver) -> Translation:
    return Translation([{}])
