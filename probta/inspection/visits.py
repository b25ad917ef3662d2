"""Bounds on how often a run visits each state of a chain. `kernel/flow.py` says what they must satisfy."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from fractions import Fraction
from itertools import pairwise
from typing import Any

import gmpy2
import numpy as np

from probta._graphs import components, leading_to
from probta.errors import Undecided
from probta.inspection.chains import Chain
from probta.jit import F64, I32, U8, kernel
from probta.mdp.exact.numbers import fraction

_LONGEST_BITS, _KEPT_BITS = 2_000, 96
"""A longer fraction is rounded. Unlike a float it cannot underflow, as it would after hundreds of observations."""
_MOST_SWEEPS, _MOST_FACTORED = 40, 1_500_000
_TINY = 2.0**-1000
"""Added to every upper bound and taken from every lower one, to make up for underflow."""


def in_fractions(chain: Chain, most_steps: float) -> dict[str, Any]:
    """The fields of an item. Raises `Undecided` if cycles take more steps of elimination than that."""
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
    """The fields of an item. Each bound solves the chain's equations with a margin for the kernel's rounding."""
    size, rows, targets = chain.size, chain.rows, chain.targets
    shares = np.array([float(probability) for probability in chain.probabilities])[chain.weights]
    margin, order = (np.bincount(targets, minlength=size)[:size] + 8) * 2.0**-50, np.arange(size, dtype=np.int32)
    if not (is_sorted := _only_leads_on(rows, targets)):
        _sort_topologically(rows, targets, rows[:-1].copy(), np.zeros(size, np.uint8), np.empty_like(order), order)
    fields: dict[str, Any] = {"idle": np.zeros(size, np.int8)}
    for side, sign in (("lower", -1), ("upper", 1)):
        scale, source = 1 + sign * margin, np.full(size, sign * _TINY)
        source[0], visits, inflow = 1, np.zeros(size), np.zeros(size + 1)
        sweeps = (_sweep(order, rows, targets, shares, scale, source, inflow, visits) for _ in range(_MOST_SWEEPS))
        if any(change <= 2.0**-52 or is_sorted for change in sweeps) and visits.max() < 1 / _TINY:
            fields[side] = visits
        else:
            fields["idle"], solve = _factored(chain, shares, scale)
            fields[side] = np.maximum(solve(scale * source), 0)
    return fields


@kernel
def _only_leads_on(rows: I32, targets: I32) -> int:
    """Then one sweep is enough, and it reads memory in order."""
    for state in range(len(rows) - 1):
        for target in targets[rows[state] : rows[state + 1]]:
            if target < state:
                return 0
    return 1


@kernel
def _sort_topologically(rows: I32, targets: I32, following: I32, is_seen: U8, stack: I32, order: I32) -> None:
    """The reverse of the order in which a depth-first search from state 0 is done with the states."""
    left = len(order)
    height = 0
    stack[0] = 0
    is_seen[0] = 1
    while height >= 0:
        state = stack[height]
        if following[state] == rows[state + 1]:
            left -= 1
            order[left] = state
            height -= 1
        else:
            target = targets[following[state]]
            following[state] += 1
            if target < len(order) and not is_seen[target]:
                is_seen[target] = 1
                height += 1
                stack[height] = target


@kernel
def _sweep(
    order: I32, rows: I32, targets: I32, shares: F64, scale: F64, source: F64, inflow: F64, visits: F64
) -> float:
    """One round of Gauss-Seidel. Returns the greatest relative change."""
    change = 0.0
    for state in order:
        staying = 0.0
        for step in range(rows[state], rows[state + 1]):
            staying += shares[step] if targets[step] == state else 0.0
        count = max(scale[state] * (source[state] + inflow[state]) / max(1 - scale[state] * staying, _TINY), 0.0)
        change = max(change, abs(count - visits[state]) / max(count, _TINY))
        visits[state] = count
        inflow[state] = 0.0
        for step in range(rows[state], rows[state + 1]):
            inflow[targets[step]] += 0.0 if targets[step] == state else count * shares[step]
    return change


def _factored(chain: Chain, shares: Any, scale: Any) -> tuple[Any, Callable[[Any], Any]]:
    """For cycles on which sweeps are slow: the idle states, and a function that solves for a right-hand side."""
    if chain.size > _MOST_FACTORED:
        raise Undecided(f"there are cycles among more than {_MOST_FACTORED:,} states")
    from scipy import sparse
    from scipy.sparse import csgraph, linalg

    size, rows = chain.size, np.append(chain.rows, chain.rows[-1])
    entering = sparse.csr_array((shares, chain.targets, rows), shape=(size + 1, size + 1)).T.tocsr()
    exits = np.flatnonzero(np.diff(rows) == 0)
    is_moving = np.isfinite(csgraph.dijkstra(entering, indices=exits, unweighted=True, min_only=True)[:size])
    matrix = sparse.eye_array(size) - sparse.diags_array(scale * is_moving) @ entering[:size, :size]
    try:
        # Without pivoting, every entry of the solution is accurate, and not only the large ones.
        factors = linalg.splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError as error:
        raise Undecided("floats cannot tell a cycle from one that is never left") from error

    def solve(right: Any) -> Any:
        guess = factors.solve(right)
        return (guess + factors.solve(right - matrix @ guess)) * is_moving

    return (~is_moving).astype(int), solve
