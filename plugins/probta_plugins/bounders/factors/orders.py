"""The order in which to multiply factors: the cheapest of several orders to sum out the wires (random variables)."""

from __future__ import annotations

import math
import random
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from heapq import heapify, heappop, heappush
from itertools import combinations
from typing import NamedTuple

from probta.provisional import Shape, Unrolled

MOST_ENTRIES = 2**25
"""The size of the largest factor. Multiplying it takes room for three, which is 800 MB."""
_PRODUCTS_PER_ENTRY = 16
"""A product of matrices does about so many multiplications in the time that it takes to move one entry."""
_ENTRIES_PER_ROW = 8
_SEARCH_PER_WIRE = 30_000
"""What a greedy guess costs for each wire, in entries."""
_STRIDES = (1, 2, 4, 6)
"""Summing out several wires at once moves a large factor less often."""
_MOST_GUESSES = 24
_MOST_NEIGHBOURS = 40


class Plan(NamedTuple):
    cost: float
    """The number of entries that are moved. It is infinite if a factor is too large."""
    pairs: Sequence[tuple[int, int]] = ()


def plans(network: Unrolled) -> Iterator[Plan]:
    """The best plan so far after each guess, for as long as guessing costs less than it may save."""
    best, effort = Plan(math.inf), _SEARCH_PER_WIRE * len(network.sizes)
    for number, order in enumerate(_guesses(network)):
        for stride in _STRIDES:
            best = min(best, _planned(network, order, stride, best.cost), key=lambda plan: plan.cost)
            yield best
            if best.cost <= effort * max(1, number - 2):
                return


def _guesses(network: Unrolled) -> Iterator[list[int]]:
    by_time = sorted(network.shapes, key=lambda shape: shape.time)
    yield _sweep(by_time)
    yield _sweep(by_time[::-1])
    yield _sweep(sorted(by_time, key=lambda shape: shape.place))  # A loop's statements in turn, and not its rounds.
    for seed in range(_MOST_GUESSES):
        yield (order := list(_least_fill(network, seed)))
        if len(order) < len(network.sizes) * (1 - 0.1 / (1 + seed)):
            return  # It got stuck so early that luck will not help.


def _sweep(shapes: list[Shape]) -> list[int]:
    """Sum out each wire after its last use."""
    last = {wire: n for n, shape in enumerate(shapes) for wire in shape.wires}
    return sorted(last, key=last.__getitem__)


def _least_fill(network: Unrolled, seed: int) -> Iterator[int]:
    """The min-fill order: next is the wire that links the fewest new pairs. Any seed but 0 adds noise."""
    bits, chance = [math.log2(size) for size in network.sizes], random.Random(seed)
    neighbours: dict[int, set[int]] = defaultdict(set)
    for shape in network.shapes:
        for wire in shape.wires:
            neighbours[wire] |= shape.wires - {wire}

    def score(wire: int) -> tuple[float, float, int]:
        near = neighbours[wire]
        if len(near) > _MOST_NEIGHBOURS or (width := sum(bits[n] for n in near)) > math.log2(MOST_ENTRIES):
            return math.inf, 0, wire
        fill = sum(bits[a] * bits[b] for a, b in combinations(near, 2) if b not in neighbours[a])
        return fill * (chance.uniform(1, 1.5) if seed else 1), width, wire

    scores = {wire: score(wire) for wire in neighbours if wire != network.result}
    heapify(queue := list(scores.values()))
    while queue and queue[0][0] < math.inf:
        if (entry := heappop(queue)) is scores.get(wire := entry[2]):
            yield wire
            del scores[wire]
            for other in (near := neighbours.pop(wire)):
                neighbours[other] |= near
                neighbours[other] -= {wire, other}
            for other in near & scores.keys():
                scores[other] = score(other)
                heappush(queue, scores[other])


def _planned(network: Unrolled, order: list[int], stride: int, limit: float) -> Plan:
    """For each `stride` wires, multiply the factors that have one, the smallest first. At last multiply the rest."""
    scopes, pairs, cost = [shape.wires for shape in network.shapes], list[tuple[int, int]](), 0.0
    users: dict[int | None, set[int]] = defaultdict(set)
    for number, scope in enumerate(scopes):
        for wire in (*scope, None):
            users[wire].add(number)

    def size(wires: Iterable[int]) -> int:
        return math.prod(network.sizes[wire] for wire in wires)

    def products(one: int, other: int) -> float:
        """The number of multiplications if the first factor is multiplied row by row."""
        rows = network.shapes[one].rows if one < len(network.shapes) else None
        return math.inf if rows is None else rows * size(scopes[other] - scopes[one])

    groups: list[Sequence[int | None]] = [order[start : start + stride] for start in range(0, len(order), stride)]
    for group in [*groups, [None]]:
        heapify(bucket := [(size(scopes[number]), number) for number in set().union(*(users[w] for w in group))])
        while len(bucket) > 1:
            (small, other), (large, one) = heappop(bucket), heappop(bucket)
            both, shared = scopes[one] | scopes[other], scopes[one] & scopes[other]
            scope = both - {wire for wire in shared if len(users[wire]) == 2 and wire != network.result}
            if products(one, other) == math.inf and products(other, one) * _ENTRIES_PER_ROW < small:
                (small, other), (large, one) = (large, one), (small, other)
            if (rows := products(one, other)) < math.inf:
                large, cost = int(rows), cost + _ENTRIES_PER_ROW * rows
            else:
                cost += size(both) / _PRODUCTS_PER_ENTRY
            cost += small + large + size(scope)
            if cost >= limit or max(small, large, size(scope)) > MOST_ENTRIES:
                return Plan(math.inf)
            for wire in (*both, None):
                users[wire] -= {one, other}
            for wire in (*scope, None):
                users[wire].add(len(scopes))
            heappush(bucket, (size(scope), len(scopes)))
            scopes.append(scope)
            pairs.append((one, other))
    return Plan(cost, pairs)
