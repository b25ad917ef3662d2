"""Bounds from a table of concrete states with exact values.

A small table becomes items of the kernel's rule `graph`, which needs no NumPy, and any other an item of its rule
`table`. Both rules want the argument for termination spelled out, so the translation ranks the rows.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

from probta.analysis import VIOLATION, Command, Outcome, reachable
from probta.certificate.explicit import blocks_of, envelope, witness_of
from probta.certificate.graph_items import GraphBuilder, Start
from probta.certificate.proved import Solver, check_initial_state, require
from probta.certificate.submission import Translation, named_state
from probta.errors import InvalidEvidence
from probta.interfaces import Evidence
from probta.interfaces.mdp import LEVEL
from probta.logic import FALSE, INFINITY, Extended, State, Var, evaluate
from probta.model import Feature, Problem
from probta.model.sides import Side, is_chosen, sides, trivial_bound

__all__ = ["Row", "States"]

_MOST_NODES, _NODES_PER_CUT = 250, 30
"""Beyond so many rows, and so many more for each cut point, NumPy is quicker than checking them one by one."""


class Row(NamedTuple):
    location: int
    values: tuple[int, ...]
    bound: Extended
    command: int
    """The scheduler: for the lower bound of a maximum, or the upper bound of a minimum."""


@dataclass(frozen=True, eq=False)
class States(Evidence):
    handles = Feature.ALL

    tracked: Mapping[int, tuple[Var, ...]]
    """The cut points, and the variables whose values a row gives at each."""
    rows: tuple[Row, ...]
    starts: int | None
    """For the bound that speaks of every input: this many rows come first and cover the precondition."""
    initial_state: Mapping[Var, int] | None
    """For the bound that one input is enough for, such as the lower bound of a maximum."""
    runs_ahead: bool = False
    """The commands are those of `fused_ahead`, so the table needs no rows at the cut points that they pass."""


def translated(evidence: States, problem: Problem, smt: Solver) -> Translation:
    table, state = _Table(evidence, problem), evidence.initial_state
    witness = None if state is None else witness_of(evidence, problem, state, table.look_up, len(evidence.rows))
    try:
        items = list(map(table.as_graph, table.sides)) if table.suits_a_graph else [table.as_table()]
    except ZeroDivisionError as error:
        raise InvalidEvidence("rows: one divides by 0, so no run reaches it") from error
    return Translation(items, lambda: witness)


def packed(tracked: Mapping[int, Sequence[Var]], rows: Sequence[tuple[Any, ...]]) -> dict[str, Any]:
    """The fields of an item that list states. A row begins with a cut point and values, and becomes one number."""
    from probta.states.packing import shared_places

    places, cuts, seen = shared_places(tracked), sorted(tracked), defaultdict[int, set[int]](set)
    for location, values, *_ in rows:
        for var, value in zip(tracked[location], values, strict=True):
            seen[places[var]].add(value)
    fields, shift = {}, (len(cuts) - 1).bit_length()
    for place in sorted(set(places.values())):
        low = min(seen[place], default=0)
        fields[place] = 0, shift, (bits := (max(seen[place], default=0) - low).bit_length()), low
        shift += bits
    own = {cut: (number, [fields[places[var]] for var in tracked[cut]]) for number, cut in enumerate(cuts)}
    words = [
        own[at][0] + sum(value - low << shift for value, (_, shift, _, low) in zip(values, own[at][1], strict=True))
        for at, values, *_ in rows
    ]
    named = {var.name: fields[place] for var, place in places.items()}
    return {"size": len(words), "width": 1, "fields": named, "states": _narrow(words) if shift < 64 else words}


class _Move(NamedTuple):
    """What an enabled command does in one state."""

    command: Command
    targets: list[tuple[Outcome, int | None]]
    """Its outcomes that happen, each with the row that it leads to."""
    state: State

    @property
    def loses(self) -> bool:
        return sum(each.probability * each.factor.evaluate(self.state) for each, _ in self.targets) < 1

    @property
    def costs(self) -> bool:
        return any(evaluate(each.cost.numerator, self.state) for each, _ in self.targets)

    def earns_infinity(self, must_end: bool) -> bool:
        ends = (each for each, _ in self.targets if each.target < 0)
        return any(evaluate(end.payoff.infinite, self.state) if end.target == VIOLATION else must_end for end in ends)


class _Table:
    def __init__(self, evidence: States, problem: Problem) -> None:
        self.evidence, self.problem, self.tracked, self.rows = evidence, problem, evidence.tracked, evidence.rows
        self.blocks, self.initial, ceiling = blocks_of(evidence, problem), problem.program.initial, problem.ceiling
        self.numbers = {row[:2]: number for number, row in enumerate(self.rows)}
        require(len(self.numbers) == len(self.rows), "rows: a state is listed twice")
        for location, values, bound, _ in self.rows:
            require(location in self.tracked and len(values) == len(self.tracked[location]), "rows: one is no state")
            is_exact = not isinstance(bound, float) or bound == INFINITY
            require(is_exact and 0 <= bound <= ceiling, "rows: a bound is negative or above the ceiling")
        self.bounds = [INFINITY if isinstance(row.bound, float) else row.bound for row in self.rows]
        self.starts = self.rows[: evidence.starts or 0]
        require(all(row.location == self.initial for row in self.starts), "starts: one is at another location")
        claims = zip(sides(problem), (evidence.starts, evidence.initial_state), strict=True)
        self.sides = [side for side, claim in claims if claim is not None] or [sides(problem).one_input]

    def look_up(self, location: int, values: tuple[int, ...]) -> tuple[Extended, int] | None:
        number = self.numbers.get((location, values))
        return None if number is None else self.rows[number][2:]

    @cached_property
    def _own_row(self) -> int | None:
        """That of the initial state."""
        if (state := self.evidence.initial_state) is None:
            return None
        return self.numbers.get((self.initial, tuple(state.get(var, 0) for var in self.tracked[self.initial])))

    @property
    def suits_a_graph(self) -> bool:
        """A graph has no levels, cannot run ahead, and rules out faults only if it holds every command."""
        has_levels = "lower" in self.sides and any(bound is INFINITY for bound in self.bounds)
        hides_faults = self.problem.faults and is_chosen(self.problem, sides(self.problem).every_input)
        is_special = has_levels or hides_faults or self.evidence.runs_ahead or self.problem.stops
        return not self.rows or (len(self.rows) <= _MOST_NODES + _NODES_PER_CUT * len(self.tracked) and not is_special)

    def as_graph(self, side: Side) -> dict[str, Any]:
        graph, problem, question = self._graph(side), self.problem, self.problem.question
        if side != sides(problem).every_input:
            state = named_state(check_initial_state(problem, self.evidence.initial_state or {}))
            bound = trivial_bound(self.problem, side) if self._own_row is None else self.bounds[self._own_row]
            return graph.item(bound, self._own_row, input=state)
        bounds, inputs, fields = self.bounds[: len(self.starts)], self.tracked[self.initial], {}
        if question.limit is not None and question.limit.variables <= set(inputs):
            limits = map(question.limit.evaluate, map(self._state, self.starts))
            if all(map(question.judge, bounds, bounds, limits)):
                fields["limit"] = graph.write.function(question.limit)
        bound = max(bounds, default=Fraction(0)) if side == "upper" else min(bounds, default=problem.ceiling)
        return graph.item(bound, self._start(graph, sorted(range(len(bounds)), key=self.rows.__getitem__)), **fields)

    def _start(self, graph: GraphBuilder, numbers: Sequence[int]) -> Start:
        """Halve the range of one variable after another, so that the kernel mostly needs no solver."""
        if len(numbers) <= 1:
            return numbers[0] if numbers else "none"
        first, last = self.rows[numbers[0]].values, self.rows[numbers[-1]].values
        place = next(place for place in range(len(first)) if first[place] != last[place])
        middle = (first[place] + last[place]) // 2
        count = sum(self.rows[number].values[place] <= middle for number in numbers)
        test = graph.condition(self.tracked[self.initial][place] <= middle)
        return test, self._start(graph, numbers[:count]), self._start(graph, numbers[count:])

    def as_table(self) -> dict[str, Any]:
        state = None if self._own_row is None else self.evidence.initial_state
        starts = None if self.evidence.starts is None else [row.values for row in self.starts]
        item = envelope(self.evidence, self.problem, starts, state) | packed(self.tracked, self.rows)
        claims = zip(sides(self.problem), (starts, state), strict=True)
        item |= {side: self.bounds for side, claim in claims if claim is not None}
        ranks = [0] * len(self.rows)
        if (side := "upper" if self.problem.question.must_end else "lower") in item:
            ranks = [node.get("variant", 0) for node in self._graph(side, flat_only=True).nodes]
        for level, numbers in enumerate(self._levels() if "lower" in item else ()):
            for number in numbers:
                ranks[number] += level * LEVEL
        return item | {"ranks": _narrow(ranks)}

    def _graph(self, side: Side, flat_only: bool = False) -> GraphBuilder:
        """The rule `table` needs ranks only for flat moves, which keep the bound whatever happens."""
        problem, trivial = self.problem, trivial_bound(self.problem, side)
        graph, must_leave = GraphBuilder(problem, side, self.tracked), (side == "lower") != problem.question.must_end
        shows_faults = bool(problem.faults) and side == sides(problem).every_input and not is_chosen(problem, side)
        for number, (row, bound) in enumerate(zip(self.rows, self.bounds, strict=True)):
            gives_up = bound == trivial and not shows_faults
            graph.node(row.location, bound, tuple(self.tracked[row.location]), row.values, gives_up=gives_up)
            for move in () if gives_up else self._obliged(number, side):
                if flat_only and any(target is None or self.bounds[target] != bound for _, target in move.targets):
                    continue
                is_inner = must_leave and side == "lower" and all(target is not None for _, target in move.targets)
                graph.move(number, move.command, move.targets, progresses=is_inner and (move.costs or move.loses))
        if must_leave:
            graph.rank()
        return graph

    def _levels(self) -> Iterator[set[int]]:
        """Of the rows with the bound ∞, first those that cannot escape, then those that can only by risking that."""
        hopeful = {number for number, bound in enumerate(self.bounds) if bound is INFINITY}
        endless, must_end = set(hopeful), self.problem.question.must_end
        moves = [(n, move) for n in hopeful for move in self._obliged(n, "lower") if not move.earns_infinity(must_end)]
        ways = [
            (n, {t for _, t in m.targets} & endless, m.loses or any(t not in endless for _, t in m.targets))
            for n, m in moves
        ]
        while hopeful:
            ways, entering = [way for way in ways if way[0] in hopeful and way[1] <= hopeful], defaultdict(list)
            for number, inside, _ in ways:
                for target in inside:
                    entering[target].append(number)
            escaping = reachable([number for number, _, exits in ways if exits], entering.__getitem__)
            require(escaping != hopeful, "infinity: a run can end almost surely with finite earnings")
            yield hopeful - escaping
            hopeful = escaping

    def _obliged(self, number: int, side: Side) -> list[_Move]:
        row = self.rows[number]
        commands, state = self.blocks[row.location], self._state(row)
        if not is_chosen(self.problem, side):
            return [
                self._run(each, state) for each in commands if each.guard is not FALSE and evaluate(each.guard, state)
            ]
        require(0 <= row.command < len(commands), f"row {number}: there is no such command")
        require(evaluate(commands[row.command].guard, state), f"row {number}: a disabled command attains nothing")
        return [self._run(commands[row.command], state)]

    def _state(self, row: Row) -> State:
        return dict(zip(self.tracked[row.location], row.values, strict=True))

    def _run(self, command: Command, state: State) -> _Move:
        targets = []
        for outcome in command.outcomes:
            if evaluate(outcome.guard, state):
                terms = (outcome.updates.get(var, var) for var in self.tracked.get(outcome.target, ()))
                targets.append(
                    (outcome, self.numbers.get((outcome.target, tuple(evaluate(term, state) for term in terms))))
                )
        return _Move(command, targets, state)


def _narrow(numbers: list[int]) -> Any:
    import numpy as np

    return np.array(numbers, np.int64)
