"""Summarise any number of a segment's levels by doubling, as in logarithmic reduction.

A step changes the level by one at most, or jumps to a fixed target. So a run crosses a border between two levels
only through the nodes in `rising` and `falling`, and a stretch of levels is summarised by where runs from those
leave it. If the counter moves one way, joining two stretches is a matrix product and a long one is a matrix power.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, Any, TypeAlias

from flint import arb, arb_mat, ctx

from probta.certificate.counter.balls import Row, absorb, ball, gather, leaving, row_of, then
from probta.certificate.counter.evidence import Segment, spans
from probta.certificate.counter.nodes import End, Node, Stop, Target, shifted
from probta.certificate.counter.polynomials import Polynomial
from probta.certificate.proved import require

if TYPE_CHECKING:
    from probta.certificate.counter.automaton import Automaton, Option

Rows: TypeAlias = dict[Target, Row[Target]]

_MOST_DOUBLINGS = 280
"""Each is a few frames of Python's stack."""
_LARGEST_BALL_MATRIX = 210
"""A product of this size takes about as long in balls as one of 1,500 in floats, which are less accurate."""
_COST_SCALE = 2.0**-200
"""The error bound for floats needs rows that add up to about 1, even with the costs."""


def first_part(count: int) -> int:
    """Splitting at a power of two lets stretches of all lengths share their parts."""
    return 1 << ((count - 1).bit_length() - 1)


def summary_of(automaton: Automaton, segment: Segment, boost: tuple[Fraction, End]) -> Summary:
    """The options of each node of a level must be the same in all levels of all stretches."""
    width, stretches = segment.width, segment.stretches
    require(width > 0 and stretches, "segments: one is empty")
    require(all(0 < count < 2**_MOST_DOUBLINGS for _, count in stretches), "segments: a stretch is empty or too long")
    bottom, top = min(first for first, _ in stretches), max(first + count - 1 for first, count in stretches)
    level = {}
    for node, choice in segment.choices.items():
        require(0 <= node.at < width, "segments: a node lies outside its level")
        level[node], low, high, period = automaton.behaviour(node.placed(bottom * width))
        repeats = width % period == 0 and spans(low, high, bottom * width + node.at, top * width + node.at)
        require(repeats, f"segments: the rules of phase {node.phase} change along one")
        require(0 <= choice < len(level[node]), "segments: a node takes an option that it does not have")
    # The automaton keeps its options alive, so their identities tell them apart.
    key = width, *segment.choices.items(), *map(id, level.values()), segment.boosted, boost[0] and boost, ctx.prec
    if key not in automaton.summaries:
        automaton.summaries[key] = Summary(level, segment, boost)
    return automaton.summaries[key]


