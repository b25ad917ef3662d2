"""Cover the nodes that the start can reach with single steps and with stretches.

A *level* is a block of counter values so wide that no step skips it, and a *region* is a run of levels that all
behave alike. A *stretch* is a part of a region with the same choices throughout, which the checker summarises at once.
For `while (x < 1000) { { x := x + 1 } [1/2] { x := x + 2 } }` a level holds 2 values, the levels 0 to 499 are one
stretch, and x = 1000 and x = 1001 take single steps. A node outside stretches that has a choice is an *anchor*.
"""

from __future__ import annotations

from bisect import bisect_right
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from math import gcd, lcm
from typing import Any, NamedTuple, TypeAlias

from flint import arb

from probta import Undecided
from probta.certificate.counter import Automaton, End, Fixed, Node, Segment

FIRST = Node(0, 0)

_Options: TypeAlias = Sequence[Sequence[tuple[Any, Node | Fixed | End]]]

_SHORTEST_REGION = 4
"""Fewer levels are cheaper as single steps."""
_MOST_NODES, _MOST_NODES_OF_A_LEVEL = 20_000, 8_000
"""Eliminating this many takes about a second. More are a job for the bounders that list states."""
_MOST_CROSSINGS, _MOST_CROSSINGS_WITH_CHOICE, _MOST_DENSE_CROSSINGS = 2_600, 210, 64
"""Limits on the side of a stretch's matrix. The first is for products in floats. Choices are compared in balls,
hence the second. The third applies where runs go both ways or entries are polynomials, which is cubic in Python."""
_FEW_CROSSINGS = 24
"""With more crossings, it pays to look for a wider level that has fewer."""
_LONGEST_CYCLE_WITH_CHOICE = 420
"""The least common multiple of 1 to 7."""
_FAR = 2**270
"""Past every horizon, and within the checker's limit on doublings."""


class Schedule:
    """The option that a node takes at each level."""

    def __init__(self, option: int = 0) -> None:
        self._starts, self._options = [-_FAR, _FAR], [option, option]

    def at(self, level: int) -> tuple[int, int, int]:
        """The option, and the first and last level of the run that shares it."""
        index = bisect_right(self._starts, level) - 1
        return self._options[index], self._starts[index], self._starts[index + 1] - 1

    def set(self, first: int, last: int, option: int) -> None:
        pieces = {s: o for s, o in zip(self._starts, self._options, strict=True) if not first <= s <= last}
        ordered = sorted((pieces | {first: option, last + 1: self.at(last + 1)[0]}).items())
        kept = [p for i, p in enumerate(ordered) if i == 0 or p[0] == _FAR or p[1] != ordered[i - 1][1]]
        self._starts, self._options = [start for start, _ in kept], [option for _, option in kept]


@dataclass(eq=False)
class Region:
    """Levels that are alike, with the nodes of level 0. No step leaves their copies except to a fixed target."""

    width: int
    first: int = 1 - _FAR
    last: int = _FAR - 2
    nodes: dict[Node, _Options] = field(default_factory=dict)
    rising: dict[Node, None] = field(default_factory=dict)
    falling: dict[Node, None] = field(default_factory=dict)
    fixed: dict[Node, None] = field(default_factory=dict)
    period: int = 1
    schedules: dict[Node, Schedule] = field(default_factory=dict)
    """One for each node that has a choice."""

    @property
    def crossings(self) -> int:
        """The number of nodes at which a run can enter a level, from below (`rising`) or above (`falling`)."""
        return len(self.rising) + len(self.falling)

    @cached_property
    def is_dense(self) -> bool:
        """Is its summary more than a power of a matrix of numbers?"""
        weights = (weight for options in self.nodes.values() for option in options for weight, _ in option)
        return bool(self.rising and self.falling) or not all(isinstance(w, Fraction | arb) for w in weights)

    def in_level(self, node: Node) -> Node:
        return Node(node.phase, node.at % self.width, node.end)

    def run(self, level: int) -> tuple[tuple[int, ...], int, int]:
        """The choices at a level, and the first and last level that share them."""
        runs = [schedule.at(level) for schedule in self.schedules.values()]
        first, last = max([self.first, *(run[1] for run in runs)]), min([self.last, *(run[2] for run in runs)])
        return tuple(run[0] for run in runs), first, last

    @cached_property
    def stalling(self) -> dict[Node, list[int]]:
        """The options with which a run can stay in one level for ever."""
        kept = {node: list(range(len(options))) for node, options in self.nodes.items()} if self.schedules else {}

        def stays(node: Node, number: int) -> bool:
            targets = (target for _, target in self.nodes[node][number] if target is not End.COST)
            return all(isinstance(target, Node) and target.placed(node.at) in kept for target in targets)

        while kept != (smaller := {m: left for m, ns in kept.items() if (left := [n for n in ns if stays(m, n)])}):
            kept = smaller
        return kept


