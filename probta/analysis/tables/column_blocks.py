"""The commands at a cut point, run on many states at once."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from probta.analysis.blocks import Command, Outcome
from probta.analysis.tables.columns import Evaluator, evaluator, fits
from probta.analysis.tables.state_set import Matrix
from probta.logic import FALSE, TRUE, Formula, Node, Var

Positions = NDArray[np.intp] | slice


class Guard:
    def __init__(self, formula: Formula, variables: Sequence[Var]) -> None:
        self._holds = None if formula is TRUE else evaluator(formula, variables)

    def select(self, states: Matrix) -> tuple[Positions, Matrix]:
        """The states in which it holds, and their positions."""
        if self._holds is not None:
            positions = np.atleast_1d(self._holds(states)).nonzero()[0]
            if len(positions) < states.shape[1]:
                return positions, states.take(positions, axis=1)
        return slice(None), states


class ColumnOutcome(NamedTuple):
    outcome: Outcome
    guard: Guard
    updates: list[Evaluator]

    def successors(self, states: Matrix) -> Matrix:
        after = np.empty((len(self.updates), states.shape[1]), np.int64)
        for row, update in enumerate(self.updates):
            after[row] = update(states)
        return after


class ColumnCommand(NamedTuple):
    number: int
    guard: Guard
    outcomes: list[ColumnOutcome]


class ColumnBlock:
    """Leaves out the commands that can only end harmlessly."""

    def __init__(self, location: int, commands: Sequence[Command], tracked: Mapping[int, Sequence[Var]]) -> None:
        self._variables = variables = tracked[location]
        self._nodes: list[Node] = list(variables)
        self.commands: list[ColumnCommand] = []
        for number, command in enumerate(commands):
            if command.guard is FALSE or not command.outcomes:
                continue
            outcomes = []
            for outcome in command.outcomes:
                terms = [outcome.updates.get(var, var) for var in tracked.get(outcome.target, ())]
                updates = [evaluator(term, variables) for term in terms]
                outcomes.append(ColumnOutcome(outcome, Guard(outcome.guard, variables), updates))
                self._nodes += [outcome.guard, *terms]
            self._nodes.append(command.guard)
            self.commands.append(ColumnCommand(number, Guard(command.guard, variables), outcomes))

    def fits(self, low: Sequence[int], high: Sequence[int]) -> bool:
        """Is it free of overflow on this box? Nothing may run it anywhere else."""
        largest = {var: max(-least, most) for var, least, most in zip(self._variables, low, high, strict=True)}
        return fits(self._nodes, largest)
