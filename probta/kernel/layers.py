"""The rule `layers`: one `table` for all values of a counter, with no bounds in it. The kernel works those out.

In every row the `counter` has its `first` value. A *layer* is the same rows with another value, up to the `last`. The
layers are evaluated from the last back to the first, and within one layer a row comes after those that it leads to.
So each row's value is simply the best of its commands, and the layers that no step can reach any more are forgotten.

A value is unknown, or NaN, if the run can take a fault, turn the counter back or past the last value, come to a state
without a row, or circle within a layer. Sums, maxima and minima all pass that on. But a command that surely leads
straight back is worth what taking it for ever is.

Why floats are sound: nothing is negative, so each level of rows adds a bounded share to the error. A positive value is
raised to `FAINT`, so no product underflows and 0 is exact. The lower bound gives that back.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .columns import Array, Columns
from .data import INFINITY, Data, Undecided, integer, require
from .moves import NOTHING
from .solver import Solver
from .table import Table, amount, transitions
from .task import DROPPED, Bounds, Task
from .terms import Node, Term, minus, product, subterms, variables

FAINT = 2.0**-500
_MOST_LAYERS, _MOST_VALUES = 2**24, 2**29
ENDS = (0.0, INFINITY, np.nan)
"""Each layer has these values after those of its rows."""
_NOTHING, _ENDLESS, _UNKNOWN = range(len(ENDS))


class Phase(NamedTuple):
    """The transitions of so many `layers` in a row, by level, row and command."""

    layers: int
    levels: Array
    """Where each starts among the `rows`, and where the last ends. `choices` and `commands` go on in that way."""
    rows: Array
    choices: Array
    commands: Array
    targets: Array
    """A place in the layer, plus the layer's length for each step that the counter takes."""
    probabilities: Array
    earnings: Array


