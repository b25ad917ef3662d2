"""Tables as CSV, and as a page with plots."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from probta import __version__
from probta._files import write_atomically
from probta._numbers import write_number
from probta._text import bound, decimal
from probta.logic import Extended
from probta.report.charts import LARGEST_DRAWN, Axis, Plot, Point, Series

if TYPE_CHECKING:
    from probta.inspection.distributions import Distribution

Rows: TypeAlias = Sequence[Sequence[str]]
"""The first row has the headings."""
Curve: TypeAlias = Iterable[tuple[Any, str, Extended, Extended]]
"""For each point its place on the axis, what to call that, and its bounds."""
MOST_SHOWN = 2_000
ENCLOSURE = "A dot marks the lower bound, and a line from it reaches the upper one. Both are proved."


def entry(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return write_number(value) if isinstance(value, int | Fraction) else "" if value is None else str(value)


def bound_entries(lower: Extended, upper: Extended) -> list[str]:
    """For a spreadsheet: decimals that are rounded outwards, and the exact value if there is one."""
    return [decimal(lower, False), decimal(upper, True), write_number(lower) if lower == upper else ""]


def write_csv(path: str | Path, rows: Iterable[Sequence[str]]) -> None:
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(rows)
    write_atomically(path, text.getvalue())


def write_page(
    path: str | Path, file: str, title: str, rows: Rows, plots: Sequence[Plot], notes: Sequence[str]
) -> None:
    from probta.report.pages import render

    parts = {"name": Path(file).name, "title": title, "plots": plots, "notes": notes, "version": __version__}
    shown = {"rows": rows[: MOST_SHOWN + 1], "hidden": len(rows[MOST_SHOWN + 1 :])}
    write_atomically(path, render("probta.inspection", "sheet.html", **parts, **shown))


def plot(name: str, title: str, axes: tuple[str, str], curves: Mapping[str, Curve], has_stems: bool = False) -> Plot:
    series = [Series(label, _points(curve, has_stems), "line") for label, curve in curves.items()]
    points = [point for one in series for point in one.points]
    heights = [y for point in points for y in point.spread or ()]
    across = Axis.spanning(axes[0], [point.x for point in points])
    upward = Axis.linear(axes[1], max(heights, default=1))
    if not has_stems and heights and 0 < 1000 * min(heights) < max(heights):
        upward = Axis.logarithmic(axes[1], heights)
    return Plot(name, title, f"{ENCLOSURE} An infinite one is not drawn.", across, upward, series)


def _points(curve: Curve, has_stems: bool) -> list[Point]:
    points = []
    for place, label, lower, upper in curve:
        if max(abs(place), lower) < LARGEST_DRAWN:
            x, low, high = float(place), float(lower), float(upper if upper < LARGEST_DRAWN else lower)
            point = Point(x, low, f"{label}: [{bound(lower, False)}, {bound(upper, True)}]", (low, high))
            points += [Point(x, 0), point, Point(x, 0)] if has_stems else [point]
    return points


def distribution_plot(name: str, title: str, found: Distribution) -> Plot:
    """Tuples have no place on an axis, so they are drawn in the order of the table."""
    likeliest = set(sorted(found.probabilities, key=found.probabilities.__getitem__)[-MOST_SHOWN:])
    is_joint, names = len(found.names) > 1, ", ".join(found.names)
    curve = [
        (number if is_joint else value, ", ".join(map(entry, value if is_joint else [value])), *ends)
        for number, (value, ends) in enumerate(found.probabilities.items(), 1)
        if value in likeliest
    ]
    return plot(name, title, (f"({names}), in order" if is_joint else names, "probability"), {names: curve}, True)
