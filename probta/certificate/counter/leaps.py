"""Sum up any number of a segment's levels by doubling.

A step changes the level by one at most, or jumps to a fixed node. So a run crosses a border between two levels
only through the members in `rising` and `falling`, and a stretch of levels is summed up by where those leave it.
If the counter moves one way, joining two stretches is a matrix product and a long one is a matrix power.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any

from flint import arb_mat

from probta.certificate.counter.automaton import EXCESS, HARMLESS, Automaton, Fixed, Target, placed, shifted, spans
from probta.certificate.counter.balls import Row, absorb, gather, leaving, row_of, then
from probta.certificate.counter.evidence import Node, Segment
from probta.certificate.proved import require

Rows = dict[Target, Row[Target]]

_NEVER: Target = Fixed(HARMLESS)
_MOST_DOUBLINGS = 280


def first_part(count: int) -> int:
    """Splitting at a power of two lets stretches of all lengths share their parts."""
    return 1 << ((count - 1).bit_length() - 1)


class Summary:
    """Nodes are numbered from the start of the stretch that is being summed up."""

    def __init__(self, automaton: Automaton, segment: Segment, boost: Fraction) -> None:
        self.width, self.choices, self.boosted = segment.width, segment.choices, segment.boosted
        self.options = _level(automaton, segment)
        targets = dict.fromkeys(t for options in self.options.values() for option in options for _, t in option)
        moved = [target for target in targets if isinstance(target, Node)]
        require(
            all(-self.width <= node.at < 2 * self.width and self.member(node) in self.choices for node in moved),
            "segments: a step skips a level or leads to no member",
        )
        self.rising = [self.member(node) for node in moved if node.at >= self.width]
        self.falling = [self.member(node) for node in moved if node.at < 0]
        require(self.rising or self.falling, "segments: the counter does not move along one")
        self._steps: Rows = {}
        for member, choice in self.choices.items():
            extra = boost if member in self.boosted else Fraction(0)
            branches = [(probability * (1 - extra), target) for probability, target in self.options[member][choice]]
            self._steps[member] = row_of([*branches, (extra, Fixed(EXCESS))])
        self._stretches: dict[int, Rows] = {1: absorb(self._steps, _NEVER)}
        self._fixed = list(dict.fromkeys(t for row in self._stretches[1].values() for t in row if isinstance(t, Fixed)))
        self._powers: dict[int, Any] = {}

    def member(self, node: Node) -> Node:
        return Node(node.phase, node.at % self.width, node.end)

    def entering(self, bottom: int, top: int) -> list[Node]:
        """The nodes by which a run rises into level `bottom`, then those by which it falls into level `top`."""
        return [placed(node, bottom * self.width) for node in self.rising] + [
            placed(node, top * self.width) for node in self.falling
        ]

    def ends(self, count: int, first: int = 0) -> Rows:
        """Where a run that enters these levels leaves them."""
        distance = first * self.width
        if self.rising and self.falling:
            rows = self._stretch(count)
            return {
                shifted(node, distance): {shifted(target, distance): p for target, p in rows[node].items()}
                for node in self.entering(0, count - 1)
            }
        targets: list[Target] = [*self.entering(first + count, first - 1), *self._fixed]
        return {
            node: {target: p for target, p in zip(targets, line, strict=True) if not p.is_zero()}
            for node, line in zip(self.entering(first, first + count - 1), self._power(count).tolist(), strict=False)
        }

    def seam(self, count: int) -> Rows:
        """Where a run that crosses between the two parts of `count` levels leaves them all."""
        split = first_part(count)
        if self.rising and self.falling:
            return self._stretch(count)
        return self.ends(count - split, split) if self.rising else self.ends(split)

    def _stretch(self, count: int) -> Rows:
        """Join two parts between which runs go back and forth."""
        if count not in self._stretches:
            split = first_part(count)
            rows = self.ends(split) | self.ends(count - split, split)
            crossing: Rows = {node: rows.pop(node) for node in self.entering(split, split - 1)}
            seam = absorb(crossing, _NEVER)
            self._stretches[count] = seam | {node: then(row, seam) for node, row in rows.items()}
        return self._stretches[count]

    def _power(self, count: int) -> Any:
        """The matrix that takes the entries of a level to those `count` levels on. Fixed nodes stay where they are."""
        if count not in self._powers and count == 1:
            rows = [self._stretches[1][node] for node in self.entering(0, 0)] + [{t: 1} for t in self._fixed]
            targets: list[Target] = [*self.entering(1, -1), *self._fixed]
            self._powers[1] = arb_mat([[row.get(target, 0) for target in targets] for row in rows])
        elif count not in self._powers:
            self._powers[count] = self._power(first_part(count)) * self._power(count - first_part(count))
        return self._powers[count]

    def leap(self, first: int, count: int) -> dict[Node, Row[Node]]:
        """The rows of the nodes by which a run enters these levels."""
        return {
            placed(node, 0): gather((placed(target, 0), p) for target, p in row.items())
            for node, row in self.ends(count, first).items()
        }

    def alternatives(self) -> Iterable[tuple[Node, int, Row[Target], Row[Target]]]:
        """For each option that is not taken: where one level is left after it, and where after the chosen one."""
        unboosted = absorb({node: row for node, row in self._steps.items() if node not in self.boosted}, _NEVER)
        level = self._stretches[1]
        for member, options in self.options.items():
            own = unboosted.get(member, {member: None})
            for number, option in enumerate(options):
                if number != self.choices[member]:
                    # An option that surely comes back to where the chosen one leads is an exact tie.
                    row = then(row_of(option), unboosted)
                    if row := leaving(next(iter(own)), row) if len(own) == 1 else row:
                        yield member, number, then(row, level), level[member]


def _level(automaton: Automaton, segment: Segment) -> Mapping[Node, list[list[tuple[Fraction, Target]]]]:
    """The options of each member of level 0. They must be the same in all levels of all leaps."""
    width, leaps = segment.width, segment.leaps
    require(width > 0 and leaps, "segments: one is empty")
    require(all(0 < count < 2**_MOST_DOUBLINGS for _, count in leaps), "segments: a leap is empty or too long")
    bottom, top = min(first for first, _ in leaps), max(first + count - 1 for first, count in leaps)
    level = {}
    for member, choice in segment.choices.items():
        require(0 <= member.at < width, "segments: a member lies outside its level")
        options, low, high, period = automaton.behaviour(placed(member, bottom * width))
        repeats = width % period == 0 and spans(low, high, bottom * width + member.at, top * width + member.at)
        require(repeats, f"segments: the rules of phase {member.phase} change along one")
        require(0 <= choice < len(options), "segments: a member takes an option that it does not have")
        level[member] = [[(p, shifted(target, member.at)) for p, target in option] for option in options]
    return level
