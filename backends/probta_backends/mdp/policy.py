"""Policy iteration that ends only when a bound keeps the contract.

Each round measures how far the bound is from having ample room, and solves the strategy's equations for the
correction. So the same rounds find the strategy, repair the rounding errors of the solver and verify the result.
"""

from __future__ import annotations

import numpy as np

from probta_backends.mdp.arrays import AMPLE, ENOUGH, NEGLIGIBLE, Floats, Ints, Model
from probta_backends.mdp.linear import Chain

_PATIENCE = 3
"""After so many changes of strategy, gains evidently travel far, and a sequential sweep carries them along."""
_CORRECTIONS = 6
"""If one strategy needs more rounds than this, it is ill conditioned, and corrections are overdone on purpose."""
_WIDENINGS = 60


class PolicyIteration:
    """For a model whose states all reach the goal. Bounds and rows are changed in place."""

    def __init__(self, model: Model, rows: Ints, ordered: bool, switches: int) -> None:
        self.model, self.rows, self.ordered, self.switches = model, rows, ordered, switches
        self.has_choice = model.has_choice
        self.optimal = True
        """False if the search for the lower bound ran out of switches."""
        self._chain: Chain | None = None

    def lower(self, values: Floats) -> bool:
        """Say whether the bound now keeps the contract."""
        model, bound = self.model, values[: self.model.size]
        switches = rounds = 0
        while rounds < _WIDENINGS:
            sums = model.sums(values)
            chosen = sums.take(self.rows)
            room = model.room(chosen)
            defect = chosen - AMPLE * room - bound
            invalid = (defect < (ENOUGH - AMPLE) * room) & (bound > 0)
            if self.has_choice and self.optimal and rounds < _CORRECTIONS and (switches or rounds):
                best, better = model.best(sums)
                gains = best > np.maximum(chosen, bound) + 4 * model.room(best) + NEGLIGIBLE
                if gains.any():
                    self._switch(np.where(gains, better, self.rows), values, -1, switches)
                    switches, rounds, self.optimal = switches + 1, 0, switches < self.switches
                    self._evaluate(values)
                    continue
            slack = (defect > AMPLE * room + NEGLIGIBLE) & (rounds < _CORRECTIONS)
            if invalid.any() or slack.any():
                self._correct(bound, defect * (slack | (defect < -room / 4) & (bound > 0)), rounds)
            elif switches or rounds or not self.has_choice:
                return True
            rounds += 1
        return False

    def upper(self, values: Floats) -> bool:
        """Raise a lower bound in a model with no end component. Say whether it now keeps the contract."""
        model, bound = self.model, values[: self.model.size]
        switches = rounds = 0
        while rounds < _WIDENINGS and switches <= self.switches:
            sums = model.sums(values)
            best, better = model.best(sums) if self.has_choice else (sums, self.rows)
            room = model.room(best)
            invalid = (bound < best + ENOUGH * room) & (bound < 1)
            if not invalid.any():
                return True
            gains = invalid & (best > sums.take(self.rows) + room / 4)
            if gains.any() and (switches or rounds):
                self._switch(np.where(gains, better, self.rows), values, 1, switches)
                switches, rounds = switches + 1, 0
                sums = model.sums(values)
            defect = sums.take(self.rows) + AMPLE * room - bound
            self._correct(bound, defect * ((defect > room / 8) & (bound < 1)), rounds)
            rounds += 1
        return False

    def _evaluate(self, values: Floats) -> None:
        bound, chosen = values[: self.model.size], self.model.sums(values).take(self.rows)
        room = self.model.room(chosen)
        defect = chosen - AMPLE * room - bound
        self._correct(bound, defect * (defect > room), 0)

    def _correct(self, bound: Floats, defect: Floats, rounds: int) -> None:
        if not defect.any():
            return
        if self._chain is None or not np.array_equal(self._chain.rows, self.rows):
            self._chain = None  # Free the old factors first.
            self._chain = Chain(self.model, self.rows, self.ordered)
        bound += self._chain.solve(defect * 2.0 ** max(0, rounds - _CORRECTIONS), bound)
        np.fmin(np.fmax(bound, 0, out=bound), 1, out=bound)  # Unlike `clip`, these remove a NaN.

    def _switch(self, rows: Ints, values: Floats, side: int, switches: int) -> None:
        self.rows[:] = rows
        if switches >= _PATIENCE:
            _sweep_in_sequence(self.model, values, self.rows, side)


def _sweep_in_sequence(model: Model, values: Floats, strategy: Ints, side: int) -> None:
    """Gauss-Seidel from the goal outwards and back. It cannot be vectorised, so it costs as much as a solve."""
    choices, starts, targets = model.choices.tolist(), model.rows.tolist(), model.targets.tolist()
    probabilities, rooms = model.probabilities.tolist(), model.room(np.ones(model.size)).tolist()
    bound, rows = values.tolist(), strategy.tolist()
    for state in [*range(model.size), *reversed(range(model.size))]:
        for row in range(choices[state], choices[state + 1]):
            onward = loop = 0.0
            for transition in range(starts[row], starts[row + 1]):
                if targets[transition] == state:
                    loop += probabilities[transition]
                else:
                    onward += probabilities[transition] * bound[targets[transition]]
            factor = 1 + side * AMPLE * rooms[state]
            if (onward + loop * bound[state]) * (factor - rooms[state] / 2) > bound[state] < 1:
                value = onward * factor / (1 - loop * factor) if loop * factor < 1 else 1.0
                bound[state], rows[state] = min(1.0, value), row
    values[:], strategy[:] = bound, rows
