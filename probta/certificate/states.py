"""Bounds from a table of concrete states with exact values.

A row gives a state and its bound. The value of a command is its expected earnings plus the expected bound of the next
state. For a maximum, an upper bound speaks of every enabled command and a lower bound of the row's own command.
For a minimum it is the other way round. A bound of 0 from below, or of the ceiling from above, needs no proof, and
a state that the table lacks has that bound.

Upper bounds:
1. No command's value is above its row's bound.
2. Under `must_end`, a run cannot stay for ever among the rows with finite bounds.

Lower bounds:
3. No command's value is below its row's bound.
4. A run cannot stay for ever, at no cost, among the rows with positive bounds. Otherwise `while (true) { skip }`
   would justify any bound. Under `must_end` such a run earns ∞, so the rule is waived.
5. From a row with the bound ∞, no strategy leaves those rows almost surely with finite earnings. Rule 3 is too weak
   there, since ∞ is half of ∞.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from probta.analysis import FAULT, VIOLATION, Command, reachable
from probta.certificate.explicit import Side, checked_blocks, for_every_input, for_one_input, is_chosen, sides
from probta.certificate.proved import Proved, Solver, require
from probta.errors import InvalidEvidence
from probta.interfaces import Evidence
from probta.logic import FALSE, INFINITY, Extended, State, Var, evaluate
from probta.model import Feature, Problem
from probta.states import plus

__all__ = ["Row", "States"]


class Row(NamedTuple):
    location: int
    values: tuple[int, ...]
    bound: Extended
    command: int
    """The strategy: for the lower bound of a maximum, or the upper bound of a minimum."""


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


def check(evidence: States, problem: Problem, smt: Solver) -> Proved:
    try:
        return _check(evidence, problem, smt)
    except ZeroDivisionError as error:
        raise InvalidEvidence("rows: one divides by 0, so no run reaches it") from error


def _check(evidence: States, problem: Problem, smt: Solver) -> Proved:
    checker, proved = _Checker(evidence, problem), Proved()
    every, one = sides(problem)
    if evidence.starts is not None:
        starts = evidence.rows[: evidence.starts]
        initial = problem.program.initial
        require(all(row.location == initial for row in starts), "starts: one is not at the initial location")
        points, bounds = [row.values for row in starts], [row.bound for row in starts]
        is_faultless = bool(problem.faults) and checker.is_faultless()
        proved = for_every_input(problem, evidence.tracked, points, bounds, is_faultless, smt)
        checker.check(every)
    if evidence.initial_state is not None:
        state, size = evidence.initial_state, len(evidence.rows)
        proved = for_one_input(proved, problem, checker.blocks, evidence.tracked, state, checker.look_up, size)
        checker.check(one)
    return proved


class _Move(NamedTuple):
    """What an enabled command does in one state."""

    reward: Extended
    successors: list[tuple[Fraction, int]]
    """Probabilities and row numbers."""
    missing: Fraction | int
    """The probability of going on to a state that the table lacks."""
    is_faulty: bool

    @property
    def can_leave(self) -> bool:
        return sum(probability for probability, _ in self.successors) < 1


class _Checker:
    def __init__(self, evidence: States, problem: Problem) -> None:
        self.problem, self.tracked, self.rows = problem, evidence.tracked, evidence.rows
        self.blocks, self.ceiling = checked_blocks(problem, self.tracked, evidence.runs_ahead), problem.ceiling
        self.numbers = {row[:2]: number for number, row in enumerate(self.rows)}
        require(len(self.numbers) == len(self.rows), "rows: a state is listed twice")
        for location, values, bound, _ in self.rows:
            require(location in self.tracked and len(values) == len(self.tracked[location]), "rows: one is no state")
            is_exact = not isinstance(bound, float) or bound == INFINITY
            require(is_exact and 0 <= bound <= self.ceiling, "rows: a bound is negative or above the ceiling")
        self.moves = cache(self._moves)

    def check(self, side: Side) -> None:
        trivial, must_end = self.ceiling if side == "upper" else 0, self.problem.question.must_end
        moves = {n: self._obliged(n, side) for n, row in enumerate(self.rows) if row.bound != trivial}
        for number, obliged in moves.items():
            bound, values = self.rows[number].bound, [self._value(move, trivial) for move in obliged]
            if side == "upper":
                require(all(value <= bound for value in values), f"row {number}: its upper bound is not inductive")
            else:
                require(
                    all(value >= bound for value in values), f"row {number}: a command does not attain its lower bound"
                )
        if side == "upper" and must_end:
            require(_all_leave(moves, lambda move: False), "termination: a run can circle for ever")
        if side == "lower" and not must_end:
            require(_all_leave(moves, lambda move: move.reward > 0), "strategy: it can circle for ever")
        if side == "lower":
            infinite = {number: moves[number] for number in moves if self.rows[number].bound == INFINITY}
            require(not _can_escape(infinite), "infinity: a run can end almost surely with finite earnings")

    def is_faultless(self) -> bool:
        moves = (move for number in range(len(self.rows)) for move in self.moves(number).values())
        return not any(move.missing or move.is_faulty for move in moves)

    def look_up(self, location: int, values: tuple[int, ...]) -> tuple[Extended, int] | None:
        number = self.numbers.get((location, values))
        return None if number is None else self.rows[number][2:]

    def _obliged(self, number: int, side: Side) -> list[_Move]:
        if not is_chosen(self.problem, side):
            return list(self.moves(number).values())
        row = self.rows[number]
        commands = self.blocks[row.location]
        require(0 <= row.command < len(commands), f"row {number}: there is no such command")
        state = self._state(row)
        require(evaluate(commands[row.command].guard, state), f"row {number}: a disabled command attains nothing")
        return [self.moves(number)[row.command] if self._knows_all_moves else self._move(commands[row.command], state)]

    @property
    def _knows_all_moves(self) -> bool:
        return self.moves.cache_info().currsize == len(self.rows)

    def _value(self, move: _Move, missing: Extended) -> Extended:
        total = move.reward
        for probability, bound in [(move.missing, missing), *((p, self.rows[n].bound) for p, n in move.successors)]:
            if probability and bound:
                total = INFINITY if isinstance(bound, float) else plus(total, probability * bound)
        return total

    def _state(self, row: Row) -> State:
        return dict(zip(self.tracked[row.location], row.values, strict=True))

    def _moves(self, number: int) -> dict[int, _Move]:
        state, commands = self._state(self.rows[number]), enumerate(self.blocks[self.rows[number].location])
        return {n: self._move(c, state) for n, c in commands if c.guard is not FALSE and evaluate(c.guard, state)}

    def _move(self, command: Command, state: State) -> _Move:
        reward: Extended = Fraction(0)
        missing: Fraction | int = 0
        successors, is_faulty = [], False
        for outcome in command.outcomes:
            if not evaluate(outcome.guard, state):
                continue
            probability, earnings = outcome.probability, list[Extended]()
            if self.problem.features:
                probability *= outcome.factor.evaluate(state)
                earnings.append(outcome.cost.evaluate(state))
            if outcome.target == VIOLATION:
                earnings.append(outcome.payoff.evaluate(state))
            elif outcome.target < 0:
                is_faulty |= outcome.target == FAULT
                earnings += [INFINITY] if self.problem.question.must_end else []
            else:
                values = tuple(evaluate(outcome.updates.get(var, var), state) for var in self.tracked[outcome.target])
                if (number := self.numbers.get((outcome.target, values))) is None:
                    missing += probability
                else:
                    successors.append((probability, number))
            for amount in filter(None, earnings):
                require(amount > 0, "rows: a cost or a payoff is negative")
                reward = amount if isinstance(amount, float) else plus(reward, probability * amount)
        return _Move(reward, successors, missing, is_faulty)


def _all_leave(moves: Mapping[int, list[_Move]], is_exempt: Callable[[_Move], bool]) -> bool:
    """Does every strategy leave these rows, or take an exempt move? It does from a row all of whose moves lead on."""
    waiting: dict[int, set[int]] = {number: set() for number in moves}
    entering = defaultdict(list)
    for number, obliged in moves.items():
        for index, move in enumerate(obliged):
            if not (is_exempt(move) or _exits(move, moves)):
                waiting[number].add(index)
                for _, successor in move.successors:
                    entering[successor].append((number, index))

    def freed_by(row: int) -> Iterable[int]:
        for number, index in entering[row]:
            waiting[number].discard(index)
            if not waiting[number]:
                yield number

    return len(reachable([number for number in moves if not waiting[number]], freed_by)) == len(moves)


def _can_escape(moves: Mapping[int, list[_Move]]) -> bool:
    """Is there one of these rows from which some strategy leaves them almost surely, with no infinite reward?"""
    hopeful = set(moves)
    while hopeful:
        exits, entering = [], defaultdict(list)
        for number in hopeful:
            for move in moves[number]:
                inside = [successor for _, successor in move.successors if successor in moves]
                if move.reward != INFINITY and hopeful.issuperset(inside):
                    exits += [number] if _exits(move, moves) else []
                    for successor in inside:
                        entering[successor].append(number)
        if (escaping := reachable(exits, entering.__getitem__)) == hopeful:
            return True
        hopeful = escaping
    return False


def _exits(move: _Move, rows: Mapping[int, object]) -> bool:
    return any(successor not in rows for _, successor in move.successors) or move.can_leave
