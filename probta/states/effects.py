"""The probability and the earnings of a transition. Many transitions share them, so each pair gets a number."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

from probta.analysis.blocks import VIOLATION, Outcome
from probta.errors import Undecided
from probta.logic import INFINITY, Const, Extended, Term, ite
from probta.model.problem import Problem
from probta.model.question import Feature

LARGEST_EXPONENT = 2**18
"""A power with a larger exponent has so many digits that each operation on it takes seconds."""


class Effect(NamedTuple):
    probability: Fraction
    reward: Extended
    """The probability times what the transition earns."""


class Rule(NamedTuple):
    """How an outcome's effect depends on the state."""

    terms: tuple[Term, ...]
    effect: Callable[[Sequence[int]], tuple[Fraction, Extended]]
    """Computes the probability and the reward from the values of the terms."""


class Effects:
    """If the quantity is a probability, no effect has a reward. Otherwise the payoff is part of the reward."""

    def __init__(self, problem: Problem, rational: Callable[..., Any] = Fraction) -> None:
        """`rational` makes the numbers, and may be a faster substitute for `Fraction`."""
        self.has_rewards = problem.ceiling == INFINITY
        self.listed: list[Effect] = []
        self.rule = cache(self._rule)
        self._can_vary = self.has_rewards or Feature.STATE_COINS in problem.features
        self.rational, self._numbers = rational, dict[Effect, int]()

    def compute_with(self, rational: Callable[..., Any]) -> None:
        """Make later effects with this substitute for `Fraction`."""
        self.rational, self.rule = rational, cache(self._rule)

    def number(self, outcome: Outcome, values: Sequence[int] = ()) -> int:
        """The position in `listed` of the outcome's effect, where the terms of its rule have these values."""
        effect = Effect(*self.rule(outcome).effect(values))
        if (number := self._numbers.setdefault(effect, len(self.listed))) == len(self.listed):
            self.listed.append(effect)
        return number

    def _rule(self, outcome: Outcome) -> Rule:
        rational, payoff = self.rational, outcome.payoff
        share, zero = rational(outcome.probability), rational(0)
        if not self._can_vary:
            return Rule((), lambda _: (share, zero))
        is_paid = self.has_rewards and outcome.target == VIOLATION
        ratios = [outcome.factor, outcome.cost, *([payoff.ratio] if is_paid else [])]
        terms = [term for ratio in ratios for term in (ratio.numerator, ratio.denominator)]
        if is_paid:
            terms.append(ite(payoff.infinite, 1, 0))
            terms += [term for k, _, power in payoff.exponentials for term in (k.numerator, k.denominator, power)]
        varying = tuple(dict.fromkeys(term for term in terms if not isinstance(term, Const)))
        constants = [term.value if isinstance(term, Const) else 0 for term in terms]
        positions = [varying.index(t) if t in varying else len(varying) + i for i, t in enumerate(terms)]

        def effect(values: Sequence[int]) -> tuple[Fraction, Extended]:
            known = [*values, *constants]
            above, below, cost, per, *rest = [known[position] for position in positions]
            probability, earned = share * rational(above, below), rational(cost, per) if cost else zero
            if is_paid:
                if rest[2]:
                    return probability, INFINITY
                earned += rational(*rest[:2])
                for at, (_, base, _) in zip(range(3, len(rest), 3), payoff.exponentials, strict=True):
                    if abs(rest[at + 2]) > LARGEST_EXPONENT:
                        raise Undecided("an exponent in the payoff is too large")
                    earned += rational(*rest[at : at + 2]) * rational(base) ** rest[at + 2]
            return probability, probability * earned if earned else zero

        return Rule(varying, effect)


def plus(one: Extended, other: Extended) -> Extended:
    """Python would turn a fraction into a float before adding ∞ to it, which fails for a large one."""
    return INFINITY if isinstance(one, float) or isinstance(other, float) else one + other
