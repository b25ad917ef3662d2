"""The charts of a sweep."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from statistics import geometric_mean

from probta._text import counted
from probta.bench.judge import Row
from probta.bench.matrix import varying
from probta.bench.summary import Total, totals
from probta.bench.sweep import Sweep
from probta.report.charts import Axis, Bars, Plot, Point, Series


def sweep_charts(sweep: Sweep, rows: Sequence[Row]) -> list[Plot | Bars]:
    """Which charts there are depends on the matrix alone."""
    summed = totals(sweep, rows)
    return [_cactus(summed), *_scatters(sweep, rows), _memory(summed), _time_spent(summed)]


def _cactus(summed: Sequence[Total]) -> Plot:
    series = []
    for total in summed:
        solved = sorted((row for row in total.rows if row.status == "solved"), key=lambda row: row.run.seconds)
        points = [Point(count, row.run.seconds, _note(row)) for count, row in enumerate(solved, 1)]
        series.append(Series(total.label, points, "line"))
    x = Axis.linear("tasks solved", max(len(total.rows) for total in summed), least_step=1)
    y = Axis.logarithmic("seconds", (point.y for line in series for point in line.points))
    caption = "Each configuration's solved tasks, fastest first. Lower and further right is better."
    return Plot("cactus", "Cactus plot", caption, x, y, series)


def _scatters(sweep: Sweep, rows: Sequence[Row]) -> Iterator[Plot]:
    """Each value of an axis against its first one, with all else equal."""
    for axis, (first, *others) in varying(sweep.matrix).items():
        # Only `auto` has bounders, so they cannot be held equal between algorithms.
        freed = {axis: "", "bounders": ""} if axis == "algorithm" else {axis: ""}
        sides: dict[str, dict[object, list[Row]]] = {value: {} for value in (first, *others, "")}
        for row in rows:
            rest = row.task.title, row.configuration._replace(**freed)
            sides[getattr(row.configuration, axis)].setdefault(rest, []).append(row)
        for number, other in enumerate(others, 1):
            pairs = [(a, b) for rest, ours in sides[first].items() for a in ours for b in sides[other].get(rest, ())]
            yield _scatter(f"scatter-{axis}-{number}", axis, (first, other), pairs, sweep.limits.timeout)


def _scatter(name: str, axis: str, values: tuple[str, str], pairs: Sequence[tuple[Row, Row]], timeout: float) -> Plot:
    def seconds(row: Row) -> float:
        return row.run.seconds if row.status == "solved" else timeout

    both: list[Point] = []
    rest: list[Point] = []
    for a, b in pairs:
        point = Point(seconds(a), seconds(b), f"{_note(a)}; {_note(b).removeprefix(a.task.title + ', ')}")
        (both if a.status == b.status == "solved" else rest).append(point)
    times = [time for point in both + rest for time in (point.x, point.y)]
    x, y = (Axis.logarithmic(f"{value} (seconds)", times) for value in values)
    diagonal = Series("equal", [Point(end, end) for end in (x.ticks[0], x.ticks[-1])], "rule")
    series = [Series("both solved", both), Series("not solved, drawn at the time limit", rest), diagonal]
    ratio = geometric_mean(point.y / point.x for point in both) if both else math.nan
    caption = (
        f"On {counted(len(both), 'pair')} that both solved, {values[1]} takes {ratio:.2f} times as long "
        f"as {values[0]} (geometric mean)."
        if both
        else "No task was solved by both."
    )
    return Plot(name, f"{axis.replace('_', ' ')}: {values[1]} against {values[0]}", caption, x, y, series)


def _memory(summed: Sequence[Total]) -> Plot:
    series = [
        Series(total.label, [Point(row.run.seconds, row.run.peak_memory, _note(row)) for row in total.rows])
        for total in summed
    ]
    x = Axis.logarithmic("seconds", (point.x for dots in series for point in dots.points))
    y = Axis.logarithmic("peak memory (MB)", (point.y for dots in series for point in dots.points))
    return Plot("memory", "Memory against time", "One dot for each run.", x, y, series)


def _time_spent(summed: Sequence[Total]) -> Bars:
    caption = "Seconds over all runs. Loading is that of the libraries, and start-up includes parsing."
    return Bars("time", "Where the time went", caption, {total.label: total.time_spent() for total in summed})


def _note(row: Row) -> str:
    return f"{row.task.title}, {row.label}: {row.status} in {row.run.seconds:.2f} s"
