"""The obligations on each row of a table with floating-point bounds, checked in compiled code.

They are those of `probta.interfaces.mdp.Bounds`, with the frontier at its trivial bound. A command's value is enclosed
by moving its sum outwards by more than rounding can have cost. The bound must lie strictly beyond that, or the command
must be flat: no successor has a worse bound. Where rules 2 and 4 of `states` ask that runs do not circle for ever, a
flat command must also lead to the end or to a smaller rank. For if runs could stay in a set of rows, those with the
best bound in it would all be flat, and the one of least rank among them could not descend.
"""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray

from probta.certificate.explicit import Side, is_chosen
from probta.certificate.proved import require
from probta.jit import F64, I32, I64, kernel
from probta.logic import INFINITY, Extended
from probta.states import Graph

# What is known exactly about a kind of row.
_WHOLE, _REWARDED, _INFINITE = 1, 2, 4
_LEVEL_BITS = 32
_ROUNDING = 2.0**-52
"""Twice the relative error of one operation. A term is rounded as a probability, as a product and in each sum."""
_UNDERFLOW = 2.0**-1000


def check_rows(
    graph: Graph,
    bounds: Mapping[Side, NDArray[np.float64]],
    commands: NDArray[np.int64] | None,
    ranks: NDArray[np.int64] | None,
) -> None:
    problem, nodes = graph.problem, graph.nodes
    ceiling, must_end = float(problem.ceiling), problem.question.must_end
    require(
        all(node.reward >= 0 and node.probability >= 0 for node in nodes), "rows: a probability or a cost is negative"
    )
    require(graph.fits_floats, "rows: a reward is too large for floats, or a probability too small")
    probabilities = np.array([float(node.probability) if node.probability < 2 else 2.0 for node in nodes])
    facts = np.array([_facts(node.probability == 1, node.reward, must_end) for node in nodes], np.int32)
    of_kinds = np.array([float(node.reward) for node in nodes]), facts, np.array([n.command for n in nodes], np.int32)
    all_ranks = np.zeros(0, np.int64) if ranks is None else np.ascontiguousarray(ranks, np.int64)

    def check(side: Side) -> None:
        values = np.ascontiguousarray(bounds[side], np.float64)
        require(values.min(initial=0) >= 0, "rows: a bound is negative or no number")
        require(side == "upper" or values.max(initial=0) <= ceiling, "rows: a bound is above the ceiling")
        is_strategy = commands is not None and is_chosen(problem, side)
        strategy = np.ascontiguousarray(commands, np.int32) if is_strategy else np.zeros(0, np.int32)
        arguments = int(side == "upper"), int(must_end), ceiling, values, strategy, all_ranks
        choices, rows, kinds, targets, weights = graph.arrays
        failed = _first_failure(*arguments, choices, rows, kinds, targets, weights, probabilities, *of_kinds)
        failure = "its upper bound is not inductive" if side == "upper" else "a command does not attain its lower bound"
        require(failed < 0, f"row {failed}: {failure}, or a run can circle for ever")

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(check, bounds))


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


@kernel
def _first_failure(
    is_upper: int, must_end: int, ceiling: float, bounds: F64, strategy: I32, ranks: I64,
    choices: I32, rows: I32, kinds: I32, targets: I32, weights: I32,
    probabilities: F64, rewards: F64, facts: I32, commands: I32,
) -> int:  # fmt: skip
    """The first state whose bound is not justified, or -1."""
    trivial = 0.0
    if is_upper != 0:
        trivial = ceiling
    at_end = 0.0  # Where there are rewards, the payoff is among them.
    if ceiling < INFINITY:
        at_end = 1.0
    for state in range(len(bounds)):
        bound = bounds[state]
        if bound == trivial or bound > ceiling:
            continue
        # Only for the upper bound of a maximum may commands that end harmlessly have been left out.
        is_justified = 0
        if is_upper != 0 and len(strategy) == 0:
            is_justified = 1
        for row in range(choices[state], choices[state + 1]):
            kind = kinds[row]
            if len(strategy) > 0 and commands[kind] != strategy[state]:
                continue
            is_justified = 1
            fact = facts[kind]
            first = rows[row]
            last = rows[row + 1]
            total = rewards[kind]
            least = INFINITY
            most = 0.0
            terms = 3
            for transition in range(first, last):
                target = targets[transition]
                after = trivial
                if target < 0:
                    after = at_end
                elif target < len(bounds):
                    after = bounds[target]
                least = min(least, after)
                most = max(most, after)
                if after > 0.0:
                    total += probabilities[weights[transition]] * after
                    terms += 1
            margin = total * (float(terms) * _ROUNDING) + _UNDERFLOW
            if is_upper != 0:
                if fact & _INFINITE != 0:
                    return state
                if bound >= total + margin:
                    continue
                if fact & _REWARDED != 0 or most > bound:
                    return state
                if must_end != 0 and _descends(state, first, last, targets, ranks) == 0:
                    return state
            elif fact & _INFINITE != 0:
                continue
            elif bound < INFINITY:
                if most == INFINITY or bound <= total - margin:
                    continue
                if fact & _WHOLE == 0 or least < bound:
                    return state
                if must_end == 0 and _descends(state, first, last, targets, ranks) == 0:
                    return state
            else:
                stays = _stays_infinite(state, first, last, targets, bounds, ranks)
                if stays == 2:
                    continue
                if stays == 0 or fact & _WHOLE == 0:
                    return state
                if must_end == 0 and fact & _REWARDED == 0 and _descends(state, first, last, targets, ranks) == 0:
                    return state
        if is_justified == 0:
            return state
    return -1
