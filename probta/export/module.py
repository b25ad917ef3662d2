"""A problem as one module of guarded commands, whose variable `pc` says at which cut point a run is.

Runs stop at one of the `ENDS`. A variable that no longer matters is reset, so that it makes no further states.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property, partial
from itertools import islice
from typing import NamedTuple

from probta._graphs import components
from probta.analysis import FAULT, LOST, VIOLATION, Command, Outcome, choose_cuts, fuse, live_at_cuts
from probta.errors import InputError
from probta.export.extent import Extent, Point, choices, extent, initial_extent, listed_states
from probta.kernel.views import doubtful_and_owing
from probta.language import plain
from probta.language.network.ranges import Ranges
from probta.language.network.values import Number, constant_of, either, times, total
from probta.language.views import as_written, view_of, viewed
from probta.logic import (
    FALSE,
    INFINITY,
    TRUE,
    Const,
    Formula,
    Term,
    Var,
    all_of,
    any_of,
    between,
    equal,
    evaluate,
    exists,
    sorted_variables,
)
from probta.model import Feature, Problem

PC = Var("pc '")
"""No variable of a program has a space in its name."""
ENDS = {VIOLATION: "violation", LOST: "harmless", FAULT: "fault"}
_MOST_CUBES = 200


class Update(NamedTuple):
    probability: Number
    values: dict[Var, Term]


class Rule(NamedTuple):
    guard: Formula
    updates: list[Update]
    reward: Number = Const(0)
    """The expected reward of its outcomes."""


def _exported_view(problem: Problem) -> tuple[Problem, list[str]]:
    """The problem to export, with a warning if its value is the program's only when the program's loops end."""
    written = as_written(problem)
    edges, is_least = written.program.edges, problem.question.strategies == "min"
    _, owing = doubtful_and_owing(plain.automaton(written)["edges"])
    heads = {edge.target for edge in edges if edge.target <= edge.source}
    if is_least and problem.observations:
        # Otherwise a scheduler could earn nothing by failing every attempt.
        problem, owing = viewed(written, view_of(written, "value", stalling=INFINITY)), heads
    warning = "because of `observe`, the model has the program's value only if the program's loops end"
    return problem, [warning] if heads & owing else []


class Module:
    def __init__(self, problem: Problem) -> None:
        if Feature.RECURSION in problem.features:
            raise InputError("a program with recursion cannot be exported", problem.name)
        if Feature.ARRAYS in problem.features:
            raise InputError("an export needs constant lengths of arrays and ranges of quantifiers", problem.name)
        problem, self.warnings = _exported_view(problem)
        self.problem, self.has_rewards = problem, problem.ceiling == INFINITY
        payoff, initial = problem.question.payoff, problem.program.initial
        if payoff.exponentials or payoff.infinite is not FALSE:
            raise InputError("an expected value with a power or ∞ in it cannot be exported", problem.name)
        blocks = fuse(problem, choose_cuts(problem, guarded_outcomes=False), faults=True)
        self._live, pre = live_at_cuts(blocks), problem.pre
        for variable in sorted_variables(pre):
            if variable not in self._live[initial] and (projected := exists(variable, pre)) is not None:
                pre = projected
        start = initial_extent(pre, self._live[initial], problem.name)
        found = extent(blocks, self._live, initial, pre, start, problem.name)
        self._reachable = partial(listed_states, blocks, self._live, initial, pre, start)
        self._blocks = blocks
        used = {variable for variables in self._live.values() for variable in variables} | start.keys()
        places = [initial, *(cut for cut in blocks if cut != initial), VIOLATION, LOST, *[FAULT] * bool(problem.faults)]
        self._numbers = {place: number for number, place in enumerate(places)}
        self.ranges: Extent = {PC: (0, len(places) - 1)}
        self.ranges |= {variable: found.get(variable, (0, 0)) for variable in problem.variables if variable in used}
        self.labels = {ENDS[place]: equal(PC, number) for place, number in self._numbers.items() if place < 0}
        starts = {var: start.get(var, (low, low)) for var, (low, _) in self.ranges.items()}
        self.initial = all_of([pre, *(between(var, *interval) for var, interval in starts.items())])
        self.start = {var: low for var, (low, _) in starts.items()} if all(a == b for a, b in starts.values()) else None
        """The initial state, if there is just one."""
        self._prover = Ranges(self.ranges)
        self.rules = [rule for cut, commands in blocks.items() for rule in self._rules(cut, commands)]
        self.rules.append(Rule(any_of(self.labels.values()), [Update(Fraction(1), {})]))

    @cached_property
    def offers_choice(self) -> bool:
        return any(self._prover.overlaps([rule.guard for rule in self.rules]))

    @cached_property
    def settled(self) -> Formula | None:
        """The ends, and the states from which a scheduler can go on for ever at no cost. None if those are too many.

        The least total reward is the least reward until such a state, which is all that PRISM can compute.
        """
        ended = any_of(self.labels.values())
        onward = {cut: self._maybe_free(cut) for cut in self._blocks}
        if all(len(c) == 1 and c[0] not in onward[c[0]] for c in components(onward, onward.__getitem__)):
            return ended
        if (points := self._reachable()) is None:
            return None
        rows: dict[Point, list[Formula]] = defaultdict(list)
        for cut, values in sorted(self._endlessly_free(points)):
            rows[cut, values[:-1]].append(equal(self._live[cut][-1], values[-1]) if values else TRUE)
        cubes = [
            all_of([equal(PC, self._numbers[cut]), *map(equal, self._live[cut], values), any_of(last)])
            for (cut, values), last in islice(rows.items(), _MOST_CUBES + 1)
        ]
        return any_of([ended, *cubes]) if len(cubes) <= _MOST_CUBES else None

    def _maybe_free(self, cut: int) -> set[int]:
        commands = (c for c in self._blocks[cut] if c.guard is not FALSE)
        return {o.target for command in commands for o in command.outcomes if o.target >= 0 and not o.cost.constant}

    def _endlessly_free(self, points: set[Point]) -> set[Point]:
        """The greatest set in which each state has a command that costs nothing and stays in the set."""
        ways = {
            point: [
                {after for _, after in steps}
                for state, steps in choices(self._blocks, self._live, point)
                if steps and not any(evaluate(outcome.cost.numerator, state) for outcome, _ in steps)
            ]
            for point in points
        }
        sources = defaultdict(list)
        for point, targets in ways.items():
            for target in set().union(*targets):
                sources[target].append(point)
        free, pending = set(points), list(points)
        while pending:
            point = pending.pop()
            if point in free and not any(targets <= free for targets in ways[point]):
                free.remove(point)
                pending += sources[point]
        return free

    def _rules(self, cut: int, commands: tuple[Command, ...]) -> Iterator[Rule]:
        here = equal(PC, self._numbers[cut])
        commands = tuple(command for command in commands if self._prover.is_possible(command.guard))
        for command in commands:
            shares = [(self._probability(outcome), outcome) for outcome in command.outcomes]
            updates = [Update(share, self._values(cut, outcome.target, outcome)) for share, outcome in shares]
            rest = total([Fraction(1), *(times(share, Const(-1)) for share, _ in shares)])
            if constant_of(rest) != 0:
                updates.append(Update(rest, self._values(cut, LOST)))
            rewards = [self._reward(outcome) for outcome in command.outcomes] if self.has_rewards else []
            yield Rule(here & command.guard, updates, total(rewards))
        stuck = ~any_of(command.guard for command in commands)
        if self._prover.is_possible(stuck):
            yield Rule(here & stuck, [Update(Fraction(1), self._values(cut, LOST))])

    def _probability(self, outcome: Outcome) -> Number:
        return _where(outcome.guard, times(outcome.probability, outcome.factor))

    def _reward(self, outcome: Outcome) -> Number:
        earned = total([outcome.cost, outcome.payoff.ratio if outcome.target == VIOLATION else Const(0)])
        return _where(outcome.guard, times(times(outcome.probability, outcome.factor), earned))

    def _values(self, cut: int, target: int, outcome: Outcome | None = None) -> dict[Var, Term]:
        values: dict[Var, Term] = {} if target == cut else {PC: Const(self._numbers[target])}
        for variable, (low, _) in self.ranges.items():
            if outcome is not None and variable in self._live.get(target, ()):
                values[variable] = outcome.updates.get(variable, variable)
            elif variable in self._live[cut]:
                values[variable] = Const(low)
        return {variable: value for variable, value in values.items() if value is not variable}


def _where(guard: Formula, number: Number) -> Number:
    return number if guard is TRUE else either(guard, number, Fraction(0))
