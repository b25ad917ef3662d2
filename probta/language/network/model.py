"""A network of automata and a property of it, with every name resolved and every type checked.

Each `at` is an offset into `Sources`. An automaton's location is a variable like any other.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, TypeAlias

from probta.language.network.ranges import Ranges
from probta.language.network.sharing import Shared
from probta.language.network.values import UNDEFINED, Box, Number, Value, substituted
from probta.language.source import Refusal
from probta.logic import (
    FALSE,
    TRUE,
    Const,
    Formula,
    Term,
    Var,
    all_of,
    any_of,
    between,
    equal,
    ite,
    product,
    substitute,
    weighted_sum,
)
from probta.model.question import Direction, Relation

ZERO = Value(Const(0))
NOWHERE = -1
"""The place of what the translation adds."""


class Fault(NamedTuple):
    """The model is wrong if a run reaches a state in which the condition holds."""

    condition: Formula
    message: str
    at: int
    is_mended: bool = False
    """The translation puts it right, so it is worth only a warning."""


def undefined(value: Value, what: str, at: int) -> tuple[Fault, ...]:
    return () if value.undefined is FALSE else (Fault(value.undefined, f"{what} has {UNDEFINED}", at),)


@dataclass(frozen=True, eq=False)
class Destination:
    probability: Number
    updates: Mapping[Var, Term]
    """Each of them reads the state before the step."""
    at: int
    faults: tuple[Fault, ...] = ()
    """They are faults only in states where the probability is positive."""
    cost: Number = Const(0)  # noqa: RUF009


@dataclass(frozen=True, eq=False)
class Command:
    guard: Formula
    destinations: tuple[Destination, ...]
    at: int
    owners: tuple[str, ...] = ()
    """The automata that take it."""
    faults: tuple[Fault, ...] = ()
    """They are faults only in states where the guard holds."""

    def substituted(self, values: Mapping[Var, Term | int]) -> Command:
        """The command, reading these values in place of the variables."""
        destinations = tuple(
            replace(
                destination,
                probability=substituted(destination.probability, values),
                updates={variable: substitute(value, values) for variable, value in destination.updates.items()},
                cost=substituted(destination.cost, values),
            )
            for destination in self.destinations
        )
        return replace(self, guard=substitute(self.guard, values), destinations=destinations)


Part: TypeAlias = tuple[Command, ...]
"""What one automaton offers to a move."""


@dataclass(frozen=True, eq=False)
class Move:
    """One enabled command of each part, taken together. They all read the old state, and write different variables."""

    action: str
    parts: tuple[Part, ...]

    @property
    def commands(self) -> Iterator[Command]:
        return (command for part in self.parts for command in part)

    @cached_property
    def enabled(self) -> Formula:
        guards = [part[0].guard if len(part) == 1 else any_of(c.guard for c in part) for part in self.parts]
        return guards[0] if len(guards) == 1 else all_of(guards)

    @property
    def combinations(self) -> Term:
        """In how many ways the move can be taken."""
        return product(weighted_sum((ite(command.guard, 1, 0), 1) for command in part) for part in self.parts)


@dataclass(frozen=True)
class Network:
    is_chain: bool
    """In a DTMC, chance picks among the enabled commands. In an MDP, a scheduler does."""
    box: Box
    """Every variable, with its range."""
    initial: Formula
    moves: tuple[Move, ...]
    faults: tuple[Fault, ...] = ()
    """They are faults whichever command is enabled."""
    control: Var | None = None
    """The location, if there is one automaton: a destination sets it to a constant, or leaves it."""
    warnings: tuple[str, ...] = ()
    shared: Shared = field(default_factory=lambda: Shared({}))
    """Variables that stand for parts of expressions. They are not in `box`."""

    def label(self, name: str) -> Value | None:
        """The labels that every model has."""
        if name == '"deadlock"':
            return self._deadlock
        return Value(self.initial) if name == '"init"' else None

    @cached_property
    def _deadlock(self) -> Value:
        return Value(~any_of(move.enabled for move in self.moves))

    @cached_property
    def has_one_initial_state(self) -> bool:
        box = Ranges(self.shared.box).within(self.initial) or self.box
        return all(low == high is not None for low, high in map(box.__getitem__, self.box))


def initial_states(condition: Value, box: Box, shared: Shared, at: int) -> Formula:
    """The states within the ranges in which the condition holds."""
    states = all_of([condition.formula(at, "the initial condition"), *(between(var, *box[var]) for var in box)])
    # No step comes before this condition, so it says itself what its parts stand for.
    states = all_of([states, *(equal(*pair) for pair in shared.behind(states.variables).items())])
    ranges = Ranges(shared.box)
    if ranges.is_possible(condition.undefined):
        raise Refusal(f"the initial condition can have {UNDEFINED}", at)
    if not ranges.is_possible(states):
        raise Refusal("no state satisfies the initial condition", at)
    return states


@dataclass(frozen=True)
class Reward:
    """A step earns for its state, its move and its destination. At most one part of a move has the last kind."""

    at: int
    in_state: Value = ZERO
    on_move: Mapping[Move, Value] = field(default_factory=dict)
    on_destination: Mapping[Destination, Value] = field(default_factory=dict)


class Limit(NamedTuple):
    value: Fraction
    is_strict: bool = False


class Bound(NamedTuple):
    """The goal counts only while what the run has earned lies between the limits."""

    reward: Reward | None
    """None counts steps."""
    lower: Limit | None = None
    upper: Limit | None = None


class Memory(NamedTuple):
    """One more variable, which starts at 0 and stays below `size`. Every step sets it to `following`."""

    variable: Var
    size: int
    following: Term


@dataclass(frozen=True, kw_only=True)
class Property:
    """The probability of `stay U goal` within the bounds, or with `cost` or `payoff` an expected value."""

    at: int
    goal: Value
    stay: Value = Value(TRUE)  # noqa: RUF009
    bounds: tuple[Bound, ...] = ()
    memory: Memory | None = None
    """The state of the path's automaton, which `stay` and `goal` read."""
    complemented: bool = False
    """One minus that probability."""
    cost: Reward | None = None
    """Earned until the goal."""
    payoff: Value | None = None
    """Earned at the goal."""
    must_end: bool = False
    schedulers: Direction | None = None
    inputs: Direction | None = None
    claim: tuple[Relation, Fraction] | None = None
    symbol: str = ""
    argument: str = ""
    """Answers call the quantity `Pmax [F done]` if the symbol is `P` and the argument is `[F done]`."""

    @property
    def is_probability(self) -> bool:
        return self.cost is None and self.payoff is None
