"""Finds where a command can go wrong, and leaves out each check that guards and ranges make needless.

With `x : [0..3]`, the command `x < 3 -> (x' = x + 1)` needs no check. `true -> (x' = x + 1)` becomes that command and
a fault for the states with x = 3.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

from probta._numbers import write_number
from probta.language.network.model import Command, Destination, Fault, Move
from probta.language.network.ranges import Ranges
from probta.language.network.values import Box, Number, as_ratio, compare, constant_of, total
from probta.logic import Const, Formula, Interval, all_of, any_of, between, value_range

_TOLERANCE = Fraction(1, 10**9)
_SCALED = "these probabilities miss 1 by less than 10^-9, so they are scaled to add up to 1"


def checked(move: Move, ranges: Ranges) -> tuple[Move, list[Fault]]:
    """The move with its commands disabled wherever they go wrong, and the faults for those states."""
    parts = [[command for command in part if ranges.within(command.guard) is not None] for part in move.parts]
    faults: list[Fault] = []
    safe_parts = []
    for part in parts:
        safe, others = [], None
        for command in part:
            found = [fault for fault in _faults(command, ranges) if ranges.is_possible(command.guard, fault.condition)]
            faults += [fault for fault in found if fault.is_mended]
            if found := [fault for fault in found if not fault.is_mended]:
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
    shares = [(d.probability, d.at) for d in command.destinations]
    yield from distribution_faults(shares, box, command.at, factors=len(command.owners) or 1)
    for destination in command.destinations:
        for fault in _of_destination(destination, box, ranges.box):
            yield fault._replace(condition=fault.condition & compare(">", destination.probability, Const(0)))


def distribution_faults(shares: Sequence[tuple[Number, int]], box: Box, at: int, factors: int = 1) -> Iterator[Fault]:
    """Each probability comes with its place. They may be the product of several distributions, each a little off.

    A toss goes by the proportions of the probabilities, which scales them.
    """
    mass = total([share for share, _ in shares])
    if (constant := constant_of(mass)) != 1:
        wrong = compare("!=", mass, Const(1))
        if _is_fine_grained(mass, box):
            near = compare(">", mass, (1 - _TOLERANCE) ** factors) & compare("<", mass, (1 + _TOLERANCE) ** factors)
            yield Fault(wrong & near, _SCALED, at, is_mended=True)
            wrong = ~near
        how = "do not add up" if constant is None else f"add up to {write_number(constant)}, not"
        yield Fault(wrong, f"the probabilities {how} to 1", at)
    for share, place in shares:
        if (constant := constant_of(share)) is None or constant < 0:
            yield Fault(compare("<", share, Const(0)), "a probability is negative", place)


def _is_fine_grained(mass: Number, box: Box) -> bool:
    """With a small denominator, a sum that misses 1 misses it by much. A variable without a range counts as small."""
    denominator = as_ratio(mass).denominator
    finite = {var: (0, 1) if var.is_real or None in box[var] else box[var] for var in denominator.variables}
    _, most = value_range(denominator, finite)
    return most is not None and most * _TOLERANCE > 1


def _of_destination(destination: Destination, box: Box, declared: Box) -> Iterator[Fault]:
    yield from destination.faults
    for variable, value in destination.updates.items():
        if "'" not in variable.name and not _includes(declared[variable], value_range(value, box)):
            yield out_of_range(str(variable), declared[variable], ~between(value, *declared[variable]), destination.at)


def _includes(outer: Interval, inner: Interval) -> bool:
    (low, high), (least, most) = outer, inner
    starts_within = low is None or (least is not None and low <= least)
    return starts_within and (high is None or (most is not None and most <= high))


def out_of_range(name: str, limits: tuple[object, object], outside: Formula, at: int) -> Fault:
    low, high = ("" if end is None else end for end in limits)
    return Fault(outside, f"an update takes `{name}` out of its range [{low}..{high}]", at)