class Stretch(NamedTuple):
    region: Region
    choices: tuple[int, ...]
    first: int
    length: int

    def crossings(self, bottom: int, top: int) -> Iterator[Node]:
        yield from (node.placed(bottom * self.region.width) for node in self.region.rising)
        yield from (node.placed(top * self.region.width) for node in self.region.falling)


class Layout:
    def __init__(self, automaton: Automaton, stride: int = 1, start: Node = FIRST) -> None:
        """The width of each level is a multiple of `stride`. If `start` is in an inner loop, only that is covered."""
        self.automaton, self.stride, self.start = automaton, stride, start
        self._regions: dict[tuple[int, int | None], list[Region]] = {}
        self.steps: list[Node] = []
        self.anchors: list[Node] = []
        self.stretches: list[Stretch] = []
        self.entries: dict[Node, Stretch] = {}
        self._borders: set[tuple[Region, tuple[int, ...], int, int]] = set()
        """The levels next to a stretch, each with the direction in which the stretch lies."""

    def explore(self) -> None:
        """Lay everything out anew, since a change of choice ends a stretch."""
        self.steps, self.anchors, self.stretches, self.entries = [], [], [], {}
        self._borders.clear()
        seen, queue, phases = {self.start}, deque([self.start]), self.automaton.phases
        depth = len(phases[self.start.phase].outer)
        while queue:
            fresh = [n for n in self._cover(queue.popleft()) if n not in seen and len(phases[n.phase].outer) == depth]
            queue.extend(dict.fromkeys(fresh))
            seen.update(fresh)
            if len(seen) > _MOST_NODES:
                raise Undecided("too many states lie outside the stretches that it can summarise")

    def segments(self) -> list[tuple[Region, Segment]]:
        """An option that can stall gets no boost, since that would reward staying for ever."""
        grouped: dict[tuple[Region, tuple[int, ...]], list[tuple[int, int]]] = {}
        for stretch in self.stretches:
            grouped.setdefault(stretch[:2], []).append(stretch[2:])
        segments = []
        for (region, chosen), stretches in grouped.items():
            choices = dict.fromkeys(region.nodes, 0) | dict(zip(region.schedules, chosen, strict=True))
            boosted = frozenset(node for node in region.schedules if choices[node] not in region.stalling.get(node, ()))
            segments.append((region, Segment(region.width, choices, boosted, tuple(stretches))))
        return segments

    def _cover(self, node: Node) -> list[Node]:
        if node in self.entries:
            return []
        if stretch := self._stretch(node):
            self.stretches.append(stretch)
            self._borders |= {(*stretch[:2], stretch.first - 1, 1), (*stretch[:2], stretch.first + stretch.length, -1)}
            for entry in stretch.crossings(stretch.first, stretch.first + stretch.length - 1):
                self.entries.setdefault(entry, stretch)
            return [*stretch.crossings(stretch.first + stretch.length, stretch.first - 1), *stretch.region.fixed]
        options = self.automaton.behaviour(node).options
        (self.steps if len(options) == 1 else self.anchors).append(node)
        return [target.placed(node.at) for option in options for _, target in option if not isinstance(target, End)]

    def _stretch(self, node: Node) -> Stretch | None:
        region = self.region(node)
        if region is None or region.last - region.first + 1 < _SHORTEST_REGION:
            return None
        own, level = region.in_level(node), node.at // region.width
        choices, first, last = region.run(level)
        # Next to a stretch with the same choices, a second one would cover the same levels and only one more.
        rises = own in region.rising and (region, choices, level, 1) not in self._borders
        falls = own in region.falling and (region, choices, level, -1) not in self._borders
        if rises and not (falls and level - first > last - level):
            first = level
        elif falls:
            last = level
        else:
            return None
        most = _MOST_CROSSINGS_WITH_CHOICE if region.schedules else _MOST_CROSSINGS
        if region.crossings > (_MOST_DENSE_CROSSINGS if region.is_dense else most):
            raise Undecided("the state beside the counter takes too many values")
        return Stretch(region, choices, first, last - first + 1)

    def region(self, node: Node) -> Region | None:
        for region in self._regions.get((node.phase, node.end), ()):
            if region.in_level(node) in region.nodes and region.first <= node.at // region.width <= region.last:
                return region
        _, low, high, _ = self.automaton.behaviour(node)
        if low is not None and high is not None and high - low + 1 < _SHORTEST_REGION:
            return None
        region = self._widen(node, self.stride)
        # Make a level as wide as the region's cycle. Values then do not oscillate from level to level, so choices can
        # be compared, and a timer that runs along with the counter has one value at every border.
        if region.schedules or region.crossings > _FEW_CROSSINGS:
            cycle = _cycle(region)
            if region.width < cycle <= (_LONGEST_CYCLE_WITH_CHOICE if region.schedules else _MOST_NODES_OF_A_LEVEL):
                with suppress(Undecided):
                    wider = self._widen(node, cycle)
                    region = wider if region.schedules or wider.crossings < region.crossings else region
        if self.automaton.is_minimum and not self.automaton.is_probability:
            # Policy iteration gets nowhere from a scheduler whose cost is infinite.
            for own in region.schedules:
                moving = (n for n in range(len(region.nodes[own])) if n not in region.stalling.get(own, ()))
                region.schedules[own] = Schedule(next(moving, 0))
        for key in {(own.phase, own.end) for own in region.nodes}:
            self._regions.setdefault(key, []).append(region)
        return region

    def _widen(self, node: Node, unit: int) -> Region:
        """A level must hold whole periods of the remainders that are tested, and no step may skip it."""
        steps, width = {0}, 0
        while width != (wanted := _multiple(lcm(unit, gcd(*steps) or 1), max(*steps, width, 1))):
            width, region = wanted, self._close(node, wanted)
            unit = lcm(unit, region.period)
            for options in region.nodes.values():
                steps.update(abs(t.at) for option in options for _, t in option if isinstance(t, Node))
        return region

    def _close(self, node: Node, width: int) -> Region:
        region, origin = Region(width), node.at // width * width
        queue = deque([region.in_level(node)])
        while queue:
            if (own := queue.popleft()) in region.nodes:
                continue
            if len(region.nodes) >= _MOST_NODES_OF_A_LEVEL:
                raise Undecided("the counter's steps and remainders repeat too seldom")
            options, low, high, period = self.automaton.behaviour(own.placed(origin))
            region.nodes[own], region.period = options, lcm(region.period, period)
            region.first = region.first if low is None else max(region.first, -((own.at - low) // width))
            region.last = region.last if high is None else min(region.last, (high - own.at) // width)
            if len(options) > 1:
                region.schedules[own] = Schedule()
            for target in (target for option in options for _, target in option):
                if isinstance(target, Fixed):
                    region.fixed[target.node] = None
                elif isinstance(target, Node):
                    moved = target.placed(own.at)
                    queue.append(region.in_level(moved))
                    if not 0 <= moved.at < width:
                        (region.falling if moved.at < 0 else region.rising)[region.in_level(moved)] = None
        return region


def _multiple(unit: int, at_least: int) -> int:
    return -(-at_least // unit) * unit


def _cycle(region: Region) -> int:
    """A common multiple of the width and of the distances after which the likeliest runs repeat."""
    common = region.width
    for number in range(max(map(len, region.nodes.values()))):
        done: set[Node] = set()
        for node in region.nodes:
            path: dict[Node, int] = {}
            while (own := region.in_level(node)) not in done and own not in path:
                path[own], options = node.at, region.nodes[own]
                moves = [(p, t) for p, t in options[min(number, len(options) - 1)] if isinstance(t, Node)]
                likeliest = max(moves, key=lambda move: move[0] if isinstance(move[0], Fraction) else 0, default=None)
                node = likeliest[1].placed(node.at) if likeliest else node
            common = lcm(common, abs(node.at - path.get(own, node.at)) or 1)
            done.update(path)
    return common
