"""An `Mdp` as compiled functions see it: arrays of fixed types, and floats for its exact numbers."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from math import inf, lcm
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from probta.jit import F64, I32, U8, kernel
from probta.mdp.floats.arrays import same
from probta.mdp.problem import Mdp

Run: TypeAlias = Callable[..., Any]
"""Calls a function with arguments, either as machine code or in Python."""

SMALLEST = 5e-324
"""The least positive float. No positive number is rounded to 0, so that graph arguments can trust a 0."""
_FAINT, _LARGE, _HUGE = 2.0**-900, 2.0**60, 2.0**900
"""A probability below `_FAINT` may underflow, which matters only for values above `_LARGE`. `_HUGE` may overflow."""
_BUCKETS, _PROBES = 2**16, 8
"""Few models have more than some thousand kinds of row. A kind that finds no bucket is merely added up again."""


class Model(NamedTuple):
    choices: I32
    rows: I32
    targets: I32
    weights: I32
    probabilities: F64
    rewards: I32
    """Empty if there are none."""
    amounts: F64
    is_whole: U8
    """For each row, whether its exact probabilities add up to 1."""
    maximise: bool
    must_end: bool

    def reward(self, row: int) -> float:
        if self.must_end and not self.is_whole[row]:
            return inf
        reward: float = self.amounts[self.rewards[row]] if len(self.rewards) else 0.0
        return reward


def fits_floats(mdp: Mdp) -> bool:
    if any(_HUGE < amount < inf for amount in (*mdp.amounts, mdp.payoff)):
        return False
    return mdp.ceiling <= _LARGE or all(p >= _FAINT for p in mdp.probabilities)


def indices(numbers: Any) -> I32:
    return np.ascontiguousarray(numbers, np.int32)


def _floats(numbers: Iterable[Any]) -> F64:
    return np.array([max(float(number), SMALLEST) if number else 0.0 for number in numbers])


def model_of(mdp: Mdp, run: Run) -> Model:
    choices, rows, targets, weights = map(indices, (mdp.choices, mdp.rows, mdp.targets, mdp.weights))
    probabilities, amounts = _floats(mdp.probabilities), _floats(mdp.amounts)
    rewards = indices(() if mdp.rewards is None else mdp.rewards)
    kinds, examples = np.empty((2, len(rows) - 1), np.int32)
    count = run(_classify, rows, weights, np.full(_BUCKETS + _PROBES, -1, np.int32), kinds, examples)
    is_whole = np.array(_are_whole(mdp, rows, weights, examples[:count]), np.uint8)[kinds]
    maximise = mdp.direction == "max"
    return Model(choices, rows, targets, weights, probabilities, rewards, amounts, is_whole, maximise, mdp.must_end)


def _are_whole(mdp: Mdp, rows: I32, weights: I32, examples: I32) -> list[bool]:
    """For each of these rows, whether its probabilities add up to exactly 1. Fractions would be ten times slower."""
    ratios, all_weights, found = [p.as_integer_ratio() for p in mdp.probabilities], memoryview(weights), []
    for first, last in zip(rows[examples].tolist(), rows[examples + 1].tolist(), strict=True):
        above, below = 0, 1
        for weight in all_weights[first:last]:
            numerator, denominator = ratios[weight]
            if denominator == below:
                above += numerator
            else:
                common = lcm(below, denominator)
                above, below = above * (common // below) + numerator * (common // denominator), common
        found.append(above == below)
    return found


@kernel
def _classify(rows: I32, weights: I32, buckets: I32, kinds: I32, examples: I32) -> int:
    """Give rows with the same probabilities the same kind, so that each exact sum is computed once."""
    count = 0
    for row in range(len(kinds)):
        own, code = weights[rows[row] : rows[row + 1]], 0
        for weight in own:
            code = ((code + weight + 1) * 0x9E3779B1 >> 7) & 0xFFFFFFF
        first = bucket = code % _BUCKETS
        while (kind := buckets[bucket]) >= 0 and bucket < first + _PROBES:
            if same(own, weights[rows[examples[kind]] : rows[examples[kind] + 1]]):
                break
            bucket += 1
        if kind < 0 or bucket == first + _PROBES:
            kind = buckets[bucket] = count
            examples[count] = row
            count += 1
        kinds[row] = kind
    return count
