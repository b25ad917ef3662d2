"""Refute that a probability is 1, by a run that gets far away and a reason why it may never come back.

A walk in three dimensions takes 64 steps to the right with some tiny probability. From there a root of k / z is a
supermartingale, where z is the squared distance from the origin, and it is below 1. So the function has one piece for
each state on that path, and one for all that lies far out. The bound is barely below 1, which is all that is needed.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import islice
from math import isqrt
from typing import TypeAlias

from probta.analysis import Command, Outcome
from probta.certificate.function import Function, Piece, expanded
from probta.interfaces import SmtSolver
from probta.logic import Formula, Ratio, State, Term, Var, all_of, any_of, equal, evaluate, product, substitute
from probta.provisional import best_first
from probta_plugins.bounders.inductive import distances
from probta_plugins.bounders.inductive.program import Program, Scheduler
from probta_plugins.bounders.inductive.regions import RegionGraph
from probta_plugins.bounders.inductive.search import Attempts

_Place: TypeAlias = tuple[int, tuple[int, ...]]
"""A cut point, and the values of all variables."""

# The states to visit, and the root. Further out, a weaker drift will do, and the root may be higher.
_TRIES = ((12, 1), (80, 16), (320, 64))
_LONGEST_VALUE = 4_096
"""Bits."""


def escapes(program: Program, graph: RegionGraph, inputs: Sequence[State], smt: SmtSolver) -> Attempts:
    """The graph tells which distances are bounded, and so of no use."""
    for loop in dict.fromkeys(program.loops.values()):
        nodes = [number for number in graph.cyclic if graph.nodes[number].cut in loop]
        for scheduler in program.schedulers() if nodes else ():
            runs = _Runs(program, loop, scheduler, smt)
            for distance in runs.distances():
                for state in inputs if graph.span(nodes, distance)[1] is None else ():
                    yield from runs.attempts(state, distance)


class _Runs:
    """The runs under one scheduler, as they move away within one loop."""

    def __init__(self, program: Program, loop: frozenset[int], scheduler: Scheduler, smt: SmtSolver) -> None:
        self.program, self.loop, self.scheduler, self.smt = program, loop, scheduler, smt
        self.variables = program.problem.variables
        commands = ((cut, *each) for cut in sorted(loop) for each in program.commands(cut, scheduler))
        self.staying = [(cut, n, c) for cut, n, c in commands if any(each.target in loop for each in c.outcomes)]
        self.guards = {cut: any_of(c.guard for at, _, c in self.staying if at == cut) for cut in loop}
        self.live = list(dict.fromkeys(var for cut in sorted(loop) for var in program.live[cut]))
        self.changing = [var for var in self.live if program.changes(min(loop), var)]

    def distances(self) -> Iterator[Term]:
        borders = distances.to_borders(self.program, self.loop, self.changing)
        if len(axes := distances.axes(borders, self.changing)) > 2:
            steps = [(each.probability, each.updates) for *_, command in self.staying for each in command.outcomes]
            yield from filter(None, [distances.squared(axes, steps)])
        forms = dict.fromkeys(each - each.linear[1] for each in (*borders, *self.changing))
        yield from (sign * form for form in forms for sign in (1, -1))

    def attempts(self, start: State, distance: Term) -> Attempts:
        for visits, root in _TRIES:
            yield None
            path = self._path(start, distance, visits)
            if not self._stays(path[-1]) or (far := evaluate(distance, self._state(path[-1]))) <= 0:
                continue
            if self._growth(path[-1], Ratio(distance), outside=0) <= 1:
                return
            state = self._state(path[-1])
            counters = self._counters(state, distance)
            values = [(self._in_steps(state, distance, *each), 1) for each in counters.items()]
            # Beside a counter that the steps grow with, this one is mostly false, and hard for the solver to refute.
            if visits == _TRIES[-1][0] or all(state[n] <= visits // 4 for n in counters):
                values.append((Ratio(far // 2, distance), root))
            for value, its_root in values:
                if 0 < value.evaluate(state) < 1 and self._growth(path[-1], value, its_root) <= 1:
                    yield self._function(path, value, its_root)

    def _counters(self, state: State, distance: Term) -> dict[Var, int]:
        """The variables that the steps grow with, and in which degree."""
        monomials = [each for change in self.program.changes(min(self.loop), distance) for each in expanded(change)]
        others = (var for var in self.changing if var not in distance.variables and state[var] > 1)
        return {var: degree for var in others if (degree := max(each.count(var) for each in [(), *monomials]))}

    def _in_steps(self, state: State, distance: Term, n: Var, degree: int) -> Ratio:
        """k · n^degree / distance + c / n. The second term pays for the first's rise in the runs that are far ahead."""
        k = Fraction(2 * evaluate(distance, state), state[n] ** degree * isqrt(state[n])).limit_denominator(4)
        return Ratio(k) * Ratio(product([n] * degree), distance) + Ratio(state[n] // 2, n)

    def _function(self, path: Sequence[_Place], value: Ratio, root: int) -> Function:
        state, above, below = self._state(path[-1]), value.numerator, value.denominator
        region = self._invariant(state, (above < below) & (below >= 1)) & (below >= 1)
        numbers = range(len(path) - 1, len(path) - 1 + 2 * len(self.staying))
        onward, outer = tuple(numbers[: len(self.staying)]), tuple(numbers[len(self.staying) :])
        far = Piece(0, region, Fraction(0), Fraction(1), above, below, onward=outer, given_up=above >= below)
        pieces = [replace(far, cut=cut, region=region & each.guard, command=n) for cut, n, each in self.staying]
        # The path enters copies that hold no state in which the value exceeds 1.
        pieces[:0] = [replace(piece, region=piece.region & ~piece.given_up) for piece in pieces]
        bound = value.evaluate(state)
        for index in reversed(range(len(path) - 1)):
            (cut, values), (number, steps) = path[index], self._steps(path[index])
            bound = 1 - (1 - bound) * max(probability for probability, to in steps if to == path[index + 1])
            there = all_of(map(equal, self.variables, values))
            pieces.insert(0, Piece(cut, there, bound, command=number, onward=onward))
            onward = (index,)
        # By Bernoulli's inequality, this is at least the root of the first piece's value.
        function = Function("upper", 1 - (1 - bound) / root, self.program.cuts, tuple(pieces), root=root)
        return replace(function, initial_state=self._state(path[0]))

    def _invariant(self, state: State, useful: Formula) -> Formula:
        """The bounds on single variables that hold in the state, and that no step within the loop breaks."""
        facts = [fact for var in self.live for end in (state[var], 0) for fact in (var >= end, var <= end)]
        facts, before = [fact for fact in facts if evaluate(fact, state)], list[Formula]()
        while facts != before:
            before = facts
            for command, outcome in self._inner_outcomes():
                goes_on = substitute(self.guards[outcome.target], outcome.updates)
                known = all_of([*facts, useful, command.guard, outcome.guard, goes_on])
                facts = [fact for fact in facts if self.smt.implies(known, substitute(fact, outcome.updates))]
        return all_of(facts)

    def _inner_outcomes(self) -> Iterator[tuple[Command, Outcome]]:
        return ((c, outcome) for *_, c in self.staying for outcome in c.outcomes if outcome.target in self.loop)

    def _path(self, start: State, distance: Term, visits: int) -> list[_Place]:
        """To the furthest state that a greedy search finds."""
        first = (self.program.problem.program.initial, tuple(start.get(var, 0) for var in self.variables))
        previous: dict[_Place, _Place | None] = {first: None}

        def rank(place: _Place) -> tuple[bool, int]:
            return (False, -evaluate(distance, self._state(place))) if self._stays(place) else (True, len(previous))

        def successors(_: object, place: _Place) -> Iterator[tuple[tuple[bool, int], _Place]]:
            for _, target in self._steps(place)[1]:
                is_short = all(value.bit_length() <= _LONGEST_VALUE for value in target[1])
                if target[0] >= 0 and target not in previous and is_short:
                    previous[target] = place
                    yield rank(target), target

        path = [min(islice(best_first([(rank(first), first)], successors), visits))[1]]
        while (earlier := previous[path[-1]]) is not None:
            path.append(earlier)
        return path[::-1]

    def _steps(self, place: _Place) -> tuple[int | None, list[tuple[Fraction, _Place]]]:
        """The command that the scheduler takes, and where it leads."""
        state = self._state(place)
        for number, command in self.program.commands(place[0], self.scheduler):
            if evaluate(command.guard, state):
                return number, [
                    (each.probability * each.factor.evaluate(state), (each.target, self._after(each, state)))
                    for each in command.outcomes
                    if evaluate(each.guard, state)
                ]
        return None, []

    def _growth(self, place: _Place, value: Ratio, root: int = 1, outside: int = 1) -> float:
        """About the expected factor by which a step changes the value's root. Out of the loop, it is `outside`."""
        before, total = value.evaluate(self._state(place)), 0.0
        for probability, target in self._steps(place)[1]:
            state = self._state(target)
            is_inside = self._stays(target) and evaluate(value.denominator, state) > 0
            later = max(value.evaluate(state), Fraction(0)) if is_inside else outside
            total += probability * float(min(later / before, Fraction(2**512))) ** (1 / root)
        return total

    def _stays(self, place: _Place) -> bool:
        return place[0] in self.loop and bool(evaluate(self.guards[place[0]], self._state(place)))

    def _after(self, outcome: Outcome, state: State) -> tuple[int, ...]:
        return tuple(evaluate(outcome.updates.get(var, var), state) for var in self.variables)

    def _state(self, place: _Place) -> dict[Var, int]:
        return dict(zip(self.variables, place[1], strict=True))
