"""Part of a state space, as an MDP. The frontier is the states that are reached and have not been expanded."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, Protocol

from probta.analysis import VIOLATION
from probta.certificate.states import Row, States
from probta.interfaces import GOAL, Bounds, Evidence, Mdp, Values
from probta.logic import INFINITY, Extended, Var
from probta.provisional import plus
from probta_plugins.bounders.explicit.space import Point, Space


class Fragment(Protocol):
    """The MDP's first states are the expanded ones, and the initial ones are the first of those."""

    space: Space

    @property
    def size(self) -> int: ...
    @property
    def is_closed(self) -> bool:
        """There is no frontier, so one MDP serves both bounds."""

    def mdp(self, for_upper: bool) -> Mdp:
        """The frontier is worth the ceiling for an upper bound, and 0 for a lower one."""

    def points(self, count: int) -> Sequence[Point]: ...
    def commands(self, scheduler: Sequence[int]) -> Sequence[int]:
        """The number of the command behind each state's choice."""

    def table(self, bounds: Bounds, starts: int | None, state: Mapping[Var, int] | None) -> list[Evidence]:
        """Evidence for the side of the bounds that needs the starts, for the one that needs a state, or for both."""


class _Model(NamedTuple):
    mdp: Mdp
    commands: list[int]
    """The command behind each row."""
    is_closed: bool


class Points:
    """A fragment in Python's own lists and integers: quick to start, and free of overflow."""

    def __init__(self, space: Space, points: Sequence[Point], most: Callable[[Point], Fraction] | None = None) -> None:
        """`most` bounds the expected value from a state on the frontier, in place of ∞."""
        self.space, self._points, self.size, self._most = space, points, len(points), most

    @cached_property
    def _below(self) -> _Model:
        return self._build(for_upper=False)

    @property
    def is_closed(self) -> bool:
        return self._below.is_closed

    def mdp(self, for_upper: bool) -> Mdp:
        return (self._build(for_upper) if for_upper and not self.is_closed else self._below).mdp

    def points(self, count: int) -> Sequence[Point]:
        return self._points[:count]

    def for_floats(self) -> Fragment:
        """The same states, packed if they fit, since that makes floating-point bounds far quicker to check."""
        from probta_plugins.bounders.explicit.packed import Packed

        with suppress(OverflowError):
            packed = Packed(self.space, self._points)
            deque(packed.expand(self.size), maxlen=0)
            if packed.graph.fits_floats:
                return packed
        return self

    def commands(self, scheduler: Sequence[int]) -> list[int]:
        firsts, commands = self._below.mdp.choices, self._below.commands
        return [commands[firsts[s] + scheduler[s]] if firsts[s] < firsts[s + 1] else 0 for s in range(self.size)]

    def table(self, bounds: Bounds, starts: int | None, state: Mapping[Var, int] | None) -> list[Evidence]:
        every, one = (bounds.upper, bounds.lower)[:: 1 if self.space.problem.question.inputs == "max" else -1]
        scheduler, tables = bounds.strategy.tolist(), list[Evidence]()
        for floats, side_starts, side_state in ((one, None, state), (every, starts, None)):
            if side_starts is not None or side_state is not None:
                values = [value if value == INFINITY else Fraction(value) for value in floats.tolist()]
                tables.append(exact_table(self, Values(values, scheduler), side_starts, side_state))
        return tables

    def _build(self, for_upper: bool) -> _Model:
        space, question = self.space, self.space.problem.question
        effects, has_rewards = space.effects.listed, space.effects.has_rewards
        numbers = {point: number for number, point in enumerate(self._points)} | {(VIOLATION,): GOAL}
        choices, rows, targets, weights, commands, rewards = [0], [], list[int](), [], [], list[Extended]()
        nothing, is_closed = Fraction(0), True
        for point in self._points:
            previous = None
            for command, effect, successor in space.step[point[0]](point):
                if command != previous:
                    rows.append(len(targets))
                    commands.append(previous := command)
                    rewards.append(nothing)
                if has_rewards and (reward := effects[effect].reward):
                    rewards[-1] = plus(rewards[-1], reward)
                target = numbers.get(successor)
                if target is None and successor[0] >= 0:
                    is_closed = False
                    target = GOAL if for_upper or has_rewards else None
                    if for_upper:
                        rest = effects[effect].probability * self._most(successor) if self._most else INFINITY
                        rewards[-1] = plus(rewards[-1], rest)
                if target is not None:
                    targets.append(target)
                    weights.append(effect)
            choices.append(len(rows))
        amounts: dict[Extended, int] = {}
        earned = [amounts.setdefault(reward, len(amounts)) for reward in rewards] if has_rewards else None
        mdp = Mdp(
            choices, [*rows, len(targets)], targets, weights, [effect.probability for effect in effects],
            earned, tuple(amounts), Fraction(not has_rewards), question.strategies, question.must_end,
        )  # fmt: skip
        return _Model(mdp, commands, is_closed)


def exact_table(fragment: Fragment, solution: Values, starts: int | None, state: Mapping[Var, int] | None) -> States:
    listed = zip(fragment.points(fragment.size), solution.values, fragment.commands(solution.strategy), strict=False)
    rows = tuple(Row(point[0], point[1:], value, int(command)) for point, value, command in listed)
    return States(fragment.space.tracked, rows, starts, state, fragment.space.runs_ahead)
