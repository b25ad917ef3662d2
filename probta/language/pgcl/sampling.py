"""Distributions as coins."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from probta.language.pgcl.core import Code, Fork, Repeat, Step, While
from probta.logic import FALSE, Formula, Term, Var
from probta.model import Assign, Assume

# Up to here each value of `unif` gets an assignment of its own, which keeps traces easy to read.
_LARGEST_LISTED_RANGE = 32


class Sampler(NamedTuple):
    """Writes the code that draws a value for `variable`."""

    variable: Var
    at: int

    def categorical(self, outcomes: Sequence[tuple[Term | Formula | int, Fraction]]) -> Code:
        """A balanced tree of coins. The weights need not add up to 1."""
        outcomes = [outcome for outcome in outcomes if outcome[1]]
        if len(outcomes) == 1:
            return self._store(outcomes[0][0])
        left, right = outcomes[: len(outcomes) // 2], outcomes[len(outcomes) // 2 :]
        share = Fraction(sum(weight for _, weight in left), sum(weight for _, weight in outcomes))
        return self._coin(share, self.categorical(left), self.categorical(right))

    def bernoulli(self, success: Fraction) -> Code:
        return self.categorical([(1, success), (0, 1 - success)])

    def unif(self, low: int, high: int) -> Code:
        count = high - low + 1
        if self.variable.sort == "nat" and low < 0:
            if high <= 0:
                return self._store(0)
            return self._coin(Fraction(1 - low, count), self._store(0), self.unif(1, high))
        if count <= _LARGEST_LISTED_RANGE:
            return self.categorical([(value, Fraction(1)) for value in range(low, high + 1)])
        return self._store(low) + self._add_below(count)

    def binomial(self, trials: int, success: Fraction) -> Code:
        if trials == 0 or success in (0, 1):
            return self._store(int(trials * success))
        return [*self._store(0), Repeat(self.at, trials, self._coin(success, self._add(1), []))]

    def geometric(self, success: Fraction) -> Code:
        if success == 0:
            return [Step(self.at, Assume(FALSE))]
        return self._store(0) if success == 1 else [*self._store(0), While(self.at, 1 - success, self._add(1))]

    def _add_below(self, count: int) -> Code:
        """Add one of 0 .. count - 1, each as likely, with at most two coins for each bit of `count`."""
        if count == 1:
            return []
        if count % 2 == 1:
            return self._coin(Fraction(count - 1, count), self._add_below(count - 1), self._add(count - 1))
        return self._coin(Fraction(1, 2), [], self._add(count // 2)) + self._add_below(count // 2)

    def _coin(self, probability: Fraction, left: Code, right: Code) -> Code:
        return [Fork(self.at, probability, left, right)]

    def _add(self, amount: int) -> Code:
        return self._store(self.variable + amount)

    def _store(self, value: Term | Formula | int) -> Code:
        return [Step(self.at, Assign(self.variable, value))]
