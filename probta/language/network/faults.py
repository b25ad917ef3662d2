"""Finds where a command can go wrong, and leaves out each check that guards and ranges make needless.

With `x : [0..3]`, the command `x < 3 -> (x' = x + 1)` needs no check. `true -> (x' = x + 1)` becomes that command and
a fault for the states with x = 3.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from probta._numbers import write_number
from probta.language.network.model import Command, Destination, Fault, Move
from probta.language.network.ranges import Ranges
from probta.language.network.values import Box, Number, compare, constant_of, total
from probta.logic import TRUE, Const, Formula, Interval, Term, Var, all_of, any_of, between, value_range


def checked(move: Move, ranges: Ranges) -> tuple[Move, list[Fault]]:
    """The move with its commands disabled wherever they go wrong, and the faults for those states."""
    parts = [[command for command in part if ranges.within(command.guard) is not None] for part in move.parts]
    faults: list[Fault] = []
    safe_parts = []
    for part in parts:
        safe, others = [], None
        for command in part:
            found = [fault for fault in _faults(command, ranges) if ranges.is_possible(command.guard, fault.condition)]
            if found:
                if others is None:
                    others = all_of(any_of(c.guard for c in other) for other in parts if other is not part)
                context = command.guard & others
                found = [fault for fault in found if ranges.is_possible(context, fault.condition)]
                faults += [fault._replace(condition=context & fault.condition) for fault in found]
            guard = command.guard & ~any_of(fault.condition for fault in found) if found else command.guard
            destinations = tuple(d for d in command.destinations if constant_of(d.probability) != 0)
            if not found or ranges.is_possible(guard):
                safe.append(replace(command, guard=guard, destinations=destinations, faults=()))
        safe_parts.append(tuple(safe))
    return replace(move, parts=tuple(safe_parts)), faults


def _faults(command: Command, ranges: Ranges) -> Iterator[Fault]:
    box = ranges.within(command.guard)
    assert box is not None
    yield from command.faults
    yield from distribution_faults([(d.probability, d.at) for d in command.destinations], command.at)
    for destination in command.destinations:
        for fault in _of_destination(destination, box, ranges.box):
            yield fault._replace(condition=fault.condition & compare(">", destination.probability, Const(0)))


def distribution_faults(shares: Sequence[tuple[Number, int]], at: int) -> Iterator[Fault]:
    """Each probability comes with its place."""
    mass = total([share for share, _ in shares])
    if (constant := constant_of(mass)) is None:
        yield Fault(compare("!=", mass, Const(1)), "the probabilities do not add up to 1", at)
    elif constant != 1:
        yield Fault(TRUE, f"the probabilities add up to {write_number(constant)}, not to 1", at)
    for share, place in shares:
        if (constant := constant_of(share)) is None or constant < 0:
            yield Fault(compare("<", share, Const(0)), "a probability is negative", place)


def _of_destination(destination: Destination, box: Box, declared: Box) -> Iterator[Fault]:
    yield from destination.faults
    for variable, value in destination.updates.items():
        if "'" not in variable.name and not _includes(declared[variable], value_range(value, box)):
            yield _out_of_range(variable, value, declared[variable], destination.at)


def _out_of_range(variable: Var, value: Term, interval: Interval, at: int) -> Fault:
    low, high = ("" if end is None else end for end in interval)
    outside: Formula = ~between(value, *interval)
    return Fault(outside, f"an update takes `{variable}` out of its range [{low}..{high}]", at)


def _includes(outer: Interval, inner: Interval) -> bool:
    (low, high), (least, most) = outer, inner
    return (low is None or (least is not None and low <= least)) and (
        high is None or (most is not None and most <= high)
    )