def new_window(phases: list[Phase], length: int) -> Array:
    """A ring of as many layers as one step can span."""
    if (depth := max(int(phase.targets.max()) for phase in phases) // length + 1) * length > _MOST_VALUES:
        raise Undecided("the counter takes too long steps")
    return np.tile(np.append(np.full(length - len(ENDS), np.nan), ENDS), depth)


def evaluated(phases: list[Phase], length: int, is_max: bool) -> Array:
    """The first layer."""
    window, start = new_window(phases, length), 0
    for phase in (each for each in phases for _ in range(each.layers)):
        start = (start - length) % len(window)
        for first, last in pairwise(phase.levels):
            choices = phase.choices[first : last + 1]
            commands = phase.commands[choices[0] : choices[-1] + 1]
            own = slice(commands[0], commands[-1])
            following = phase.earnings[own] + window.take(phase.targets[own] + start, mode="wrap")
            totals = np.add.reduceat(phase.probabilities[own] * following, commands[:-1] - commands[0])
            best = (np.maximum if is_max else np.minimum).reduceat(totals, choices[:-1] - choices[0])
            window[start + phase.rows[first:last]] = np.where(best > 0, np.maximum(best, FAINT), best)
    return window[start : start + length]


def check(
    task: Task, item: Data, solver: Solver, evaluated: Callable[..., Array] = evaluated, slack: int = 1
) -> Bounds:
    """Compiled code may pass its own `evaluated`. `slack` widens the error, so its bounds lie outside the kernel's."""
    table = Table(task, item, solver)
    try:
        phases = list(_Layers(table, item).phases())
    except (FloatingPointError, OverflowError) as cause:
        raise Undecided("a probability or a reward is out of range for floats") from cause
    values = evaluated(phases, table.listing.size + len(ENDS), task.schedulers == "max")[: table.listing.size]
    levels = slack * sum(phase.layers * (len(phase.levels) - 1) for phase in phases)
    # A term is rounded at most nine times, each time by 2^-53 of its size, and once more when it is added.
    error = levels * (10 + max(int(np.diff(phase.commands).max()) for phase in phases)) * 2.0**-52
    require(error < 2**-4, "layers: there are too many for floats")
    table.bounds = {"lower": np.fmax(values * (1 - error) - 2 * levels * FAINT, 0)}
    table.bounds["upper"] = np.fmin(values * (1 + error), INFINITY)
    found = table.conclusion()
    # A fault gives NaN, and so the trivial bound. Any other bound for all inputs therefore rules out faults.
    is_known = found.upper < INFINITY if task.every_input == "upper" else found.lower > 0
    return found._replace(upper=min(found.upper, task.ceiling), is_faultless=is_known)


class _Layers:
    def __init__(self, table: Table, item: Data) -> None:
        self.table, listing = table, table.listing
        self.counter = counter = table.task.read.declared(item["counter"])
        first, last = integer(item["first"]), integer(item["last"])
        require(abs(last - first) < _MOST_LAYERS and abs(first) < 2**62, "layers: there are too many")
        require(not table.moves.ahead, "cut points: this rule cannot run ahead")
        self.sign, self.span = 1 if last >= first else -1, abs(last - first)
        self.counts = range(last, first - self.sign, -self.sign)
        self.rows = {cut: listing.rows_at(cut) for cut in listing.listed}
        self.states = {cut: listing.states(rows) for cut, rows in self.rows.items() if len(rows)}
        counted = (states(counter) for cut, states in self.states.items() if counter in listing.listed[cut])
        require(all((counts == first).all() for counts in counted), "rows: the counter is not the first in all")
        listing.representatives = lambda _, states: states.after({counter: first})

    def phases(self) -> Iterator[Phase]:
        """From the last layer back. Layers have the same transitions while all that depends on the counter agrees."""
        dependent, before, starts = {cut: self._dependent(cut) for cut in self.states}, list[Array](), []
        for number, count in enumerate(self.counts):
            now = []
            for cut, (terms, advances) in dependent.items():
                states = self.states[cut].given(self.counter, count)
                # All steps back are unknown alike, so they need no new phase.
                now += [*map(states, terms), *(np.maximum(states(term), -1) for term in advances)]
            if not (number and all(map(np.array_equal, now, before))):
                starts.append(number)
            before = now
        return (self._phase(self.counts[start], end - start) for start, end in pairwise([*starts, len(self.counts)]))

    def _advance(self, value: Term) -> Term:
        return product(self.sign, minus(value, self.counter))

    def _dependent(self, cut: int) -> tuple[list[Node], ...]:
        """The comparisons and numbers that mention the counter. The amounts by which it advances are returned apart."""
        conditions, numbers, advances = [], list[Term](), []
        for _, guard, steps in self.table.moves.at(cut):
            conditions += [guard, *(step.guard for step in steps)]
            for step in steps:
                after = step.store(self.table.listing.listed)
                advances.append(self._advance(after.pop(self.counter, self.counter)))
                step.earned.map(numbers.append)
                numbers += [*step.factor, *after.values()]
        numbers += [node for node in subterms(*conditions) if node.operator == "in"]
        return tuple([term for term in set(terms) if self.counter in variables(term)] for terms in (numbers, advances))

    def _phase(self, count: int, layers: int) -> Phase:
        size, pieces = self.table.listing.size, list[tuple[Array, ...]]()
        for cut, states in self.states.items():
            pieces += self._transitions(cut, states.after({self.counter: count}))
        sources, commands, places, advances, probabilities, earnings = map(np.concatenate, zip(*pieces, strict=True))
        if probabilities.min(initial=1) < FAINT or ((earnings > 0) & (earnings < FAINT) | (earnings > 1 / FAINT)).any():
            raise FloatingPointError
        is_inner = (advances == 0) & (places < size)
        levels = _levels(size, sources[is_inner], places[is_inner])
        targets = np.where(levels[sources] < 0, size + _UNKNOWN, places + advances * (size + len(ENDS)))
        order = np.argsort(levels[sources] * size + sources, kind="stable")  # It keeps each row's commands together.
        sources, commands = sources[order], commands[order]
        firsts = _starts(sources, commands)
        choices = _starts(owners := sources[firsts[:-1]])
        require(len(rows := owners[choices[:-1]]) == size, "rows: one has no command")
        return Phase(
            layers, _starts(levels[rows]), rows, choices, firsts, targets[order], probabilities[order], earnings[order]
        )

    def _transitions(self, cut: int, states: Columns) -> Iterator[tuple[Array, ...]]:
        """For each step: its rows, its command, the places and the layers that it leads to, and its numbers."""
        table, size = self.table, self.table.listing.size
        for number, (_, guard, steps) in enumerate(table.moves.at(cut)):
            index, enabled = states.where(states(guard))
            for step, at, before, _, probability, found in transitions(table.listing, steps, enabled, float):
                after = step.store(table.listing.listed)
                advance = before(self._advance(after.get(self.counter, self.counter)))
                earned = 0.0 if step.earned == NOTHING else amount(step.earned, before, float)
                rows = self.rows[cut][index][at]
                stays = (found == rows) & (advance == 0) & (len(steps) == 1)
                never_ends = table.task.must_end & (stays | (step.target == DROPPED))
                is_endless = (earned == INFINITY) | never_ends | stays & (earned > 0)
                is_unknown = step.is_faulty | (step.target >= 0) & (found < 0) | (advance < 0) | (advance > self.span)
                places = np.where((found < 0) | stays, size + _NOTHING, found)
                places = np.where(is_unknown, size + _UNKNOWN, np.where(is_endless, size + _ENDLESS, places))
                parts = number, places, np.where(places < size, advance, 0).astype(int), probability
                yield np.broadcast_arrays(rows, *parts, np.where(is_endless, 0, earned))


def _levels(size: int, sources: Array, targets: Array) -> Array:
    """For each row, the most steps that a run can take from it within the layer, or -1 if it can circle."""
    levels = np.zeros(size, int)
    while len(sources):
        is_waiting = np.zeros(size, bool)
        is_waiting[sources] = True
        if (is_open := is_waiting[targets]).all():
            return np.where(is_waiting, -1, levels)
        levels += is_waiting
        sources, targets = sources[is_open], targets[is_open]
    return levels


def _starts(*columns: Array) -> Array:
    """Where each run of equal entries starts, and where the last ends."""
    return np.flatnonzero(np.concatenate([[True], np.any([np.diff(column) for column in columns], axis=0), [True]]))
