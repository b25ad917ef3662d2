"""The charts of a sweep."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from statistics import geometric_mean

from probta._text import counted
from probta.bench.judge import Row, medians
from probta.bench.matrix import varying
from probta.bench.runs import Run
from probta.bench.summary import BACKENDS, Total, totals
from probta.bench.sweep import Sweep
from probta.report.charts import Axis, Bars, Plot, Point, Series


def sweep_charts(sweep: Sweep, rows: Sequence[Row]) -> list[Plot | Bars]:
    """Which charts there are depends on the matrix alone."""
    summed = totals(sweep, rows)
    return [*_cacti(summed, sweep.repeat > 1), *_scatters(sweep, medians(rows)), _memory(summed), _time_spent(summed)]


def _cacti(summed: Sequence[Total], is_repeated: bool) -> Iterator[Plot]:
    whiskers = " Whiskers span the repetitions." * is_repeated
    caption = f"Whole processes of solved tasks, fastest first. Lower and further right is better.{whiskers}"
    yield _cactus("cactus", "Cactus plot", caption, "seconds", lambda run: run.seconds, summed)
    caption = "Rounds of refinement until the answer, fewest first."
    yield _cactus("rounds", "Rounds", caption, "rounds", lambda run: run.rounds, summed)
    for role in ("automata", "mdp", "smt"):
        title, caption = f"Inside the {BACKENDS[role]} backend", "Processor time in its calls, without loading it."
        yield _cactus(f"inside-{role}", title, caption, "seconds", partial(_seconds_inside, role), summed)


def _seconds_inside(role: str, run: Run) -> float:
    return run.backend_seconds.get(role, 0)


def _cactus(
    name: str, title: str, caption: str, unit: str, amount: Callable[[Run], float], summed: Sequence[Total]
) -> Plot:
    """An amount of 0 has no place on the axis, so such a task is counted and not drawn."""

    def point(count: int, row: Row) -> Point:
        amounts = [amount(repeat.run) for repeat in row.repeats]
        note = f"{row.task.title}, {row.label}: {amount(row.run):.4g} {unit}"
        return Point(count, amount(row.run), note, (min(amounts), max(amounts)) if amounts[1:] else None)

    series = []
    for total in summed:
        solved = sorted((row for row in total.rows if row.status == "solved"), key=lambda row: amount(row.run))
        series.append(
            Series(total.label, [point(n, row) for n, row in enumerate(solved, 1) if amount(row.run)], "line")
        )
    x = Axis.linear("tasks solved", max(len(total.rows) for total in summed), least_step=1)
    y = Axis.logarithmic(unit, (end for line in series for dot in line.points for end in dot.spread or [dot.y]))
    return Plot(name, title, caption, x, y, series)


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
        return row.run.net_seconds if row.status == "solved" else timeout

    both: list[Point] = []
    rest: list[Point] = []
    for a, b in pairs:
        point = Point(seconds(a), seconds(b), f"{_note(a)}; {_note(b).removeprefix(a.task.title + ', ')}")
        (both if a.status == b.status == "solved" else rest).append(point)
    times = [time for point in both + rest for time in (point.x, point.y)]
    x, y = (Axis.logarithmic(f"{value} (seconds)", times) for value in values)
    diagonal = Series("equal", [Point(end, end) for end in (x.ticks[0], x.ticks[-1])], "rule")
    series = [Series("both solved", both), Series("not solved, drawn at the time limit", rest), diagonal]
    solved = [(a.run, b.run) for a, b in pairs if a.status == b.status == "solved"]
    title = f"{axis.replace('_', ' ')}: {values[1]} against {values[0]}"
    return Plot(name, title, _comparison(axis, values, solved), x, y, series)


def _comparison(axis: str, values: tuple[str, str], solved: Sequence[tuple[Run, Run]]) -> str:
    if not solved:
        return "No task was solved by both."
    knows_loading = all(run.loading_seconds or not run.has_answer for pair in solved for run in pair)
    ratio = geometric_mean(b.net_seconds / a.net_seconds for a, b in solved)
    caption = (
        f"On {counted(len(solved), 'pair')} that both solved, {values[1]} takes {ratio:.2f} times as long as "
        f"{values[0]} (geometric mean), without start-up"
    )
    if not knows_loading:
        return (
            f"{caption}. Some runs were stored with the loading of libraries included, which may be all they differ in."
        )
    if axis not in BACKENDS:
        return f"{caption} and loading."
    theirs, ours = (sum(run.backend_seconds.get(axis, 0) for run in runs) for runs in zip(*solved, strict=True))
    return f"{caption} and loading. Its calls took {ours:.2f} s in all, against {theirs:.2f} s."


def _memory(summed: Sequence[Total]) -> Plot:
    series = [
        Series(total.label, [Point(row.run.seconds, row.run.peak_memory, _note(row)) for row in total.rows])
        for total in summed
    ]
    x = Axis.logarithmic("seconds", (point.x for dots in series for point in dots.points))
    y = Axis.logarithmic("peak memory (MB)", (point.y for dots in series for point in dots.points))
    return Plot("memory", "Memory against time", "One dot for each run.", x, y, series)


def _time_spent(summed: Sequence[Total]) -> Bars:
    caption = "Seconds over all tasks. Loading is importing and building backends, and start-up includes parsing."
    return Bars("time", "Where the time went", caption, {total.label: total.time_spent() for total in summed})


def _note(row: Row) -> str:
    return f"{row.task.title}, {row.label}: {row.status} in {row.run.seconds:.2f} s"
