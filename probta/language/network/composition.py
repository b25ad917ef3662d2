"""Makes a move with several parts cheap to run, without multiplying out all their commands.

Three things are tried in turn. Few combinations are simply listed. Where at most one command of a part is enabled,
those with the same probabilities join: `a -> (x'=1)` and `b -> (x'=2)` are `a | b -> (x' = a ? 1 : 2)`. If that still
leaves many combinations, the parts run one after another, and those that come later read copies of the old values.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from math import prod
from typing import NamedTuple

from probta.language.network.model import NOWHERE, Command, Destination, Move, Part
from probta.language.network.ranges import Ranges
from probta.language.network.slicing import reads, writes
from probta.language.network.values import Number, constant_of, either, times, total
from probta.logic import TRUE, Const, Formula, Term, Var, any_of, equal

# Listing combinations is best while they are hardly more than the commands themselves.
_FEW_COMBINATIONS = 16
# Each joined command can nest an update one level deeper.
_MOST_JOINED = 32


class Stage(NamedTuple):
    saved: Mapping[Var, Var]
    """Before the commands run, each copy gets its variable's value."""
    commands: Part
    overlaps: bool
    """Several of the commands may be enabled at once."""


def composed(move: Move, ranges: Ranges) -> tuple[Part, ...]:
    """Parts that do the same as the move's: a single one, if that is small."""
    parts = move.parts
    if len(parts) > 1 and not _is_small(parts):
        parts = tuple(part if overlaps(part, ranges) else tuple(_joined(part)) for part in parts)
    if len(parts) > 1 and _is_small(parts):
        commands = parts[0]
        for part in parts[1:]:
            pairs = (_both(one, other) for one in commands for other in part)
            commands = tuple(command for command in pairs if ranges.within(command.guard) is not None)
        parts = (commands,)
    return parts


def overlaps(part: Part, ranges: Ranges) -> bool:
    return len(part) > 1 and any(ranges.overlaps([command.guard for command in part]))


def _is_small(parts: Sequence[Part]) -> bool:
    sizes = [sum(len(command.destinations) for command in part) for part in parts]
    return prod(sizes) <= max(_FEW_COMBINATIONS, 2 * max(sizes))


def _both(one: Command, other: Command) -> Command:
    destinations = tuple(
        Destination(
            times(a.probability, b.probability),
            {**a.updates, **b.updates},
            a.at if a.at >= 0 and (a.updates or b.at < 0) else b.at,
            cost=b.cost if a.cost is Const(0) else total([a.cost, b.cost]),
        )
        for a in one.destinations
        for b in other.destinations
    )
    guard = one.guard if other.guard is TRUE else one.guard & other.guard
    return Command(guard, destinations, one.at if one.at >= 0 else other.at, one.owners + other.owners)


def _joined(part: Part) -> Iterator[Command]:
    """At most one of the commands is enabled in any state."""
    groups: dict[object, list[Command]] = defaultdict(list)
    for command in part:
        ordered = sorted(command.destinations, key=lambda destination: constant_of(destination.probability) or 0)
        shape = tuple(constant_of(destination.probability) or destination.probability for destination in ordered)
        groups[shape].append(replace(command, destinations=tuple(ordered)))
    for group in groups.values():
        for start in range(0, len(group), _MOST_JOINED):
            commands = group[start : start + _MOST_JOINED]
            if len(commands) == 1:
                yield commands[0]
                continue
            guards = [command.guard for command in commands]
            columns = zip(*(command.destinations for command in commands), strict=True)
            destinations = tuple(_joined_destination(guards, column) for column in columns)
            yield Command(any_of(guards), destinations, NOWHERE, commands[0].owners)


def _joined_destination(guards: Sequence[Formula], column: Sequence[Destination]) -> Destination:
    def selected(pick: Callable[[Destination], Number]) -> Number:
        cases: dict[Number, list[Formula]] = defaultdict(list)
        for guard, destination in zip(guards, column, strict=True):
            cases[pick(destination)].append(guard)
        result, *others = sorted(cases, key=lambda value: -len(cases[value]))
        for value in others:
            result = either(any_of(cases[value]), value, result)
        return result

    def update(variable: Var) -> Term:
        value = selected(lambda destination: destination.updates.get(variable, variable))
        assert isinstance(value, Term)
        return value

    variables = dict.fromkeys(variable for destination in column for variable in destination.updates)
    updates = {variable: update(variable) for variable in variables}
    return Destination(column[0].probability, updates, NOWHERE, cost=selected(lambda destination: destination.cost))


def stages(move: Move, ranges: Ranges, *, is_chain: bool) -> Iterator[Stage]:
    """The parts in the order in which they run. Each has an enabled command.

    A scheduler must not see a coin of this step before it has made all its choices. So of the parts that both choose
    and toss, all but one first only note their choice.
    """
    pending = {part: overlaps(part, ranges) for part in move.parts}
    if not is_chain:
        for index, part in enumerate([part for part, chooses in pending.items() if chooses and _tosses(part)][1:]):
            choice = Var(f"choice'{index}")
            notes = (Destination(Fraction(1), {choice: Const(n)}, command.at) for n, command in enumerate(part))
            yield Stage({}, tuple(replace(c, destinations=(d,)) for c, d in zip(part, notes, strict=True)), True)
            del pending[part]
            pending[tuple(replace(c, guard=equal(choice, n), owners=()) for n, c in enumerate(part))] = False
    read = {part: set().union(*map(reads, part)) for part in pending}
    written = {part: set().union(*map(writes, part)) for part in pending}
    copies: dict[Var, Var] = {}
    while pending:
        spoilt = {p: written[p] & set().union(*(read[other] for other in pending if other is not p)) for p in pending}
        part = min(pending, key=lambda p: (_tosses(p), _tosses(p) and not pending[p], len(spoilt[p])))
        saved = {old_value(var): var for var in sorted(spoilt[part], key=lambda var: var.key)}
        commands = tuple(command.substituted(copies) for command in part) if read[part] & copies.keys() else part
        yield Stage(saved, commands, pending.pop(part))
        copies.update({var: copy for copy, var in saved.items()})


def old_value(variable: Var) -> Var:
    return Var(f"{variable}'old", variable.sort)


def _tosses(part: Part) -> bool:
    return any(len(command.destinations) > 1 for command in part)
