"""A table of concrete states, each with a bound f that no step of the program beats.

A row is a state at a cut point, with values for the variables that `cuts` lists there. No other variable may matter.
docs/reference/states.md lists all fields of an item. A state without a row has the trivial bound, which needs no proof,
unless its cut point is `ahead`: then the step goes on. The *gain* of a command in a row is the expected value of
earnings + f(next) - f(row), negated for an upper bound. Each row needs a gain of 0 or more: for some enabled command if
one scheduler is enough, and otherwise for all.

**Upper bound.** f plus the earnings is a nonnegative supermartingale, so the expected earnings are at most the first f.

**Lower bound.** It is a submartingale, and f is bounded. So the first f is at most the expected earnings, if almost
every run leaves the rows or earns ∞. Without that, 1 would bound `while (true) { skip }` from below. Under `must_end`
a run that stays earns ∞ anyway, and it is the upper bound that needs runs to leave. So the command must *progress*:
an outcome ends, earns, changes f or lowers the rank. Suppose that runs could stay in a set of rows and not earn ∞.
In its rows with the greatest f (for an upper bound, the least) no outcome earns or changes f. The one of least rank
among them cannot progress. A positive gain is itself progress, so where all commands count, the worst one decides.

**A lower bound of ∞** needs more, since ∞ is half of ∞. A rank divided by 2³² is a *level*. Some outcome earns ∞ or
leads to a row with ∞ on a lower level, or else all lead to such rows on the same level, with progress. So some share
of the runs earns ∞ at once, or stays on one level and earns ∞ there.

A step that goes on `ahead` for ever exhausts Python's stack, which leaves the item undecided.

Floats go first, each term rounded against the bound so that a tie stays exact. Fractions decide the remaining rows.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from . import terms
from .columns import Array, Columns, Listing, array
from .data import INFINITY, Data, Undecided, extended, integer, require
from .moves import NOTHING, Move, Moves, Step, Steps
from .regions import Region
from .solver import Solver
from .task import DROPPED, PAID, Bounds, Side, Task
from .terms import Function, Ratio, all_of, any_of, minus, quotient, remainder, substitute, variables, within

CHUNK, _LARGEST_EXPONENT, TINY = 2**16, 2**18, 2.0**-1020


def check(task: Task, item: Data, solver: Solver) -> Bounds:
    return Table(task, item, solver).checked()


def exact(numbers: Any) -> Array:
    from gmpy2 import mpq

    return np.frompyfunc(lambda number: number if number == INFINITY else mpq(number), 1, 1)(numbers)


def chunks(rows: Array) -> Iterator[Array]:
    """They keep the columns small."""
    return (rows[first : first + CHUNK] for first in range(0, len(rows), CHUNK))


def values_of(function: Function, states: Columns) -> Array:
    values, (index, states) = np.full(states.size, INFINITY, object), states.where(~states(function.infinite))
    for n, (k, base, power) in enumerate([(function.ratio, Fraction(1), 0), *function.powers] if states.size else []):
        require(states(k.below).all(), "rows: one divides by 0")
        if abs(states(power)).max() > _LARGEST_EXPONENT:
            raise Undecided("an exponent is too large")
        term = exact(states(k.above)) / states(k.below) * exact([base]) ** states(power)
        values[index] = values[index] + term if n else term
    return values


def amount(function: Function, states: Columns, kind: type) -> Array:
    """Exact, or with at most three roundings and no underflow."""
    above, below = map(states, function.ratio)
    is_plain = kind is not object and above.dtype == below.dtype == np.int64 and function == Function(function.ratio)
    values = above / below if is_plain else values_of(function, states)
    require((values >= 0).all(), "rows: a probability, a cost or a payoff is negative")
    if kind is not object and ((values > 0) & (values < TINY)).any():
        raise FloatingPointError
    return values if kind is object else values.astype(float)


class Transition(NamedTuple):
    """A step, in all the states that take it."""

    step: Step
    at: Array
    """Where they are among the states that were given."""
    before: Columns
    after: Columns
    probability: Array
    found: Array
    """The row that each leads to, or -1."""


def transitions(listing: Listing, steps: Steps, states: Columns, kind: type) -> Iterator[Transition]:
    for step, share in steps.items() if states.size else ():
        at, taking = states.where(states(step.guard))
        if taking.size:
            probability = amount(Function(step.factor.times(Ratio(*share.as_integer_ratio()))), taking, kind)
            after = taking.after(step.store(listing.listed))
            found = np.full(taking.size, -1)
            if step.target >= 0:
                found = listing.find(step.target, listing.representatives(step.target, after))
            yield Transition(step, at, taking, after, probability, found)


class Table:
    def __init__(self, task: Task, item: Data, solver: Solver) -> None:
        size, given = integer(item["size"]), {name: item[name] for name in ("lower", "upper", "ranks") if name in item}
        # A short text can unpack to a long array, so the lengths are compared first.
        stated = [x["length"] if isinstance(x, Mapping) else len(x) for x in (item["states"], *given.values())]
        require(size > 0 and stated == [size * item["width"]] + [size] * len(given), "rows: arrays differ in number")
        self.task, self.item, self.solver, self.listing = task, item, solver, Listing(task.read.declared, item)
        ranks = given.pop("ranks", np.zeros(size, int))
        self.ranks = array(ranks, size, integer, np.int64).astype(np.int64, copy=False)
        self.bounds: dict[Any, Array] = {side: array(given[side], size, extended, np.float64) for side in given}
        self.moves = Moves(task, solver, self.listing.listed, list(map(integer, item.get("ahead", ()))))
        self._is_faultless = False
        require(all((bounds >= 0).all() for bounds in self.bounds.values()), "rows: a bound is negative or no number")

    def checked(self) -> Bounds:
        is_faultless = [self.check_rows(side) for side in self.bounds]
        return self.conclusion()._replace(is_faultless=any(is_faultless))

    def conclusion(self) -> Bounds:
        """What follows if the rows' bounds are right."""
        task, found, inputs = self.task, dict[str, Any](), self.listing.listed[self.task.initial]
        forgetting = partial(substitute, values=dict.fromkeys(set(task.read.variables.values()) - set(inputs), 0))
        for side, bounds in self.bounds.items():
            if side == task.every_input:
                boxes = [[tuple(map(integer, ends)) for ends in box] for box in self.item["boxes"]]
                inside = any_of(all_of(within(var, *box[n]) for n, var in enumerate(inputs)) for box in boxes)
                require(Region(self.solver, task.pre).implies(inside), "starts: an input lies outside the boxes")
                limit = task.limit if task.limit and task.limit == task.limit.map(forgetting) else None
                found["meets_limit"] = bool(limit)
            else:
                found["state"] = state = task.input(self.item["input"])
                boxes, limit = [[(state[var], state[var]) for var in inputs]], None
            worst, bound = (max, Fraction(0)) if side == "upper" else (min, task.ceiling)
            for starts in (starts for box in boxes for starts in self.starts(box) if starts.size):
                rows = self.listing.find(task.initial, starts)
                require((rows >= 0).all(), "starts: there is an input that the table lacks")
                bound = worst(bound, worst(bounds[rows].tolist()))
                if limit:
                    own, limits = exact(bounds[rows]), values_of(limit, starts)
                    found["meets_limit"] &= bool((own <= limits if side == "upper" else own >= limits).all())
            found[side] = INFINITY if bound == INFINITY else Fraction(bound)
        return Bounds(**found)

    def starts(self, box: list[tuple[int, ...]]) -> Iterator[Columns]:
        """The points of the box, except those that falsify a part of the precondition."""
        volume, number, digits = 1, terms.variable("", "int"), {}
        for var, (low, high) in zip(self.listing.listed[self.task.initial], box, strict=True):
            digits[var] = minus(remainder(quotient(number, volume), high - low + 1), -low)
            volume *= max(high - low + 1, 0)
        known = all_of(part for part in terms.conjuncts(self.task.pre) if digits.keys() >= set(variables(part)))
        for numbers in (np.arange(first, min(first + CHUNK, volume)) for first in range(0, volume, CHUNK)):
            points = Columns(len(numbers), {number: numbers}.get).after(digits)
            yield points.where(points(known))[1]

    def check_rows(self, side: Side) -> bool:
        """Tells whether they also hold every state that a run can reach, and take no fault."""
        self._is_faultless = seeks_faults = bool(self.task.faults) and side == self.task.every_input
        for cut in self.listing.listed:
            here = self.listing.rows_at(cut)
            here = here[self.claims(side, here) | seeks_faults]  # A row with the trivial bound may lead to a fault.
            for rows in chunks(here):
                rows = self.unjustified(side, self.moves.at(cut), rows)
                require(not len(rows), f"rows {rows[:3]}: the {side} bound is not inductive, or a run can circle")
        return self._is_faultless

    def claims(self, side: Side, rows: Array) -> Array:
        """Which of the rows have a bound that is not the trivial one."""
        return self.bounds[side][rows] > 0 if side == "lower" else self.bounds[side][rows] < float(self.task.ceiling)

    def unjustified(self, side: Side, moves: list[Move], rows: Array) -> Array:
        """The rows whose bound these commands fail. A scheduler attains the bounds if none of its commands does."""
        bounds, needs_progress = self.bounds[side], (side == "lower") != self.task.must_end
        # Each pass leaves the rows that it cannot justify, or all of them if its numbers go out of range.
        for kind in (object,) if bounds.dtype == object else (np.longdouble, object):
            with suppress(FloatingPointError, OverflowError), np.errstate(all="raise", under="ignore"):
                states = self.listing.states(rows, bound=bounds, rank=self.ranks)
                gain, progress = self._gains(side, moves, states, kind)
                rows = rows[self.claims(side, rows) & ((gain < 0) | needs_progress & ~progress)]
        return rows

    def _gains(self, side: Side, moves: list[Move], states: Columns, kind: Any) -> tuple[Array, Array]:
        """At most the gain of the best enabled command, or of the worst if all count, and whether it progresses."""
        is_chosen = self.task.is_chosen(side)
        gains, progresses = np.full(states.size, -INFINITY if is_chosen else INFINITY, kind), np.ones(states.size, bool)
        for _, guard, steps in moves if states.size else ():
            index, enabled = states.where(states(guard))
            gain, progress = np.zeros(enabled.size, kind), np.zeros(enabled.size, bool)
            # A term is rounded at most nine times, each time by 2^-53 of its size. Then come the additions.
            error = 10 * 2.0**-53 + 2 * len(steps) * float(np.finfo(np.longdouble).eps)
            for transition in transitions(self.listing, steps, enabled, kind):
                parts, is_progress = self._outcome(side, transition, kind)
                progress[transition.at] |= is_progress
                for part in parts:
                    term = transition.probability * part
                    if kind is not object:  # `TINY` is far more than underflow can cost the whole sum.
                        term = np.where(part < 0, term * (1 + error) - TINY, term * (1 - error))
                    gain[transition.at] += term
            is_better = (gain > gains[index]) | (gain == gains[index]) & progress
            is_taken = is_better if is_chosen else ~is_better
            gains[index] = np.where(is_taken, gain, gains[index])
            progresses[index] = np.where(is_taken, progress, progresses[index])
        return gains, progresses

    def _outcome(self, side: Side, transition: Transition, kind: type) -> tuple[list[Array], Array]:
        """What it adds to the gain, apart from its probability, and whether it is progress."""
        step, _, states, after, _, found = transition
        task, target, bound, rank = self.task, step.target, states.column("bound"), states.column("rank")
        is_hit = target == PAID and task.ceiling == 1  # Its payoff counts as the next bound, so that the two can tie.
        earned = [] if is_hit or step.earned == NOTHING else [amount(step.earned, states, kind)]
        # Where there is no row, f is trivial at a cut point, ∞ after a drop under `must_end`, 1 for a hit, or else 0.
        beyond = task.trivial(side) if target >= 0 else INFINITY if target == DROPPED and task.must_end else is_hit
        following, is_endless = np.where(found < 0, float(beyond), self.bounds[side][found]), bound == INFINITY
        next_rank, sign = self.ranks[found], 1 if side == "lower" else -1
        progress, finite = (found < 0) | (following != bound) | (next_rank < rank), np.where(is_endless, 0, bound)
        change = sign * (exact(following) - exact(finite) if kind is object else following - finite)
        is_rewarded = sum(part > 0 for part in earned) > 0
        if is_endless.any():  # Only the gain's sign matters: a lower level counts ∞, the same one 0, all else below 0.
            fall = np.where(following < INFINITY, -1, np.where(found < 0, 1, (rank >> 32) - (next_rank >> 32)))
            change = np.where(is_endless, np.where(fall > 0, sign * INFINITY, fall), change)
            earned = [np.where(is_endless & (part < INFINITY), 0, part) for part in earned]
        index, missing = after.where(found < 0)
        if target in self.moves.ahead:  # These states keep the `bound` and the `rank` of the row that they come from.
            change[index], progress[index] = self._gains(side, self.moves.at(target), missing, kind)
        self._is_faultless &= not (step.is_faulty or (target >= 0 and missing.size and target not in self.moves.ahead))
        return [change, *(sign * part for part in earned)], progress | is_rewarded
