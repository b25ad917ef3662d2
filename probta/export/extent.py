"""Finds a finite range for each variable, which PRISM and JANI models must declare.

Interval analysis does it however many states there are: in `x := 0; while (x < 1000) { x := x + 1 }` the guard keeps x
in [0..1000]. Where a variable is bounded only through another, such as a count of rounds, the states are listed.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from math import prod
from typing import TypeAlias

from probta.analysis import Blocks, Outcome
from probta.errors import InputError
from probta.language.network.ranges import Ranges
from probta.logic import Formula, State, Var, evaluate, sorted_variables, value_range

Extent: TypeAlias = dict[Var, tuple[int, int]]
Live: TypeAlias = Mapping[int, Sequence[Var]]
Point: TypeAlias = tuple[int, tuple[int, ...]]
"""A cut point, and the values of the variables that are live there."""

# PRISM's integers have 32 bits, and so must the width of a range.
_HUGE = 2**30
_ROUNDS_BEFORE_WIDENING = 8
_NARROWING_ROUNDS = 8
MOST_STATES = 500_000


def initial_extent(pre: Formula, variables: Sequence[Var], name: str) -> Extent:
    wide = {var: _clipped(value_range(var), 4 * _HUGE) for var in (*variables, *sorted_variables(pre))}
    box = Ranges(wide).within(pre)
    if box is None:
        raise InputError("no state satisfies the precondition, and a model needs an initial state", name)
    extent = {var: _clipped(box[var], _HUGE) for var in wide}
    if (var := _unbounded(extent)) is not None:
        advice = "bound it with --pre, or start from 0 with --init zero"
        raise InputError(f"only a finite problem can be exported, but `{var}` has no bounded start: {advice}", name)
    return extent


def extent(blocks: Blocks, live: Live, initial: int, pre: Formula, start: Extent, name: str) -> Extent:
    """Ranges that hold each variable's value wherever it is live."""
    found = _by_intervals(blocks, live, initial, start)
    if (var := _unbounded(found)) is not None:
        listed = _by_listing(blocks, live, initial, pre, start)
        if listed is None or _unbounded(listed) is not None:
            why = f"no bound below 2^30 was found for `{var}`, by its guards or by listing {MOST_STATES:,} states"
            raise InputError(f"only a finite problem can be exported, but {why}", name)
        return listed
    return found


def _clipped(interval: tuple[int | None, int | None], limit: int) -> tuple[int, int]:
    low, high = interval
    least = -limit if low is None else min(max(low, -limit), limit)
    return least, limit if high is None else min(max(high, -limit), limit)


def _unbounded(extent: Extent) -> Var | None:
    return next((var for var, (low, high) in extent.items() if max(-low, high) >= _HUGE), None)


def _join(into: Extent, other: Extent) -> Extent:
    for var, (low, high) in other.items():
        least, most = into.get(var, (low, high))
        into[var] = min(low, least), max(high, most)
    return into


def _by_intervals(blocks: Blocks, live: Live, initial: int, start: Extent) -> Extent:
    """An end of ±`_HUGE` stands for infinity. If none is left after narrowing, a last step confirms the boxes."""

    def stepped(boxes: Mapping[int, Extent]) -> dict[int, Extent]:
        after = {initial: dict(start)}
        for cut, box in boxes.items():
            for target, image in _images(blocks, live, cut, box):
                _join(after.setdefault(target, {}), image)
        return after

    boxes, changes, pending = {initial: dict(start)}, dict[tuple[int, Var], int](), {initial: None}
    while pending:
        cut, _ = pending.popitem()
        for target, image in list(_images(blocks, live, cut, boxes[cut])):
            old = boxes.get(target)
            new = _join(dict(old or {}), image)
            for var, (low, high) in (old or {}).items():
                changes[target, var] = changes.get((target, var), 0) + (new[var] != (low, high))
                if changes[target, var] > _ROUNDS_BEFORE_WIDENING:
                    new[var] = -_HUGE if new[var][0] < low else low, _HUGE if new[var][1] > high else high
            if new != old:
                boxes[target], pending[target] = new, None
    for _ in range(_NARROWING_ROUNDS + len(blocks)):
        boxes, before = stepped(boxes), boxes
        if boxes == before:
            break
    total: Extent = {}
    for box in boxes.values():
        _join(total, box)
    is_inductive = all(cut in boxes and _join(box, boxes[cut]) == boxes[cut] for cut, box in stepped(boxes).items())
    return total if is_inductive else dict.fromkeys(total, (-_HUGE, _HUGE))


def _images(blocks: Blocks, live: Live, cut: int, box: Extent) -> Iterator[tuple[int, Extent]]:
    ranges = Ranges(box)
    for command in blocks[cut]:
        for outcome in command.outcomes:
            if outcome.target >= 0 and (inner := ranges.within(command.guard & outcome.guard)) is not None:
                values = {var: value_range(outcome.updates.get(var, var), inner) for var in live[outcome.target]}
                yield outcome.target, {var: _clipped(interval, _HUGE) for var, interval in values.items()}


def _by_listing(blocks: Blocks, live: Live, initial: int, pre: Formula, start: Extent) -> Extent | None:
    if (states := listed_states(blocks, live, initial, pre, start)) is None:
        return None
    total = dict(start)
    for cut, values in states:
        _join(total, {var: (value, value) for var, value in zip(live[cut], values, strict=True)})
    return total


def listed_states(blocks: Blocks, live: Live, initial: int, pre: Formula, start: Extent) -> set[Point] | None:
    """The reachable states, unless they are too many."""
    if prod(high - low + 1 for low, high in start.values()) > MOST_STATES:
        return None
    ranges = (range(low, high + 1) for low, high in start.values())
    starts = (dict(zip(start, values, strict=True)) for values in product(*ranges))
    seen = {(initial, tuple(state[var] for var in live[initial])) for state in starts if evaluate(pre, state)}
    pending = list(seen)
    while pending:
        point = pending.pop()
        if len(seen) > MOST_STATES or max(map(abs, point[1]), default=0) >= _HUGE:
            return None
        for _, steps in choices(blocks, live, point):
            for _, after in steps:
                if after[0] >= 0 and after not in seen:
                    seen.add(after)
                    pending.append(after)
    return seen


def choices(blocks: Blocks, live: Live, point: Point) -> Iterator[tuple[State, list[tuple[Outcome, Point]]]]:
    """For each enabled command, the state and its outcomes there, each with where it leads."""
    cut, values = point
    state = dict(zip(live[cut], values, strict=True))

    def after(outcome: Outcome) -> Point:
        kept = live.get(outcome.target, ())
        return outcome.target, tuple(evaluate(outcome.updates.get(var, var), state) for var in kept)

    for command in blocks[cut]:
        if evaluate(command.guard, state):
            yield state, [(outcome, after(outcome)) for outcome in command.outcomes if evaluate(outcome.guard, state)]
