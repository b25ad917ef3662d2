"""A lexicographic argument that almost every run leaves the loops, one level at a time.

Take `while (x > 0) { y := y + 1; { x := x + y * (y - 1) } [1/2] { x := x - y * (y - 1) } }`. A run cannot keep taking
steps that may end it. In the others x is a nonnegative martingale, so it changes only finitely often. That leaves the
steps with y = 0, and y only grows.

Each level sets some steps aside, which only helps the later ones, so the search is greedy. It takes a loop of the
remaining steps, and tries terms that the guards suggest and one that a linear program finds. The obligations here
mirror those of `probta/kernel/termination.py`.
"""

from __future__ import annotations

from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import combinations
from itertools import product as pairs
from math import isqrt, lcm
from typing import NamedTuple

from probta import Undecided
from probta.analysis import reachable
from probta.certificate.function import Step, equations, expanded
from probta.interfaces import SmtSolver
from probta.logic import (
    TRUE,
    Const,
    Formula,
    Ratio,
    Term,
    Var,
    all_of,
    any_of,
    atoms,
    clamp,
    ite,
    product,
    substitute,
    weighted_sum,
)
from probta.provisional import Level, cycles
from probta_plugins.bounders.inductive import distances
from probta_plugins.bounders.inductive.coefficients import polynomial
from probta_plugins.bounders.inductive.inequalities import Summand, System, after, times, weighted
from probta_plugins.bounders.inductive.linear import ONE, solve
from probta_plugins.bounders.inductive.polyhedra import dual, generators, negated, span
from probta_plugins.bounders.inductive.program import Program
from probta_plugins.bounders.inductive.regions import RegionGraph
from probta_plugins.bounders.inductive.termination import as_term, whole

_MOST_LEVELS = 60
# The degree of a geometric mean. The kernel has the same limit.
_MOST_SHARES = 12
# Each move is a disjunction in the linear program.
_MOST_SOLVED_MOVES = 60
# Seconds. A guess that is right is mostly confirmed at once.
_PATIENCE = 2.0
# How far beyond the program's own numbers a counter must get before its highest power is taken to dominate.
_MARGIN = 2**20


class Move(NamedTuple):
    """The steps of a node's case, in those of its states that no level has set aside."""

    node: int
    region: Formula
    steps: tuple[Step, ...]


def levels(program: Program, graph: RegionGraph, smt: SmtSolver) -> Generator[None, None, tuple[Level, ...] | None]:
    """Levels that set all steps of the earning nodes aside, if it finds them."""
    moves = [Move(n, case.region, case.steps) for n in graph.earning for _, case in graph.nodes[n].moves]
    found: list[Level] = []
    while moves and len(found) < _MOST_LEVELS:
        for level in _Loop(program, graph, moves, smt).guesses():
            yield None
            if level and (remaining := _remaining(level, moves, smt)) not in (None, moves):
                found, moves = [*found, level], remaining or []
                break
        else:
            return None
    return None if moves else tuple(found)


def _remaining(level: Level, moves: Iterable[Move], smt: SmtSolver) -> list[Move] | None:
    """None if the level breaks an obligation."""
    remaining = []
    try:
        with smt.limited(_PATIENCE):
            for move in moves:
                progress = _progress(level, move, smt) if move.node in level.terms else ~TRUE
                if progress is None:
                    return None
                if not smt.satisfiable(move.region & progress):
                    remaining.append(move)
                elif smt.satisfiable(rest := move.region & ~progress):
                    remaining.append(move._replace(region=rest))
    except Undecided:
        return None
    return remaining


