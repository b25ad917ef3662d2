"""The abstraction: each cut point's states in cells, an invariant for each cell, and the steps between them."""

from __future__ import annotations

from bisect import bisect_right
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, TypeAlias

from probta import Undecided
from probta.analysis import VIOLATION
from probta.certificate.function.cases import Case, Locate, Step, cases, entering
from probta.interfaces import SmtSolver
from probta.logic import FALSE, Atom, Formula, Interval, State, Term, all_of, atoms, between, evaluate, is_linear
from probta_plugins.bounders.inductive.invariants import Invariant
from probta_plugins.bounders.inductive.polyhedra import Vector, extent, generators
from probta_plugins.bounders.inductive.program import Program, Strategy, cycles, reachable

Split: TypeAlias = tuple[int, Term, int]
"""At this cut point, a new cell starts where this form reaches this value."""

_MOST_CELLS = 240
_MOST_CASES = 2_000
_NARROWINGS = 2


@dataclass(frozen=True)
class Scope:
    """The runs to bound, and how finely."""

    start: Formula
    strategy: Strategy = frozenset()
    splits: frozenset[Split] = frozenset()
    horizon: Mapping[int, Formula] = field(default_factory=dict)
    """Where runs are given up. It is a union of cells."""


class Node(NamedTuple):
    cut: int
    region: Formula
    moves: list[tuple[int, Case]]
    """Each case with the number of its command."""


@dataclass(frozen=True)
class Graph:
    nodes: list[Node]
    entries: list[Case]

    @cached_property
    def successors(self) -> dict[int, set[int]]:
        return {n: {s.target for _, case in node.moves for s in case.steps} for n, node in enumerate(self.nodes)}

    @cached_property
    def dangerous(self) -> list[int]:
        """The nodes that can lead to a violation."""
        return [number for number in self.successors if VIOLATION in reachable(self.successors, [number])]

    @cached_property
    def cyclic(self) -> list[int]:
        """The dangerous nodes that can lead to themselves."""
        return sorted(set(self.dangerous) & set().union(*cycles(self.successors)))

    def span(self, nodes: Iterable[int], term: Term) -> Interval:
        return extent([point for number in nodes for point in generators(self.nodes[number].region, [term])])


def abstract(program: Program, scope: Scope, smt: SmtSolver) -> Graph:
    analysis = _Analysis(program, scope, smt)
    analysis.grow()
    for _ in range(_NARROWINGS):
        analysis.narrow()
    return analysis.graph()


class _Analysis:
    def __init__(self, program: Program, scope: Scope, smt: SmtSolver) -> None:
        self.program, self.scope, self.smt = program, scope, smt
        borders: dict[int, dict[Term, set[int]]] = {cut: {} for cut in program.blocks}
        tested = [(cut, a.form, value) for cut in borders for a in atoms(*program.guards(cut)) for value in a.cuts]
        for cut, form, value in (*tested, *scope.splits):
            borders[cut].setdefault(form, set()).add(value)
        self.borders = {cut: {form: sorted(values) for form, values in borders[cut].items()} for cut in borders}
        self.hints = {cut: self._hints(cut) for cut in borders}
        self.numbers: dict[tuple[int, Formula], int] = {}
        self.cells: list[tuple[int, Formula]] = []
        self.invariants: list[Invariant] = []
        self.moves: dict[int, list[Case]] = {}
        self.cases_left = _MOST_CASES
        self.entries = self._entries(self._cell)

    def _hints(self, cut: int) -> list[Atom]:
        live = set(self.program.live[cut])
        given = [a for a in atoms(self.program.problem.pre) if is_linear(a.form) and a.variables <= live]
        return [*self.program.tests(cut), *given]

    def _cell(self, cut: int, state: State) -> tuple[int, Formula]:
        sides = []
        for form, values in self.borders[cut].items():
            index = bisect_right(values, evaluate(form, state))
            low, high = values[index - 1] if index else None, values[index] - 1 if index < len(values) else None
            sides.append(between(form, low, high))
        cell = all_of(sides)
        if (cut, cell) not in self.numbers:
            if len(self.cells) == _MOST_CELLS:
                raise Undecided(f"the function would need more than {_MOST_CELLS} pieces")
            self.numbers[cut, cell] = len(self.cells)
            self.cells.append((cut, cell))
            self.invariants.append(Invariant(self.program.live[cut], self.hints[cut]))
        return self.numbers[cut, cell], cell

    def _region(self, number: int) -> Formula:
        return self.cells[number][1] & self.invariants[number].formula

    def _entries(self, locate: Locate) -> list[Case]:
        command = entering(self.program.problem.program.initial)
        return list(cases(self.scope.start, command, self.program.live, locate, self.smt))

    def _moves(self, number: int, region: Formula, locate: Locate) -> Iterator[tuple[int, Case]]:
        cut, cell = self.cells[number]
        if self.smt.implies(cell, self.scope.horizon.get(cut, FALSE)):
            return
        for index, command in self.program.commands(cut, self.scope.strategy):
            for case in cases(region, command, self.program.live, locate, self.smt):
                self.cases_left -= 1
                if self.cases_left < 0:
                    raise Undecided(f"the function would need more than {_MOST_CASES:,} cases")
                yield index, case

    def _image(self, region: Formula, step: Step) -> list[Vector]:
        return generators(region, [step.updates.get(var, var) for var in self.invariants[step.target].variables])

    def grow(self) -> None:
        pending = deque[int]()

        def arrive(region: Formula, case: Case, loop: frozenset[int]) -> None:
            for step in case.steps:
                if step.target != VIOLATION:
                    may_repeat = self.cells[step.target][0] in loop
                    grew = self.invariants[step.target].include(self._image(region, step), may_repeat)
                    if grew and step.target not in pending:
                        pending.append(step.target)

        for case in self.entries:
            arrive(case.region, case, frozenset())
        while pending:
            number = pending.popleft()
            cut, cell = self.cells[number]
            if number not in self.moves:
                self.moves[number] = [case for _, case in self._moves(number, cell, self._cell)]
            invariant = self.invariants[number].formula
            for case in self.moves[number]:
                arrive(case.region & invariant, case, self.program.loops.get(cut, frozenset()))

    def narrow(self) -> None:
        sources = [(None, case) for case in self.entries] + [(n, c) for n in self.moves for c in self.moves[n]]
        incoming: dict[int, list[tuple[int | None, Formula, Step]]] = {number: [] for number in self.moves}
        for source, case in sources:
            for step in case.steps:
                incoming.get(step.target, []).append((source, case.region, step))
        for number, arrivals in incoming.items():
            points: dict[Vector, None] = {}
            for source, region, step in arrivals:
                known = region if source is None else region & self.invariants[source].formula
                points.update(dict.fromkeys(self._image(known, step)))
            self.invariants[number].narrow(list(points))

    def graph(self) -> Graph:
        """Split into cases again, now exactly as the checker will."""
        order: list[int] = []
        self.cases_left = _MOST_CASES

        def locate(cut: int, state: State) -> tuple[int, Formula]:
            number, _ = self._cell(cut, state)
            if number not in order:
                order.append(number)
            assert evaluate(self._region(number), state), "the invariants are inductive"
            return order.index(number), self._region(number)

        entries = self._entries(locate)
        nodes = []
        for number in order:
            region = self._region(number)
            nodes.append(Node(self.cells[number][0], region, list(self._moves(number, region, locate))))
        return Graph(nodes, entries)
