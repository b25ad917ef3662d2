"""Enclose what an option would gain over the chosen one, at every level of a stretch.

Let W be the value of the chosen options. The advantage a(n) of another option at level n is a fixed linear
combination of W at the borders of that level. Since all levels are alike, a difference Δʲ W of W along the
levels obeys the same equations as W, with 0 at fixed nodes. So over a span of levels |Δᵐ W| is largest at the
span's ends, and Newton's formula a(n + t) = Σ C(t, j) Δʲ a(n), cut off at j = m, encloses a on the whole span.
Spans that are too long for this to tell are split.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from math import comb
from typing import Any, NamedTuple, TypeAlias

from flint import arb, arb_mat

from probta.certificate.counter.balls import Ball, Row
from probta.certificate.counter.doubling import Summary, first_part
from probta.certificate.counter.nodes import Node, Stop, Target
from probta.errors import Undecided

ORDER = 16
"""The m above. A higher order allows longer spans, but each costs as many bits as the stretch has doublings."""

_Border: TypeAlias = list[list[Ball]]
"""For each node at which runs rise over a border, then each at which they fall: W, and maybe its differences."""

# Takes W at m + 1 borders in a row to its differences at the first.
_DIFFERENCES = [[(-1) ** (j + i) * comb(j, i) for j in range(ORDER + 1)] for i in range(ORDER + 1)]


class Advantage(NamedTuple):
    """At the `length` levels from `first` on, `option` gains between `low` and `high` for `node`."""

    node: Node
    option: int
    first: int
    length: int
    low: Ball
    high: Ball


class Comparison:
    """The advantages along one segment, given the values outside it. For a minimum, a lower value is a gain."""

    def __init__(self, summary: Summary, value: Callable[[Stop], Ball], is_minimum: bool, most_spans: int) -> None:
        self.summary, self.value, self.most_spans = summary, value, most_spans
        self._rising = len(summary.rising)
        self._matrices: dict[int, Any] = {}
        self.options: list[tuple[Node, int]] = []
        self._gains: list[list[Ball]] = []
        for node, number, other, chosen in summary.alternatives(is_minimum):
            self.options.append((node, number))
            pairs = zip(self._line(other, 1), self._line(chosen, 1), strict=True)
            self._gains.append([y - x if is_minimum else x - y for x, y in pairs])
        self._weights = [sum(map(abs, gain[:-1]), arb(0)) for gain in self._gains]

    def along(self, first: int, count: int, tells: Callable[[Ball, Ball], bool]) -> Iterator[Advantage]:
        """Cover each option at each level, with enclosures that satisfy `tells` or speak of a single level."""
        if not self.options:
            return
        borders = self._ends(first, count)
        if not all(x.is_finite() for line in (*self._gains, *borders[0], *borders[count]) for x in line):
            raise Undecided("it cannot compare choices whose value may be infinite")
        gains, smooth = arb_mat(self._gains), max(count - ORDER, 0)
        if smooth:
            bottom, top = (self._differences(borders, count, level) for level in (0, smooth))
            yield from self._spans(gains, first, smooth, bottom, top, tells)
        for level in range(smooth, count):
            below, above = (self._border(borders, count, border) for border in (level, level + 1))
            for (node, option), [gain] in zip(self.options, self._apply(gains, below, above), strict=True):
                yield Advantage(node, option, first + level, 1, gain, gain)

    def _spans(
        self, gains: Any, first: int, count: int, bottom: _Border, top: _Border, tells: Callable[[Ball, Ball], bool]
    ) -> Iterator[Advantage]:
        stack = [(first, count, bottom, top, list(range(len(self.options))))]
        for _ in range(self.most_spans):
            if not stack:
                return
            first, count, bottom, top, asked = stack.pop()
            # W one level up is W + ΔW. That is short of the highest difference, which `largest` replaces.
            second = [[x + y for x, y in zip(w, [*w[1:], 0], strict=True)] for w in bottom[: self._rising]]
            series, largest = self._apply(gains, bottom, second), arb(0)
            for w in (*bottom[self._rising :], *top[: self._rising]):
                largest = largest.max(abs(w[ORDER]))
            left = []
            for index in asked:
                low, high = _newton(series[index], self._weights[index] * largest, count - 1)
                if count == 1 or tells(low, high):
                    yield Advantage(*self.options[index], first, count, low, high)
                else:
                    left.append(index)
            if left:
                split, seam = first_part(count), self._seam(count, bottom, top)
                stack += [(first + split, count - split, seam, top, left), (first, split, bottom, seam, left)]
        raise Undecided("it could not tell which choice is best along a counter's range")

    def _line(self, row: Row[Target], count: int) -> list[Ball]:
        """A row out of `count` levels, as weights on the nodes above and below them and a constant."""
        constant = sum((p * self.value(t.placed(0)) for t, p in row.items() if not isinstance(t, Node)), arb(0))
        return [*(row.get(node, arb(0)) for node in self.summary.entering(count, -1)), constant]

    def _apply(self, lines: Any, bottom: _Border, top: _Border) -> _Border:
        outside = top[: self._rising] + bottom[self._rising :]
        constant = [1] + [0] * (len(outside[0]) - 1)
        result: _Border = (lines * arb_mat([*outside, constant])).tolist()
        return result

    def _seam(self, count: int, bottom: _Border, top: _Border) -> _Border:
        if count not in self._matrices:
            rows, split = self.summary.seam(count), first_part(count)
            self._matrices[count] = arb_mat(
                [self._line(rows[n], count) for n in self.summary.entering(split, split - 1)]
            )
        return self._apply(self._matrices[count], bottom, top)

    def _ends(self, first: int, count: int) -> dict[int, _Border]:
        """W at the two outer borders. A border has the number of the level above it."""
        outside = [[self.value(node)] for node in self.summary.entering(first + count, first - 1)]
        rows = self.summary.ends(count)
        lines = arb_mat([self._line(rows[node], count) for node in self.summary.entering(0, count - 1)])
        inside, rising = self._apply(lines, outside, outside), self._rising
        return {0: inside[:rising] + outside[rising:], count: outside[:rising] + inside[rising:]}

    def _border(self, borders: dict[int, _Border], count: int, wanted: int) -> _Border:
        first = 0
        while wanted not in borders:
            split = first_part(count)
            if first + split not in borders:
                borders[first + split] = self._seam(count, borders[first], borders[first + count])
            first, count = (first, split) if wanted < first + split else (first + split, count - split)
        return borders[wanted]

    def _differences(self, borders: dict[int, _Border], count: int, first: int) -> _Border:
        columns = [self._border(borders, count, first + step) for step in range(ORDER + 1)]
        values = arb_mat([[w for [w] in line] for line in zip(*columns, strict=True)])
        result: _Border = (values * arb_mat(_DIFFERENCES)).tolist()
        return result


def _newton(series: list[Ball], remainder: Ball, reach: int) -> tuple[Ball, Ball]:
    """Horner's rule on Newton's formula for 0 ≤ t ≤ reach, where each factor (t - j) / (j + 1) is at most its value
    at `reach` and the product ends at the first one that is 0."""
    low, high, zero = -remainder, remainder, arb(0)
    for j in reversed(range(ORDER)):
        steps = max(reach - j, 0)
        low = series[j] + low.min(zero) * steps / (j + 1)
        high = series[j] + high.max(zero) * steps / (j + 1)
    return low, high
