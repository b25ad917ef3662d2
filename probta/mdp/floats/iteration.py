"""Value iteration by Gauss-Seidel, which turns into policy iteration where it converges slowly.

A sweep moves a value only if it is off by more than half the margin. So a sweep that moves nothing has shown that
every value keeps the other half, which is ample room. That is a proof, unlike a small change between two sweeps.
"""

from __future__ import annotations

from math import inf
from typing import NamedTuple

from probta.jit import F64, I32, kernel
from probta.mdp.floats.elimination import Elimination, Margin, evaluate
from probta.mdp.floats.parts import Part
from probta.mdp.floats.sides import AMPLE, FLOOR
from probta.mdp.problem import room

SETTLED, FAILED, UNSETTLED, TOO_DENSE = range(4)

_BATCH, _BRISK = 8, 6.0
"""While each batch of sweeps divides the change by this, sweeping is quicker than solving equations."""
_WARM_UP = 3
"""The first batches only spread the values, so they say little about the rate."""
_FEW = 300
"""A task with at most this many nodes gets no warm-up, since solving its equations costs no more."""
_BETWEEN = 4
"""Sweeps between two evaluations. They cost about as much as one, and carry better choices further."""
ROUNDS = 1000
"""Policy iteration gives up after this many rounds. It rarely needs fifty."""
_SLOW = 1.4
"""On a dense chain, sweeping goes on for as long as each batch divides the change by this."""
_LEAST_PATIENCE = 16
"""At least this many batches of sweeps are tried before a large chain is eliminated, which costs far more."""
_SPREAD = 0.5
"""If a sweep after the warm-up still triples some value, the chain is too long for sweeps to cross soon."""
_NOISE = 16.0
"""After an evaluation, a change of this many margins is put down to rounding, even if it flips a tie."""
_GREATEST = 2.0**1000
"""The cap on lower bounds. ∞ would pass for a fixed point, but only a graph argument can prove it."""
_WIDER, _WIDENINGS = 8.0, 5
"""The margin's growth factor and its most widenings. If a scheduler twice fails to settle, rounding outweighs it."""
_STRIKES = 4
"""A strike is a round that only switches between equally good rows. This many also widen the margin."""


class Task(NamedTuple):
    part: Part
    values: F64
    picks: I32
    """For each node, its row."""
    sign: float
    maximise: bool
    limit: float
    """A bound that holds for every node. No value goes beyond it."""

    def margin(self, strikes: int) -> Margin:
        width = 2 * AMPLE * self.sign
        for _ in range(strikes // _STRIKES):
            width *= _WIDER
        return Margin(1 + width * room(1.0, self.part.terms), width * FLOOR)

    def clipped(self, value: float) -> float:
        """The value, moved to within the limit. NaN becomes the limit."""
        return max(min(self.limit, value), 0.0) if self.sign > 0 else min(max(self.limit, value), _GREATEST)


@kernel
def clip(task: Task) -> None:
    """Move every value to within the limit, which sweeps take for granted."""
    for node in range(len(task.values)):
        task.values[node] = task.clipped(task.values[node])


@kernel
def sweep(task: Task, margin: Margin, backwards: bool, is_content: bool) -> tuple[float, int]:
    """Return the greatest relative change, and how many picks changed. `is_content` keeps values that are too loose."""
    part, values = task.part, task.values
    width, floor, direction = abs(margin.factor - 1) / 2, abs(margin.shift) / 2, 1.0 if task.maximise else -1.0
    change, switches = 0.0, 0
    for step in range(part.size()):
        node = part.size() - 1 - step if backwards else step
        best, better, current = -inf, task.picks[node], 0.0
        for row in range(part.choices[node], part.choices[node + 1]):
            total = part.constants[row]
            for transition in range(part.rows[row], part.rows[row + 1]):
                total += part.probabilities[transition] * values[part.targets[transition]]
            current = total if row == task.picks[node] else current
            best, better = (direction * total, row) if direction * total > best else (best, better)
        best *= direction
        if abs(best - current) > best * width / 2:
            task.picks[node], switches = better, switches + 1
        # A value near the limit keeps no margin, so the error is measured before clipping.
        old, aim = values[node], best * margin.factor + margin.shift
        new, error = task.clipped(aim), task.sign * (aim - old) if is_content else abs(aim - old)
        if old != new and not error < best * width + floor:
            values[node], change = new, max(change, abs(new - old) / (new + old) if new + old < inf else 1.0)
    return change, switches


@kernel
def improve(task: Task, strikes: int) -> tuple[int, int]:
    """Sweep after an evaluation. Return the outcome so far, and the number of strikes to go on with."""
    clip(task)
    margin, added, is_noise = task.margin(strikes), _STRIKES, False
    for count in range(_BETWEEN):
        change, switches = sweep(task, margin, count % 2 == 1, False)
        if not change:
            return SETTLED, strikes
        is_noise = change <= _NOISE * abs(margin.factor - 1)
        if switches:
            added = min(added, int(is_noise))
    # Clipping at the limit leaves the neighbours a little too loose after each evaluation, which does no harm.
    if is_noise and not sweep(task, margin, False, True)[0]:
        return SETTLED, strikes
    return UNSETTLED if strikes + added < (_WIDENINGS + 1) * _STRIKES else FAILED, strikes + added


def iterate(task: Task, patience: int, space: Elimination) -> int:
    """Try the cheapest method first. `patience` is how many transitions to visit in sweeps that converge slowly."""
    size, strikes = task.part.size(), 0
    change = _sweep_while_quick(task, _BRISK, _WARM_UP if size > _FEW else 0)
    may_sweep, rounds = change < _SPREAD, 0
    while change and (rounds := rounds + 1) <= ROUNDS:
        budget = _thin_budget(size) if may_sweep else _plane_budget(size)
        if evaluate(task.part, task.picks, task.margin(strikes), task.values, space, budget):
            outcome, strikes = improve(task, strikes)
            if outcome != UNSETTLED:
                return outcome
        elif may_sweep:
            batches = max(_LEAST_PATIENCE, patience // (_BATCH * len(task.part.targets)))
            may_sweep, change = False, _sweep_while_quick(task, _SLOW, batches)
        else:
            return TOO_DENSE
    return FAILED if change else SETTLED


def _thin_budget(size: int) -> float:
    """Multiplications that take no longer than planning them, or than a millisecond."""
    return 1e7 + 2000.0 * size


def _plane_budget(size: int) -> float:
    """A plane grid takes about 20 times its size times its side. The constant is a tenth of SciPy's import."""
    side = 1
    while side * side < size:
        side += side // 8 + 1
    return 3e8 + 100.0 * size * side


def _sweep_while_quick(task: Task, rate: float, free: int) -> float:
    """After the `free` batches, each must divide the change by `rate`. Return the last change: 0 if settled."""
    margin, before, change = task.margin(0), 1.0, 1.0
    clip(task)
    while True:
        for _ in range(_BATCH):
            change = sweep(task, margin, False, False)[0]
            if not change:
                return 0.0
        free -= 1
        if free <= 0 and change * rate > before:
            return change
        before = change
