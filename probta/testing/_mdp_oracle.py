"""Generated MDPs, and judges of a backend's answers that use nothing but exact arithmetic."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise, product
from random import Random
from typing import TypeAlias

from hypothesis import strategies as st

from probta.interfaces.mdp import GOAL, Bounds, Mdp, Values, room

_Row: TypeAlias = list[tuple[Fraction, int]]

_EXTREME = (1, 1, 1, 10**6, 10**12, 10**15, 10**17, 10**160, 10**400)
_FLOOR = Fraction(room(0.0, 0))


@st.composite
def mdps(draw: st.DrawFn, most: int = 5, extreme: bool = False) -> Mdp:
    """Small MDPs rich in end components and ties. Extreme ones have probabilities that floats cannot hold."""
    random = draw(st.randoms(use_true_random=True))
    size = draw(st.integers(1, most))
    return Mdp.build(
        [_random_row(random, size, extreme) for _ in range(random.choice((0, 1, 1, 2, 2, 2, 3)))] for _ in range(size)
    )


def _random_row(random: Random, size: int, extreme: bool) -> _Row:
    exits = random.random() < 0.4
    targets = [random.randrange(size) for _ in range(random.choice((0, 1, 2) if exits else (1, 1, 2, 3)))]
    targets += [GOAL] * exits
    shares = [random.choice(_EXTREME) if extreme else random.randint(1, 3) for _ in targets]
    total = sum(shares) + (random.random() < (0.8 if exits else 0.1))
    return [(Fraction(share, total), target) for share, target in zip(shares, targets, strict=True)]


def _choices(mdp: Mdp) -> list[list[_Row]]:
    """A state with no choice gets an empty one."""
    transitions = [(mdp.probabilities[w], int(t)) for w, t in zip(mdp.weights, mdp.targets, strict=True)]
    rows = [transitions[first:last] for first, last in pairwise(mdp.rows)]
    return [rows[first:last] or [[]] for first, last in pairwise(mdp.choices)]


def _expected(row: _Row, values: Sequence[Fraction]) -> Fraction:
    return sum((p if target == GOAL else p * values[target] for p, target in row), Fraction(0))


def _arriving(chain: Sequence[_Row]) -> list[int]:
    """The states from which a Markov chain can reach the goal."""
    sources: dict[int, list[int]] = {}
    for state, row in enumerate(chain):
        for _, target in row:
            sources.setdefault(target, []).append(state)
    queue, seen = [GOAL], {GOAL}
    for target in queue:
        queue += set(sources.get(target, ())) - seen
        seen.update(sources.get(target, ()))
    return queue[1:]


def _chain_values(chain: Sequence[_Row]) -> list[Fraction]:
    """Gauss-Jordan elimination, with the constants in the last column."""
    size, arriving = len(chain), _arriving(chain)
    matrix = [[Fraction(column == state) for column in range(size + 1)] for state in range(size)]
    for state in arriving:
        for p, target in chain[state]:
            matrix[state][target] += p if target == GOAL else -p
    for pivot in arriving:
        matrix[pivot] = [entry / matrix[pivot][pivot] for entry in matrix[pivot]]
        for state in arriving:
            if state != pivot and (factor := matrix[state][pivot]):
                matrix[state] = [a - factor * b for a, b in zip(matrix[state], matrix[pivot], strict=True)]
    return [row[-1] for row in matrix]


def brute_force(mdp: Mdp) -> list[Fraction]:
    """The best of all memoryless strategies."""
    return [max(values) for values in zip(*map(_chain_values, product(*_choices(mdp))), strict=True)]


def assert_exact(mdp: Mdp, answer: Values) -> None:
    """The values solve Bellman's equations, and the strategy attains them. So they are the maxima."""
    values, strategy = answer
    assert len(values) == len(strategy) == mdp.size
    chain = []
    for state, rows in enumerate(_choices(mdp)):
        assert isinstance(values[state], Fraction) and isinstance(values[state].numerator, int)
        assert 0 <= strategy[state] < len(rows)
        chain.append(rows[strategy[state]])
        assert values[state] == max(_expected(row, values) for row in rows), f"state {state} is no fixed point"
        assert values[state] == _expected(chain[state], values), f"the choice in state {state} is not optimal"
    assert set(_arriving(chain)) == {state for state, value in enumerate(values) if value}, "the strategy stalls"


def assert_bounds(
    mdp: Mdp, bounds: Bounds, values: Sequence[Fraction] | None = None, width: float | None = None
) -> None:
    """The bounds keep the contract of `Bounds`, enclose the values, and are within the relative width."""
    assert len(bounds.lower) == len(bounds.upper) == len(bounds.strategy) == mdp.size
    lower, upper = ([Fraction(bound) for bound in side.tolist()] for side in bounds[:2])
    ceiling = [*upper, Fraction(1)]
    for state, rows in enumerate(_choices(mdp)):
        low, high = lower[state], upper[state]
        assert 0 <= low <= high <= 1
        assert 0 <= bounds.strategy[state] < len(rows)
        assert low == 0 or low <= _with_room(rows[bounds.strategy[state]], lower, -1), f"lower[{state}] lacks room"
        for row in rows:
            dominates = all(high >= ceiling[target] for _, target in row)
            assert high == 1 or dominates or high >= _with_room(row, upper, 1), f"upper[{state}] lacks room"
        assert values is None or low <= values[state] <= high
        assert width is None or float(high - low) <= width * float(high) + 1e-280, f"state {state} is too wide"


def _with_room(row: _Row, bound: Sequence[Fraction], side: int) -> Fraction:
    total = _expected(row, bound)
    return total + side * (total * Fraction(room(1.0, len(row))) + _FLOOR)
