"""Exact values from Storm's rational engine."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from functools import cache
from typing import Any

import stormpy
from gmpy2 import mpq

from probta.interfaces.mdp import Mdp, Values
from probta.logic import INFINITY
from probta.provisional import attaining, fraction
from probta_backends.mdp.storm.library import model_from, parsed, query_for, quietly

_ONE = Fraction(1)


def exact_values(mdp: Mdp) -> Values:
    with quietly():
        result = stormpy.model_checking(
            _model(mdp), parsed(query_for(mdp)), extract_scheduler=True, environment=stormpy.environments.exact()
        )
        found = (result.get_value(state) for state in range(mdp.size))
        values = [INFINITY if isinstance(value, float) else fraction(mpq(str(value))) for value in found]
        if not result.has_scheduler():  # Storm gives no scheduler for the greatest total reward.
            return Values(values, attaining(mdp, values))
        scheduler = result.get_scheduler()
        return Values(values, [scheduler.get_choice(state).get_deterministic_choice() for state in range(mdp.size)])


def _model(mdp: Mdp) -> Any:
    # Numbers cross as text through gmpy2, because Python's own conversion refuses long ones.
    rational = cache(lambda p: stormpy.Rational(str(mpq(p.numerator, p.denominator))))
    groups: list[int] = []
    rewards: list[Any] = []
    entries: list[tuple[int, int, Any]] = []
    for choices in _states(mdp):
        groups.append(len(rewards))
        for reward, distribution in choices:
            entries += ((len(rewards), target, rational(p)) for target, p in distribution.items())
            rewards.append(rational(reward))
    return model_from(stormpy.Rational, groups, list(zip(*entries, strict=True)), rewards, mdp.size)


def _states(mdp: Mdp) -> Iterator[list[tuple[Any, dict[int, Fraction]]]]:
    """The payoff becomes a reward. Storm has no infinite reward, so such a row leads to a state that earns for ever."""
    goal, rewards, endless = mdp.size, mdp.row_rewards(), (_ONE, {mdp.size + 2: _ONE})
    for state, choices in enumerate(mdp.distributions()):
        yield [
            endless
            if reward == INFINITY
            else (reward + mdp.payoff * choice[goal] if goal in choice and state != goal else reward, choice)
            for choice, reward in zip(choices, rewards, strict=False)
        ]
    yield [endless]
