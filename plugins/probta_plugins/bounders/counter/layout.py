"""Cover the nodes that the start can reach with single steps and leaps."""

from __future__ import annotations

from bisect import bisect_right
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from math import gcd, lcm
from typing import NamedTuple

from probta import Undecided
from probta.certificate.counter.automaton import FIRST, Automaton, Behaviour, Fixed, placed
from probta.certificate.counter.evidence import Node

_SHORTEST_REGION = 4
_MOST_NODES = 20_000
_MOST_MEMBERS = 8_000
_MOST_CROSSINGS = 210
_MOST_TWO_WAY_CROSSINGS = 64
_FEW_CROSSINGS = 24
_LONGEST_CYCLE_WITH_CHOICE = 420
_FAR = 2**270


class Schedule:
    """The option that a member takes at each level."""

    def __init__(self) -> None:
        self._starts, self._options = [-_FAR, _FAR], [0, 0]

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
    """Levels that are alike, with members that no step leaves except to a fixed node."""

    width: int
    first: int = 1 - _FAR
    last: int = _FAR - 2
    members: dict[Node, Behaviour] = field(default_factory=dict)
    rising: dict[Node, None] = field(default_factory=dict)
    falling: dict[Node, None] = field(default_factory=dict)
    fixed: dict[Node, None] = field(default_factory=dict)
    schedules: dict[Node, Schedule] = field(default_factory=dict)
    """For the members that have a choice."""

    @property
    def crossings(self) -> int:
        return len(self.rising) + len(self.falling)

    def member(self, node: Node) -> Node:
        return Node(node.phase, node.at % self.width, node.end)

    def run(self, level: int) -> tuple[tuple[int, ...], int, int]:
        """The choices at a level, and the first and last level that share them."""
        runs = [schedule.at(level) for schedule in self.schedules.values()]
        first, last = max([self.first, *(run[1] for run in runs)]), min([self.last, *(run[2] for run in runs)])
        return tuple(run[0] for run in runs), first, last


class Leap(NamedTuple):
    region: Region
    choices: tuple[int, ...]
    first: int
    length: int

    def crossings(self, bottom: int, top: int) -> Iterator[Node]:
        yield from (placed(node, bottom * self.region.width) for node in self.region.rising)
        yield from (placed(node, top * self.region.width) for node in self.region.falling)


