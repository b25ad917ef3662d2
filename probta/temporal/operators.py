"""The value of `P` or `R` in every state, once the conditions in its path are known in every state.

A bound on the steps takes that many sweeps. Without one, a solver proposes bounds and the kernel checks them. Any other
path than one until is first made one, in the product of the model and the path's automaton.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, lru_cache
from typing import NamedTuple, Protocol

import numpy as np
from gmpy2 import mpq

from probta.kernel.columns import Array
from probta.kernel.matrix import Matrix, Objective, rounded
from probta.kernel.task import Side
from probta.language.network.automaton import FAILED, MET, Automaton, progressed
from probta.language.network.formulas import Node, Operator, Until, plain_until
from probta.language.network.monitoring import NEGATIVE_REWARD, counted_range
from probta.logic import INFINITY
from probta.temporal.space import Space

_SIDES: tuple[Side, Side] = ("lower", "upper")
_ZERO, _ONE = mpq(0), mpq(1)
_LEAST_WORK = 200
"""A sweep costs at least as much as this many transitions."""
_MOST_KEPT = 2**20
"""Sweeps are kept for other properties while they hold at most this many numbers."""


class Advice(Protocol):
    """A search, or a certificate. Nothing that it says is trusted."""

    def bounds(self, operator: Operator, objective: Objective) -> tuple[Array, Array]:
        """A lower and an upper bound for each state: both floats, or both exact."""

    def is_exact(self, operator: Operator, work: int) -> bool:
        """Whether to sweep over that many transitions with fractions, and not with floats."""


class Enclosure(NamedTuple):
    lower: Array
    upper: Array
    complemented: bool
    """The operator's value is one minus the enclosed one."""


class _Reach(NamedTuple):
    """`stay U[low,high] goal`. The model's states are the first ones of the matrix."""

    matrix: Matrix
    stay: Array
    goal: Array
    complemented: bool
    low: int = 0
    high: int | None = None


