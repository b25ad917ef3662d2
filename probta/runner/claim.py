"""What proved bounds say about a problem's claim."""

from __future__ import annotations

from probta.logic import Extended
from probta.model import Problem


def claim_holds(problem: Problem, lower: Extended, upper: Extended) -> bool | None:
    """None if the bounds leave it open, or if the claim is not about a constant."""
    limit = problem.question.limit
    threshold = problem.threshold if limit is None else limit.constant
    return None if threshold is None else problem.question.judge(lower, upper, threshold)
