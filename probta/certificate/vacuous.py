"""No state satisfies the precondition, so every claim holds.

The supremum over no initial states is 0, and the infimum is the largest value that the quantity could have.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from probta.certificate.proved import Proved, Solver, require
from probta.interfaces import Evidence
from probta.logic import FALSE
from probta.model import Feature, Problem


@dataclass(frozen=True)
class Vacuous(Evidence):
    handles = Feature.ALL


def check(evidence: Vacuous, problem: Problem, smt: Solver) -> Proved:
    require(problem.pre is FALSE or not smt().satisfiable(problem.pre), "precondition: some state satisfies it")
    value = Fraction(0) if problem.question.inputs == "max" else problem.ceiling
    return Proved(value, value, holds=True, is_faultless=True)
