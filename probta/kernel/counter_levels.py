"""Any number of a segment's levels at once: where runs leave them, and what another option would gain inside.

A step changes the level by one at most, or has a fixed target. So runs cross a border only at the nodes in `rising`
and `falling`, and two stretches join into one by eliminating those between them.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cache
from math import comb
from typing import Any

from flint import arb, arb_mat

from .counter_nodes import End, Node, Segment
from .counter_rows import Ball, Polynomial, Row, absorb, ball, leaving, power_in_floats, row_of, then
from .data import Undecided, require

ORDER, MOST_SPANS, _LARGEST_BALL_MATRIX = 16, 20_000, 210
_DIFFERENCES = arb_mat([[(-1) ** (i + j) * comb(j, i) for i in range(ORDER + 1)] for j in range(ORDER + 1)])


def first_part(count: int) -> int:
    """Splitting at a power of two lets stretches of all lengths share their parts."""
    return 1 << ((count - 1).bit_length() - 1)


def shifted(row: Row, distance: int) -> Row:
    return {target.placed(distance) if isinstance(target, Node) else target: p for target, p in row.items()}


class Levels:
    def __init__(self, segment: Segment, options: Mapping[Node, Sequence[Any]], boost: tuple[Fraction, End]) -> None:
        self.segment, self.width, self._given, (amount, end) = segment, segment.width, options, boost
        self.options = {node: [shifted(row_of(each), node.at) for each in options[node]] for node in segment.choices}
        rows = [row for each in self.options.values() for row in each]
        self.fixed = list({target: None for row in rows for target in row if not isinstance(target, Node)})
        moved = {t: t._replace(at=t.at % self.width) for row in rows for t in row if isinstance(t, Node)}
        is_closed = all(-self.width <= node.at < 2 * self.width and own in options for node, own in moved.items())
        require(is_closed, "segments: a step skips a level or leads to no node of one")
        self.rising = [own for node, own in moved.items() if node.at > own.at]
        self.falling = [own for node, own in moved.items() if node.at < own.at]
        self._is_power = not (self.rising and self.falling) and not any(
            Polynomial in map(type, r.values()) for r in rows
        )
        self.is_in_floats = self._is_power and len(self.rising + self.falling) > _LARGEST_BALL_MATRIX
        self.steps = {node: self.options[node][number] for node, number in segment.choices.items()}
        for node in segment.boosted if amount else ():
            self.steps[node] = then({node: ball(1 if end is End.COST else 1 - amount), end: ball(amount)}, self.steps)
        self.level = absorb(self.steps)
        """Where a run from each node leaves level 0."""
        self._absorbing = list({t: None for row in self.level.values() for t in row if not isinstance(t, Node)})
        self._ends, self._seams, self._powers = {1: self.level}, dict[int, dict[Node, Row]](), dict[int, Any]()
        self.may_circle = False
        """Runs may circle across a border for ever at a cost. Their values then depend on the order of elimination."""

    def given(self, node: Node) -> Sequence[Any]:
        """The options that the segment has for a node of any level."""
        return self._given[node._replace(at=node.at % self.width)]

    def entering(self, bottom: int, top: int) -> list[Node]:
        """The nodes at which a run rises into level `bottom`, then those at which it falls into level `top`."""
        return [n.placed(bottom * self.width) for n in self.rising] + [n.placed(top * self.width) for n in self.falling]

    def ends(self, first: int, count: int, wanted: Collection[Any] | None = None) -> dict[Node, Row]:
        """Where a run that enters these levels leaves them. Floats give only the `wanted` rows."""
        entries, targets = self.entering(first, first + count - 1), self.entering(first + count, first - 1)
        if self.is_in_floats and wanted is not None:
            return self._in_floats(count, {i: node for i, node in enumerate(entries) if node in wanted}, targets)
        if self._is_power:
            rows = (zip(targets + self._absorbing, line, strict=True) for line in self._power(count).tolist())
            return {node: {t: p for t, p in next(rows) if not p.is_zero()} for node in entries}
        if count not in self._ends:
            parts = self._parts(count)
            self._ends[count] = {node: then(parts[node], self.seam(count)) for node in self.entering(0, count - 1)}
        return {n: shifted(self._ends[count][n.placed(-first * self.width)], first * self.width) for n in entries}

    def _parts(self, count: int) -> dict[Node, Row]:
        return self.ends(0, split := first_part(count)) | self.ends(split, count - split)

    def seam(self, count: int) -> dict[Node, Row]:
        """Where a run that crosses between the two parts of `count` levels leaves them all."""
        if count not in self._seams:
            parts, split = self._parts(count), first_part(count)
            self._seams[count] = seam = absorb({node: parts[node] for node in self.entering(split, split - 1)})
            is_stuck = any(row.keys() in ({End.INFINITE}, {End.UNKNOWN}) for row in seam.values())
            self.may_circle |= bool(is_stuck and self.rising and self.falling)
        return self._seams[count]

    def _matrix(self) -> list[Row]:
        """If the counter moves one way: from the entries of a level to those of the next. Other targets stay."""
        columns = {target: index for index, target in enumerate(self.entering(1, -1) + self._absorbing)}
        rows = [self.level[node] for node in self.entering(0, 0)] + [{target: arb(1)} for target in self._absorbing]
        return [{columns[target]: p for target, p in row.items()} for row in rows]

    def _power(self, count: int) -> Any:
        if not self._powers:
            rows = self._matrix()
            self._powers[1] = arb_mat([[row.get(column, 0) for column in range(len(rows))] for row in rows])
        if count not in self._powers:
            self._powers[count] = self._power(first_part(count)) * self._power(count - first_part(count))
        return self._powers[count]

    def _in_floats(self, count: int, entries: dict[int, Node], exits: list[Node]) -> dict[Node, Row]:
        """`power_in_floats` needs rows that add up to about 1, so costs are measured in a large unit."""
        unit = (1 + sum(abs(row.get(End.COST, 0)) for row in self.level.values())) * arb(count)
        units = [unit.upper() if target is End.COST else 1 for target in exits + self._absorbing]
        matrix = [{j: p * units[i] / units[j] for j, p in row.items()} for i, row in enumerate(self._matrix())]
        lines = power_in_floats(matrix, count, list(entries)) if entries else []
        rows = (zip(exits + self._absorbing, line, units, strict=True) for line in lines)
        return {node: {target: p * unit for target, p, unit in next(rows)} for node in entries.values()}

    def choosing(self, is_minimum: bool) -> list[Node]:
        """The nodes whose choice needs a proof. For a minimum, a choice that earns nothing is plainly the best."""
        nodes = (node for node, options in self.options.items() if len(options) > 1)
        return [node for node in nodes if not (is_minimum and self.level[node].keys() == {End.HARMLESS})]


class Comparison:
    """Encloses what each other option gains over the chosen one, at every level n of a stretch.

    That gain a(n) is a fixed linear combination of the values W just outside level n. All levels are alike, so the
    16th difference of W along the levels obeys W's equations with 0 at fixed targets, and over a span of levels it is
    largest just outside the span. That bounds the remainder in Newton's formula a(n + t) = Σ C(t, j) Δʲa(n).

    A span's `outside` is a matrix. It has a row for each node by which runs leave the span, and a last one for the
    constant 1. Its columns hold W, and maybe W's differences.
    """

    def __init__(self, levels: Levels, value: Callable[[Any], Ball], is_minimum: bool) -> None:
        self.levels, self.value, self.options, others, chosen = levels, cache(value), [], [], []
        unboosted = absorb({node: row for node, row in levels.steps.items() if node not in levels.segment.boosted})
        for node in levels.choosing(is_minimum):
            own, *more = unboosted.get(node, [node])
            for number, option in enumerate(levels.options[node]):
                row = then(option, unboosted) if more else leaving(own, then(option, unboosted))
                # Balls cannot show a tie. An option that surely comes back to where the chosen one leads is one.
                if number != levels.segment.choices[node] and (row or is_minimum):
                    self.options.append((node, number))
                    others.append(then(row or {End.HARMLESS: arb(1)}, levels.level))
                    chosen.append(levels.level[node])
        self._halves: dict[int, list[Any]] = {}
        self._gains = {1: (self._matrix(others, 1) - self._matrix(chosen, 1)) * (-1 if is_minimum else 1)}
        self._weights = [sum(map(abs, line[:-1])) for line in self._gains[1].tolist()]

    def along(self, first: int, count: int, tells: Callable[..., Any], most: int = MOST_SPANS) -> Iterator[Any]:
        """Yields (node, option, first level, length, low, high). A longer span than 1 satisfies `tells(low, high)`."""
        if not self.options:
            return
        outside = arb_mat([[self.value(node)] for node in (*self.levels.entering(first + count, first - 1), End.COST)])
        near = dict(self._near_ends(0, count, outside, count))
        smooth, every = max(count - ORDER, 0), list(range(len(self.options)))
        spans = [(first + n, 1, near[n], every) for n in reversed(range(smooth, count))]
        if smooth:  # The differences just outside the other levels come from moving that span up, level by level.
            rising = len(self.levels.rising)
            moved = [near[smooth - 1 + j].entries()[:rising] + near[j].entries()[rising:] for j in range(ORDER + 1)]
            spans.append((first, smooth, (_DIFFERENCES * arb_mat(moved)).transpose(), every))
        for _ in range(most):
            first, count, outside, asked = spans.pop()
            series, left = (self._first_gains(count) * outside).tolist(), []
            largest = sum((abs(line[-1]) for line in outside.tolist()), arb(0))
            for index in asked:
                low, high = _newton(series[index], self._weights[index] * largest, count - 1)
                if count == 1 or tells(low, high):
                    yield *self.options[index], first, count, low, high
                else:
                    left.append(index)
            if left:
                split, (lower, upper) = first_part(count), self._split(count)
                spans += [(first + split, count - split, upper * outside, left), (first, split, lower * outside, left)]
            if not spans:
                return
        raise Undecided("it could not tell which choice is best along a counter's range")

    def _matrix(self, rows: list[Row], count: int) -> Any:
        """Rows that leave `count` levels, as weights on their `outside`."""
        fixed = [sum(p * self.value(t.placed(0)) for t, p in row.items() if not isinstance(t, Node)) for row in rows]
        nodes = self.levels.entering(count, -1)
        return arb_mat([[*(row.get(node, 0) for node in nodes), rest] for row, rest in zip(rows, fixed, strict=True)])

    def _split(self, count: int) -> list[Any]:
        """The matrices that take the `outside` of a span to those of its lower and its upper part."""
        if count not in self._halves:
            levels, split, seam = self.levels, first_part(count), self.levels.seam(count)
            halves: Any = ([*levels.entering(split, -1), End.COST], [*levels.entering(count, split - 1), End.COST])
            self._halves[count] = [self._matrix([seam.get(n, {n: 1}) for n in half], count) for half in halves]
        return self._halves[count]

    def _first_gains(self, count: int) -> Any:
        """The matrix that takes the `outside` of a span to the gains at its first level."""
        if count not in self._gains:
            self._gains[count] = self._first_gains(first_part(count)) * self._split(count)[0]
        return self._gains[count]

    def _near_ends(self, first: int, count: int, outside: Any, total: int) -> Iterator[tuple[int, Any]]:
        """The `outside` of each of the first and last 17 levels."""
        if count == 1:
            yield first, outside
        elif first <= ORDER or first + count >= total - ORDER:
            split, (lower, upper) = first_part(count), self._split(count)
            yield from self._near_ends(first, split, lower * outside, total)
            yield from self._near_ends(first + split, count - split, upper * outside, total)


def _newton(series: list[Ball], remainder: Ball, reach: int) -> tuple[Ball, Ball]:
    """Horner's rule for 0 ≤ t ≤ reach. The product ends at the first factor (t - j) / (j + 1) that is 0."""
    low, high = -remainder, remainder
    for j in reversed(range(min(ORDER, reach + 1))):
        low = series[j] + low.min(0) * (reach - j) / (j + 1)
        high = series[j] + high.max(0) * (reach - j) / (j + 1)
    return low, high
