"""The fast check of a large table of floats, which trusts the explorer and the compiler in the kernel's place.

It accepts what `probta.interfaces.mdp.Bounds` describes, a special case of the rule in kernel/table.py. A command's
value is enclosed by moving its sum outwards by more than rounding can have cost. The bound must lie strictly beyond
that, or no successor may have a worse bound.
"""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray

from probta.jit import F64, I32, I64, kernel
from probta.logic import INFINITY, Extended
from probta.model.sides import Side, is_chosen
from probta.states import Graph

# What is known exactly about a kind of row.
_WHOLE, _REWARDED, _INFINITE = 1, 2, 4
_LEVEL_BITS = 32
_ROUNDING = 2.0**-52
"""Twice the relative error of one operation. A term is rounded as a probability, as a product and in each sum."""
_UNDERFLOW = 2.0**-1000


def rows_hold(graph: Graph, bounds: Mapping[Side, NDArray[np.float64]], ranks: NDArray[np.int64] | None) -> bool:
    """Each array has an entry for each expanded state."""
    problem, nodes = graph.problem, graph.nodes
    ceiling, must_end = float(problem.ceiling), problem.question.must_end
    if not (graph.fits_floats and all(node.reward >= 0 and node.probability >= 0 for node in nodes)):
        return False
    probabilities = np.array([float(node.probability) if node.probability < 2 else 2.0 for node in nodes])
    facts = np.array([_facts(node.probability == 1, node.reward, must_end) for node in nodes], np.int32)
    model = *graph.arrays, probabilities, np.array([float(node.reward) for node in nodes]), facts
    all_ranks = np.zeros(0, np.int64) if ranks is None else np.ascontiguousarray(ranks, np.int64)

    def holds(side: Side) -> bool:
        values = np.ascontiguousarray(bounds[side], np.float64)
        if not values.min(initial=0) >= 0 or (side == "lower" and values.max(initial=0) > ceiling):
            return False
        question = int(side == "upper"), int(is_chosen(problem, side)), int(must_end), ceiling
        return _first_failure(*question, values, all_ranks, *model) < 0

    with ThreadPoolExecutor(2) as pool:
        return all(pool.map(holds, bounds))


def _facts(is_whole: bool, reward: Extended, must_end: bool) -> int:
    is_infinite = reward == INFINITY or (must_end and not is_whole)
    return _WHOLE * is_whole + _REWARDED * (reward > 0) + _INFINITE * is_infinite


def _descends(state: int, first: int, last: int, targets: I32, ranks: I64) -> int:
    for transition in range(first, last):
        target = targets[transition]
        if target < 0 or (target < len(ranks) and ranks[target] < ranks[state]):
            return 1
    return 0


def _stays_infinite(state: int, first: int, last: int, targets: I32, bounds: F64, ranks: I64) -> int:
    """2 if some successor has the bound ∞ and a lower level, 1 if all have it and the same level, and otherwise 0."""
    result = 1
    for transition in range(first, last):
        target = targets[transition]
        if target < 0 or target >= len(bounds) or bounds[target] < INFINITY:
            result = 0
        elif len(ranks) > 0:
            if ranks[target] >> _LEVEL_BITS < ranks[state] >> _LEVEL_BITS:
                return 2
            if ranks[target] >> _LEVEL_BITS > ranks[state] >> _LEVEL_BITS:
                result = 0
    return result


def _holds(
    is_upper: int, must_end: int, ceiling: float, bounds: F64, ranks: I64, state: int,
    first: int, last: int, targets: I32, weights: I32, probabilities: F64, total: float, fact: int,
) -> int:  # fmt: skip
    """Does the command with these transitions, and the reward `total`, justify the state's bound?"""
    bound, least, most, terms = bounds[state], INFINITY, 0.0, 3
    for transition in range(first, last):
        target = targets[transition]
        after = ceiling if is_upper else 0.0
        if target < 0:
            after = 1.0 if ceiling < INFINITY else 0.0  # Where there are rewards, the payoff is among them.
        elif target < len(bounds):
            after = bounds[target]
        least, most = min(least, after), max(most, after)
        if after > 0.0:
            total += probabilities[weights[transition]] * after
            terms += 1
    margin = total * (float(terms) * _ROUNDING) + _UNDERFLOW
    if fact & _INFINITE:
        return 1 - is_upper
    if is_upper:
        if bound >= total + margin:
            return 1
        is_flat = fact & _REWARDED == 0 and most <= bound
        return is_flat and (must_end == 0 or _descends(state, first, last, targets, ranks) == 1)
    if bound < INFINITY:
        if most == INFINITY or bound <= total - margin:
            return 1
        is_flat = fact & _WHOLE != 0 and least >= bound
        return is_flat and (must_end == 1 or _descends(state, first, last, targets, ranks) == 1)
    stays = _stays_infinite(state, first, last, targets, bounds, ranks)
    if stays != 1 or fact & _WHOLE == 0:
        return stays == 2
    return must_end == 1 or fact & _REWARDED != 0 or _descends(state, first, last, targets, ranks) == 1


@kernel
def _first_failure(
    is_upper: int, is_chosen: int, must_end: int, ceiling: float, bounds: F64, ranks: I64,
    choices: I32, rows: I32, kinds: I32, targets: I32, weights: I32, probabilities: F64, rewards: F64, facts: I32,
) -> int:  # fmt: skip
    """The first state whose bound is not justified, or -1."""
    for state in range(len(bounds)):
        if bounds[state] >= ceiling if is_upper else bounds[state] == 0.0:
            continue
        # Only for the upper bound of a maximum may commands that end harmlessly have been left out.
        is_justified = int(is_upper == 1 and is_chosen == 0)
        for row in range(choices[state], choices[state + 1]):
            is_justified = _holds(
                is_upper, must_end, ceiling, bounds, ranks, state,
                rows[row], rows[row + 1], targets, weights, probabilities, rewards[kinds[row]], facts[kinds[row]],
            )  # fmt: skip
            if is_justified == is_chosen:
                break
        if not is_justified:
            return state
    return -1
