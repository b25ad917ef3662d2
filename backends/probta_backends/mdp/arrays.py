"""An MDP with float probabilities, and the vectorised steps that all solving methods share."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from probta.interfaces.mdp import Indices, Mdp, room

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]

ENOUGH = 1.5
"""A float sum is off by at most a quarter of the room, so this many rooms keep the contract in exact arithmetic."""
AMPLE = 2.0
"""What we aim for, so that rounding still leaves enough."""

LEAST = 2.0**-1000
"""A value that must be told from 0 is kept above this. The constant part of the room covers the difference."""
NEGLIGIBLE = 2.0**-960
"""Smaller differences may be nothing but the constant part of the room, added up."""
_FAINT = 2.0**-60
"""A probability from which `LEAST` could underflow."""


@dataclass(frozen=True, eq=False)
class Model:
    """The arrays of an `Mdp`. Targets index a vector of values, which has fixed entries after those of the states."""

    choices: Ints
    rows: Ints
    targets: Ints
    weights: Ints
    table: Floats
    faint: bool

    @classmethod
    def of(cls, mdp: Mdp) -> Model:
        table = np.array([float(p) for p in mdp.probabilities])
        choices, rows, targets, weights = map(_array, (mdp.choices, mdp.rows, mdp.targets, mdp.weights))
        return cls(choices, rows, targets, weights, table, bool(table.min(initial=1) < _FAINT))

    @property
    def size(self) -> int:
        return len(self.choices) - 1

    @cached_property
    def probabilities(self) -> Floats:
        return self.table.take(self.weights)

    @cached_property
    def row_of(self) -> Ints:
        """For each transition."""
        return owners(self.rows)

    @cached_property
    def state_of(self) -> Ints:
        """For each row."""
        return owners(self.choices)

    @cached_property
    def source_of(self) -> Ints:
        """For each transition."""
        return self.state_of.take(self.row_of)

    @cached_property
    def terms(self) -> Floats:
        """The length of each state's longest row."""
        return self.per_state(np.diff(self.rows).astype(np.float64))

    @property
    def has_choice(self) -> bool:
        return bool((self.choices[1:] - self.choices[:-1]).max(initial=0) > 1)

    def room(self, totals: Floats) -> Floats:
        """For each state, enough for any of its rows."""
        margins: Floats = room(totals, self.terms)
        return margins

    def per_row(self, amounts: Floats, combine: np.ufunc = np.add) -> Floats:
        result = np.zeros(len(self.rows) - 1)
        combine.at(result, self.row_of, amounts)
        return result

    def per_state(self, amounts: Floats) -> Floats:
        """The greatest of each state's rows, and at least 0."""
        result = np.zeros(self.size)
        np.maximum.at(result, self.state_of, amounts)
        return result

    def sums(self, values: Floats) -> Floats:
        """Each row's expected value. It is positive if a target's value is `LEAST` or more."""
        reached = values.take(self.targets)
        products = reached * self.probabilities
        if self.faint:
            np.maximum(products, (reached > 0) * (LEAST * _FAINT), out=products)
        return self.per_row(products)

    def best(self, sums: Floats) -> tuple[Floats, Ints]:
        """Each state's greatest sum, and a row that has it (its first row number if it has no row)."""
        best = self.per_state(sums)
        winners = (sums == best.take(self.state_of)).nonzero()[0]
        rows = self.choices[:-1].astype(np.intp)
        rows[self.state_of.take(winners)] = winners
        return best, rows

    def between(self, first: int, last: int) -> Model:
        """A range of states, with their targets unchanged."""
        choices = self.choices[first : last + 1]
        rows = self.rows[choices[0] : choices[-1] + 1]
        span = slice(rows[0], rows[-1])
        return Model(
            choices - choices[0], rows - rows[0], self.targets[span], self.weights[span], self.table, self.faint
        )

    def select(self, states: Ints) -> Model:
        """Some states in a new order, with their targets unchanged."""
        choices, rows = gather(self.choices, states)
        return self.regroup(choices, rows)

    def regroup(self, choices: Ints, rows: Ints) -> Model:
        """New states made of the given rows, with their targets unchanged."""
        starts, transitions = gather(self.rows, rows)
        targets, weights = self.targets.take(transitions), self.weights.take(transitions)
        return Model(choices, starts, targets, weights, self.table, self.faint)

    def retarget(self, targets: Ints) -> Model:
        return Model(self.choices, self.rows, targets, self.weights, self.table, self.faint)


def _array(indices: Indices) -> Ints:
    array = np.asarray(indices)
    return array if array.dtype in (np.int32, np.int64) else array.astype(np.int64)


def owners(starts: Ints) -> Ints:
    """For each item, the number of the range that holds it."""
    return np.arange(len(starts) - 1).repeat(starts[1:] - starts[:-1])


def offsets(counts: Ints) -> Ints:
    starts = np.zeros(len(counts) + 1, np.intp)
    counts.cumsum(out=starts[1:])
    return starts


def gather(starts: Ints, chosen: Ints) -> tuple[Ints, Ints]:
    """Put the chosen ranges end to end. Return where each now starts, and their items."""
    first = starts.take(chosen)
    counts = starts.take(chosen + 1) - first
    new = offsets(counts)
    return new, np.arange(new[-1]) + (first - new[:-1]).repeat(counts)


def with_goal(size: int) -> Floats:
    """Zeros for the states, and a 1 where `GOAL` points."""
    values = np.zeros(size + 1)
    values[-1] = 1
    return values
