"""Bounds on how often a run visits each state of a chain. `kernel/flow.py` says what they must satisfy."""

from __future__ import annotations

import math
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import gmpy2
import numpy as np

from probta._graphs import components, leading_to
from probta.errors import Undecided
from probta.inspection.chains import Chain
from probta.jit import F64, I32, U8, Kernel, kernel
from probta.mdp.exact.numbers import fraction
from probta.mdp.floats.elimination import evaluate, space_for_elimination
from probta.mdp.floats.iteration import SETTLED, TOO_DENSE, Task, improve, iterate
from probta.mdp.floats.parts import Part

_LONGEST_BITS, _KEPT_BITS = 2_000, 96
"""A longer fraction is rounded. Unlike a float it cannot underflow, as it would after hundreds of observations."""
_PATIENCE, _WORK_PER_STATE = 30_000_000, 20_000.0
_TINY = 2.0**-1000
"""Added to every upper bound and taken from every lower one, to make up for underflow."""


def in_fractions(chain: Chain, most_steps: float) -> dict[str, Any]:
    """Bounds in fractions, as fields of a certificate's item. Raises `Undecided` if cycles need over `most_steps`."""
    shares, targets = [gmpy2.mpq(chain.probabilities[w]) for w in chain.weights.tolist()], chain.targets.tolist()
    steps = [list(zip(shares[a:b], targets[a:b], strict=True)) for a, b in pairwise(chain.rows.tolist())] + [[]]
    exits = [state for state, own in enumerate(steps) if not own]
    moving = leading_to(exits, ((state, target) for state, own in enumerate(steps) for _, target in own))
    parts = [part for part in components([0], lambda s: (t for _, t in steps[s])) if part[0] in moving][::-1]
    is_rounded = False

    def solve(direction: int) -> list[Fraction]:
        nonlocal is_rounded
        visits, inflow = [Fraction(0)] * len(steps), defaultdict(gmpy2.mpq, {0: gmpy2.mpq(1)})
        for part in parts:
            for state in (state for state in part if inflow[state].denominator.bit_length() > _LONGEST_BITS):
                with gmpy2.context(precision=_KEPT_BITS, round=direction):
                    inflow[state], is_rounded = gmpy2.mpq(gmpy2.mpfr(inflow[state])), True
            for state, count in _eliminated(sorted(part), steps, inflow, most_steps).items():
                visits[state] = fraction(count)
                for probability, target in steps[state]:
                    inflow[target] += count * probability
        return visits[:-1]

    lower, idle = solve(gmpy2.RoundDown), np.array([state not in moving for state in range(chain.size)], int)
    return {"lower": lower, "upper": solve(gmpy2.RoundUp) if is_rounded else lower, "idle": idle}


def _eliminated(part: list[int], steps: list[Any], inflow: Any, most_steps: float) -> dict[int, Any]:
    """Gaussian elimination on one component. The equation of a state has its constant under the key None."""
    equations: dict[int, Any] = {state: defaultdict(gmpy2.mpq, {None: inflow[state]}) for state in part}
    users: dict[int, set[int]] = {state: set() for state in part}
    for state in part:
        for probability, target in (step for step in steps[state] if step[1] in equations):
            equations[target][state] += probability
            users[state].add(target)
    for state in reversed(part):
        own, earlier = equations[state], [user for user in users[state] if user < state]
        leaving = 1 - own.pop(state, 0)
        own.update({source: weight / leaving for source, weight in own.items()})
        if (most_steps := most_steps - len(own) * len(earlier)) < 0:
            raise Undecided("the cycles are too dense for exact arithmetic")
        for user in earlier:
            share = equations[user].pop(state)
            for source, weight in own.items():
                equations[user][source] += share * weight
                users.get(source, set()).add(user)
    visits: dict[int, Any] = {}
    for state in part:
        visits[state] = sum(weight * visits.get(source, 1) for source, weight in equations[state].items())
    return visits


def in_floats(chain: Chain) -> dict[str, Any]:
    """Bounds in floats, as fields of a certificate's item. Each has a margin for the kernel's rounding."""
    steps = _Steps(chain.rows, chain.targets, chain.weights, np.array([float(p) for p in chain.probabilities]))
    entering, is_idle = np.zeros(chain.size + 1, np.int32), np.zeros(chain.size, np.uint8)
    lower, upper = np.zeros(chain.size + 1), np.zeros(chain.size + 1)
    _count_entering(steps, entering)
    if not _pass_on(steps, entering, entering.copy(), np.empty_like(entering), lower, upper):
        lower[:] = upper[:] = 0
        part = _reversed(steps, entering, is_idle)
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(partial(_solve, part), (-1, 1), (lower, upper)))
        _pass_to_exits(steps, entering, lower, upper)
    return {"lower": lower[:-1], "upper": upper[:-1], "idle": is_idle}