class Operators:
    def __init__(self, space: Space) -> None:
        self.space = space
        self._split = cache(_split)
        self._kept: Callable[..., list[Array]] = lru_cache(maxsize=16)(lambda *_: [])

    def qualitative(self, operator: Operator, truths: Callable[[Node], Array]) -> Enclosure | None:
        """For a probability without a bound on the steps: 0, 1, or 1/2 in place of anything between."""
        matrix, stay, goal, complemented, low, high = self._reach(operator, truths)
        if low or high is not None:
            return None
        is_max = self._has_choice(operator) and (operator.schedulers == "max") != complemented
        values = (matrix.possibly(goal, stay, is_max).astype(float) + matrix.surely(goal, stay, is_max)) / 2
        return Enclosure(values, values, complemented)

    def enclosure(self, operator: Operator, truths: Callable[[Node], Array], advice: Advice) -> Enclosure:
        matrix, stay, goal, complemented, low, high = self._reach(operator, truths)
        is_max = not self._has_choice(operator) or (operator.schedulers == "max") != complemented
        lost = np.full(matrix.size, INFINITY if operator.must_end else _ZERO, object)
        final, rewards = np.where(goal, self._payoff(operator, goal), lost), self._rewards(operator, matrix)
        within = Objective(matrix, stay & ~goal, final, rewards, is_max, operator.must_end)
        before = Objective(matrix, stay, lost, rewards, is_max, operator.must_end)
        if high is None:
            bounds = list(map(within.checked, advice.bounds(operator, within), _SIDES))
        else:
            is_exact = advice.is_exact(operator, high * max(len(matrix.targets), _LEAST_WORK))
            starts = [final if is_exact else rounded(final, side) for side in _SIDES]
            bounds = self._swept(within, starts, high - low)
        lower, upper = self._swept(before, bounds, low)
        return Enclosure(lower, upper, complemented)

    def _has_choice(self, operator: Operator) -> bool:
        """Without a choice, minimum and maximum agree, so each method computes the one that is quicker for it."""
        return operator.picks_outcomes or not self.space.network.is_chain

    def _reach(self, operator: Operator, truths: Callable[[Node], Array]) -> _Reach:
        matrix = self._split(self.space.matrix) if operator.picks_outcomes else self.space.matrix
        match plain_until(operator):
            case Until(_, stay, goal, ()), is_negated:
                return _Reach(matrix, truths(stay), truths(goal), is_negated)
            case Until(_, stay, goal, (steps,)), is_negated if steps.reward is None:
                return _Reach(matrix, truths(stay), truths(goal), is_negated, *counted_range(steps)[1:])
        return self._product(matrix, Automaton(operator), truths)

    def _product(self, matrix: Matrix, automaton: Automaton, truths: Callable[[Node], Array]) -> _Reach:
        """A copy of the model for each state of the automaton, which has yet to read the model's state."""
        sources, atoms = matrix.owners[matrix.origins], len(automaton.atoms)
        columns = [truths(atom)[sources].tolist() for atom in automaton.atoms]
        columns += [list(map(int, self.space.earned(reward) * scale)) for reward, scale in automaton.counters]
        letters: dict[tuple[int, ...], int] = {}
        codes = np.array([letters.setdefault(letter, len(letters)) for letter in zip(*columns, strict=True)])
        # A run stops before it would enter one of the two last states, so they need no copy.
        owing, numbers, table = [automaton.start], {automaton.start: 0, MET: -1, FAILED: -2}, []
        for owed in owing:
            following = [progressed(owed, letter[:atoms], letter[atoms:]) for letter in letters]
            for new in following:
                if new not in numbers:
                    numbers[new] = len(owing)
                    owing.append(new)
            table.append([numbers[new] for new in following])
        after, copies = np.array(table)[:, codes], len(owing)
        goal = (after[:, matrix.rows[matrix.choices[:-1]]] == numbers[MET]).ravel()
        # Whatever has failed goes to one more state, which has one row to itself.
        sink = copies * matrix.size
        targets = np.where(after < 0, sink, after * matrix.size + matrix.targets)
        choices, rows = (np.cumsum([0, *np.tile(np.diff(each), copies), 1]) for each in (matrix.choices, matrix.rows))
        probabilities = np.append(np.tile(matrix.probabilities, copies), _ONE)
        product = Matrix(choices, rows, np.append(targets, sink), probabilities)
        return _Reach(product, np.arange(sink + 1) < sink, np.append(goal, False), automaton.complemented)

    def _payoff(self, operator: Operator, goal: Array) -> Array:
        paid = np.full(len(goal), _ONE if operator.is_probability else _ZERO, object)
        if operator.payoff is not None:
            states = self.space.at(np.flatnonzero(goal) % self.space.size)
            paid[goal] = self.space.values(operator.payoff, states, "a reward", operator.at)
            if (is_negative := paid[goal] < 0).any():
                raise self.space.refusal(NEGATIVE_REWARD, operator.at, states, is_negative)
        return paid

    def _rewards(self, operator: Operator, matrix: Matrix) -> Array:
        """Each row earns the mean over its transitions, in every copy of the model."""
        if operator.cost is None:
            return np.full(len(matrix.owners), _ZERO, object)
        model = self.space.matrix
        means = model.per_row(np.add, model.probabilities * self.space.earned(operator.cost))
        return np.resize(means, len(matrix.owners))

    def _swept(self, objective: Objective, bounds: list[Array], steps: int) -> list[Array]:
        """The bounds after this many steps of value iteration."""
        if not steps:
            return bounds
        if bounds[0].dtype == object and np.array_equal(*bounds):
            return [self._sweeps(objective, bounds[0], "lower", steps)] * 2
        return [self._sweeps(objective, values, side, steps) for values, side in zip(bounds, _SIDES, strict=True)]

    def _sweeps(self, objective: Objective, values: Array, side: Side, steps: int) -> Array:
        matrix, is_exact = objective.matrix, values.dtype == object
        kept: list[Array] = []
        if is_small := steps * matrix.size <= _MOST_KEPT:
            given = (tuple(each.tolist()) for each in (objective.going, objective.final, objective.rewards, values))
            kept = self._kept(matrix, objective.is_max, is_exact, side, *given)
        final = objective.final if is_exact else rounded(objective.final, side)
        best, rows = np.maximum if objective.is_max else np.minimum, np.arange(len(matrix.owners))
        values = kept[min(steps, len(kept)) - 1] if kept else values
        for _ in range(len(kept), steps):
            totals = objective.exactly(values, rows) if is_exact else objective.roughly(values, side)
            before, values = values, np.where(objective.going, best.reduceat(totals, matrix.choices[:-1]), final)
            if np.array_equal(before, values):
                break
            kept += [values] * is_small
        return values


def _split(matrix: Matrix) -> Matrix:
    """The matrix in which each transition is a row of its own, so that the scheduler picks the outcomes."""
    count = len(matrix.targets)
    return Matrix(matrix.rows[matrix.choices], np.arange(count + 1), matrix.targets, np.full(count, _ONE, object))
