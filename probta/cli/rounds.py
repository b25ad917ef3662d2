"""`probta rounds`"""

from __future__ import annotations

import argparse
from dataclasses import replace
from itertools import product

from probta._text import bound, table
from probta.cli import UNKNOWN, limits
from probta.cli.arguments import add_problem_arguments, add_run_arguments, only_question, questions, run_options
from probta.errors import InputError, ProbTAError
from probta.report.rounds import names_of, rounds_page
from probta.runner import api
from probta.runner.options import DEFAULTS, Options, resolve
from probta.runner.result import Result

_MOST_RUNS = 3
"""More columns would be too narrow to read."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.description = (
        "Give one option of the method two values, as in --strategy wp,sp. Each run has its own limits."
    )
    add_problem_arguments(parser)
    add_run_arguments(parser)
    parser.set_defaults(algorithm="cegar")


def run(arguments: argparse.Namespace) -> int:
    runs = _configurations(arguments)
    with limits.reading(arguments.timeout):
        problem = only_question(questions(arguments), arguments.file, "`probta rounds` is about one question")
    results, faults = list[Result](), list[ProbTAError]()
    for options in runs:
        try:
            results.append((api.verify if problem.has_claim else api.bound)(problem, options))
        except ProbTAError as error:
            if error.result is None:
                raise
            results.append(error.result)
            faults.append(error)
    _print_table(results)
    if arguments.report is not None:
        rounds_page(*results).write(arguments.report)
    if faults:
        raise faults[0]
    verdicts = {result.verdict for result in results}
    return 1 if "unsafe" in verdicts else UNKNOWN if "unknown" in verdicts else 0


def _configurations(arguments: argparse.Namespace) -> list[Options]:
    for output in ("json", "certificate", "dump", "record"):
        if getattr(arguments, output):
            raise InputError("this is for one run, so use `probta verify`", f"--{output}")
    given = replace(run_options(arguments), log=True, certify=False)
    values = {axis: text.split(",") for axis in ("algorithm", *DEFAULTS) if (text := getattr(arguments, axis))}
    runs = [replace(given, **dict(zip(values, chosen, strict=True))) for chosen in product(*values.values())]
    if len(runs) > _MOST_RUNS:
        raise InputError(
            f"{len(runs)} runs do not fit side by side; choose {_MOST_RUNS} at most, or use `probta bench`"
        )
    for options in runs:
        resolve(options)  # A wrong name in the last run should not wait for the first.
    return runs


def _print_table(results: list[Result]) -> None:
    rows = [("", "verdict", "lower", "upper", "rounds", "declined")]
    for name, result in zip(names_of(results), results, strict=True):
        bounds = bound(result.lower, False, result.threshold), bound(result.upper, True, result.threshold)
        rows.append((name, result.verdict, *bounds, str(result.rounds), str(result.declined)))
    notes = [f"note: {result.log.unrolling}" for result in results if result.log and result.log.unrolling]
    warnings = dict.fromkeys(f"warning: {warning}" for result in results for warning in result.warnings)
    print(*table(rows), *notes, *warnings, sep="\n")
