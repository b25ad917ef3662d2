"""Markov decision processes (MDPs), and the answers to them. See docs/reference/mdp.md.

A run earns the reward of each row that it takes, and the payoff if it reaches `GOAL`. A state's value is the expected
earnings, at their greatest or least over schedulers. By default that is the greatest probability of reaching the goal.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple, Self, TypeAlias

from probta.logic import INFINITY, Extended
from probta.model.question import Direction, Feature

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Indices: TypeAlias = "Sequence[int] | NDArray[np.integer[Any]]"
"""Small models use lists, and so never pay for importing NumPy."""

GOAL = -1
"""The target at which a run ends and earns the payoff. It is no state of its own."""
LEVEL = 2**32
"""A rank divided by this, rounded down, is a level. See `Bounds`."""


def as_list(indices: Indices) -> list[int]:
    return indices.tolist() if hasattr(indices, "tolist") else list(map(int, indices))


@dataclass(frozen=True, eq=False)
class Mdp:
    """An MDP in compressed sparse rows, with one row per choice.

    A row may be empty or name a target twice. What a row lacks to 1 is lost: such a run stops short of the goal.
    A state with no choice behaves as if it had one empty row.
    """

    choices: Indices
    """State s has the rows from choices[s] up to choices[s + 1]."""
    rows: Indices
    """Row r has the transitions from rows[r] up to rows[r + 1]."""
    targets: Indices
    """For each transition a state, or `GOAL`."""
    weights: Indices
    """For each transition an index into `probabilities`."""
    probabilities: Sequence[Fraction]
    """All are positive."""
    rewards: Indices | None = None
    """For each row an index into `amounts`. None if no row has a reward."""
    amounts: Sequence[Extended] = ()
    """No amount is negative, and `INFINITY` is allowed."""
    payoff: Fraction = Fraction(1)
    """What `GOAL` pays. A payoff that is infinite or depends on the state goes into the rewards of the rows."""
    direction: Direction = "max"
    must_end: bool = False
    """A run that never reaches the goal earns ∞, whether it is lost or goes on for ever."""

    @property
    def size(self) -> int:
        return len(self.choices) - 1

    @property
    def features(self) -> Feature:
        """How the question goes beyond the greatest probability of reaching the goal."""
        features = Feature.NONE
        for feature, is_used in (
            (Feature.COST, self.rewards is not None and any(self.amounts)),
            (Feature.PAYOFF, self.payoff != 1),
            (Feature.MINIMUM, self.direction == "min"),
            (Feature.MUST_END, self.must_end),
        ):
            if is_used:
                features |= feature
        return features

    @property
    def ceiling(self) -> Extended:
        """No value exceeds this."""
        return INFINITY if self.features & (Feature.COST | Feature.MUST_END) else self.payoff

    @classmethod
    def build(
        cls,
        states: Iterable[Iterable[Iterable[tuple[Fraction, int]]]],
        rewards: Iterable[Extended] | None = None,
        *,
        payoff: Fraction = Fraction(1),
        direction: Direction = "max",
        must_end: bool = False,
    ) -> Mdp:
        """From each state's choices, each of them (probability, target) pairs. `rewards` has one for each row."""
        choices, rows, targets, weights = [0], [0], [], []
        numbers: dict[Fraction, int] = {}
        for state in states:
            for choice in state:
                for probability, target in choice:
                    if probability:
                        targets.append(target)
                        weights.append(numbers.setdefault(probability, len(numbers)))
                rows.append(len(targets))
            choices.append(len(rows) - 1)
        amounts: dict[Extended, int] = {}
        earned = None if rewards is None else [amounts.setdefault(reward, len(amounts)) for reward in rewards]
        if earned is not None and len(earned) != len(rows) - 1:
            raise ValueError(f"there are {len(rows) - 1} rows, but {len(earned)} rewards")
        return cls(choices, rows, targets, weights, tuple(numbers), earned, tuple(amounts), payoff, direction, must_end)

    def distributions(self) -> Iterator[list[dict[int, Fraction]]]:
        """Each state's choices as other tools want them: at least one, summing to 1, with ascending targets.

        Two absorbing states follow the others. State `size` is the goal, and the next one takes what is lost.
        """
        goal, lost = self.size, self.size + 1
        choices, rows, targets, weights = map(as_list, (self.choices, self.rows, self.targets, self.weights))

        @cache
        def lack(row: tuple[int, ...]) -> Fraction:
            return Fraction(1) - sum(self.probabilities[weight] for weight in row)

        def distribution(span: slice) -> dict[int, Fraction]:
            shares = {lost: rest} if (rest := lack(tuple(weights[span]))) else {}
            for target, weight in zip(targets[span], weights[span], strict=True):
                state, share = goal if target == GOAL else target, self.probabilities[weight]
                shares[state] = shares[state] + share if state in shares else share
            return dict(sorted(shares.items()))

        for first, last in pairwise(choices):
            spans = [slice(rows[row], rows[row + 1]) for row in range(first, last)]
            yield [distribution(span) for span in spans or [slice(0)]]
        yield [{goal: Fraction(1)}]
        yield [{lost: Fraction(1)}]

    def row_rewards(self) -> Iterator[Extended]:
        """The reward of each choice that `distributions` yields, in the same order."""
        for first, last in pairwise([*self.choices, self.choices[-1], self.choices[-1]]):
            if self.rewards is None or first == last:
                yield from [Fraction(0)] * max(1, int(last - first))
            else:
                yield from (self.amounts[reward] for reward in self.rewards[first:last])


