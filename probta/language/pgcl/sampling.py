"""Distributions as coins."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from probta.language.pgcl import exact
from probta.language.pgcl.core import HIDDEN, Code, Fork, Guard, Repeat, Step, While
from probta.logic import FALSE, Expectation, Formula, Ratio, Term, Var
from probta.model import Assign, Assume
from probta.model.labels import Pick

# Up to here each value of `unif` gets an assignment of its own, which keeps traces easy to read.
_LARGEST_LISTED_RANGE = 32

Stored = Term | Formula | int


class Sampler(NamedTuple):
    """Writes the code that draws a value for `variable`."""

    variable: Var
    at: int
    name: str | None = None
    """What traces call the variable, if that is not its own name."""

    def categorical(self, outcomes: Sequence[tuple[Stored, Fraction]]) -> Code:
        return self.mixture([(self.store(value), weight) for value, weight in outcomes])

    def mixture(self, outcomes: Sequence[tuple[Code, Fraction]]) -> Code:
        """A balanced tree of coins. The weights need not add up to 1."""
        outcomes = [outcome for outcome in outcomes if outcome[1]]
        if len(outcomes) == 1:
            return outcomes[0][0]
        left, right = outcomes[: len(outcomes) // 2], outcomes[len(outcomes) // 2 :]
        share = Fraction(sum(weight for _, weight in left), sum(weight for _, weight in outcomes))
        return self._coin(share, self.mixture(left), self.mixture(right))

    def varying_mixture(self, outcomes: Sequence[tuple[Code, Ratio]]) -> Code:
        """Each coin picks one outcome, given that the earlier ones were not picked. The weights add up to 1."""
        code, rest = outcomes[-1]
        for outcome, weight in reversed(outcomes[:-1]):
            rest += weight
            share = weight * exact.reciprocal(Expectation(rest))[0].ratio
            code = self._coin(share, outcome, code) if weight.constant != 0 else code
        return code

    def bernoulli(self, success: Fraction | Ratio) -> Code:
        if isinstance(success, Ratio):
            return self._coin(success, self.store(1), self.store(0))
        return self.categorical([(1, success), (0, 1 - success)])

    def unif(self, low: int, high: int) -> Code:
        count = high - low + 1
        if self.variable.sort == "nat" and low < 0:
            if high <= 0:
                return self.store(0)
            return self._coin(Fraction(1 - low, count), self.store(0), self.unif(1, high))
        if count <= _LARGEST_LISTED_RANGE:
            return self.categorical([(value, Fraction(1)) for value in range(low, high + 1)])
        return self.store(low) + self._add_below(count)

    def varying_unif(self, low: Term, high: Term, count: Var, text: str) -> Code:
        """Halve the `count` values that start at the variable, until one is left."""
        half = count // 2
        upper = [*self._add(half, "the upper half"), Step(self.at, Assign(count, count - half), "")]
        lower: Code = [Step(self.at, Assign(count, half), f"{self.name or self.variable} is in the lower half")]
        halve = Fork(self.at, Ratio(half, count), lower, upper, HIDDEN)
        start = [Step(self.at, Assign(count, high - low + 1), text), Step(self.at, Assign(self.variable, low), "")]
        return [*start, While(self.at, count > 1, [halve], HIDDEN, is_finite=True)]

    def binomial(self, trials: int, success: Fraction | Ratio) -> Code:
        if trials == 0 or (isinstance(success, Fraction) and success in (0, 1)):
            return self.store(trials if success == 1 else 0)
        return [*self.store(0), Repeat(self.at, trials, self._coin(success, self._add(1), []))]

    def varying_binomial(self, trials: Term, success: Fraction | Ratio, left: Var) -> Code:
        if isinstance(success, Fraction) and success in (0, 1):
            return self.store(trials * success.numerator)
        body = [*self._coin(success, self._add(1), []), Step(self.at, Assign(left, left - 1), "")]
        start = [Step(self.at, Assign(left, trials), ""), *self.store(0)]
        return [*start, While(self.at, left > 0, body, HIDDEN, is_finite=True)]

    def geometric(self, success: Fraction | Ratio) -> Code:
        if success == 0:
            return [Step(self.at, Assume(FALSE))]
        if isinstance(success, Ratio):
            return [*self.store(0), While(self.at, Ratio(1) - success, self._add(1), HIDDEN)]
        return self.store(0) if success == 1 else [*self.store(0), While(self.at, 1 - success, self._add(1))]

    def anything(self) -> Code:
        if self.variable.sort == "bool":
            return [Fork(self.at, None, self.store(1), self.store(0), HIDDEN)]
        return [Step(self.at, Pick(self.variable), self.name)]

    def store(self, value: Stored, shown: str | None = None) -> Code:
        label = Assign(self.variable, value)
        text = f"{self.name} := {shown or str(label).partition(' := ')[2]}" if self.name else None
        return [Step(self.at, label, text)]

    def _add_below(self, count: int) -> Code:
        """Add one of 0 .. count - 1, each as likely, with at most two coins for each bit of `count`."""
        if count == 1:
            return []
        if count % 2 == 1:
            return self._coin(Fraction(count - 1, count), self._add_below(count - 1), self._add(count - 1))
        return self._coin(Fraction(1, 2), [], self._add(count // 2)) + self._add_below(count // 2)

    def _coin(self, probability: Guard, left: Code, right: Code) -> Code:
        return [Fork(self.at, probability, left, right, (None, None) if isinstance(probability, Fraction) else HIDDEN)]

    def _add(self, amount: Term | int, place: str | None = None) -> Code:
        if place:
            text = f"{self.name or self.variable} is in {place}"
            return [Step(self.at, Assign(self.variable, self.variable + amount), text)]
        return self.store(self.variable + amount, f"{self.name} + {amount}")
