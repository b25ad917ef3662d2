"""What a function is wanted for. Each aim makes the linear program minimise one unknown, the goal."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from math import ceil
from typing import TypeAlias

from probta.certificate.function import Cases, Function, Group
from probta.interfaces import SmtSolver
from probta.logic import FALSE, INFINITY, Expectation, Formula, State, Var, all_of, equal, evaluate
from probta.provisional import Side
from probta_plugins.bounders.inductive.inequalities import Summand, System, known, times
from probta_plugins.bounders.inductive.linear import ONE, Affine, combine
from probta_plugins.bounders.inductive.program import Program
from probta_plugins.bounders.inductive.regions import RegionGraph
from probta_plugins.bounders.inductive.summary import summary

Shapes: TypeAlias = Mapping[int, Sequence[Summand]]

GOAL = "goal"
# The simplex method needs some floor. A lower bound that reaches this one is likely to be infinite.
_HUGE = 2**160
# A function is printed, so a slightly better one is not worth its longer text.
_NOTABLY_TIGHTER = Fraction(1, 100)
_DISTANCE = Var("distance@", "nat")


class Aim(ABC):
    least: Fraction | int = 0
    """No goal is better than this."""
    counts_earnings = True
    given: Sequence[Expectation] = ()
    """Functions of the question whose powers the templates should have."""

    def __init__(self, side: Side, start: Formula) -> None:
        self.side, self.start = side, start
        self.sign = 1 if side == "upper" else -1

    def constrain(self, system: System, graph: RegionGraph, shapes: Shapes) -> None:
        """Tie the goal to the function at the start. By default the goal bounds it."""
        self._at_start(system, graph, shapes, [Summand(GOAL)])

    @abstractmethod
    def finish(self, function: Function, goal: Fraction, graph: RegionGraph) -> Function | None:
        """Say what the function proves, or None if it is of no use."""

    def _at_start(self, system: System, graph: RegionGraph, shapes: Shapes, margin: Iterable[Summand]) -> None:
        """margin ≥ f for an upper bound, and margin ≥ −f for a lower one"""
        for region, (step,) in graph.entries:
            system.require([*margin, *times(-self.sign, shapes.get(step.target, ()))], region)


class Constant(Aim):
    """The best number, for every input or for the given one."""

    def __init__(self, program: Program, side: Side, state: State | None = None) -> None:
        super().__init__(side, program.problem.pre if state is None else all_of(equal(*x) for x in state.items()))
        self.state, self.ceiling = state or {}, program.problem.ceiling
        self.least = 0 if side == "upper" else -Fraction(min(self.ceiling, _HUGE))

    def finish(self, function: Function, goal: Fraction, graph: RegionGraph) -> Function | None:
        bound = self.sign * goal
        return replace(function, bound=bound, initial_state=self.state) if 0 <= bound <= self.ceiling else None


class Infinite(Aim):
    """A positive lower bound that counts on no earnings, so that each of its multiples is one too."""

    least, counts_earnings = -1, False

    def __init__(self, finite: Constant) -> None:
        super().__init__("lower", finite.start)
        self.state = finite.state

    def finish(self, function: Function, goal: Fraction, graph: RegionGraph) -> Function | None:
        return replace(function, bound=INFINITY, initial_state=self.state) if goal == -1 else None


class Unbounded(Aim):
    """A lower bound that grows along a ray of inputs. The goal is minus its slope."""

    least = -1

    def __init__(self, state: State, direction: State) -> None:
        super().__init__("lower", all_of(equal(var, x + direction[var] * _DISTANCE) for var, x in state.items()))
        self.state, self.direction = state, direction

    def constrain(self, system: System, graph: RegionGraph, shapes: Shapes) -> None:
        self._at_start(system, graph, shapes, [Summand(GOAL, 1, _DISTANCE)])

    def finish(self, function: Function, goal: Fraction, graph: RegionGraph) -> Function | None:
        if goal >= 0:
            return None
        direction = {var: stride * ceil(-1 / goal) for var, stride in self.direction.items()}
        return replace(function, bound=INFINITY, initial_state=self.state, direction=direction)


class Limit(Aim):
    """The question's threshold that mentions inputs. The goal is by how much the function misses it."""

    def __init__(self, program: Program, side: Side, limit: Expectation, smt: SmtSolver) -> None:
        super().__init__(side, program.problem.pre & ~limit.infinite if side == "upper" else program.problem.pre)
        self.limit = limit
        self.parts = list(Cases(program.problem, program.blocks, smt).of_function(limit, self.start))
        self.given = [part for _, part in self.parts]

    def constrain(self, system: System, graph: RegionGraph, shapes: Shapes) -> None:
        for where, part in self.parts:
            if part.infinite is not FALSE:
                system.rows.append({ONE: -1})
            entries = [case._replace(region=case.region & where) for case in graph.entries]
            margin = [Summand(GOAL), *times(self.sign, known(part))]
            self._at_start(
                system, RegionGraph([], [case for case in entries if case.region is not FALSE]), shapes, margin
            )

    def finish(self, function: Function, goal: Fraction, graph: RegionGraph) -> Function | None:
        return None if goal else replace(function, limit=self.limit)


class Tight(Aim):
    """A function of the inputs that is as good as possible at some of them, near and far. The goal is its sum there."""

    def __init__(self, side: Side, start: Formula, samples: Sequence[State], smt: SmtSolver) -> None:
        super().__init__(side, start)
        self.samples, self.smt = samples, smt
        self.least = 0 if side == "upper" else -_HUGE
        self._printed: Fraction | None = None

    def constrain(self, system: System, graph: RegionGraph, shapes: Shapes) -> None:
        row: list[tuple[Fraction, Affine]] = [(Fraction(1), {GOAL: 1})]
        for state in self.samples:
            target = next(case.steps[0].target for case in graph.entries if evaluate(case.region, state))
            row += [(-self.sign * estimate(s, state, system.bits), {s.unknown: 1}) for s in shapes.get(target, ())]
        system.rows.append(combine(*row))

    def finish(self, function: Function, goal: Fraction, graph: RegionGraph) -> Function | None:
        if goal == -_HUGE or (self._printed is not None and self._printed - goal <= _NOTABLY_TIGHTER * abs(goal)):
            return None
        self._printed = goal
        limit = summary(function, graph, self.smt)
        return None if limit is None or limit.constant is not None else replace(function, limit=limit)


def estimate(summand: Summand, state: State, bits: int) -> Fraction:
    """About its value, with 1 for the unknown."""
    value = evaluate(summand.term, state)
    if summand.base:
        power = Group(summand.base, summand.term, 0).least(value, bits)
        return summand.weight * evaluate(summand.multiplier, state) * power
    return summand.weight * Fraction(value, evaluate(summand.denominator, state))
