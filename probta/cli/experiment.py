"""`bound --const N=1:10`: one `probta bound` for each combination of constants, run and watched as in a sweep."""

from __future__ import annotations

import argparse
import json
import math
import tempfile
import threading
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from fractions import Fraction
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from probta._text import as_typed
from probta.bench.process import measure
from probta.bench.runs import PROBTA, Run, read_answer
from probta.cli import BAD_INPUT, INTERNAL_ERROR, UNKNOWN, display
from probta.cli.arguments import check_outputs, problem_options, with_time_left
from probta.cli.distribution import print_table, refuse
from probta.errors import InputError
from probta.inspection import sheets
from probta.language.numbers import number
from probta.logic import Extended
from probta.processes.memory import MEGABYTE, allowed
from probta.report.charts import Plot
from probta.runner.options import Options
from probta.runner.schedule import processors
from probta.runner.wording import interval

Constants: TypeAlias = Mapping[str, Fraction]
_MOST_POINTS = 100_000
_GRACE_SECONDS = 10
_NOT_PASSED_ON = {"file", "const", "timeout", "memory", "cores", "json", "csv", "report", "certificate"}
_EXIT_CODES = {"error": INTERNAL_ERROR, "refused": BAD_INPUT, "unsafe": 1, "unknown": UNKNOWN}
"""The first verdict that occurs decides."""


class _Row(NamedTuple):
    """The answer to one question at one point, as `bound --json` gave it."""

    constants: Constants
    answer: Mapping[str, Any]

    @property
    def name(self) -> str:
        return str(self.answer.get("query") or self.answer.get("quantity", ""))

    @property
    def bounds(self) -> tuple[Extended, Extended] | None:
        if "lower" not in self.answer:
            return None
        lower, upper = (self.answer.get("value", self.answer[side]) for side in ("lower", "upper"))
        return Run(verdict="", lower=lower, upper=upper).bounds

    @property
    def note(self) -> str:
        verdict = {"safe": "true", "unsafe": "false", "bounded": ""}.get(self.answer["verdict"], self.answer["verdict"])
        return ": ".join(filter(None, [verdict, self.answer.get("reason")]))


