"""Charts as plain data. The pages draw them as inline SVG, and `pdf` with Matplotlib."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import Literal, NamedTuple, Self

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#7f8794", "#56b4e9", "#222222")
"""Told apart with any colour vision."""
DASHES = ((), (6, 3), (2, 2), (8, 3, 2, 3))
_LEAST = 1e-200
"""Smaller values are drawn here, which keeps the ticks within the range of floats."""
LARGEST_DRAWN = 10**200
"""Values from here on are left out of a chart, for the same reason."""
_FINEST = 1e-12
"""The least step of an axis, as a share of its values. Floats cannot tell much closer ticks apart."""


class Point(NamedTuple):
    x: float
    y: float
    note: str = ""
    spread: tuple[float, float] | None = None
    """The least and the greatest y of repeated measurements."""


@dataclass(frozen=True)
class Axis:
    title: str
    ticks: Sequence[float]
    """The first and the last are the axis's ends."""
    is_logarithmic: bool = False

    @classmethod
    def linear(cls, title: str, highest: float, least_step: float = 0) -> Self:
        rough = max((highest or 1) / 5, least_step, _LEAST)
        step = next(step for step in _round_numbers(rough, 10 * rough) if step >= rough)
        return cls(title, [step * count for count in range(max(math.ceil(highest / step - 1e-9), 1) + 1)])

    @classmethod
    def spanning(cls, title: str, values: Sequence[float]) -> Self:
        """A linear axis that need not start at 0. Whole values get whole ticks."""
        least, most = min(values, default=0), max(values, default=1)
        least_step = max(all(value.is_integer() for value in values), _FINEST * max(-least, most))
        step = cls.linear(title, most - least, least_step).ticks[1]
        first = math.floor(least / step)
        last = max(math.ceil(most / step - 1e-9), first + 1)
        return cls(title, [step * count for count in range(first, last + 1)])

    @classmethod
    def logarithmic(cls, title: str, values: Iterable[float]) -> Self:
        positive = [max(value, _LEAST) for value in values if value > 0] or [1.0]
        low, high = min(positive) / 1.02, max(positive) * 1.02
        if high / low > 200:
            first, last = math.floor(math.log10(low)), math.ceil(math.log10(high))
            step = math.ceil((last - first) / 8)
            return cls(title, [10.0**power for power in range(last, first - step, -step)][::-1], is_logarithmic=True)
        marks = _round_numbers(low, high)
        ends = max(mark for mark in marks if mark <= low), min(mark for mark in marks if mark >= high)
        return cls(title, [mark for mark in marks if ends[0] <= mark <= ends[1]], is_logarithmic=True)

    @property
    def labels(self) -> list[str]:
        """The ticks, with as many digits as it takes to tell them apart."""
        written = ([f"{tick:.{digits}g}" for tick in self.ticks] for digits in range(6, 18))
        return next(labels for labels in written if len(set(labels)) == len(labels))

    def share(self, value: float) -> float:
        """How far along the axis a value lies, from 0 to 1."""
        low, high = self.ticks[0], self.ticks[-1]
        value = min(max(value, low), high)
        if self.is_logarithmic:
            value, low, high = map(math.log, (value, low, high))
        return (value - low) / (high - low)


def _round_numbers(low: float, high: float) -> list[float]:
    """1, 2 and 5 times the powers of ten around the range."""
    # One power more below, since the logarithm of a number just under a power of ten rounds up to a whole one.
    powers = range(math.floor(math.log10(low)) - 1, math.ceil(math.log10(high)) + 1)
    return [factor * 10.0**power for power in powers for factor in (1, 2, 5)]


@dataclass(frozen=True)
class Series:
    name: str
    points: Sequence[Point]
    style: Literal["dots", "line", "steps", "rule"] = "dots"
    """A rule is a dashed line with no dots, for reference."""

    @property
    def path(self) -> list[Point]:
        """The corners of the line, if there is one."""
        if self.style != "steps":
            return [] if self.style == "dots" else list(self.points)
        corners = ((Point(after.x, before.y), after) for before, after in pairwise(self.points))
        return [*self.points[:1], *(corner for pair in corners for corner in pair)]


def threshold_line(threshold: Fraction | None, x: Axis) -> list[Series]:
    """Empty if there is no threshold, or if it is too large to draw."""
    if threshold is None or threshold >= LARGEST_DRAWN:
        return []
    return [Series("threshold", [Point(end, float(threshold)) for end in (0, x.ticks[-1])], "rule")]


@dataclass(frozen=True)
class Plot:
    name: str
    """The stem of its file, and its id on a page."""
    title: str
    caption: str
    x: Axis
    y: Axis
    series: Sequence[Series]


@dataclass(frozen=True)
class Bars:
    """One stacked bar for each row. All rows have the same parts."""

    name: str
    title: str
    caption: str
    rows: Mapping[str, Mapping[str, float]]

    @property
    def parts(self) -> list[str]:
        return list(next(iter(self.rows.values()), ()))

    @property
    def longest(self) -> float:
        return max((sum(row.values()) for row in self.rows.values()), default=0) or 1


def colour(series: int) -> str:
    return COLOURS[series % len(COLOURS)]


def dashes(series: int) -> tuple[int, ...]:
    """The dashes tell series apart once the colours repeat."""
    return DASHES[series // len(COLOURS) % len(DASHES)]
