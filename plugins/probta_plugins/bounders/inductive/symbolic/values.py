"""The values of a finite graph whose steps have constant probabilities."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from probta.analysis import VIOLATION, Outcome
from probta.interfaces import GOAL, Context, Mdp
from probta.logic import INFINITY, Extended, State
from probta.model import Direction
from probta.provisional import Side

_MOST_EXACT = 300


class Row(NamedTuple):
    reward: Extended
    steps: Sequence[tuple[Fraction, int]]


def row(context: Context, side: Side, targets: Sequence[tuple[Outcome, int | None]], state: State) -> Row:
    """For a move. The state has the variables of its probabilities, costs and payoffs."""
    is_probability, reward, steps = context.problem.ceiling == 1, Fraction(0), []
    for outcome, target in targets:
        share = outcome.probability * outcome.factor.evaluate(state)
        is_lost = outcome.target >= 0 and target is None and side == "upper"
        if not is_probability:
            paid = INFINITY if is_lost else outcome.payoff.evaluate(state) if outcome.target == VIOLATION else 0
            reward += share * (outcome.cost.evaluate(state) + paid)  # type: ignore[assignment]
        if target is not None or is_lost or outcome.target == VIOLATION:
            steps.append((share, GOAL if target is None else target))
    return Row(reward, steps)


def solved(
    context: Context, side: Side, rows: Sequence[Sequence[Row]], direction: Direction | None = None
) -> tuple[Sequence[Extended], Sequence[int]]:
    """Bounds that no step beats, and the number of each node's best row. The question's direction is the default."""
    problem = context.problem
    mdp = Mdp.build(
        ([steps for _, steps in choices] for choices in rows),
        None if problem.ceiling == 1 else [reward for choices in rows for reward, _ in choices],
        payoff=Fraction(problem.ceiling == 1),
        direction=direction or problem.question.strategies,
        must_end=problem.question.must_end,
    )
    if len(rows) <= _MOST_EXACT:
        values, picks = context.mdp.exact(mdp)
        return values, picks
    bounds = context.mdp.bounds(mdp)
    return [x if x == INFINITY else Fraction(x) for x in getattr(bounds, side).tolist()], bounds.strategy.tolist()