def _range(name: str, text: str) -> list[Fraction]:
    """As in PRISM: `first:last` or `first:step:last`."""
    option = f"--const {name}"
    parts = [number(part, option) for part in text.split(":")]
    numbers = [part for part in parts if part is not None]
    if len(numbers) < len(parts) or len(parts) > 3:
        raise InputError("expected a range of numbers such as 1:10 or 0:0.1:1", option, source_line=text)
    first, step, last = numbers if numbers[2:] else (numbers[0], Fraction(1), numbers[1])
    if not step or not 0 <= (last - first) / step < _MOST_POINTS:
        message = f"expected first:last or first:step:last, with between 1 and {_MOST_POINTS:,} values"
        raise InputError(message, option, source_line=text)
    return [first + step * count for count in range((last - first) // step + 1)]


def _label(constants: Constants) -> str:
    return ",".join(f"{name}={as_typed(value)}" for name, value in constants.items())


def run_experiment(arguments: argparse.Namespace, text: str, options: Options, started: float) -> int:
    refuse(arguments, ("distribution", "scheduler", "chain", "values", "dump", "record"), "an experiment")
    given = problem_options(arguments)["const"]
    ranges = {name: _range(name, value) for name, value in given.items() if ":" in value and "?" not in value}
    if math.prod(map(len, ranges.values())) > _MOST_POINTS:
        raise InputError(f"the ranges have more than {_MOST_POINTS:,} combinations", "--const")
    points = [dict(zip(ranges, values, strict=True)) for values in product(*ranges.values())]
    read = [arguments.file, *filter(None, [arguments.props])]
    check_outputs(read, [arguments.csv, arguments.report, *(_certificate(arguments, point) for point in points)])
    with tempfile.TemporaryDirectory(prefix="probta-") as folder:
        # A copy, since the file may be a pipe, or change while the experiment runs.
        (copy := Path(folder, Path(arguments.file).name)).write_text(text, encoding="utf-8")
        fixed = [f"--const={name}={value}" for name, value in given.items() if name not in ranges]
        answers = _answers(arguments, [str(copy), *fixed, *_passed_on(arguments)], points, options, started)
        answers = json.loads(json.dumps(answers).replace(json.dumps(str(copy))[1:-1], json.dumps(arguments.file)[1:-1]))
    if all(answer["verdict"] == "refused" for answer in answers):
        error = answers[0]["error"]
        raise InputError(error["message"], error["file"], error["line"], error["column"])
    rows = [
        _Row(point, own) for point, each in zip(points, answers, strict=True) for own in each.get("queries", [each])
    ]
    if not arguments.json and any("prints" in answer for answer in answers):
        display.print_warnings(["an experiment shows `!Print` and `!Plot` only with --json"])
    _present(arguments, rows, list(ranges))
    if arguments.json:
        named = ({name: as_typed(value) for name, value in point.items()} for point in points)
        print(json.dumps({"experiment": [{"constants": c, **a} for c, a in zip(named, answers, strict=True)]}))
    verdicts = {row.answer["verdict"] for row in rows}
    return next((code for verdict, code in _EXIT_CODES.items() if verdict in verdicts), 0)


def _passed_on(arguments: argparse.Namespace) -> Iterator[str]:
    for name, flags in arguments.flags.items():
        given = None if name in _NOT_PASSED_ON else getattr(arguments, name, None)
        for value in given if isinstance(given, list) else [given]:
            if value is not None and value is not False:
                yield flags[0] if value is True else f"{flags[0]}={value}"


def _certificate(arguments: argparse.Namespace, point: Constants) -> str | None:
    """`proof.json` becomes `proof.N=3.json`."""
    if arguments.certificate is None:
        return None
    path = Path(arguments.certificate)
    return str(path.with_name(f"{path.stem}.{_label(point).replace('/', '_')}{path.suffix}"))


def _answers(
    arguments: argparse.Namespace, words: list[str], points: Sequence[Constants], options: Options, started: float
) -> list[dict[str, Any]]:
    """The runs share the cores, the memory and the time."""
    cores, stop = options.cores or processors(), threading.Event()
    at_once = min(cores, len(points))
    megabytes = allowed(options.memory) / MEGABYTE / at_once
    answers = [{"verdict": "unknown", "reason": "interrupted"} for _ in points]

    def work(position: int) -> None:
        seconds = with_time_left(options, started, math.ceil((len(points) - position) / at_once)).timeout
        if options.timeout is not None and time.monotonic() - started >= options.timeout:
            answers[position]["reason"] = "timeout: the time limit was reached before this point was taken up"
            return
        own = {"const": _label(points[position]), "cores": cores // at_once, "memory": megabytes, "timeout": seconds}
        own["certificate"] = _certificate(arguments, points[position])
        command = [*PROBTA, "bound", *words, *(f"--{name}={value}" for name, value in own.items() if value), "--json"]
        measured = measure(command, (seconds or math.inf) + _GRACE_SECONDS, math.inf, stop)
        if measured.code == BAD_INPUT:
            error = json.loads(measured.stdout)["error"]
            answers[position] = {"verdict": "refused", "reason": error["message"], "error": error}
        elif measured.code in (0, 1, UNKNOWN) and measured.stdout:
            answers[position] = json.loads(measured.stdout)
        elif not stop.is_set():
            answers[position] = {"verdict": "error", "reason": read_answer(measured).reason}

    pool = ThreadPoolExecutor(at_once)
    try:
        with suppress(KeyboardInterrupt):
            list(pool.map(work, range(len(points))))
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
    return answers


def _present(arguments: argparse.Namespace, rows: Sequence[_Row], names: list[str]) -> None:
    questions = list(dict.fromkeys(row.name for row in rows if row.bounds))
    table = [[*names, *["question"] * len(questions[1:2]), questions[0] if len(questions) == 1 else "value", ""]]
    sheet = [[*names, "question", "lower", "upper", "exact", "verdict", "reason"]]
    for row in rows:
        values, bounds = list(map(as_typed, row.constants.values())), row.bounds
        table.append([*values, *[row.name] * len(questions[1:2]), interval(*bounds) if bounds else "", row.note])
        numbers = sheets.bound_entries(*bounds) if bounds else ["", "", ""]
        sheet.append([*values, row.name, *numbers, row.answer["verdict"], row.answer.get("reason", "")])
    warned = defaultdict[str, dict[str, None]](dict)
    for row in rows:
        for warning in row.answer.get("warnings", ()):
            warned[warning][_label(row.constants)] = None
    count = len({_label(row.constants) for row in rows if row.bounds})
    notes = [
        text if len(at) == count else f"with {' and '.join([*at][:3])}{' and more' * (len(at) > 3)}: {text}"
        for text, at in warned.items()
    ]
    if not arguments.json:
        display.print_warnings(notes)
        print_table(table)
    if arguments.csv:
        sheets.write_csv(arguments.csv, sheet)
    if arguments.report:
        plots = [_plot(n, [row for row in rows if row.name == name]) for n, name in enumerate(questions, 1)]
        sheets.write_page(arguments.report, arguments.file, f"experiment on {', '.join(names)}", table, plots, notes)


def _plot(position: int, rows: Sequence[_Row]) -> Plot:
    """The constant with the most values runs along the axis, and each combination of the others has a curve."""
    across = max(rows[0].constants, key=lambda name: len({row.constants[name] for row in rows}))
    curves, name = defaultdict[str, list[Any]](list), rows[0].name
    for row in (row for row in rows if row.bounds):
        others = {other: value for other, value in row.constants.items() if other != across}
        curves[_label(others) or name].append((row.constants[across], _label(row.constants), *(row.bounds or ())))
    return sheets.plot(f"question-{position}", name, (across, name), curves)
