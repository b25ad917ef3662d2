"""`bound --distribution`, `check --distribution`, and the distributions that `!Print` and `!Plot` ask for."""

from __future__ import annotations

import argparse
import json
import sys
import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from probta._text import printable
from probta.certificate.file import write
from probta.cli import UNKNOWN, display, limits
from probta.cli.arguments import problem_options, with_time_left
from probta.errors import InputError
from probta.inspection import sheets
from probta.language import loading
from probta.language.pgcl.distributions import Marginal, Mark, marginal, marks
from probta.language.source import Source
from probta.runner.wording import COMPILED, interval

if TYPE_CHECKING:
    from probta.certificate.file import Checked
    from probta.inspection.distributions import Distribution
    from probta.model import Problem
    from probta.runner.options import Options
    from probta.runner.result import Result

_MOST_LINES = 120
_SECONDS_FOR_PRINTS = 3.0
"""Nobody has asked for them on the command line, so they must not hold the command up."""


def refuse(arguments: argparse.Namespace, names: Iterable[str], what: str) -> None:
    for name in (name for name in names if getattr(arguments, name) is not None):
        raise InputError(f"this option does not go with {what}", f"--{name}")


def print_table(rows: sheets.Rows) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print(printable("  ".join(map(str.ljust, row, widths)).rstrip()))


def _marginal(arguments: argparse.Namespace, text: str, asked: str | Mark) -> Marginal:
    return marginal(text, {"name": arguments.file, **problem_options(arguments)}, asked)  # type: ignore[typeddict-item]


def run_distribution(arguments: argparse.Namespace, text: str, options: Options, started: float) -> int:
    from probta.inspection.distributions import solve

    refuse(arguments, ("scheduler", "chain", "values", "dump", "record"), "--distribution")
    with limits.reading(options.timeout):
        asked = _marginal(arguments, text, arguments.distribution)
    found = solve(asked, replace(with_time_left(options, started), certify=arguments.certificate is not None))
    title = _title(found)
    if arguments.certificate and not found.certificate:
        found = replace(found, warnings=(*found.warnings, "nothing was proved, so no certificate was written"))
    if not arguments.json:
        display.print_warnings(found.warnings)
        _show(title, found)
    if found.certificate:
        write(arguments.certificate, found.certificate)
    if arguments.csv:
        rows = ([*entries, *sheets.bound_entries(*ends)] for entries, ends in _rows(found))
        sheets.write_csv(arguments.csv, [[*found.names, "lower", "upper", "exact"], *rows])
    if arguments.report:
        plots, notes = [sheets.distribution_plot("distribution", "", found)], [*found.warnings]
        notes += [f"unknown: {found.reason}"] * bool(found.reason)
        sheets.write_page(arguments.report, arguments.file, title, _worded(found, sheets.MOST_SHOWN - 3), plots, notes)
    if arguments.json:
        print(json.dumps(found.to_json()))
    return UNKNOWN if found.reason else 0


def _title(found: Distribution) -> str:
    each = f", each value with its {found.extreme} probability over inputs and schedulers" * bool(found.extreme)
    return f"distribution of {', '.join(found.names)}{each}"


def _rows(found: Distribution) -> list[tuple[list[str], Any]]:
    blank = [""] * len(found.names[1:])
    rows = [(list(map(sheets.entry, v if blank else [v])), ends) for v, ends in found.probabilities.items()]
    rows.append((["others", *blank], found.others))
    return rows + [(["no value", *blank], found.no_value)] * bool(found.no_value and found.no_value.lower)


def _worded(found: Distribution, most: int) -> sheets.Rows:
    """Of too many values, the likeliest."""
    rows, count = _rows(found), len(found.probabilities)
    hidden = set(sorted(range(count), key=lambda number: rows[number][1])[:-most])
    worded = [[*entries, interval(*ends)] for n, (entries, ends) in enumerate(rows) if n not in hidden]
    if hidden:
        worded.insert(most, ["...", *[""] * len(found.names[1:]), f"{len(hidden):,} less likely values are in --csv"])
    return [[*found.names, "probability"], *worded]


def _show(title: str, found: Distribution) -> None:
    print(printable(title))
    if found.probabilities or found.others.upper < 1:
        print_table(_worded(found, _MOST_LINES))
    if found.checker == "compiled":
        print(COMPILED)
    if found.reason:
        print(printable(f"unknown: {found.reason}"))


def check_distribution(arguments: argparse.Namespace) -> int:
    checked, title, rows = limits.in_child(partial(_replay, arguments), arguments.timeout, arguments.memory)
    display.print_warnings(checked.warnings)
    if arguments.json:
        answer = {name: getattr(checked, name) for name in ("valid", "proves", "failed", "trusted", "warnings")}
        print(json.dumps(answer))
    elif checked:
        print(printable(f"valid: the {title}"))
        print_table(rows)
        print(f"trusted: {'; '.join(checked.trusted)}")
    else:
        print(printable(f"invalid: {checked.failed}"))
    return 0 if checked else 1


def _replay(arguments: argparse.Namespace) -> tuple[Checked, str, sheets.Rows]:
    from probta.certificate.distribution import check
    from probta.inspection.distributions import from_entries

    asked = _marginal(arguments, loading.read(arguments.file), arguments.distribution)
    checked, entries = check(asked, arguments.certificate, arguments.smt, arguments.fast)
    found = from_entries(asked, entries)
    return checked, _title(found), _worded(found, _MOST_LINES)


class Prints:
    """They are worked out when they are first shown, which is after the answers."""

    def __init__(self, arguments: argparse.Namespace, text: str, options: Options, started: float) -> None:
        self._arguments, self._text, self._options, self._started = arguments, text, options, started
        self._marks, source = list(marks(text)), Source(text, arguments.file)
        self._ignored = {source.placed(f"`{mark.text}` is ignored", mark.at) for mark in self._marks}

    def heeded(self, result: Result) -> Result:
        """Without the reader's warnings that they are ignored."""
        return replace(result, warnings=tuple(warning for warning in result.warnings if warning not in self._ignored))

    @cached_property
    def _found(self) -> Sequence[tuple[str, Mark, Distribution]]:
        from probta.inspection.distributions import Distribution, solve

        sys.stdout.flush()
        left = with_time_left(self._options, self._started).timeout or _SECONDS_FOR_PRINTS
        deadline, found = time.monotonic() + min(left, _SECONDS_FOR_PRINTS), []
        for mark in self._marks:
            options = replace(self._options, timeout=max(deadline - time.monotonic(), 0.001), certify=False)
            try:
                own = solve(_marginal(self._arguments, self._text, mark), options, at_once_only=True)
            except InputError as error:
                own = Distribution((mark.expression or "the variables",), reason=error.message)
            if (own.reason or "").startswith("timeout"):
                own = replace(own, reason=f"`{mark.text}` gets only a few seconds; --distribution takes longer")
            found.append((f"{mark.text} in line {mark.line}: {_title(own)}", mark, own))
        return found

    def show(self) -> None:
        for title, _, found in self._found:
            _show(title, found)

    def to_json(self) -> list[dict[str, Any]]:
        return [{"line": mark.line, **found.to_json()} for _, mark, found in self._found]

    def write_report(self, problem: Problem, result: Result) -> None:
        from probta.report.run_page import write_run_page

        drawn = ((title, mark, found) for title, mark, found in self._found if found.probabilities)
        plots = [sheets.distribution_plot(f"print-{mark.at}", title, found) for title, mark, found in drawn]
        write_run_page(self._arguments.report, problem, result, plots)
