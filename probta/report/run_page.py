"""The page about one run: `verify --report`."""

from __future__ import annotations

import pickle
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path

from probta import __version__
from probta._files import write_atomically
from probta._text import bound
from probta.language.loading import language_of
from probta.logic import FALSE, INFINITY, Extended
from probta.model import Problem
from probta.model.question import Question
from probta.report.charts import LARGEST_DRAWN, Axis, Plot, Point, Series, threshold_line
from probta.report.evidence import Exhibits, chain, describe, q_and_a
from probta.report.pages import render
from probta.report.rounds import Stepper
from probta.runner.result import Progress, Result, Step

_MOST_LINES = 20_000
_MOST_IMPROVEMENTS = 200


def write_run_page(path: str | Path, problem: Problem, result: Result, plots: Sequence[Plot] = ()) -> None:
    """The page shows the proof if the result has its certificate, and the rounds if it has a log."""
    write_atomically(path, run_page(problem, result, plots))


def run_page(problem: Problem, result: Result, plots: Sequence[Plot] = ()) -> str:
    problem = result._subject or problem
    traces = result.counterexample.traces if result.counterexample else ()
    lines = problem.source.removesuffix("\n").expandtabs(4).split("\n") if problem.source else []
    exhibits, history = Exhibits(problem.program.alphabet), _thinned(result.history)
    return render(
        "probta.report",
        "run.html",
        name=Path(problem.name).name,
        problem=problem,
        result=result,
        lines=lines[:_MOST_LINES],
        line_count=len(lines),
        visited={step.line for trace in traces[:1] for step in trace.steps},
        # The automaton of a PRISM or JANI model is a translation, which says little about the model.
        program=exhibits.picture(problem.program, problem.texts) if language_of(problem.name) == "pgcl" else None,
        asks_violation=problem.question.text == Question().text,
        violations=_violations(problem),
        evidence=[(*describe(item), item) for item in map(pickle.loads, result._evidence)],
        exhibits=exhibits,
        q_and_a=q_and_a,
        drawn_chain=chain,
        plots=plots,
        stepper=Stepper([result]) if result.log and len(result.log) > 1 else None,
        history=history,
        progress=_progress(history, result, problem.ceiling),
        version=__version__,
    )


def _violations(problem: Problem) -> list[Step]:
    """Where a run can fail a check, the reader moves the postcondition into the program and leaves `false`."""
    last = (edge for edge in problem.program.edges if edge.target == problem.program.ending)
    steps = (Step(problem.lines.get(edge), problem.texts.get(edge) or str(edge.label)) for edge in last)
    return list(dict.fromkeys(steps)) if problem.post is FALSE else []


def _thinned(history: Sequence[Progress]) -> Sequence[Progress]:
    """Evenly spread, and ending with the last."""
    step = 1 + len(history) // _MOST_IMPROVEMENTS
    return history[::-step][::-1]


def _progress(history: Sequence[Progress], result: Result, ceiling: Extended) -> Plot | None:
    """None if no bound but 0 is finite."""
    moments = [Progress(0, 0.0, Fraction(0), ceiling, "start"), *history]
    moments.append(Progress(result.rounds, result.seconds, result.lower, result.upper, "end"))
    # Some techniques decide in one go, and count no rounds.
    by_round = result.rounds > 1
    x = Axis.linear("round", result.rounds, least_step=1) if by_round else Axis.linear("seconds", result.seconds)

    def line(name: str, values: Sequence[Extended], up: bool) -> Series:
        points = [
            Point(now.round if by_round else now.seconds, float(value), f"{now.technique}: {bound(value, up)}")
            for now, value in zip(moments, values, strict=True)
            if value < LARGEST_DRAWN
        ]
        return Series(name, points, "steps")

    series = [
        line("upper bound", [now.upper for now in moments], up=True),
        line("lower bound", [now.lower for now in moments], up=False),
        *threshold_line(result.threshold, x),
    ]
    highest = max(point.y for one in series for point in one.points)
    if not highest and result.upper == INFINITY:
        return None
    y = Axis.linear(result.quantity, highest)
    if 0 < (scale := result.threshold or result.upper) < highest / 100:
        y = Axis.logarithmic(y.title, [float(scale) / 10, 0.9 * highest])
    caption = "Each bound has passed the checker." + " An infinite one is not drawn." * (ceiling == INFINITY)
    return Plot("progress", "", caption, x, y, series)