class Values(NamedTuple):
    """The exact value of each state."""

    values: Sequence[Extended]
    strategy: Sequence[int]
    """For each state, which of its own choices to take (0 if it has none). This scheduler attains every value."""


class _Enclosure(NamedTuple):
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    strategy: NDArray[np.integer[Any]]
    """The scheduler: for each state, which of its own choices to take (0 if it has none)."""


class Bounds(_Enclosure):
    """Floats, possibly infinite, that enclose each state's value and carry their own proof.

    Each bound puts an obligation on rows of its state. For a maximum, `upper` does so on every row and `lower` on
    the scheduler's. For a minimum it is the other way round. So the scheduler attains the bound that it stands for.

    Let Σ be the row's reward plus the sum of probability times bound, where the bound of `GOAL` is the payoff.
    A row is *whole* if its probabilities add up to exactly 1. Under `must_end`, Σ is ∞ for any other row.
    A row *descends* if one of its targets is `GOAL` or has a smaller rank than its state.

    `upper[s]` is at least `Mdp.ceiling`, or one of these holds:
    - it is at least Σ + room;
    - the row has no reward and no target has a greater bound. Under `must_end` it is also whole and descends.

    A finite `lower[s]` is 0, or one of these holds:
    - Σ is ∞, or the bound is at most Σ - room;
    - the row is whole and no target has a smaller bound. Without `must_end` it also descends.

    If `lower[s]` is ∞, one of these holds:
    - the reward is ∞, or under `must_end` the row is not whole;
    - some target has the bound ∞ and a smaller level, which is rank // `LEVEL`;
    - the row is whole, and every target has the bound ∞ and the same level. Without `must_end` the row also has
      a reward or descends.

    No set of states that a run can stay in for ever can keep a strict margin, or descend, in all of its rows. That
    is the termination argument which a lower bound needs, and under `must_end` an upper bound instead.
    """

    ranks: NDArray[np.integer[Any]] | None = None
    """None stands for all 0. It is not part of the tuple, which unpacks into the other three."""

    def __new__(
        cls,
        lower: NDArray[np.float64],
        upper: NDArray[np.float64],
        strategy: NDArray[np.integer[Any]],
        ranks: NDArray[np.integer[Any]] | None = None,
    ) -> Self:
        bounds = super().__new__(cls, lower, upper, strategy)
        bounds.ranks = ranks
        return bounds

    def _replace(self, **changes: Any) -> Self:
        """Keeps the ranks, without which the other fields may lose their proof."""
        return type(self)(**{**self._asdict(), "ranks": self.ranks, **changes})


def room(total: Any, transitions: Any) -> Any:
    """The margin of `Bounds`: four times the worst rounding error of a row's sum, so a checker may add in any order."""
    return total * ((transitions + 2) * 2.0**-50) + 2.0**-990