def _progress(level: Level, move: Move, smt: SmtSolver) -> Formula | None:
    leaving = [step for step in move.steps if step.target not in level.terms]
    if any(step.is_steady for step in leaving):
        return TRUE
    v, room, region = level.terms[move.node], level.rooms[move.node], move.region
    changes, kept = [], list[Formula]()
    for step in (step for step in move.steps if step.target in level.terms):
        later = substitute(level.terms[step.target], step.updates)
        changes.append((step, multiplied_out(later - v)))
        kept += later >= 0, substitute(level.rooms[step.target], step.updates) <= room

    def is_likely(step: Step) -> Formula:
        return TRUE if step.is_steady else step.factor.numerator * room * (v + 1) >= step.factor.denominator

    progress = any_of([*map(is_likely, leaving), *(is_likely(step) & (change <= -1) for step, change in changes)])
    progress |= all_of(change <= -1 for _, change in changes)
    if not smt.implies(region, all_of([*kept, progress | all_of(change <= 0 for _, change in changes)])):
        return None
    far, drift = region & (v > room), [*changes, *((step, -room * v) for step in leaving)]
    if smt.implies(far, expected(drift) <= 0):
        return progress
    excess = [(step, 2 * (v - room) * change) for step, change in drift] + [(s, -c * c) for s, c in changes]
    is_gradual = all(smt.implies(far, multiplied_out(change * change - room * v) <= 0) for _, change in changes)
    if is_gradual and smt.implies(far, expected(excess) <= 0):
        return progress
    total = lcm(*(step.probability.denominator for step in move.steps))
    if total > _MOST_SHARES or not all(step.is_steady for step in move.steps):
        return None
    later = product(each for step, change in changes for each in [v + change + 1] * int(total * step.probability))
    return progress if smt.implies(far, multiplied_out(later - product([v + 1] * total)) <= 0) else None


def expected(terms: Iterable[tuple[Step, Term]]) -> Term:
    """A term with the sign of the expected value."""
    totals: dict[Term, Ratio] = {}
    for step, term in terms:
        above, below = step.factor.numerator, step.factor.denominator
        totals[below] = totals.get(below, Ratio(0)) + Ratio(step.probability) * Ratio(above * term)
    return multiplied_out(sum((total * Ratio(1, below) for below, total in totals.items()), Ratio(0)).numerator)


def multiplied_out(term: Term) -> Term:
    return weighted_sum((product(monomial), k) for monomial, k in expanded(term).items())


def absolute(term: Term) -> Term:
    return ite(term >= 0, term, -term)


