"""An automaton made ready to be run forwards from one input, as the rules `factors` and `diagrams` do.

Every run that is not rejected comes to one location, `END`, where the variable `RESULT` says what it has earned, over a
common denominator, or else is `FAULT` or `OPEN`. A run is *open* if it was not followed to its end, because it met a
choice or the evidence went no further, or if it earns ∞.

After a restart the program is as it began. So its value is the mean result of the runs that are not rejected, and only
the ratios of their masses matter. An open run may yet earn anything up to the ceiling, or be rejected.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

from .data import INFINITY, Extended, require
from .regions import Region, span
from .solver import Solver
from .task import DROPPED, PAID, ZERO, Bounds, Edge, Task
from .terms import Function, Node, Ratio, Term, variable, variables, weighted_sum

END, REJECTED = -1, -2
RESULT = variable("@result", "int")
"""Until the end it holds the ticks so far."""
OPEN, FAULT = -1, -2
LEFT_OPEN = Edge(END, END, update={RESULT: OPEN})


class Mass(NamedTuple):
    """Encloses the probability of a result, times a positive constant that is the same for all results."""

    low: Fraction
    high: Fraction


class Forward:
    def __init__(self, task: Task, solver: Solver) -> None:
        ticks = {edge.cost for own in task.actions.values() for edges in own for edge in edges} - {ZERO}
        units = [ratio.below for ratio in (task.payoff.ratio, *ticks)]
        is_plain = all(type(unit) is int and unit > 0 for unit in units) and task.payoff == Function(task.payoff.ratio)
        require(is_plain, "question: the rule knows only payoffs and ticks that are terms over a constant")
        require(not (ticks and task.restarts), "question: the rule does not count ticks before a restart")
        self.task, self.region = task, Region(solver, task.pre)
        self.unit, self._has_ticks = math.lcm(*units), bool(ticks)
        self.actions = {at: [list(map(self._routed, edges)) for edges in own] for at, own in task.actions.items()}
        self.dropping = self._routed(Edge(DROPPED, DROPPED))
        self.start = {var: value for var, value in self.region.store.items() if type(value) is int}
        """The variables that have the same value in every input."""
        self.start |= {RESULT: 0} if ticks else {}
        self._bits = {var: 1 << n for n, var in enumerate([RESULT, *task.read.variables.values()])}
        self._live = self._liveness()
        for edges in (edges for own in self.actions.values() for edges in own):
            edges[:] = map(self._without_dead_updates, edges)
        self.inputs = [v for v in task.read.variables.values() if v not in self.start and self.is_live(v, task.initial)]

    def _routed(self, edge: Edge) -> Edge:
        def earning(amount: Ratio) -> dict[Node, Term]:
            so_far = RESULT if self._has_ticks else 0
            return {RESULT: weighted_sum([(1, so_far), (self.unit // amount.below, amount.above)])}

        if edge.number in self.task.restarts:
            return edge._replace(target=REJECTED)
        if edge.number in self.task.faults:  # Such a run keeps its ticks, or earns ∞, and `FAULT` can say neither.
            return edge._replace(target=END, update={RESULT: OPEN if self._has_ticks or self.task.must_end else FAULT})
        if edge.target == DROPPED and self.task.must_end:
            return edge._replace(target=END, update=LEFT_OPEN.update)
        if edge.target in (PAID, DROPPED):
            return edge._replace(target=END, update=earning(self.task.payoff.ratio if edge.target == PAID else ZERO))
        return edge if edge.cost == ZERO else edge._replace(update=earning(edge.cost))

    def _without_dead_updates(self, edge: Edge) -> Edge:
        live = {var: term for var, term in edge.update.items() if self.is_live(var, edge.target)}
        return edge if len(live) == len(edge.update) else edge._replace(update=live)

    def edges(self, location: int) -> Iterator[Edge]:
        return (edge for action in self.actions.get(location, ()) for edge in action)

    def range(self, var: Node) -> tuple[Any, Any]:
        """An interval around the variable's value in all inputs."""
        return span(self.region.simplified(var), self.region.intervals)

    def is_live(self, var: Node, location: int) -> bool:
        """Can its value at this location affect a test, a coin or the result?"""
        return bool(self._bits[var] & self._live[location])

    def _liveness(self) -> dict[int, int]:
        @cache
        def read(*terms: Term) -> int:
            return sum(self._bits[var] for var in variables(*terms))

        # A run that never ends keeps its ticks too, so they are live even where no path leads to `END`.
        always = self._bits[RESULT] if self._has_ticks else 0
        live, before = dict.fromkeys([*self.actions, REJECTED], always) | {END: self._bits[RESULT]}, None
        edges = [(at, edge) for at in sorted(self.actions, reverse=True) for edge in self.edges(at)]
        while live != before:
            before = dict(live)
            for at, edge in edges:
                stored = (term for var, term in edge.update.items() if self._bits[var] & live[edge.target])
                live[at] |= read(edge.guard, *edge.probability, *stored) | live[edge.target] & ~read(*edge.update)
        return live

    def bounds(self, masses: Mapping[int, Mass], passing: Mass) -> Bounds:
        """From the mass of each result, and that of all runs which are not rejected."""
        if not passing.low:
            return Bounds(upper=self.task.ceiling)
        masses = {result: mass for result, mass in masses.items() if mass.high}
        low, high = (sum(mass[side] * result for result, mass in masses.items() if result > 0) for side in (0, 1))
        upper: Extended = high / (passing.low * self.unit)
        if OPEN in masses:  # If open runs are rejected, the ratio is no greater than if they all earn 1.
            upper = upper + masses[OPEN].high / passing.low if self.task.ceiling == 1 else INFINITY
        lower, is_faultless = low / (passing.high * self.unit), not masses.keys() & {OPEN, FAULT}
        return Bounds(lower, min(upper, self.task.ceiling), is_faultless=is_faultless)