class _Steps(NamedTuple):
    rows: I32
    targets: I32
    weights: I32
    probabilities: F64

    def is_exit(self, state: int) -> bool:
        return state == len(self.rows) - 1 or bool(self.rows[state] == self.rows[state + 1])


@kernel
def _count_entering(steps: _Steps, entering: I32) -> None:
    for target in steps.targets:
        entering[target] += 1


@kernel
def _pass_on(steps: _Steps, entering: I32, waiting: I32, queue: I32, lower: F64, upper: F64) -> bool:
    """Each state passes its visits on once it has all of its inflow. This fails if there is a cycle."""
    size, done, found = len(steps.rows) - 1, 0, int(entering[0] == 0)
    lower[0], upper[0], queue[0] = 1.0, 1.0, 0
    while done < found:
        state, done = queue[done], done + 1
        _widen(state, entering, lower, upper)
        for step in range(steps.rows[state], steps.rows[state + 1]):
            target, probability = steps.targets[step], steps.probabilities[steps.weights[step]]
            lower[target] += lower[state] * probability
            upper[target] += upper[state] * probability
            waiting[target] -= 1
            if waiting[target] == 0 and target < size:
                queue[found], found = target, found + 1
    return done == size


@kernel
def _pass_to_exits(steps: _Steps, entering: I32, lower: F64, upper: F64) -> None:
    for state in range(len(steps.rows) - 1):
        for step in range(steps.rows[state], steps.rows[state + 1]):
            if steps.is_exit(target := steps.targets[step]):
                lower[target] += lower[state] * steps.probabilities[steps.weights[step]]
                upper[target] += upper[state] * steps.probabilities[steps.weights[step]]
    for state in range(len(steps.rows) - 1):
        if steps.is_exit(state):
            _widen(state, entering, lower, upper)


def _widen(state: int, entering: I32, lower: F64, upper: F64) -> None:
    margin = float(entering[state] + 8) * 2.0**-50
    lower[state], upper[state] = max(lower[state] * (1 - margin) - _TINY, 0.0), upper[state] * (1 + margin) + _TINY


def _reversed(steps: _Steps, entering: I32, is_idle: U8) -> Part:
    """The equations for the visits of the states that are neither idle nor exits. Also fills in `is_idle`."""
    size, rows = len(is_idle), np.append(0, np.cumsum(entering)).astype(np.int32)
    sources, probabilities = np.empty(rows[-1], np.int32), np.empty(rows[-1])
    terms = _turn(steps, rows, sources, probabilities, is_idle, np.empty(size + 1, np.int32))
    nodes, constants = np.arange(size + 1, dtype=np.int32), np.zeros(size)
    constants[0] = not is_idle[0]
    return Part(nodes, rows[:-1], sources, probabilities, nodes[:-1], constants, constants, is_idle, terms)


@kernel
def _turn(steps: _Steps, rows: I32, sources: I32, probabilities: F64, is_idle: U8, queue: I32) -> int:
    """Transpose the chain, mark the idle states, and empty their rows and the exits'. Returns the longest length."""
    size, found, done = len(is_idle), 0, 0
    for state in range(size + 1):
        queue[state] = rows[state]
    for state in range(size):
        for step in range(steps.rows[state], steps.rows[state + 1]):
            at = queue[steps.targets[step]]
            sources[at], probabilities[at] = state, steps.probabilities[steps.weights[step]]
            queue[steps.targets[step]] = at + 1
        is_idle[state] = not steps.is_exit(state)
    for state in range(size + 1):
        queue[found] = state
        found += steps.is_exit(state)
    while done < found:
        for source in sources[rows[queue[done]] : rows[queue[done] + 1]]:
            if is_idle[source]:
                is_idle[source], queue[found], found = 0, source, found + 1
        done += 1
    kept = longest = 0
    for state in range(size):
        first, rows[state] = rows[state], kept
        for at in range(first, first if is_idle[state] or steps.is_exit(state) else rows[state + 1]):
            sources[kept], probabilities[kept], kept = sources[at], probabilities[at], kept + 1
        longest = max(longest, kept - rows[state])
    rows[size] = kept
    return longest


def _solve(part: Part, sign: int, bounds: F64) -> None:
    task = Task(part, bounds[:-1], part.owners.copy(), float(sign), True, math.inf if sign > 0 else 0.0)
    space = space_for_elimination(part.size(), len(part.targets))
    # Elimination comes first, since sweeps would take long to cross a chain that has few cycles.
    is_solved = evaluate(part, task.picks, task.margin(0), task.values, space, _WORK_PER_STATE * part.size())
    outcome = SETTLED if is_solved and improve(task, 0)[0] == SETTLED else _iterate(task, _PATIENCE, space)
    if outcome == TOO_DENSE:
        from probta.mdp.floats.linear import iterate_with_scipy

        outcome = SETTLED if iterate_with_scipy(task, Kernel.__call__) else outcome
    if outcome != SETTLED:
        raise Undecided("floats cannot tell a cycle from one that is never left")


_iterate = kernel(iterate)
