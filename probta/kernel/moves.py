"""The commands between the cut points of a table, in terms of the variables that it lists there."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache, partial
from typing import Any, NamedTuple, TypeAlias

from . import terms
from .data import Invalid, require
from .regions import Region
from .solver import Solver
from .steps import Outcome, Path, commands, outcomes
from .task import DROPPED, ONE, PAID, ZERO, Task
from .terms import Condition, Function, Node, Ratio, Term, all_of, fold, ite, rebuilt, substitute, variables

Steps: TypeAlias = Any
"""A `Counter` of each step's fixed probability, in which equal steps merge."""
Move: TypeAlias = tuple[Path, Condition, Steps]
"""A command: its path, its guard and its steps."""
NOTHING = Function(ZERO)


class Step(NamedTuple):
    """An `Outcome` without its fixed probability. `values` are those of the variables that its target lists."""

    target: int
    guard: Condition = True
    factor: Ratio = ONE
    earned: Function = NOTHING
    values: tuple[Term, ...] = ()
    is_faulty: bool = False

    def store(self, listed: Mapping[int, Sequence[Node]]) -> dict[Node, Term]:
        return dict(zip(listed.get(self.target, ()), self.values, strict=True))


class Moves:
    def __init__(self, task: Task, solver: Solver, listed: dict[int, tuple[Node, ...]], ahead: Sequence[int]) -> None:
        require(min(listed) >= 0 and listed.keys() >= {task.initial, *ahead}, "cut points: one is missing or strange")
        self.task, self.solver, self.listed, self.ahead = task, solver, listed, ahead
        self._tracked = {cut: frozenset(own) for cut, own in listed.items()}
        self.at, self._onward = cache(lambda cut: list(self._commands(cut))), cache(self._without_choice)

    def _commands(self, cut: int) -> Iterator[Move]:
        if can_drop := self.task.schedulers == "max" and not self.task.must_end:
            # Dropping earns 0, which changes no maximum. So this one command replaces all that only drop.
            yield (), True, Counter([Step(DROPPED)])
        for path, guard, ends in commands(self.task, cut, self.listed):
            if not (can_drop and all(map(self._is_void, ends))):
                yield path, self._known(cut, True, guard), self._ahead(self._steps(cut, guard, ends))

    def _is_void(self, outcome: Outcome) -> bool:
        return outcome.target == DROPPED and outcome.cost == ZERO and self.task.faults.isdisjoint(outcome.path)

    def _known(self, cut: int, context: Condition, term: Term) -> Term:
        """The term with 0 for the variables that are not listed. Where `context` holds, that must not change it."""
        if term in self._tracked[cut]:
            return term
        if zeros := {var: 0 for var in variables(term) if var not in self._tracked[cut]}:
            number = ite(term, 1, 0) if term.operator in ("in", "not", "and") else term
            is_same = Region(self.solver, context).implies(terms.equal(number, substitute(number, zeros)))
            require(is_same, f"variables: one that matters at location {cut} is not tracked")
        return substitute(term, zeros) if zeros else term

    def _steps(self, cut: int, context: Condition, ends: Iterable[Outcome]) -> Steps:
        steps: Steps = Counter()
        has_rest = False
        for end in ends:
            if self._is_void(end) and not set(variables(end.guard, *end.factor)) <= self._tracked[cut]:
                has_rest = True  # However these runs are dropped, they are the ones that the other steps leave over.
                continue
            known = partial(self._known, cut, all_of([context, end.guard]))
            values = tuple(known(end.updates.get(var, var)) for var in self.listed.get(end.target, ()))
            payoff = self.task.payoff.map(partial(substitute, values=end.updates)) if end.target == PAID else NOTHING
            earned, is_faulty = _plus(payoff, end.cost).map(known), not self.task.faults.isdisjoint(end.path)
            guard, factor = self._known(cut, context, end.guard), end.factor.map(known)
            steps[Step(end.target, guard, factor, earned, values, is_faulty)] += end.probability
        if not has_rest:
            return steps
        rest = ONE
        for step, share in steps.items():
            above, below = step.factor.times(Ratio(-share.numerator, share.denominator))
            rest = rest.plus(Ratio(ite(step.guard, above, 0), ite(step.guard, below, 1)))
        return steps + Counter([Step(DROPPED, terms.within(rest.above, 1), rest)])

    def _without_choice(self, cut: int) -> Steps:
        """The steps from a cut point, or None if a choice or a cycle is in the way."""
        with suppress(Invalid):
            return self._steps(cut, True, outcomes(self.task, [Outcome(cut)], self.listed.keys() - {cut}))

    def _ahead(self, steps: Steps) -> Steps:
        """Go on past the cut points `ahead` wherever a step's own values decide the way. Many paths then merge."""
        for cut in self.ahead:
            for first in [step for step in steps if step.target == cut and self._onward(cut)]:
                now = partial(fold, combine=rebuilt, done=dict(zip(self.listed[cut], first.values, strict=True)))
                onward = [(step, share) for step, share in self._onward(cut).items() if now(step.guard) is not False]
                # Going on is always sound. This test only keeps the number of steps from growing.
                if len({now(step.guard) for step, _ in onward if step.target != DROPPED}) <= 1:
                    before = steps.pop(first)
                    for (target, guard, factor, earned, values, is_faulty), p in onward:
                        guard, values = all_of([first.guard, now(guard)]), tuple(map(now, values))
                        factor, earned = first.factor.times(factor.map(now)), _plus(earned.map(now), first.earned.ratio)
                        steps[Step(target, guard, factor, earned, values, first.is_faulty | is_faulty)] += before * p
        return steps


def _plus(function: Function, cost: Ratio) -> Function:
    return function._replace(ratio=function.ratio.plus(cost))
