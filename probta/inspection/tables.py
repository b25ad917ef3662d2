"""A table of the kernel, read as a scheduler.

A table names no scheduler. The kernel says which commands justify each row, and any choice among those attains the
bounds. That freedom goes into making the rules short.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from probta.errors import Undecided
from probta.inspection.rules import Rule, learnt
from probta.kernel.data import integer
from probta.kernel.moves import NOTHING
from probta.kernel.table import Table, transitions, values_of
from probta.kernel.task import Side
from probta.logic import Var

UNLISTED = -3
"""As a target: a state that has no row."""
_ROUNDS_OF_LEARNING = 4


class Outcome(NamedTuple):
    probability: Any
    target: int
    """A row, `PAID`, `DROPPED` or `UNLISTED`."""
    earned: Any


class Section:
    """The rows of a table at one cut point."""

    def __init__(self, table: Table, cut: int) -> None:
        self.table, self.cut, listing = table, cut, table.listing
        self.rows = np.sort(listing.rows_at(cut))
        self.states = listing.states(self.rows)
        declared = (var for var in table.task.read.variables.values() if var in listing.listed[cut])
        self.columns = {Var(*var.constants): self.states(var) for var in declared}

    def named_states(self, positions: Any) -> Iterator[dict[str, int]]:
        columns = (c[positions].astype(bool if var.sort == "bool" else c.dtype) for var, c in self.columns.items())
        names, lists = [var.name for var in self.columns], [column.tolist() for column in columns]
        return (dict(zip(names, values, strict=True)) for *values, _ in zip(*lists, positions, strict=True))


class Choices(Section):
    """A section with its commands. `enabled` and `allowed` are masks, indexed by command and then by row.

    A command is allowed in a row if it is enabled and justifies the row's bound.
    """

    def __init__(self, table: Table, cut: int, side: Side) -> None:
        super().__init__(table, cut)
        rows, self.moves = self.rows, [move for move in table.moves.at(cut) if move[0]]
        self.claims: Any = table.claims(side, rows) if side in table.bounds else np.zeros(len(rows), bool)
        self.enabled: Any = np.zeros((len(self.moves), len(rows)), bool)
        self.allowed: Any = self.enabled.copy()
        for move, enabled, allowed in zip(self.moves, self.enabled, self.allowed, strict=True):
            enabled[:] = allowed[:] = self.states(move[1])
            if (judged := rows[enabled & self.claims]).size:
                allowed[np.searchsorted(rows, table.unjustified(side, [move], judged))] = False
        if (self.claims & ~self.allowed.any(axis=0)).any():
            raise Undecided("the kernel does not confirm the table that compiled code accepted")
        self.follow([])

    def follow(self, rules: Sequence[Rule] | None) -> None:
        """Take what the rules say wherever that is allowed. `taken` has a command for each row, or -1."""
        wanted, allowed = np.full(len(self.rows), -1), np.vstack([self.allowed, np.zeros(len(self.rows), bool)])
        for rule in reversed(rules or ()):
            wanted[rule.applies] = rule.action
        self.rules, self.is_ruled = rules, allowed[wanted, np.arange(len(self.rows))]
        self.taken = np.where(self.is_ruled, wanted, np.where(allowed.any(axis=0), allowed.argmax(axis=0), -1))

    def outcomes(self) -> Iterator[tuple[int, Outcome]]:
        """The outcomes of the commands that are taken, each with its row."""
        for number, (_, _, steps) in enumerate(self.moves):
            index, states = self.states.where(self.taken == number)
            for step, at, before, _, probability, found in transitions(self.table.listing, steps, states, object):
                targets = np.where(found >= 0, found, step.target if step.target < 0 else UNLISTED)
                earned = np.zeros(1, int) if step.earned == NOTHING else values_of(step.earned, before)
                parts = (np.broadcast_to(part, before.size).tolist() for part in (probability, targets, earned))
                yield from zip(self.rows[index][at].tolist(), map(Outcome, *parts), strict=True)


class InducedChain:
    """A command for each row, with rules for those at the cut points `ruled`.

    Rules are learnt on the reachable states, but new rules change which those are. The last round uses all states.
    """

    def __init__(self, table: Table, side: Side, ruled: Collection[int]) -> None:
        self.at = {cut: Choices(table, cut, side) for cut in table.listing.listed}
        self._starts = _starts(table, side)
        examples = {cut: np.zeros(len(self.at[cut].rows), bool) for cut in ruled}
        for attempt in range(_ROUNDS_OF_LEARNING + 2):
            self._walk()
            is_settled = True
            for here in (self.at[cut] for cut in ruled if self.at[cut].rules is not None):
                matters = here.claims & (here.enabled.sum(axis=0) > 1)
                matters &= self.reaches(here) | (attempt == _ROUNDS_OF_LEARNING)
                if (matters & ~here.is_ruled).any():
                    examples[here.cut] |= matters
                    here.follow(learnt(here.columns, here.enabled, here.allowed, examples[here.cut]))
                    is_settled = False
            if is_settled:
                break

    def reaches(self, section: Section) -> Any:
        return np.isin(section.rows, self._reached)

    def _walk(self) -> None:
        self.outcomes: dict[int, list[Outcome]] = defaultdict(list)
        for row, outcome in (pair for here in self.at.values() for pair in here.outcomes()):
            self.outcomes[row].append(outcome)
        self._reached = list(self._starts)
        self.numbers = {row: number for number, row in enumerate(self._reached)}
        """A number for each row that a run can reach."""
        for row in self._reached:
            for _, target, _ in self.outcomes[row]:
                if target >= 0 and target not in self.numbers:
                    self.numbers[target] = len(self._reached)
                    self._reached.append(target)


def _starts(table: Table, side: Side) -> list[int]:
    """The rows of the inputs, the greatest value first if the question maximises over inputs, else the least."""
    item, listing, initial = table.item, table.listing, table.task.initial
    state = [item.get("input", {}).get(var.constants[0], 0) for var in listing.listed[initial]]
    boxes = item.get("boxes") or [[(value, value) for value in state]]
    points = (starts for box in boxes for starts in table.starts([tuple(map(integer, ends)) for ends in box]))
    rows = dict.fromkeys(row for starts in points for row in listing.find(initial, starts).tolist())
    bounds = table.bounds.get(side, next(iter(table.bounds.values())))
    return sorted(rows, key=bounds.__getitem__, reverse=table.task.inputs == "max")
