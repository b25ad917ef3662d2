"""Concrete states of the whole variables, with steps whose probabilities and costs may depend on the parameters."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple, TypeAlias

from probta.analysis import FAULT, VIOLATION, choose_cuts, fuse, live_at_cuts, reachable
from probta.interfaces import GOAL, Context
from probta.logic import TRUE, Expectation, Extended, Formula, Ratio, Var, evaluate, substitute
from probta.model import Direction, Problem
from probta.provisional import Side, trivial_bound
from probta_plugins.bounders.inductive.symbolic.cases import Part
from probta_plugins.bounders.inductive.symbolic.samples import Sample
from probta_plugins.bounders.inductive.symbolic.values import Row, solved

Point: TypeAlias = tuple[Fraction, ...]
"""A value for each parameter."""
Scheduler: TypeAlias = Sequence[int | None]
"""For each state, the number of a command."""

_NOWHERE = -2
_BATCH = 500


class Step(NamedTuple):
    guard: Formula
    probability: Ratio
    cost: Ratio
    target: int
    """A state's number, `GOAL`, or another negative number for a run that is dropped."""
    payoff: Expectation


class Move(NamedTuple):
    command: int
    guard: Formula
    steps: list[Step]


class Solution(NamedTuple):
    values: Sequence[Extended]
    """Bounds that no step beats."""
    scheduler: Scheduler


class States:
    """Those that runs reach for one of the `points`. The last ones have no moves yet, unless the graph `is_closed`."""

    def __init__(self, problem: Problem, points: Sequence[Point]) -> None:
        self.problem, self.points, self.cuts = problem, points, choose_cuts(problem)
        self.blocks = fuse(problem, self.cuts, faults=True)
        self.live = {cut: [var for var in live if not var.is_real] for cut, live in live_at_cuts(self.blocks).items()}
        self.states: list[tuple[int, tuple[int, ...]]] = []
        self.moves: list[list[Move]] = []
        self._numbers: dict[tuple[int, tuple[int, ...]], int] = {}
        self.at = cache(self._at)
        self._where = cache(lambda guard: next((point for point in points if self.at(guard, point)), None))

    @property
    def is_closed(self) -> bool:
        return len(self.moves) == len(self.states)

    def start(self, state: Sample) -> int:
        initial = self.problem.program.initial
        return self._number(initial, tuple(state[var] for var in self.live[initial]))

    def _number(self, cut: int, values: tuple[int, ...]) -> int:
        if (cut, values) not in self._numbers:
            self._numbers[cut, values] = len(self.states)
            self.states.append((cut, values))
        return self._numbers[cut, values]

    def _at(self, meaning: Formula | Ratio | Expectation, point: Point) -> Any:
        values: Sample = dict(zip(self.problem.parameters, point, strict=True))
        return evaluate(meaning, values) if isinstance(meaning, Formula) else meaning.evaluate(values)

    def explore(self, most: int) -> Iterator[None]:
        """Breadth first."""
        while not self.is_closed and len(self.moves) < most:
            cut, values = self.states[len(self.moves)]
            self.moves.append(list(self._moves(cut, dict(zip(self.live[cut], values, strict=True)))))
            if len(self.moves) % _BATCH == 0:
                yield

    def _moves(self, cut: int, state: dict[Var, int]) -> Iterator[Move]:
        for number, command in enumerate(self.blocks[cut]):
            if self._where(enabled := substitute(command.guard, state)) is None:
                continue
            steps = []
            for outcome in command.outcomes:
                if (point := self._where(enabled & (guard := substitute(outcome.guard, state)))) is None:
                    continue
                target = GOAL if outcome.target == VIOLATION else _NOWHERE
                if outcome.target == FAULT:
                    values: Sample = dict(zip(self.problem.parameters, point, strict=True))
                    raise self.problem.fault(outcome.path[-1], values | state)
                if outcome.target >= 0:
                    after = (evaluate(outcome.updates.get(var, var), state) for var in self.live[outcome.target])
                    target = self._number(outcome.target, tuple(map(int, after)))
                probability = _in(outcome.factor, state) * Ratio(outcome.probability)
                payoff = outcome.payoff.substitute(state) if outcome.payoff.variables else outcome.payoff
                steps.append(Step(guard, probability, _in(outcome.cost, state), target, payoff))
            yield Move(number, enabled, steps)

    def solve(
        self, context: Context, side: Side, points: Sequence[Point], scheduler: Scheduler | None = None
    ) -> Solution:
        """With several points, each step is taken at the one that is worst for the bound."""
        choices = [self._choices(number, points, scheduler) for number in range(len(self.moves))]
        choices += [[(None, self._beyond(side))]] * (len(self.states) - len(self.moves))
        direction: Direction | None = None if len(points) == 1 else "max" if side == "upper" else "min"
        values, picks = solved(context, side, [[row for _, row in own] for own in choices], direction)
        return Solution(values, [own[pick][0] if own else None for own, pick in zip(choices, picks, strict=True)])

    def _choices(
        self, number: int, points: Sequence[Point], scheduler: Scheduler | None
    ) -> list[tuple[int | None, Row]]:
        """Each distinct row, with its command."""
        moves = (move for move in self.moves[number] if scheduler is None or scheduler[number] in (None, move.command))
        pairs = ((move.command, self._row(move, at)) for move in moves for at in points if self.at(move.guard, at))
        return list(dict.fromkeys(pairs))

    def _beyond(self, side: Side) -> Row:
        """A state that has no moves yet has the trivial bound."""
        if self.problem.ceiling == 1:
            return Row(Fraction(0), [(Fraction(side == "upper"), GOAL)])
        return Row(trivial_bound(self.problem, side), [(Fraction(1), GOAL)])

    def _row(self, move: Move, point: Point) -> Row:
        steps = [(self.at(step.probability, point), step) for step in move.steps if self.at(step.guard, point)]
        earned = (
            p * (self.at(s.cost, point) + (self.at(s.payoff, point) if s.target == GOAL else 0)) for p, s in steps
        )
        reward = Fraction(0) if self.problem.ceiling == 1 else sum(earned, Fraction(0))
        return Row(reward, tuple((p, step.target) for p, step in steps if step.target != _NOWHERE))

    def reached(self, starts: Sequence[int], scheduler: Scheduler | None) -> list[int]:
        def successors(number: int) -> Iterator[int]:
            for move in self.moves[number]:
                if scheduler is None or scheduler[number] in (None, move.command):
                    yield from (step.target for step in move.steps if 0 <= step.target < len(self.moves))

        return sorted(reachable(starts, successors))

    def parts(
        self, values: Mapping[int, Ratio | Extended], scheduler: Scheduler | None, region: Formula = TRUE
    ) -> list[Part]:
        return [
            Part(
                self.states[number][0], region, value, self.states[number][1], scheduler[number] if scheduler else None
            )
            for number, value in values.items()
        ]


def _in(ratio: Ratio, state: Mapping[Var, int]) -> Ratio:
    return ratio.substitute(state) if ratio.variables else ratio
