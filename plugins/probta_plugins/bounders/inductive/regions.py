"""Find the regions of the pieces, and the steps between them.

The guards split the states at each cut point into boxes, which give an interval to each form that is compared.
A region is a box within an invariant, which abstract interpretation finds. For `x := 0; while (x < n) { x := x + 1 }`
the boxes are x < n and x ≥ n, and x ≥ 0 is an invariant of both.
"""

from __future__ import annotations

from bisect import bisect_right
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

from probta import Undecided
from probta.certificate.function import Case, Cases, Step
from probta.interfaces import SmtSolver
from probta.logic import Atom, Formula, Interval, State, Term, all_of, any_of, atoms, between, evaluate, is_linear
from probta.provisional import cycles, leading_to
from probta_plugins.bounders.inductive.invariants import Invariant
from probta_plugins.bounders.inductive.polyhedra import Vector, extent, generators
from probta_plugins.bounders.inductive.program import Program, Scheduler

Split: TypeAlias = tuple[int, Term, int]
"""At this cut point, a new box starts where this form reaches this value."""

_Locate: TypeAlias = Callable[[int, State], tuple[int, Formula]]

# Beyond these the linear program would exceed its own limit.
_MOST_PIECES = 240
_MOST_CASES = 2_000
# One round recovers a loop's bounds after widening, and the second those of the code behind it.
_NARROWINGS = 2


@dataclass(frozen=True)
class Scope:
    """The runs to bound, and how finely."""

    start: Formula
    scheduler: Scheduler = frozenset()
    splits: frozenset[Split] = frozenset()
    horizon: frozenset[tuple[int, Formula]] = frozenset()
    """Where runs are given up: cut points, each with a union of boxes."""


class Node(NamedTuple):
    cut: int
    region: Formula
    moves: list[tuple[int, Case]]
    """Each case with the number of its command."""


@dataclass(frozen=True)
class RegionGraph:
    """The program over regions. `entries` are the cases of the initial states."""

    nodes: list[Node]
    entries: list[Case]

    @cached_property
    def successors(self) -> dict[int, set[int]]:
        return {n: {s.target for _, case in node.moves for s in case.steps} for n, node in enumerate(self.nodes)}

    @cached_property
    def earning(self) -> list[int]:
        """The nodes that can lead to a cost or a payoff. Everywhere else the function is 0."""
        paid = (n for n, node in enumerate(self.nodes) if any(_earns(case) for _, case in node.moves))
        return sorted(leading_to(paid, ((n, to) for n in self.successors for to in self.successors[n])))

    @cached_property
    def cyclic(self) -> list[int]:
        """The earning nodes that can lead to themselves."""
        return sorted(cycles(self.successors).keys() & self.earning)

    def span(self, nodes: Iterable[int], term: Term) -> Interval:
        return extent([point for number in nodes for point in generators(self.nodes[number].region, [term])])

    def without_idling(self) -> RegionGraph:
        """For a minimum: no moves from the nodes in which some scheduler never earns anything."""
        idle, before = set(self.successors), None
        while idle != before:
            before, idle = idle, {number for number in idle if _may_idle(self.nodes[number], idle)}
        return RegionGraph([n._replace(moves=[]) if i in idle else n for i, n in enumerate(self.nodes)], self.entries)


def _earns(case: Case) -> bool:
    return any(step.cost.constant != 0 or step.payoff.constant != 0 for step in case.steps)


def _may_idle(node: Node, idle: set[int]) -> bool:
    busy = (c for c, case in node.moves if _earns(case) or any(0 <= s.target not in idle for s in case.steps))
    return not node.moves or bool({command for command, _ in node.moves} - set(busy))


def abstract(program: Program, scope: Scope, smt: SmtSolver) -> RegionGraph:
    analysis = _Analysis(program, scope, smt)
    analysis.grow()
    for _ in range(_NARROWINGS):
        analysis.narrow()
    return analysis.graph()


class _Analysis:
    def __init__(self, program: Program, scope: Scope, smt: SmtSolver) -> None:
        self.program, self.scope, self.smt = program, scope, smt
        self.cases = Cases(program.problem, program.blocks, smt)
        borders: dict[int, dict[Term, set[int]]] = {cut: {} for cut in program.blocks}
        tested = [(cut, a.form, value) for cut in borders for a in atoms(*program.guards(cut)) for value in a.cuts]
        for cut, form, value in (*tested, *scope.splits):
            borders[cut].setdefault(form, set()).add(value)
        self.borders = {cut: {form: sorted(values) for form, values in borders[cut].items()} for cut in borders}
        self.hints = {cut: self._hints(cut) for cut in borders}
        self.numbers: dict[tuple[int, Formula], int] = {}
        self.boxes: list[tuple[int, Formula]] = []
        self.invariants: list[Invariant] = []
        self.moves: dict[int, list[Case]] = {}
        self.cases_left = _MOST_CASES
        self.entries = self._entries(self._box)

    def _hints(self, cut: int) -> list[Atom]:
        live = set(self.program.live[cut])
        given = [a for a in atoms(self.program.problem.pre) if is_linear(a.form) and a.variables <= live]
        return [*self.program.tests(cut), *given]

    def _box(self, cut: int, state: State) -> tuple[int, Formula]:
        sides = []
        for form, values in self.borders[cut].items():
            index = bisect_right(values, evaluate(form, state))
            low, high = values[index - 1] if index else None, values[index] - 1 if index < len(values) else None
            sides.append(between(form, low, high))
        box = all_of(sides)
        if (cut, box) not in self.numbers:
            if len(self.boxes) == _MOST_PIECES:
                raise Undecided(f"the function would need more than {_MOST_PIECES} pieces")
            self.numbers[cut, box] = len(self.boxes)
            self.boxes.append((cut, box))
            self.invariants.append(Invariant(self.program.live[cut], self.hints[cut]))
        return self.numbers[cut, box], box

    def _region(self, number: int) -> Formula:
        return self.boxes[number][1] & self.invariants[number].formula

    def _entries(self, locate: _Locate) -> list[Case]:
        return list(self.cases.of_start(self.scope.start, locate))

    def _moves(self, number: int, region: Formula, locate: _Locate) -> Iterator[tuple[int, Case]]:
        cut, box = self.boxes[number]
        if self.smt.implies(box, any_of(beyond for place, beyond in self.scope.horizon if place == cut)):
            return
        for index, command in self.program.commands(cut, self.scope.scheduler):
            for case in self.cases.of_command(command, region, locate):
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
                if step.target >= 0:
                    may_repeat = self.boxes[step.target][0] in loop
                    grew = self.invariants[step.target].include(self._image(region, step), may_repeat)
                    if grew and step.target not in pending:
                        pending.append(step.target)

        for case in self.entries:
            arrive(case.region, case, frozenset())
        while pending:
            number = pending.popleft()
            cut, box = self.boxes[number]
            if number not in self.moves:
                self.moves[number] = [case for _, case in self._moves(number, box, self._box)]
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

    def graph(self) -> RegionGraph:
        """Split into cases again, now exactly as the checker will."""
        order: list[int] = []
        self.cases_left = _MOST_CASES

        def locate(cut: int, state: State) -> tuple[int, Formula]:
            number, _ = self._box(cut, state)
            if number not in order:
                order.append(number)
            assert evaluate(self._region(number), state), "the invariants are inductive"
            return order.index(number), self._region(number)

        entries = self._entries(locate)
        nodes = []
        for number in order:
            region = self._region(number)
            nodes.append(Node(self.boxes[number][0], region, list(self._moves(number, region, locate))))
        return RegionGraph(nodes, entries)
