"""The inputs to try. Bounds tend to peak at a corner of the inputs that start in one piece, or far along an edge."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import combinations, product
from typing import NamedTuple, TypeAlias

from probta.certificate.function import Function
from probta.interfaces import SmtSolver
from probta.logic import INFINITY, Expectation, Extended, Formula, Ratio, State, Var, all_of, evaluate
from probta.provisional import fits_sort, sides, trivial_bound
from probta_plugins.bounders.inductive.aims import estimate
from probta_plugins.bounders.inductive.inequalities import known
from probta_plugins.bounders.inductive.polyhedra import generators
from probta_plugins.bounders.inductive.program import Program
from probta_plugins.bounders.inductive.refinement import FAR
from probta_plugins.bounders.inductive.regions import RegionGraph

Guide: TypeAlias = tuple[RegionGraph, Function]
"""A graph for every input, and the best function on it. That shows where a bound from the other side can be good."""

# Each input costs a whole search.
_MOST_STATES, _MOST_RAYS = 6, 4
# Far enough for slopes to outweigh constants, and near enough for constants to break ties.
_SAMPLED = 2**10
# Distances from a corner. Short ones keep a counterexample small, and long ones catch a slope that is slightly off.
_DISTANCES = (1, 4, 16, 2**6, 2**8, 2**10, 2**12, 2**16, 2**24, FAR)
# A limit is evaluated exactly at a counterexample.
_LARGEST_EXPONENT = 10_000


class _Suspect(NamedTuple):
    size: int
    slack: Fraction
    """How the function stands to the claim: from 0 where it just meets it, to −1 where it is far off."""
    value: Extended
    state: State


class Inputs:
    """The inputs of a graph. Without a function on it, nothing is known about their values."""

    def __init__(self, program: Program, graph: RegionGraph, function: Function | None, smt: SmtSolver) -> None:
        self.program, self.graph, self.function, self.smt = program, graph, function, smt
        problem, limit = program.problem, program.question.limit
        used = {*program.live[problem.program.initial], *problem.pre.variables, *(limit.variables if limit else ())}
        self.variables = [var for var in problem.variables if var in used]

    def are_unbounded(self) -> bool:
        live = self.program.live[self.program.problem.program.initial]
        return any(not t for region, _ in self.graph.entries for t, *_ in generators(region, live))

    def samples(self) -> list[State]:
        return [state for region, _ in self.graph.entries for state in self._states(region, [_SAMPLED])]

    def extremes(self) -> list[tuple[Extended, State]]:
        """Some inputs with the function's value, those first at which the quantity may be most extreme."""
        live = self.program.live[self.program.problem.program.initial]
        found: dict[tuple[int, ...], tuple[Extended, State]] = {}
        for value, state in self._rated([FAR]):
            found.setdefault(tuple(state[var] for var in live), (value, state))
        sign = -1 if self.program.question.inputs == "max" else 1
        return sorted(found.values(), key=lambda pair: sign * pair[0])[:_MOST_STATES]

    def suspects(self) -> list[tuple[Extended, State]]:
        """Inputs at which the function leaves the claim open: the smallest, the worst, and some of each size."""
        problem, question = self.program.problem, self.program.question
        limit = question.limit or Expectation(Ratio(problem.threshold or 0))
        found: list[_Suspect] = []
        for value, state in self._rated(_DISTANCES):
            if all(abs(evaluate(power.exponent, state)) <= _LARGEST_EXPONENT for power in limit.exponentials):
                try:
                    claimed = limit.evaluate(state)
                except ZeroDivisionError:
                    continue  # The input has a fault, which no function can show.
                low, high = (claimed, value) if question.inputs == "max" else (value, claimed)
                if low < high:
                    found.append(_Suspect(sum(map(abs, state.values())), -_relative_gap(low, high), value, state))
        if not found:
            return []
        found.sort(key=lambda each: (each.size, each.slack))
        spread = (found[k * (len(found) - 1) // (_MOST_STATES - 2)] for k in range(1, _MOST_STATES - 1))
        chosen = (found[0], min(found, key=lambda each: each.slack), *spread)
        return list({tuple(each.state.values()): (each.value, each.state) for each in chosen}.values())

    def rays(self) -> list[tuple[State, State]]:
        """Rays of inputs along which the function grows, each as a state and a direction, the steepest first."""
        found = []
        for region, (step,) in self.graph.entries:
            corners, directions = self._generators(region)
            starts = [
                corner for corner in corners if step.target in self.graph.earning and self._admits(region, corner)
            ]
            for corner, direction in product(starts[:1], directions):
                near, far = (self._moved(corner, direction, distance) for distance in (_SAMPLED, FAR))
                if self._admits(region, near) and self._admits(region, far):
                    high = self._value(step.target, far)
                    if high >= 2 * self._value(step.target, near) + 1:
                        found.append((high, corner, direction))
        return [(corner, direction) for _, corner, direction in sorted(found, key=lambda f: -f[0])[:_MOST_RAYS]]

    def within(self, distance: int) -> Formula:
        """A box around the corners that cuts off each edge after this distance."""
        ends: dict[tuple[Var, int], list[int]] = {}
        for region, _ in self.graph.entries:
            corners, directions = self._generators(region)
            for corner, way in product(corners[:-1], directions):
                for var, value in self._moved(corner, way, distance).items():
                    if way[var]:
                        sign = 1 if way[var] > 0 else -1
                        ends.setdefault((var, sign), []).append(sign * value)
        return all_of(sign * var < max(values) for (var, sign), values in ends.items())

    def _rated(self, distances: Sequence[int]) -> list[tuple[Extended, State]]:
        is_greatest = self.program.question.inputs == "max"
        return [
            (self._value(step.target, state), state)
            for region, (step,) in self.graph.entries
            if step.target in self.graph.earning or not is_greatest
            for state in self._states(region, distances)
        ]

    def _value(self, number: int, state: State) -> Extended:
        function, ceiling = self.function, self.program.problem.ceiling
        if function is None:
            return trivial_bound(self.program.problem, sides(self.program.problem).every_input)
        summands = known(function.pieces[number].value)
        value = sum((estimate(each, state, function.bits) for each in summands), Fraction(0))
        return max(Fraction(0), min(value, ceiling))

    def _states(self, region: Formula, distances: Sequence[int]) -> Iterator[State]:
        corners, directions = self._generators(region)
        distant = (self._moved(start, way, k) for k, start, way in product(distances, corners[:-1], directions))
        return (state for state in (*corners, *distant) if self._admits(region, state))

    def _generators(self, region: Formula) -> tuple[list[State], list[State]]:
        """The corners, rounded both ways, and last some state of the region. Then the edges, and sums of them."""
        points, model = generators(region, self.variables), self.smt.model(region) or {}
        corners = {tuple(sign * (sign * x // t) for x in point): None for t, *point in points if t for sign in (1, -1)}
        rays = [tuple(point) for t, *point in points if not t]
        if not self.program.is_plain and len(rays) > 1:
            groups = [rays, *(combinations(rays, 2) if len(rays) <= _MOST_RAYS else ())]
            rays += [total for group in groups if any(total := tuple(map(sum, zip(*group, strict=True))))]
        inside = tuple(model.get(var, 0) for var in self.variables)
        return [*map(self._state, corners), self._state(inside)], list(map(self._state, dict.fromkeys(rays)))

    def _state(self, values: Sequence[int]) -> State:
        return dict(zip(self.variables, values, strict=True))

    def _moved(self, start: State, direction: State, distance: int) -> State:
        return {var: start[var] + distance * direction[var] for var in self.variables}

    def _admits(self, region: Formula, state: State) -> bool:
        return all(fits_sort(var, value) for var, value in state.items()) and bool(evaluate(region, state))


def _relative_gap(low: Extended, high: Extended) -> Fraction:
    if high == INFINITY:
        return Fraction(1)
    return Fraction(high - low) / (abs(Fraction(low)) + abs(Fraction(high)))
