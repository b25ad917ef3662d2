"""What proved bounds say about a problem's claim."""

from __future__ import annotations

from probta.certificate.proved import Proved, Solver
from probta.logic import INFINITY, Extended, Ratio
from probta.model import Problem


def claim_holds(problem: Problem, lower: Extended, upper: Extended) -> bool | None:
    """None if the bounds leave it open, or if the claim is not about a constant."""
    limit = problem.question.limit
    threshold = problem.threshold if limit is None else limit.constant
    return None if threshold is None else problem.question.judge(lower, upper, threshold)


def limit_holds(problem: Problem, proved: Proved, smt: Solver) -> bool | None:
    """Does one piece of evidence settle a claim whose threshold mentions the inputs?

    One input refutes it. A constant bound proves it if that is on the right side of the limit for every input.
    """
    limit, at_most = problem.question.limit, problem.question.claims_at_most
    if limit is None or proved.holds is not None:
        return proved.holds
    if proved.witness is not None:
        value = limit.evaluate(proved.witness.initial_state)
        if proved.lower > value if at_most else proved.upper < value:
            return False
    bound = proved.upper if at_most else proved.lower
    if isinstance(bound, float):
        return True if bound == INFINITY and not at_most else None
    if limit.exponentials or bound == (problem.ceiling if at_most else 0):
        return None
    excess = limit.ratio - Ratio(bound)
    is_met = (excess.denominator > 0) & (excess.numerator >= 0 if at_most else excess.numerator <= 0)
    return smt().implies(problem.pre, limit.infinite | is_met if at_most else ~limit.infinite & is_met) or None