class Layout:
    def __init__(self, automaton: Automaton, stride: int) -> None:
        """The width of each level is a multiple of `stride`."""
        self.automaton, self.stride = automaton, stride
        self._regions: dict[tuple[int, int | None], list[Region]] = {}
        self.steps: list[Node] = []
        self.anchors: list[Node] = []
        self.leaps: list[Leap] = []
        self.entries: dict[Node, Leap] = {}
        self._borders: set[tuple[Region, tuple[int, ...], int, int]] = set()
        """The levels next to a leap, each with the direction in which the leap lies."""

    def explore(self) -> None:
        """Lay everything out anew, since a change of choice ends a leap."""
        self.steps, self.anchors, self.leaps, self.entries = [], [], [], {}
        self._borders.clear()
        seen, queue = {FIRST}, deque([FIRST])
        while queue:
            fresh = [node for node in self._cover(queue.popleft()) if node.phase >= 0 and node not in seen]
            queue.extend(dict.fromkeys(fresh))
            seen.update(fresh)
            if len(seen) > _MOST_NODES:
                raise Undecided("too many states lie outside the stretches that it can sum up")

    def _cover(self, node: Node) -> list[Node]:
        if node in self.entries:
            return []
        if leap := self._leap(node):
            self.leaps.append(leap)
            self._borders |= {(*leap[:2], leap.first - 1, 1), (*leap[:2], leap.first + leap.length, -1)}
            for entry in leap.crossings(leap.first, leap.first + leap.length - 1):
                self.entries.setdefault(entry, leap)
            return [*leap.crossings(leap.first + leap.length, leap.first - 1), *leap.region.fixed]
        options = self.automaton.behaviour(node).options
        (self.steps if len(options) == 1 else self.anchors).append(node)
        return [placed(target, node.at) for option in options for _, target in option]

    def _leap(self, node: Node) -> Leap | None:
        region = self.region(node)
        if region is None or region.last - region.first + 1 < _SHORTEST_REGION:
            return None
        member, level = region.member(node), node.at // region.width
        choices, first, last = region.run(level)
        # Next to a leap, another one over the same levels would move the border by just one.
        rises = member in region.rising and (region, choices, level, 1) not in self._borders
        falls = member in region.falling and (region, choices, level, -1) not in self._borders
        if rises and not (falls and level - first > last - level):
            first = level
        elif falls:
            last = level
        else:
            return None
        most = _MOST_TWO_WAY_CROSSINGS if region.rising and region.falling else _MOST_CROSSINGS
        if region.crossings > most:
            raise Undecided("the state beside the counter takes too many values")
        return Leap(region, choices, first, last - first + 1)

    def region(self, node: Node) -> Region | None:
        for region in self._regions.get((node.phase, node.end), ()):
            if region.member(node) in region.members and region.first <= node.at // region.width <= region.last:
                return region
        _, low, high, _ = self.automaton.behaviour(node)
        if low is not None and high is not None and high - low + 1 < _SHORTEST_REGION:
            return None
        region = self._widen(node, self.stride)
        # Choices are compared along levels, which works if values do not oscillate there. And a timer that runs
        # along with the counter has one value at the borders if a level is as long as its cycle.
        if region.schedules or region.crossings > _FEW_CROSSINGS:
            cycle = _cycle(region)
            if region.width < cycle <= (_LONGEST_CYCLE_WITH_CHOICE if region.schedules else _MOST_MEMBERS):
                with suppress(Undecided):
                    wider = self._widen(node, cycle)
                    region = wider if region.schedules or wider.crossings < region.crossings else region
        for key in {(member.phase, member.end) for member in region.members}:
            self._regions.setdefault(key, []).append(region)
        return region

    def _widen(self, node: Node, unit: int) -> Region:
        """A level must hold whole periods of the remainders that are tested, and no step may skip it."""
        steps, width = {0}, 0
        while width != (wanted := _multiple(lcm(unit, gcd(*steps) or 1), max(*steps, width, 1))):
            width, region = wanted, self._close(node, wanted)
            for behaviour in region.members.values():
                unit = lcm(unit, behaviour.period)
                steps.update(abs(t.at) for option in behaviour.options for _, t in option if isinstance(t, Node))
        return region

    def _close(self, node: Node, width: int) -> Region:
        region, origin = Region(width), node.at // width * width
        queue = deque([region.member(node)])
        while queue:
            if (member := queue.popleft()) in region.members:
                continue
            if len(region.members) >= _MOST_MEMBERS:
                raise Undecided("the counter's steps and remainders repeat too seldom")
            options, low, high, _ = region.members[member] = self.automaton.behaviour(placed(member, origin))
            region.first = region.first if low is None else max(region.first, -((member.at - low) // width))
            region.last = region.last if high is None else min(region.last, (high - member.at) // width)
            if len(options) > 1:
                region.schedules[member] = Schedule()
            for target in (target for option in options for _, target in option):
                if isinstance(target, Fixed):
                    region.fixed[target.node] = None
                    continue
                moved = placed(target, member.at)
                queue.append(region.member(moved))
                if not 0 <= moved.at < width:
                    (region.falling if moved.at < 0 else region.rising)[region.member(moved)] = None
        return region


def _multiple(unit: int, at_least: int) -> int:
    return -(-at_least // unit) * unit


def _cycle(region: Region) -> int:
    """A common multiple of the width and of the distances after which the likeliest runs repeat."""
    common = region.width
    for number in range(max(len(behaviour.options) for behaviour in region.members.values())):
        done: set[Node] = set()
        for node in region.members:
            path: dict[Node, int] = {}
            while (member := region.member(node)) not in done and member not in path:
                path[member], options = node.at, region.members[member].options
                moves = [(p, t) for p, t in options[min(number, len(options) - 1)] if isinstance(t, Node)]
                node = placed(max(moves, key=lambda move: move[0])[1], node.at) if moves else node
            common = lcm(common, abs(node.at - path.get(member, node.at)) or 1)
            done.update(path)
    return common
