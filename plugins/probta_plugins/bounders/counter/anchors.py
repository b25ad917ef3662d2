"""The anchors (see `layout`) as a finite MDP for the backend, rounded so that its values pass the checker."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, TypeAlias

from probta import Undecided
from probta.certificate.counter import Chain, End, Node
from probta.interfaces.mdp import GOAL, Mdp
from probta.logic import INFINITY

Ball: TypeAlias = Any
"""python-flint's `arb`."""
_Branches: TypeAlias = list[tuple[Fraction, int]]


def rounded_down(value: Ball, bits: int) -> Fraction:
    """A multiple of 2^-bits at or below the whole ball."""
    if not value.is_finite():
        raise Undecided("its arithmetic lost all precision")
    return Fraction(int((value * (1 << bits)).lower().floor().unique_fmpz()), 1 << bits)


def for_maximum(chain: Chain, anchors: Sequence[Node], bits: int) -> tuple[Mdp, Fraction]:
    """An MDP whose first states are the anchors, and the factor that turns its values into theirs.

    The probability that rounding takes from a row goes to a spare state, which picks the best of that row's targets.
    Counting it as a violation instead would ruin every cycle that is seldom left.
    """
    numbers = {node: number for number, node in enumerate(anchors)}
    options = [chain.options(node) for node in anchors]
    others = {stop for rows in options for row in rows for stop in row if stop not in numbers} - {End.COST}
    worth = {stop: chain.worth(stop) for stop in others}
    if INFINITY in worth.values():
        raise Undecided("some choice may have an infinite value")
    scale = Fraction(max([2, *worth.values()]))
    spares: dict[tuple[Node | End, ...], int] = {}
    unit = Fraction(1, 1 << bits)

    def branch(probability: Fraction, stop: Node | End) -> tuple[Fraction, int]:
        if isinstance(stop, Node) and stop in numbers:
            return probability, numbers[stop]
        return probability * Fraction(worth[stop]) / scale, GOAL

    def rounded(row: dict[Node | End, Ball]) -> _Branches:
        stops = [stop for stop in row if stop is not End.COST]
        if len(stops) < 2:
            return [branch(Fraction(1), stop) for stop in stops]
        shares = {stop: max(rounded_down(row[stop], bits), unit) - unit for stop in stops}
        spare = spares.setdefault(tuple(sorted(stops, key=str)), len(numbers) + len(spares))
        return [*(branch(share, stop) for stop, share in shares.items()), (Fraction(1) - sum(shares.values()), spare)]

    def cost(row: dict[Node | End, Ball]) -> Fraction:
        return max(unit - rounded_down(-row[End.COST], bits), unit) / scale if End.COST in row else Fraction(0)

    states = [list(map(rounded, rows)) for rows in options]
    states += [[[branch(Fraction(1), stop)] for stop in stops] for stops in spares]
    costs = [cost(row) for rows in options for row in rows] + [Fraction(0)] * sum(map(len, spares))
    return Mdp.build(states, costs if any(costs) else None), scale


def for_minimum(chain: Chain, anchors: Sequence[Node], bits: int) -> tuple[Mdp, Fraction]:
    """An MDP whose states are the anchors, and the amount to subtract from its values.

    The checker wants each positive value to lie strictly below that of every option. Discounting each step by a tiny
    share d gives a margin of d times the value. `Counter.boost` can make a cost negative, which backends reject. If
    costs are raised by up to e, the margin still covers that for values above e / d, and the others drop to 0 or below.
    """
    numbers = {node: number for number, node in enumerate(anchors)}
    discount, states, costs = Fraction(1, 1 << (bits // 3)), [], []
    for anchor in anchors:
        rows: list[_Branches] = []
        for row in chain.options(anchor):
            inside = {s: rounded_down(p, bits) for s, p in row.items() if isinstance(s, Node) and s in numbers}
            rows.append([((1 - discount) * share, numbers[stop]) for stop, share in inside.items() if share > 0])
            costs.append(rounded_down(chain.expected({s: p for s, p in row.items() if s not in numbers}), bits))
        states.append(rows)
    raised = max(-min(costs), Fraction(1, 1 << bits))
    rewards = [(1 - discount) * max(cost, Fraction(0)) for cost in costs]
    return Mdp.build(states, rewards, direction="min"), 2 * raised / discount
