"""The interface to a solver for maximum reachability in Markov decision processes."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from probta.interfaces.component import Component

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Indices: TypeAlias = "Sequence[int] | NDArray[np.integer[Any]]"
"""Small models use lists, and so never pay for importing NumPy."""

GOAL = -1
"""The target whose probability is asked for. It is no state of its own."""


@dataclass(frozen=True, eq=False)
class Mdp:
    """An MDP in compressed sparse rows, with one row per choice.

    A state may have no choice, and a row may be empty or name a target twice. What a row lacks to 1 is lost.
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

    @property
    def size(self) -> int:
        return len(self.choices) - 1

    @classmethod
    def build(cls, states: Iterable[Iterable[Iterable[tuple[Fraction, int]]]]) -> Mdp:
        """From each state's choices, each of them (probability, target) pairs."""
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
        return cls(choices, rows, targets, weights, tuple(numbers))

    def distributions(self) -> Iterator[list[dict[int, Fraction]]]:
        """Each state's choices as other tools want them: at least one, summing to 1, with ascending targets.

        Two absorbing states follow the others. State `size` is the goal, and the next one takes what is lost.
        """
        goal, lost = self.size, self.size + 1
        choices, rows, targets, weights = (
            [int(index) for index in indices] for indices in (self.choices, self.rows, self.targets, self.weights)
        )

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


class Values(NamedTuple):
    """The exact maximum for each state."""

    values: Sequence[Fraction]
    strategy: Sequence[int]
    """For each state, which of its own choices to take (0 if it has none). It attains every value."""


class Bounds(NamedTuple):
    """Floats that enclose the maximum for each state, and carry their own proof.

    Let Σ be the sum over a row of probability times bound, with 1 for the goal, and let `room` be as below.

    - `upper[s]` is 1, or for every row of s it is at least Σ + room or at least the bound of each target.
    - `lower[s]` is 0, or it is at most Σ - room for the strategy's row. That margin rules out a strategy
      that circles for ever.
    """

    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    strategy: NDArray[np.integer[Any]]
    """For each state, which of its own choices to take (0 if it has none). It attains at least `lower`."""


def room(total: Any, transitions: Any) -> Any:
    """Four times the most that floats lose on a row's sum, so that a checker can add it up in any order."""
    return total * ((transitions + 2) * 2.0**-50) + 2.0**-990


class MdpSolver(Component):
    """The maximum, over strategies, of the probability of reaching the goal."""

    @abstractmethod
    def bounds(self, mdp: Mdp) -> Bounds:
        """Rigorous and fast. The bounds may be wide where floats cannot do better; then ask `exact`."""

    @abstractmethod
    def exact(self, mdp: Mdp) -> Values: ...
