"""One of the two bounds while it is computed, and the states that are solved by a single sum."""

from __future__ import annotations

from math import inf
from typing import NamedTuple

from probta.jit import F64, I32, I64, kernel
from probta.mdp.floats.components import Components
from probta.mdp.floats.model import Model
from probta.mdp.problem import LEVEL, room

AMPLE = 2.0
"""Bounds keep this many times the margin that `Bounds` requires (`room`). A float sum errs by under a quarter of it."""
ENOUGH = 1.4
"""Summing again in floats finds at least this many times the room, which leaves all of it in exact arithmetic."""
FLOOR = room(0.0, 0)


class Side(NamedTuple):
    sign: float
    """1 for the upper bound, and -1 for the lower."""
    payoff: float
    """Rounded outwards."""
    trivial: float
    """The bound that needs no proof."""
    is_unbounded: bool
    bounds: F64
    scheduler: I32
    """Empty on the side whose bounds must hold for every row."""
    ranks: I64
    """Empty on a side that needs none."""
    clock: I64
    """A counter, as an array of one element, that is above all ranks and levels given out so far."""

    def at(self, target: int) -> float:
        bound: float = self.bounds[target] if target >= 0 else self.payoff
        return bound

    def looser(self, one: float, other: float) -> float:
        return max(one, other) if self.sign > 0 else min(one, other)

    def tighter(self, one: float, other: float) -> float:
        """It is `one` if `other` is not a number."""
        return min(one, other) if self.sign > 0 else max(one, other)

    def ticks(self, count: int) -> int:
        """The first of that many fresh ranks or levels."""
        first: int = self.clock[0]
        self.clock[0] += count
        return first

    def rank(self, state: int, rank: int) -> None:
        if len(self.ranks):
            self.ranks[state] = rank


def first_flat(model: Model, side: Side, row: int) -> float:
    """A *flat* row earns nothing, so its loosest target bounds it with no margin.

    This is the start value for folding `looser` over the targets. It proves nothing for a row that is not flat.
    """
    if side.sign > 0:
        return inf if model.reward(row) else 0.0
    return inf if model.is_whole[row] and not model.reward(row) else 0.0


def supported(side: Side, constant: float, inner: float, flat: float, terms: int) -> float:
    """The tightest x that a row proves, if its targets with probability `inner` in all have the bound x too.

    `constant` is the sum over the other targets and the reward, and `flat` is the loosest of those targets.
    """
    if constant == inf:
        return inf
    factor = 1 + side.sign * AMPLE * room(1.0, terms)
    bound, leak = constant * factor + side.sign * AMPLE * FLOOR, 1 - inner * factor
    if inner:
        bound = bound / leak if leak > 0 else inf
    return side.tighter(side.tighter(side.trivial, flat), bound)


@kernel
def solve_singles(model: Model, side: Side, components: Components, place: int) -> int:
    """Go on from a place in the order, and return that of the first component in which a run can stay or circle."""
    while place < len(components.order):
        state = components.order[place]
        if components.end(state) > place + 1 or not _solve_single(model, side, state):
            break
        place += 1
    return place


def _solve_single(model: Model, side: Side, state: int) -> bool:
    first, last = model.choices[state], model.choices[state + 1]
    best, choice = inf if model.must_end else 0.0, 0
    for row in range(first, last):
        constant, loop, flat, leaves = model.reward(row), 0.0, first_flat(model, side, row), False
        for transition in range(model.rows[row], model.rows[row + 1]):
            target, probability = model.targets[transition], model.probabilities[model.weights[transition]]
            if target == state:
                loop += probability
            else:
                constant += probability * side.at(target)
                flat, leaves = side.looser(flat, side.at(target)), True
        if not leaves and model.is_whole[row]:
            return False
        bound = supported(side, constant, loop, flat, model.rows[row + 1] - model.rows[row])
        if row == first or (bound > best if model.maximise else bound < best):
            best, choice = bound, row - first
    side.bounds[state] = best
    side.rank(state, side.ticks(1) * (LEVEL if best == inf else 1))
    if len(side.scheduler):
        side.scheduler[state] = choice
    return True
