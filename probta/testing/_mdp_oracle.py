"""Generated MDPs, and judges of a backend's answers that use nothing but exact arithmetic."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise, product
from random import Random
from typing import NamedTuple

from hypothesis import strategies as st

from probta._graphs import components, leading_to
from probta.interfaces.mdp import GOAL, LEVEL, Bounds, Mdp, Values, room
from probta.logic import INFINITY, Extended
from probta.model import Feature

_EXTREME = (1, 1, 1, 10**6, 10**12, 10**15, 10**17, 10**160, 10**400)
_FLOOR = Fraction(room(0.0, 0))
_ZERO = Fraction(0)


@st.composite
def mdps(draw: st.DrawFn, most: int = 5, extreme: bool = False, features: Feature = Feature.NONE) -> Mdp:
    """Small MDPs rich in end components and ties. Extreme ones have numbers that floats cannot hold."""
    return random_mdp(draw(st.randoms(use_true_random=True)), draw(st.integers(1, most)), extreme, features)


def random_mdp(random: Random, size: int, extreme: bool, features: Feature) -> Mdp:
    must_end = Feature.MUST_END in features
    losing = 0.03 if must_end else random.choice((0.1, 1, 1))
    counts = [0 if random.random() < losing / 7 else random.choice((1, 1, 2, 2, 2, 3)) for _ in range(size)]
    states = [[_random_row(random, size, extreme, losing) for _ in range(count)] for count in counts]
    rewards = [_random_reward(random, extreme) for _ in range(sum(counts))] if Feature.COST in features else None
    mdp = Mdp.build(states, rewards, direction="min" if Feature.MINIMUM in features else "max", must_end=must_end)
    return replace(mdp, payoff=Fraction(random.choice((0, 0, 1, 7)), 3)) if Feature.PAYOFF in features else mdp


def _random_row(random: Random, size: int, extreme: bool, losing: float) -> list[tuple[Fraction, int]]:
    exits = random.random() < 0.4
    targets = [random.randrange(size) for _ in range(random.choice((0, 1, 2) if exits else (1, 1, 2, 3)))]
    targets += [GOAL] * exits
    shares = [random.choice(_EXTREME) if extreme else random.randint(1, 3) for _ in targets]
    total = sum(shares) + (random.random() < losing * (0.8 if exits else 0.1))
    return [(Fraction(share, total), target) for share, target in zip(shares, targets, strict=True)]


def _random_reward(random: Random, extreme: bool) -> Extended:
    if (chance := random.random()) < 0.6:
        return INFINITY if chance < 0.02 else _ZERO
    return Fraction(random.choice(_EXTREME), random.choice(_EXTREME)) if extreme else Fraction(random.randint(1, 4), 3)


class _Row(NamedTuple):
    steps: list[tuple[Fraction, int]]
    reward: Extended
    """It is ∞ if the row loses probability where runs must end."""
    is_whole: bool

    @property
    def targets(self) -> list[int]:
        return [target for _, target in self.steps]

    def expected(self, values: Sequence[Extended]) -> Extended:
        """The last value is that of `GOAL`."""
        if INFINITY in (self.reward, *(values[target] for target in self.targets)):
            return INFINITY
        return sum((p * values[target] for p, target in self.steps), self.reward)


def _choices(mdp: Mdp) -> list[list[_Row]]:
    """A state with no choice gets an empty one."""

    def row(steps: list[tuple[Fraction, int]], reward: Extended) -> _Row:
        is_whole = sum(p for p, _ in steps) == 1
        return _Row(steps, INFINITY if mdp.must_end and not is_whole else reward, is_whole)

    transitions = [(mdp.probabilities[w], int(t)) for w, t in zip(mdp.weights, mdp.targets, strict=True)]
    rows = [
        row(transitions[first:last], _ZERO if mdp.rewards is None else mdp.amounts[mdp.rewards[number]])
        for number, (first, last) in enumerate(pairwise(mdp.rows))
    ]
    return [rows[first:last] or [row([], _ZERO)] for first, last in pairwise(mdp.choices)]


def _reaching(chain: Sequence[_Row], aims: Iterable[int]) -> set[int]:
    return leading_to(aims, ((state, target) for state, row in enumerate(chain) for target in row.targets))


def _classify(mdp: Mdp, chain: Sequence[_Row]) -> tuple[set[int], set[int]]:
    """The states of a Markov chain that earn ∞, and those that earn a finite amount other than 0."""
    endless = [state for state, row in enumerate(chain) if row.reward == INFINITY]
    for component in components(range(len(chain)), lambda state: set(chain[state].targets) - {GOAL}):
        rows, members = [chain[state] for state in component], set(component)
        is_closed = all(row.is_whole and members.issuperset(row.targets) for row in rows)
        if is_closed and (mdp.must_end or any(row.reward for row in rows)):
            endless += component
    infinite = _reaching(chain, endless)
    earning = [state for state, row in enumerate(chain) if row.reward or (mdp.payoff and GOAL in row.targets)]
    return infinite, _reaching(chain, earning) - infinite


def _chain_values(mdp: Mdp, chain: Sequence[_Row]) -> list[Extended]:
    """Gauss-Jordan elimination, with the constants in the last column."""
    size, (infinite, earning) = len(chain), _classify(mdp, chain)
    matrix = [[Fraction(column == state) for column in range(size + 1)] for state in range(size)]
    for state in earning:
        matrix[state][-1] = Fraction(chain[state].reward)
        for p, target in chain[state].steps:
            matrix[state][target] += p * mdp.payoff if target == GOAL else -p
    for pivot in earning:
        matrix[pivot] = [entry / matrix[pivot][pivot] for entry in matrix[pivot]]
        for state in earning:
            if state != pivot and (factor := matrix[state][pivot]):
                matrix[state] = [a - factor * b for a, b in zip(matrix[state], matrix[pivot], strict=True)]
    return [INFINITY if state in infinite else row[-1] for state, row in enumerate(matrix)]


def brute_force(mdp: Mdp) -> list[Extended]:
    """The best of all memoryless schedulers."""
    best = max if mdp.direction == "max" else min
    return [best(each) for each in zip(*(_chain_values(mdp, c) for c in product(*_choices(mdp))), strict=True)]


def assert_exact(mdp: Mdp, answer: Values) -> None:
    """The values solve Bellman's equations, and the scheduler attains them.

    That makes a maximum right. A minimum could still be too high where another scheduler avoids ∞ or stays for
    nothing, which a comparison with `bounds` shows.
    """
    values, scheduler = answer
    assert len(values) == len(scheduler) == mdp.size
    chain, after, best = [], [*values, mdp.payoff], max if mdp.direction == "max" else min
    for state, rows in enumerate(_choices(mdp)):
        value = values[state]
        assert value == INFINITY or (isinstance(value, Fraction) and isinstance(value.numerator, int))
        assert 0 <= scheduler[state] < len(rows)
        chain.append(rows[scheduler[state]])
        assert value == best(row.expected(after) for row in rows), f"state {state} is no fixed point"
        assert value == chain[state].expected(after), f"the choice in state {state} is not optimal"
    infinite, earning = _classify(mdp, chain)
    assert infinite == {state for state, value in enumerate(values) if value == INFINITY}, "the scheduler differs on ∞"
    assert earning == {state for state, value in enumerate(values) if 0 < value < INFINITY}, "the scheduler stalls"


def assert_bounds(
    mdp: Mdp, bounds: Bounds, values: Sequence[Extended] | None = None, width: float | None = None
) -> None:
    """The bounds meet the obligations of `Bounds`, enclose the values, and are within the relative width."""
    assert len(bounds.lower) == len(bounds.upper) == len(bounds.strategy) == mdp.size
    proof, ceiling = _Proof(mdp, bounds), mdp.ceiling
    for state, rows in enumerate(_choices(mdp)):
        low, high = proof.lower[state], proof.upper[state]
        assert 0 <= low <= high and (high <= 1 or mdp.features)
        assert 0 <= bounds.strategy[state] < len(rows)
        chosen = [rows[bounds.strategy[state]]]
        below, above = (chosen, rows) if mdp.direction == "max" else (rows, chosen)
        assert low == 0 or all(proof.holds_below(state, row) for row in below), f"lower[{state}] is not proved"
        assert high >= ceiling or all(proof.holds_above(state, row) for row in above), f"upper[{state}] is not proved"
        assert values is None or low <= values[state] <= high
        if width is not None and low != high:
            assert high < INFINITY and high - low <= width * high + 1e-280, f"state {state} is too wide"


class _Proof:
    def __init__(self, mdp: Mdp, bounds: Bounds) -> None:
        def exactly(side: Iterable[float]) -> list[Extended]:
            return [*(INFINITY if bound == INFINITY else Fraction(bound) for bound in side), mdp.payoff]

        self.must_end, self.lower, self.upper = mdp.must_end, exactly(bounds.lower), exactly(bounds.upper)
        self.ranks = [0] * mdp.size if bounds.ranks is None else bounds.ranks.tolist()

    def descends(self, state: int, row: _Row) -> bool:
        return any(target == GOAL or self.ranks[target] < self.ranks[state] for target in row.targets)

    def holds_above(self, state: int, row: _Row) -> bool:
        bound = self.upper[state]
        is_flat = not row.reward and all(self.upper[target] <= bound for target in row.targets)
        return (is_flat and (not self.must_end or self.descends(state, row))) or bound >= _moved(row, self.upper, 1)

    def holds_below(self, state: int, row: _Row) -> bool:
        bound = self.lower[state]
        is_flat = row.is_whole and all(self.lower[target] >= bound for target in row.targets)
        if bound < INFINITY:
            return (is_flat and (self.must_end or self.descends(state, row))) or bound <= _moved(row, self.lower, -1)
        level = self.ranks[state] // LEVEL
        levels = {self.ranks[target] // LEVEL for target in row.targets if self.lower[target] == INFINITY}
        if row.reward == INFINITY or any(other < level for other in levels):
            return True
        return is_flat and levels == {level} and (self.must_end or row.reward > 0 or self.descends(state, row))


def _moved(row: _Row, bound: Sequence[Extended], side: int) -> Extended:
    """The row's sum, with the room added or taken away."""
    if (total := row.expected(bound)) == INFINITY:
        return total
    return total + side * (total * Fraction(room(1.0, len(row.steps))) + _FLOOR)
