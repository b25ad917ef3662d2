"""An MDP that is written out in full, with a bound f for every state that no step beats.

A run earns the reward of each row that it takes. In a state that is not `going` it stops, and earns `final`.
The states whose value is ∞ are found from the graph alone. For the others, the rule and its reasons are those of
`table.py`: a row is *good* if its reward plus the expected next f is at least f, or for an upper bound at most f. One
row of each state must be good if one scheduler is enough, and otherwise all. Where runs must also leave, good rows
must lead to *progress*: a row that earns, stops or changes f. That is found by a search backwards, in place of ranks.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from gmpy2 import mpq

from .columns import Array
from .data import INFINITY, require
from .task import Side

_TINY, _HUGE = 2.0**-1000, 2.0**1000


def rounded(numbers: Array, side: Side) -> Array:
    """Floats on that side of exact numbers, none of which is negative. From `_HUGE` on, the upper one is ∞."""
    near = np.minimum(numbers, mpq(_HUGE)).astype(float)
    if side == "upper":
        return np.where(near == _HUGE, INFINITY, np.where(near == numbers, near, np.nextafter(near, INFINITY)))
    return np.where(numbers == INFINITY, INFINITY, np.where(near == numbers, near, np.nextafter(near, 0)))


def spans(starts: Array, index: Array) -> Array:
    """All the numbers from starts[i] up to starts[i + 1], for each i of the index."""
    lengths = starts[index + 1] - starts[index]
    return np.repeat(starts[index] - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())


class Matrix:
    """State s has the rows from choices[s] up to choices[s + 1], and row r the transitions from rows[r] on.

    Every state has a row. A row's probabilities are exact and positive, and add up to 1.
    """

    def __init__(self, choices: Array, rows: Array, targets: Array, probabilities: Array) -> None:
        self.choices, self.rows, self.targets, self.probabilities = choices, rows, targets, probabilities
        self.size = len(choices) - 1
        self.owners = np.repeat(np.arange(self.size), np.diff(choices))
        """The state of each row."""
        self.origins = np.repeat(np.arange(len(rows) - 1), np.diff(rows))
        """The row of each transition."""

    @cached_property
    def floats(self) -> dict[str, Array]:
        return {"lower": rounded(self.probabilities, "lower"), "upper": rounded(self.probabilities, "upper")}

    @cached_property
    def _entering(self) -> tuple[Array, Array]:
        order = np.argsort(self.targets)
        return np.searchsorted(self.targets[order], np.arange(self.size + 1)), self.origins[order]

    def per_row(self, combine: np.ufunc, values: Array) -> Array:
        return combine.reduceat(values, self.rows[:-1])

    def attracted(self, seeds: Array, usable: Array, every: bool = False) -> Array:
        """The least set of states in each of which some row, or every row, is a seed, or is usable and may enter it."""
        missing = np.diff(self.choices) if every else np.ones(self.size, int)
        (starts, entering), pending, is_counted = self._entering, np.flatnonzero(seeds), seeds | ~usable
        while len(pending):
            states, counts = np.unique(self.owners[pending], return_counts=True)
            new = states[(missing[states] > 0) & (missing[states] <= counts)]
            missing[states] -= counts
            pending = entering[spans(starts, new)]
            pending = np.unique(pending[~is_counted[pending]])
            is_counted[pending] = True
        return missing <= 0

    def possibly(self, goal: Array, going: Array, is_max: bool) -> Array:
        """Where the greatest or least probability of reaching the goal through `going` states is positive."""
        return self.attracted(goal[self.owners], going[self.owners], every=not is_max)

    def surely(self, goal: Array, going: Array, is_max: bool) -> Array:
        """Where it is 1."""
        if not is_max:
            return ~self.possibly(~self.possibly(goal, going, False), going & ~goal, True)
        return self.without_risk(goal[self.owners], np.False_, going)

    def without_risk(self, reached: Array, wanted: Array, going: Array) -> Array:
        """Where some scheduler almost surely takes a `reached` row, or else takes `wanted` rows for ever."""
        before, states = None, np.ones(self.size, bool)
        while not np.array_equal(before, states):  # type: ignore[arg-type]
            usable = going[self.owners] & self.per_row(np.logical_and, states[self.targets])
            before, hopeful = states, self.attracted(reached | (usable & wanted), usable)
            # Also remove the states that cannot avoid a removed one. Otherwise a long chain loses one state a round.
            states = ~self.attracted(~hopeful[self.owners], ~reached, every=True)
        return states


@dataclass(eq=False)
class Objective:
    matrix: Matrix
    going: Array
    final: Array
    """Exact, and ∞ only under `must_end`."""
    rewards: Array
    """Exact and finite."""
    is_max: bool
    must_end: bool
    """A run that never stops earns ∞."""

    @cached_property
    def _earns(self) -> Array:
        return (self.rewards > 0) & self.going[self.matrix.owners]

    @cached_property
    def _floats(self) -> dict[str, Array]:
        return {"lower": rounded(self.rewards, "lower"), "upper": rounded(self.rewards, "upper")}

    def exactly(self, values: Array, rows: Array) -> Array:
        """For each of these rows, its reward plus the expected next value."""
        matrix, lengths = self.matrix, np.diff(self.matrix.rows)[rows]
        following, firsts = values[matrix.targets[at := spans(matrix.rows, rows)]], np.cumsum(lengths) - lengths
        is_infinite = following == INFINITY
        terms = matrix.probabilities[at] * np.frompyfunc(mpq, 1, 1)(np.where(is_infinite, 0, following))
        totals = self.rewards[rows] + np.add.reduceat(terms, firsts)
        return np.where(np.logical_or.reduceat(is_infinite, firsts), INFINITY, totals)

    def roughly(self, values: Array, side: Side) -> Array:
        """Floats on that side of `exactly`, for all rows. A mean also lies between its least and its greatest term."""
        matrix, following, rewards = self.matrix, values[self.matrix.targets], self._floats[side]
        error = (np.diff(matrix.rows) + 4) * 2.0**-52  # Twice what the products and sums can lose.
        least, most = matrix.per_row(np.minimum, following), matrix.per_row(np.maximum, following)
        with np.errstate(all="ignore"):
            totals = rewards + matrix.per_row(np.add, matrix.floats[side] * following)
            if side == "upper":
                return np.minimum(totals * (1 + error) + _TINY, np.where(rewards > 0, INFINITY, most))
            return np.where(most == INFINITY, most, np.maximum(np.minimum(totals, _HUGE) * (1 - error) - _TINY, least))

    @cached_property
    def infinite(self) -> Array:
        matrix, going = self.matrix, self.going
        if self.must_end:  # A run may fail to stop at a finite payoff.
            return ~matrix.surely(~going & (self.final < INFINITY), going, not self.is_max)
        if self.is_max:  # A run can get to where it earns for ever.
            return matrix.possibly(matrix.without_risk(np.False_, self._earns, going), going, True)
        # A run cannot surely get to where it need earn no more.
        free = ~matrix.attracted(self._earns, going[matrix.owners], every=True)
        return ~matrix.surely(free, going, True)

    def checked(self, bounds: Array, side: Side) -> Array:
        """The bounds, which are floats or exact, with the states that stop put right. Raises `Invalid`."""
        matrix, is_lower, is_exact = self.matrix, side == "lower", bounds.dtype == object
        require((bounds >= 0).all(), "matrix: a bound is negative or no number")
        bounds = np.where(self.going, bounds, self.final if is_exact else rounded(self.final, side))
        is_endless, own = bounds == INFINITY, bounds[matrix.owners]
        if is_lower and is_endless.any():
            require(self.infinite[is_endless].all(), "matrix: a state with the lower bound ∞ has a finite value")
        is_claimed = self.going & ~is_endless & (bounds > 0 if is_lower else True)
        holds = np.greater_equal if is_lower else np.less_equal
        is_good, is_open = np.zeros(len(own), bool), is_claimed[matrix.owners]
        if not is_exact:
            is_good = holds(self.roughly(bounds, side), own)
            is_open &= ~is_good & holds(self.roughly(bounds, "upper" if is_lower else "lower"), own)
        if len(rows := np.flatnonzero(is_open)):
            is_good[rows] = holds(self.exactly(bounds, rows), own[rows])
        seeds = is_good
        if is_lower != self.must_end:
            changes = (bounds[matrix.targets] != own[matrix.origins]) | ~self.going[matrix.targets]
            seeds = is_good & (self._earns | matrix.per_row(np.logical_or, changes))
        is_justified = matrix.attracted(seeds, is_good, every=is_lower != self.is_max)
        require(is_justified[is_claimed].all(), f"matrix: the {side} bound is not inductive, or a run can circle")
        return bounds
