"""The probability and the earnings of a transition. Many transitions share them, so each pair gets a number."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from probta.analysis.blocks import VIOLATION, Outcome
from probta.errors import Undecided
from probta.logic import INFINITY, Const, Extended, Ratio, Term, ite
from probta.model.problem import Problem
from probta.model.question import Feature

_NOTHING = Fraction(0)
LARGEST_EXPONENT = 2**18
"""A power with a larger exponent has so many digits that each operation on it takes seconds."""


class Effect(NamedTuple):
    probability: Fraction
    reward: Extended
    """The probability times what the transition earns."""


class Effects:
    """If the quantity is a probability, no effect has a reward. Otherwise the payoff is part of the reward."""

    def __init__(self, problem: Problem) -> None:
        self.has_rewards = problem.ceiling == INFINITY
        self._can_vary = self.has_rewards or Feature.STATE_COINS in problem.features
        self.listed: list[Effect] = []
        self._numbers: dict[Effect, int] = {}

    def terms(self, outcome: Outcome) -> tuple[Term, ...]:
        """The terms on whose values the outcome's effect depends."""
        if not self._can_vary:
            return ()
        ratios, terms = [outcome.factor, outcome.cost], list[Term]()
        if outcome.target == VIOLATION:
            payoff = outcome.payoff
            ratios += [payoff.ratio, *(power.coefficient for power in payoff.exponentials)]
            terms += [ite(payoff.infinite, 1, 0), *(power.exponent for power in payoff.exponentials)]
        terms += [term for ratio in ratios for term in (ratio.numerator, ratio.denominator)]
        return tuple(dict.fromkeys(term for term in terms if not isinstance(term, Const)))

    def number(self, outcome: Outcome, values: Sequence[int] = ()) -> int:
        """The position in `listed` of the outcome's effect, where its `terms` have these values."""
        effect = self._effect(outcome, values) if self._can_vary else Effect(outcome.probability, _NOTHING)
        if (number := self._numbers.setdefault(effect, len(self.listed))) == len(self.listed):
            self.listed.append(effect)
        return number

    def _effect(self, outcome: Outcome, values: Sequence[int]) -> Effect:
        known = dict(zip(self.terms(outcome), values, strict=True))

        def whole(term: Term) -> int:
            return term.value if isinstance(term, Const) else known[term]

        def exact(ratio: Ratio) -> Fraction:
            return Fraction(whole(ratio.numerator), whole(ratio.denominator))

        probability = outcome.probability * exact(outcome.factor)
        reward: Extended = probability * exact(outcome.cost)
        if self.has_rewards and outcome.target == VIOLATION:
            payoff = outcome.payoff
            if whole(ite(payoff.infinite, 1, 0)):
                reward = INFINITY
            elif any(abs(whole(power.exponent)) > LARGEST_EXPONENT for power in payoff.exponentials):
                raise Undecided("an exponent in the payoff is too large")
            else:
                powers = (exact(k) * base ** whole(exponent) for k, base, exponent in payoff.exponentials)
                reward += probability * sum(powers, exact(payoff.ratio))
        return Effect(probability, reward)


def plus(one: Extended, other: Extended) -> Extended:
    """Python would turn a fraction into a float before adding ∞ to it, which fails for a large one."""
    return INFINITY if isinstance(one, float) or isinstance(other, float) else one + other
