"""The paper's algorithm for expected values, costs and minima.

A run that never ends can earn too, so P holds every prefix of a trace, and Q removes the prefixes that cannot run. The
letters have rewards, and the value of P \\ Q as an MDP bounds that of every input. An examination follows the reason
CFMC from one input, refines where that gets stuck, and has the runs from that input for the other bound.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from typing import cast

from probta.algorithm.cegar import Cegar
from probta.algorithm.decomposition import Decomposition
from probta.algorithm.examination import Examination, Sorting
from probta.algorithm.generalisation import Generalisation
from probta.algorithm.reason import Part
from probta.analysis.letters import VALUED, Letter, expected_reward
from probta.errors import Undecided
from probta.heuristics.conditions import Conditions
from probta.heuristics.scale import Scale, ScaledContext
from probta.heuristics.splits import few_inputs
from probta.heuristics.standing import Search, Standing
from probta.heuristics.witnesses import Witnesses
from probta.interfaces import Context, Evidence, Mdp
from probta.logic import INFINITY, Formula
from probta.model import Feature, Tick


class Valuing(Cegar):
    """The paper's algorithm: trace abstraction with the chosen strategy and backends."""

    handles = Cegar.handles | VALUED

    def bounds(self, context: Context) -> Iterator[Evidence | None]:
        if not context.problem.features & VALUED:
            yield from super().bounds(context)
            return
        if obstacle := _obstacle(context):
            raise Undecided(f"for expected values, costs and minima, it does not handle {obstacle}")
        standing = Standing(cast("Context", ScaledContext(context)))
        yield from self._flushed(context.journal.following(self._examinations(context, standing)), standing)

    def _examinations(self, context: Context, standing: Standing) -> Iterator[Evidence | None]:
        conditions = Conditions(context)
        modules = Decomposition(context, conditions.alphabet, keeps_a_apart=False, part=_ValuedPart)
        generalisation = Generalisation(context, self.strategy(context), modules, conditions, standing)
        examination = _ValuedExamination(generalisation)
        context.journal.begin(generalisation)
        if cells := few_inputs(conditions):
            modules.split(context.problem.pre, cells)
        while not (yield from examination.is_over()):
            yield from examination.examine(modules.rest)


def _obstacle(context: Context) -> str | None:
    problem, question = context.problem, context.problem.question
    ticks = [label.amount for label in problem.program.alphabet if isinstance(label, Tick)]
    obstacles = {
        "probabilities that depend on the state": Feature.STATE_COINS in problem.features,
        "a threshold that mentions the inputs": question.limit is not None,
        "a minimum over one of inputs and schedulers only": question.inputs != question.strategies,
        "a payoff with powers or ∞": question.payoff.exponentials or question.payoff.infinite.variables,
        "a least cost whose ticks depend on the state": question.inputs == "min" and any(t.variables for t in ticks),
        f"the MDP backend {context.mdp.name}, which knows no costs": Feature.COST not in context.mdp.handles,
    }
    return next((text for text, is_met in obstacles.items() if is_met), None)


class _ValuedPart(Part):
    def bound(self, cell: Formula) -> Fraction:
        start = self.starts[cell]
        return Fraction(0) if start is None else Scale(self._context.problem).of(self.values[start])

    def _actions(self, state: int) -> list[list[tuple[Letter, int]]]:
        """The letters of an action share their guard, so one that is gone takes the others with it."""
        return [action for action in super()._actions(state) if self._alphabet.is_whole([each for each, _ in action])]

    @cached_property
    def _solution(self) -> tuple[Sequence[Fraction], Sequence[int]]:
        actions, direction = list(map(self._actions, range(self.size))), self._context.problem.question.strategies
        states = ([[(letter.probability, to) for letter, to in action] for action in at] for at in actions)
        rewards = [expected_reward(letter for letter, _ in action) for at in actions for action in at]
        values, choices = self._context.mdp.exact(Mdp.build(states, rewards, direction=direction))
        if direction == "min" and INFINITY in values:
            raise Undecided("the least cost from some state is infinite")
        return cast("Sequence[Fraction]", values), choices


class _ValuedExamination(Examination):
    def __init__(self, generalisation: Generalisation) -> None:
        super().__init__(generalisation, is_finite=False)
        self._refuter = Witnesses(self._context, self._conditions, self._standing, lambda: self._modules.rest.size)

    def _sort(self, part: Part, cell: Formula) -> Search[Sorting]:
        """Weights do not add up to a value, so no mainstream is listed."""
        sorting = Sorting(cell, cell)
        self._add_misses(part, sorting)
        yield None
        return sorting