class _Loop:
    """The first loop of the remaining moves, which no other move leads into."""

    def __init__(self, program: Program, graph: RegionGraph, moves: Sequence[Move], smt: SmtSolver) -> None:
        self.program, self.graph, self.smt = program, graph, smt
        successors: dict[int, set[int]] = {move.node: set() for move in moves}
        for move in moves:
            successors[move.node].update(step.target for step in move.steps if step.target in successors)
        self.ranks = {node: len(reachable([node], successors.__getitem__)) for node in successors}
        first = max(self.ranks, key=self.ranks.__getitem__)
        self.nodes = sorted(cycles(successors).get(first, [first]))
        self.moves = [move for move in moves if move.node in self.nodes]
        self.steps = [step for move in self.moves for step in move.steps if step.target in self.nodes]
        cuts = sorted({graph.nodes[number].cut for number in self.nodes})
        live = list(dict.fromkeys(var for cut in cuts for var in program.live[cut]))
        self.changing = [var for var in live if any(self._changes(step, var) for step in self.steps)]
        self.fixed = [var for var in live if var not in self.changing]
        self.borders = distances.to_borders(program, cuts, self.changing)

    def guesses(self) -> Iterator[Level | None]:
        regions = [self.graph.nodes[node].region for node in self.nodes]
        number = _MARGIN * max([1, *(abs(value) for atom in atoms(*regions) for value in atom.cuts)])
        yield self._level({node: Const(rank) for node, rank in self.ranks.items()}, Const(number))
        yield from self._plain(Const(number))
        yield self._solved(Const(number)) if len(self.moves) <= _MOST_SOLVED_MOVES else None
        if self.fixed:
            divisors = (step.factor.denominator for move in self.moves for step in move.steps)
            sizes = dict.fromkeys([*self.fixed, *(each for each in divisors if each.variables <= {*self.fixed})])
            yield from self._plain(number * weighted_sum(((absolute(each), 1) for each in sizes), 1))
        for term in self._combined(number):
            yield self._level(dict.fromkeys(self.nodes, term), Const(number))

    def _plain(self, room: Term) -> Iterator[Level]:
        """The distance to a guard's border, the size of a variable, and a counter on its way up or down."""
        for each in dict.fromkeys([*self.borders, *self.changing, Const(0)]):
            yield self._level({node: self._size(node, each) for node in self.nodes}, room)
        for var in self.changing:
            yield from (self._level(dict.fromkeys(self.nodes, clamp(room - way)), room) for way in (var, -var))

    def _combined(self, room: int) -> Iterator[Term]:
        """Terms of several variables."""
        inner = min(self.moves, key=lambda move: len(equations(move.region)))
        steps = [(step.probability, step.updates) for step in inner.steps]
        axes = distances.axes(self.borders, self.changing)
        for x, y in combinations(axes if len(axes) > 1 else self.changing, 2):
            yield from filter(None, [distances.squared([x, y], steps)])
            yield room - clamp(room - absolute(x) - absolute(y))
        yield from (clamp(room + form) for form in self._falling())
        # A distance may have a drift that depends on another variable, which must first get far enough.
        for border, var in pairs(self.borders, self.changing):
            changes = (expanded(substitute(border, step.updates) - border) for step in self.steps)
            if degree := max(monomial.count(var) for change in changes for monomial in [(), *change]):
                waits = (product([clamp(room + way)] * (degree + 1)) for way in (var, -var))
                yield from (absolute(border) + isqrt(room) * wait for wait in waits)

    def _falling(self) -> Iterator[Term]:
        """Sums that no step raises, such as x − 2y if y doubles and x changes by y."""
        with suppress(Undecided):
            rows = {
                negated(change[1:]): None
                for _, region, steps in self.moves
                for step in steps
                for change in generators(region, [step.updates.get(var, var) - var for var in self.changing])
            }
            for weights in dual(rows, len(self.changing))[1]:
                yield weighted_sum(zip(self.changing, weights, strict=True))

    def _level(self, terms: Mapping[int, Term], room: Term) -> Level:
        return Level(terms, dict.fromkeys(terms, room))

    def _size(self, node: int, term: Term) -> Term:
        low, high = span(self.graph.nodes[node].region, term)
        return term if low is not None and low >= 0 else -term if high is not None and high <= 0 else absolute(term)

    def _solved(self, least_room: Term) -> Level | None:
        """Linear terms. In each move they do not rise on average, or they are within the room and may fall."""
        program, nodes = self.program, self.graph.nodes
        terms, rooms = ({n: polynomial(program, nodes[n], (name, n), 1) for n in self.nodes} for name in ("v", "room"))
        system, alternatives, progress = System(0), [], []
        try:
            for node, region, steps in self.moves:
                staying = [(step, after(step, terms[step.target])) for step in steps if step.target in terms]
                for step, later in staying:
                    system.require(later, region)
                    system.require([*rooms[node], *times(-1, after(step, rooms[step.target]))], region)
                mean = [each for step, later in staying for each in weighted(step, later, -1)]
                is_near = system.nonnegative([*rooms[node], *times(-1, terms[node])], region)
                lowered = [*terms[node], Summand(ONE, -1)]
                falls = [system.nonnegative([*lowered, *times(-1, later)], region) for _, later in staying]
                alternatives.append([system.nonnegative([*terms[node], *mean], region), *(is_near + f for f in falls)])
                progress += falls
            solution = solve(self.smt, system.rows, [*alternatives, progress]) if progress else None
        except Undecided:
            return None
        if solution is None:
            return None
        solution = whole(solution)
        found = {node: as_term(rooms[node], solution) + least_room for node in self.nodes}
        return Level({node: as_term(terms[node], solution) for node in self.nodes}, found)

    @staticmethod
    def _changes(step: Step, var: Var) -> bool:
        return step.updates.get(var, var) is not var
