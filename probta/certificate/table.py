"""One bound from a large table of concrete states with floating-point values.

The obligations are those of `states`, checked a column at a time. Every sum is moved outwards by more than
rounding can have cost. For a lower bound that margin is strict, which rules out a strategy that circles for ever.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from probta.analysis.blocks import VIOLATION
from probta.analysis.tables.column_blocks import ColumnBlock, ColumnCommand
from probta.analysis.tables.columns import LIMIT
from probta.analysis.tables.state_set import Matrix, StateSet
from probta.certificate.explicit import checked_blocks, for_every_input, for_one_input
from probta.certificate.proved import Proved, Solver, require
from probta.interfaces import Evidence
from probta.logic import Var
from probta.model import Problem

_CHUNK = 2**14

_Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Section:
    """The rows at one cut point."""

    values: NDArray[np.int64]
    """The values of the first variable in every row, then those of the second, and so on."""
    bounds: NDArray[np.float64]
    commands: NDArray[np.int64] | None
    """The strategy, for a lower bound."""


@dataclass(frozen=True, eq=False)
class Table(Evidence):
    tracked: Mapping[int, tuple[Var, ...]]
    sections: Mapping[int, Section]
    starts: int
    """For an upper bound: this many rows come first at the initial location and cover the precondition."""
    initial_state: Mapping[Var, int] | None
    """Given for a lower bound, and None for an upper one."""


def check(evidence: Table, problem: Problem, smt: Solver) -> Proved:
    checker = _Checker(evidence, problem)
    initial = problem.program.initial
    require(initial in evidence.sections, "rows: there is none at the initial location")
    for location in evidence.sections:
        checker.check_section(location)
    bounds = evidence.sections[initial].bounds
    if evidence.initial_state is None:
        starts = [tuple(start) for start in checker.sets[initial].states[:, : evidence.starts].T.tolist()]
        return for_every_input(problem, evidence.tracked, starts, bounds[: evidence.starts].tolist(), False, smt)
    size = sum(len(section.bounds) for section in evidence.sections.values())
    return for_one_input(
        Proved(), problem, checker.blocks, evidence.tracked, evidence.initial_state, checker.look_up, size
    )


class _Checker:
    def __init__(self, evidence: Table, problem: Problem) -> None:
        self.tracked, self.sections = evidence.tracked, evidence.sections
        self.is_upper = evidence.initial_state is None
        self.blocks = checked_blocks(problem, self.tracked)
        self.sets: dict[int, StateSet] = {}
        self.bounds: dict[int, _Floats] = {}
        for location, section in self.sections.items():
            require(location in self.tracked, f"rows: location {location} is no cut point")
            shape = len(self.tracked[location]), len(section.bounds)
            require(section.values.size == shape[0] * shape[1], "rows: values and bounds differ in number")
            require(self.is_upper or np.shape(section.commands) == shape[1:], "rows: each needs a command")  # type: ignore[arg-type]
            require(((section.bounds >= 0) & (section.bounds <= 1)).all(), "rows: a bound is no probability")
            extremes = int(section.values.min(initial=0)), int(section.values.max(initial=0))
            require(max(map(abs, extremes)) < LIMIT, "rows: a value is too large for this kind of table")
            self.sets[location] = StateSet(section.values.reshape(shape))
            # The number -1, for a missing row, selects the last entry.
            self.bounds[location] = np.append(section.bounds, float(self.is_upper))

    def check_section(self, location: int) -> None:
        rows, section = self.sets[location], self.sections[location]
        block = ColumnBlock(location, self.blocks[location], self.tracked)
        require(block.fits(rows.low, rows.high), f"rows: the arithmetic at location {location} could overflow")
        for start in range(0, rows.size, _CHUNK):
            part = slice(start, start + _CHUNK)
            states, bounds = rows.states[:, part], section.bounds[part]
            holds = np.ones(len(bounds), bool) if self.is_upper else bounds == 0
            for command in block.commands:
                at, enabled = command.guard.select(states)
                least, most = self._expected(command, enabled)
                if self.is_upper:
                    holds[at] &= most <= bounds[at]
                elif section.commands is not None:
                    holds[at] |= (section.commands[part][at] == command.number) & (bounds[at] <= least)
            failure = "its upper bound is not inductive" if self.is_upper else "its command does not attain its bound"
            require(holds.all(), f"location {location}, row {start + holds.argmin()}: {failure}")

    def _expected(self, command: ColumnCommand, states: Matrix) -> tuple[_Floats, _Floats]:
        """Enclose the expected bound after the command. The lower end is strictly below it."""
        total, largest, terms = np.zeros((3, states.shape[1]))
        for step in command.outcomes:
            at, enabled = step.guard.select(states)
            after: _Floats | float = float(self.is_upper or step.outcome.target == VIOLATION)
            if rows := self.sets.get(step.outcome.target):
                after = self.bounds[step.outcome.target].take(rows.find(step.successors(enabled)))
            total[at] += float(step.outcome.probability) * after
            largest[at] = np.maximum(largest[at], after)
            terms[at] += after > 0
        # Each term is rounded as a probability, as a product and in each sum, by 2^-53 at most; or it underflows.
        margin = total * ((terms + 2) * 2.0**-52) + 2.0**-1000
        return total - margin, np.minimum(total + margin, largest)

    def row(self, location: int, values: tuple[int, ...]) -> int | None:
        if location not in self.sets or any(abs(value) >= LIMIT for value in values):
            return None
        number = int(self.sets[location].find(np.array(values, np.int64).reshape(-1, 1))[0])
        return None if number < 0 else number

    def look_up(self, location, values):
        row = self.row(location, values)
        return (
            None
            if row is None
            else (float(self.sections[location].bounds[row]), int(self.sections[location].commands[row]))
        )
