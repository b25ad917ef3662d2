"""Builds a property's rewards and bounds into the moves.

A reward becomes a cost on destinations, and a bound becomes a counter: for `F<=10 done`, each move also does
`steps' := steps' + 1`, the goal is `done & steps' <= 10`, and a run goes on only while `steps' < 10`.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from probta.language.network.model import (
    NOWHERE,
    ZERO,
    Bound,
    Command,
    Destination,
    Fault,
    Memory,
    Move,
    Network,
    Property,
    Reward,
    undefined,
)
from probta.language.network.values import Number, Value, as_ratio, compare, total
from probta.language.source import Unsupported
from probta.logic import FALSE, TRUE, Const, Formula, Interval, Term, Var, all_of, any_of, between, equal, ite

NEGATIVE_REWARD = "a reward is negative, which is not supported"
_STEPS = Reward(NOWHERE, Value(Const(1)))


class Monitored(NamedTuple):
    network: Network
    goal: Formula
    going: Formula
    """Where the goal does not hold, a run goes on in these states."""
    idle: Move | None
    """The step that a deadlock takes. None if standing still can never help a run to earn or to reach the goal."""


class _Counter(NamedTuple):
    variable: Var
    reward: Reward
    scale: int
    """The counter holds this multiple of the reward, which is whole."""
    low: int
    high: int | None


def monitored(network: Network, prop: Property) -> Monitored:
    counters = [_counter(bound, index) for index, bound in enumerate(prop.bounds)]
    goal = all_of([prop.goal.formula(prop.at), *(between(c.variable, c.low or None, c.high) for c in counters)])
    going = prop.stay.formula(prop.at)
    for bound, counter in zip(prop.bounds, counters, strict=True):
        if counter.high is not None:
            going &= counter.variable <= counter.high - (bound.reward is None)
    faults = [*undefined(prop.goal, "the property", prop.at), *undefined(prop.stay, "the property", prop.at)]
    if prop.payoff is not None:
        faults += [fault._replace(condition=fault.condition & goal) for fault in _faults(prop.payoff, prop.at)]
    waiting_counts = any(counter.low for counter in counters) or not (prop.is_probability or prop.must_end)
    own: dict[Var, Interval] = {counter.variable: (0, None) for counter in counters}
    if prop.memory is not None:
        own[prop.memory.variable], waiting_counts = (0, prop.memory.size - 1), True
    network = replace(
        network,
        box={**network.box, **own},
        initial=all_of([network.initial, *(equal(variable, 0) for variable in own)]),
        moves=tuple(_earning(move, prop.cost, counters, prop.memory) for move in network.moves),
        faults=(*network.faults, *faults),
    )
    idle = _earning(Move("", ()), prop.cost, counters, prop.memory) if waiting_counts else None
    return Monitored(network, goal, going, idle)


def _counter(bound: Bound, index: int) -> _Counter:
    name = "steps" if bound.reward is None else "reward"
    return _Counter(Var(f"{name}'{index or ''}"), bound.reward or _STEPS, *counted_range(bound))


def counted_range(bound: Bound) -> tuple[int, int, int | None]:
    """A multiple of the reward that is always whole, and the least and greatest such number within the bound."""
    reward = bound.reward or _STEPS
    scale = 1
    for amount in (reward.in_state, *reward.on_move.values(), *reward.on_destination.values()):
        ratio = as_ratio(amount.number(reward.at))
        if ratio.numerator.is_real:
            raise Unsupported("a bound on a reward that --range leaves open is not supported", reward.at)
        denominator = ratio.denominator
        if not isinstance(denominator, Const):
            raise Unsupported("a bound on a reward that divides by a variable is not supported", reward.at)
        scale = math.lcm(scale, denominator.value)
    low, high = 0, None
    if bound.lower is not None:
        limit = bound.lower.value * scale
        low = max(0, math.floor(limit) + 1 if bound.lower.is_strict else math.ceil(limit))
    if bound.upper is not None:
        limit = bound.upper.value * scale
        high = math.ceil(limit) - 1 if bound.upper.is_strict else math.floor(limit)
    return scale, low, high


def _earning(move: Move, cost: Reward | None, counters: list[_Counter], memory: Memory | None) -> Move:
    """The move, with one part that pays all the rewards: the one whose destinations earn, or else a new one."""
    rewards = [counter.reward for counter in counters] + ([cost] if cost else [])

    def paying(destination: Destination) -> Destination:
        amounts = [_amount(reward, move, destination) for reward in rewards]
        updates = dict(destination.updates) | ({memory.variable: memory.following} if memory else {})
        for counter, amount in zip(counters, amounts, strict=False):
            if (value := _counted(counter, amount.number(NOWHERE))) is not counter.variable:
                updates[counter.variable] = value
        faults = [fault for r, amount in zip(rewards, amounts, strict=True) for fault in _faults(amount, r.at)]
        paid = amounts[-1].number(NOWHERE) if cost else Const(0)
        return replace(destination, updates=updates, faults=(*destination.faults, *faults), cost=paid)

    if not rewards and not memory:
        return move
    parts = list(move.parts)
    for index, part in enumerate(parts):
        if any(d in reward.on_destination for reward in rewards for command in part for d in command.destinations):
            parts[index] = tuple(replace(c, destinations=tuple(map(paying, c.destinations))) for c in part)
            break
    else:
        parts.append((Command(TRUE, (paying(Destination(Fraction(1), {}, NOWHERE)),), NOWHERE),))
    return replace(move, parts=tuple(parts))


def _amount(reward: Reward, move: Move, destination: Destination) -> Value:
    shares = (reward.in_state, reward.on_move.get(move, ZERO), reward.on_destination.get(destination, ZERO))
    return added([share for share in shares if share is not ZERO])


def added(values: Iterable[Value]) -> Value:
    values = list(values)
    if len(values) < 2:
        return values[0] if values else ZERO
    return Value(total([value.number(NOWHERE) for value in values]), any_of(value.undefined for value in values))


def _counted(counter: _Counter, amount: Number) -> Term:
    ratio = as_ratio(amount)
    assert isinstance(ratio.denominator, Const)
    value = counter.variable + ratio.numerator * (counter.scale // ratio.denominator.value)
    # Past a lower limit the exact count no longer matters. Past an upper one the run stops by itself.
    is_capped = counter.high is None and value is not counter.variable
    return ite(value <= counter.low, value, counter.low) if is_capped else value


def _faults(amount: Value, at: int) -> tuple[Fault, ...]:
    negative = compare("<", amount.number(at), Const(0))
    return undefined(amount, "a reward", at) + (() if negative is FALSE else (Fault(negative, NEGATIVE_REWARD, at),))
