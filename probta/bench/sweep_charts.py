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
        legend = total.label + f" ({total.by_fallback} by the fallback)" * bool(total.by_fallback)
        series.append(Series(legend, [point(n, row) for n, row in enumerate(solved, 1) if amount(row.run)], "line"))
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
    """In processor time. If a run of an older format lacks that, all are by the clock."""
    is_by_clock = any(row.run.has_answer and not row.run.has_counts for pair in pairs for row in pair)
    measure = _by_the_clock if is_by_clock else lambda run: run.net_seconds
    edge = max([timeout, *(measure(row.run) for pair in pairs for row in pair if row.status == "solved")])

    def seconds(row: Row) -> float:
        return measure(row.run) if row.status == "solved" else edge

    both: list[Point] = []
    rest: list[Point] = []
    for a, b in pairs:
        point = Point(seconds(a), seconds(b), f"{_note(a)}; {_note(b).removeprefix(a.task.title + ', ')}")
        (both if a.status == b.status == "solved" else rest).append(point)
    times = [time for point in both + rest for time in (point.x, point.y)]
    x, y = (
        Axis.logarithmic(f"{value} ({'seconds' if is_by_clock else 'processor seconds'})", times) for value in values
    )
    diagonal = Series("equal", [Point(end, end) for end in (x.ticks[0], x.ticks[-1])], "rule")
    series = [Series("both solved", both), Series("not solved, drawn at the limit", rest), diagonal]
    solved = [(a.run, b.run) for a, b in pairs if a.status == b.status == "solved"]
    title = f"{axis.replace('_', ' ')}: {values[1]} against {values[0]}"
    return Plot(name, title, _comparison(axis, values, solved, measure), x, y, series)


def _by_the_clock(run: Run) -> float:
    return max(run.solve_seconds, 0.001)


def _comparison(
    axis: str, values: tuple[str, str], solved: Sequence[tuple[Run, Run]], measure: Callable[[Run], float]
) -> str:
    if not solved:
        return "No task was solved by both."
    ratio = geometric_mean(measure(b) / measure(a) for a, b in solved)
    caption = (
        f"On {counted(len(solved), 'pair')} that both solved, {values[1]} takes {ratio:.2f} times as long as "
        f"{values[0]} (geometric mean), without start-up"
    )
    if measure is _by_the_clock:
        return f"{caption}. Some runs are of an older format, so the loading of libraries is included for all."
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
    caption = "Processor seconds over all tasks. Loading is of backends. Start-up includes parsing and supervision."
    return Bars("time", "Where the time went", caption, {total.label: total.time_spent() for total in summed})


def _note(row: Row) -> str:
    status = "solved by the fallback" if row.is_by_fallback else row.status
    return f"{row.task.title}, {row.label}: {status} in {row.run.seconds:.2f} s"
