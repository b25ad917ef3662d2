"""Bounds from a table of concrete states with exact values.

Upper: no command of any row has a greater expected value than the row, where a missing successor counts 1.
Lower: each row's own command has at least its value, where a missing successor counts 0, and leads to a violation.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from probta.analysis.blocks import VIOLATION, Command
from probta.certificate.explicit import check_starts, checked_blocks, table_witness
from probta.certificate.proved import Proved, Solver, check_initial_state, require
from probta.interfaces import Evidence
from probta.logic import FALSE, Var, evaluate
from probta.model import Problem


class Row(NamedTuple):
    location: int
    values: tuple[int, ...]
    bound: Fraction
    command: int
    """The strategy, for the lower bound."""


@dataclass(frozen=True, eq=False)
class States(Evidence):
    tracked: Mapping[int, tuple[Var, ...]]
    """The cut points, and the variables whose values a row gives at each."""
    rows: tuple[Row, ...]
    starts: int | None
    """For an upper bound: this many rows come first and cover the precondition."""
    initial_state: Mapping[Var, int] | None
    """For a lower bound."""


def check(evidence: States, problem: Problem, smt: Solver) -> Proved:
    checker = _Checker(evidence, problem)
    upper = Fraction(1) if evidence.starts is None else checker.upper(evidence.rows[: evidence.starts], smt)
    if evidence.initial_state is None:
        return Proved(upper=upper)
    state = check_initial_state(problem, evidence.initial_state)
    checker.check_strategy()
    initial = problem.program.initial
    first = checker.rows.get((initial, tuple(state[var] for var in evidence.tracked[initial])))
    witness = table_witness(state, checker.blocks, evidence.tracked, checker.command_at, len(evidence.rows))
    return Proved(first.bound if first else Fraction(0), upper, witness)


_VIOLATED = Row(VIOLATION, (), Fraction(1), 0)


class _Checker:
    def __init__(self, evidence: States, problem: Problem) -> None:
        self.problem, self.tracked, self.listed = problem, evidence.tracked, evidence.rows
        self.blocks = checked_blocks(problem, self.tracked)
        self.rows = {row[:2]: row for row in (*evidence.rows, _VIOLATED)}
        require(len(self.rows) == len(evidence.rows) + 1, "rows: a state is listed twice")
        for location, values, bound, _ in evidence.rows:
            require(location in self.tracked and len(values) == len(self.tracked[location]), "rows: one is no state")
            require(0 <= bound <= 1, "rows: a bound is no probability")

    def upper(self, starts: tuple[Row, ...], smt: Solver) -> Fraction:
        initial = self.problem.program.initial
        require(all(row.location == initial for row in starts), "starts: one is not at the initial location")
        check_starts(self.problem, self.tracked[initial], [row.values for row in starts], smt)
        for number, row in enumerate(self.listed):
            for command in self.blocks[row.location]:
                expected = sum(p * after.bound if after else p for p, after in self._successors(row, command))
                require(expected <= row.bound, f"row {number}: its upper bound is not inductive")
        return max((row.bound for row in starts), default=Fraction(0))

    def check_strategy(self) -> None:
        sources: dict[object, list[Row]] = {}
        for number, row in enumerate(self.listed):
            if row.bound:
                commands = self.blocks[row.location]
                require(0 <= row.command < len(commands), f"row {number}: there is no such command")
                known = [(p, after) for p, after in self._successors(row, commands[row.command]) if after]
                expected = sum(p * after.bound for p, after in known)
                require(expected >= row.bound, f"row {number}: its command does not attain its lower bound")
                for _, after in known:
                    sources.setdefault(after[:2], []).append(row)
        # Circling for ever would justify any bound, so each row must be able to arrive.
        arriving, pending = set(), [_VIOLATED]
        while pending:
            for row in sources.pop(pending.pop()[:2], ()):
                arriving.add(row[:2])
                pending.append(row)
        require(len(arriving) == sum(row.bound > 0 for row in self.listed), "strategy: it can circle for ever")

    def command_at(self, location: int, values: tuple[int, ...]) -> int | None:
        row = self.rows.get((location, values))
        return row.command if row and row.bound else None

    def _successors(self, row: Row, command: Command) -> Iterator[tuple[Fraction, Row | None]]:
        state = dict(zip(self.tracked[row.location], row.values, strict=True))
        if command.guard is not FALSE and evaluate(command.guard, state):
            for outcome in command.outcomes:
                if evaluate(outcome.guard, state):
                    terms = (outcome.updates.get(var, var) for var in self.tracked.get(outcome.target, ()))
                    values = tuple(evaluate(term, state) for term in terms)
                    yield outcome.probability, self.rows.get((outcome.target, values))