class Summary:
    """Nodes are numbered from the start of the stretch that is being summarised."""

    def __init__(self, level: Mapping[Node, tuple[Option, ...]], segment: Segment, boost: tuple[Fraction, End]) -> None:
        self.width, self.choices, self.boosted = segment.width, segment.choices, segment.boosted
        self.options = {
            node: [[(p, shifted(target, node.at)) for p, target in option] for option in options]
            for node, options in level.items()
        }
        branches = [branch for options in self.options.values() for option in options for branch in option]
        moved = list(dict.fromkeys(target for _, target in branches if isinstance(target, Node)))
        require(
            all(-self.width <= node.at < 2 * self.width and self._in_level(node) in self.choices for node in moved),
            "segments: a step skips a level or leads to no node of one",
        )
        self.rising = [self._in_level(node) for node in moved if node.at >= self.width]
        self.falling = [self._in_level(node) for node in moved if node.at < 0]
        require(self.rising or self.falling, "segments: the counter does not move along one")
        self.fixed = list(dict.fromkeys(target for _, target in branches if not isinstance(target, Node)))
        self._is_power = not (self.rising and self.falling) and not any(isinstance(p, Polynomial) for p, _ in branches)
        self.is_in_floats = self._is_power and len(self.rising) + len(self.falling) > _LARGEST_BALL_MATRIX
        self._steps: Rows = {node: row_of(self.options[node][choice]) for node, choice in self.choices.items()}
        self._steps |= {node: _boosted(row, *boost) for node, row in self._steps.items() if node in self.boosted}
        self.level = absorb(self._steps)
        """Where a run from each node leaves level 0."""
        self._stretches: dict[int, Rows] = {1: self.level}
        self._absorbing = list(dict.fromkeys(t for row in self.level.values() for t in row if not isinstance(t, Node)))
        self._powers: dict[int, Any] = {}

    def _in_level(self, node: Node) -> Node:
        return Node(node.phase, node.at % self.width, node.end)

    def entering(self, bottom: int, top: int) -> list[Node]:
        """The nodes at which a run rises into level `bottom`, then those at which it falls into level `top`."""
        return [node.placed(bottom * self.width) for node in self.rising] + [
            node.placed(top * self.width) for node in self.falling
        ]

    def ends(self, count: int, first: int = 0) -> Rows:
        """Where a run that enters these levels leaves them."""
        if not self._is_power:
            rows, distance = self._stretch(count), first * self.width
            return {
                shifted(node, distance): {shifted(target, distance): p for target, p in rows[node].items()}
                for node in self.entering(0, count - 1)
            }
        targets: list[Target] = [*self.entering(first + count, first - 1), *self._absorbing]
        return {
            node: {target: p for target, p in zip(targets, line, strict=True) if not p.is_zero()}
            for node, line in zip(self.entering(first, first + count - 1), self._power(count).tolist(), strict=False)
        }

    def seam(self, count: int) -> Rows:
        """Where a run that crosses between the two parts of `count` levels leaves them all."""
        split = first_part(count)
        if not self._is_power:
            return self._stretch(count)
        return self.ends(count - split, split) if self.rising else self.ends(split)

    def _stretch(self, count: int) -> Rows:
        """Join two parts by eliminating the nodes at which runs cross between them."""
        if count not in self._stretches:
            split = first_part(count)
            rows = self.ends(split) | self.ends(count - split, split)
            crossings: Rows = {node: rows.pop(node) for node in self.entering(split, split - 1)}
            seam = absorb(crossings)
            self._stretches[count] = {**seam, **{node: then(row, seam) for node, row in rows.items()}}
        return self._stretches[count]

    def _matrix(self) -> list[dict[int, Any]]:
        """It takes the entries of a level to those of the next. The other targets stay where they are."""
        columns = {target: index for index, target in enumerate([*self.entering(1, -1), *self._absorbing])}
        rows = [self.level[node] for node in self.entering(0, 0)] + [{target: arb(1)} for target in self._absorbing]
        return [{columns[target]: p for target, p in row.items()} for row in rows]

    def _power(self, count: int) -> Any:
        if count not in self._powers and count == 1:
            rows = self._matrix()
            self._powers[1] = arb_mat([[row.get(column, 0) for column in range(len(rows))] for row in rows])
        elif count not in self._powers:
            self._powers[count] = self._power(first_part(count)) * self._power(count - first_part(count))
        return self._powers[count]

    def _ends_in_floats(self, count: int, first: int, wanted: Collection[Stop]) -> Rows:
        from probta.certificate.counter.floats import power_rows  # It loads NumPy.

        entries = {i: node for i, node in enumerate(self.entering(first, first + count - 1)) if node in wanted}
        targets: list[Target] = [*self.entering(first + count, first - 1), *self._absorbing]
        scales = [_COST_SCALE if target is End.COST else 1 for target in targets]
        matrix = [{j: p * scales[j] / scales[i] for j, p in row.items()} for i, row in enumerate(self._matrix())]
        lines = power_rows(matrix, count, list(entries)) if entries else []
        return {
            node: {target: p / scale for target, p, scale in zip(targets, line, scales, strict=True)}
            for node, line in zip(entries.values(), lines, strict=True)
        }

    def across(self, first: int, count: int, wanted: Collection[Stop]) -> dict[Any, Row[Node]]:
        """The rows of the nodes at which a run enters these levels, or at least of the wanted ones."""
        rows = self._ends_in_floats(count, first, wanted) if self.is_in_floats else self.ends(count, first)
        return {node: gather((target.placed(0), p) for target, p in row.items()) for node, row in rows.items()}

    def alternatives(self, is_minimum: bool) -> Iterable[tuple[Node, int, Row[Target], Row[Target]]]:
        """For each option that is not taken: where one level is left after it, and where after the chosen one."""
        unboosted = absorb({node: row for node, row in self._steps.items() if node not in self.boosted})
        for node, options in self.options.items():
            if len(options) == 1 or (is_minimum and self.earns_nothing(node)):
                continue
            own = unboosted.get(node, {node: None})
            for number, option in enumerate(options):
                if number != self.choices[node]:
                    row = then(row_of(option), unboosted)
                    row = leaving(next(iter(own)), row) if len(own) == 1 else row
                    # An option that surely comes back to where the chosen one leads is an exact tie for a maximum.
                    # For a minimum it is a way to earn nothing.
                    if row or is_minimum:
                        yield node, number, then(row or {End.HARMLESS: arb(1)}, self.level), self.level[node]

    def earns_nothing(self, node: Node) -> bool:
        return self.level[node].keys() == {End.HARMLESS}


def _boosted(row: Row[Target], amount: Fraction, target: End) -> Row[Target]:
    """Add a cost, or send this share of the runs to `End.EXCESS`."""
    if not amount:
        return row
    kept = ball(1 if target is End.COST else 1 - amount)
    return gather([*((other, p * kept) for other, p in row.items()), (target, ball(amount))])
