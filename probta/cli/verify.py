"""`probta verify`"""

from __future__ import annotations

import argparse
import json
import time
from contextlib import nullcontext
from dataclasses import replace

from probta.cli import UNKNOWN, display, limits
from probta.cli.arguments import (
    add_problem_arguments,
    add_run_arguments,
    only_question,
    questions,
    run_options,
    with_time_left,
)
from probta.errors import ProbTAError
from probta.model import Problem
from probta.runner import api
from probta.runner.options import Options
from probta.runner.result import Result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_problem_arguments(parser)
    add_run_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    started, options = time.monotonic(), run_options(arguments)
    with limits.reading(options.timeout):
        problem = only_question(questions(arguments), arguments.file, "`verify` decides one question")
    result = solved(api.with_claim(problem), with_time_left(options, started), arguments, arguments.dump)
    if arguments.certificate and result.verdict == "unknown":
        result = replace(result, warnings=(*result.warnings, "there is no verdict, so no certificate was written"))
    if not arguments.json:
        display.print_verdict(result, problem)
    # After the verdict, which should not wait for a long page. But before the JSON, as it may end in an error instead.
    write_report(arguments.report, problem, result)
    if arguments.json:
        print(json.dumps(result.to_json()))
    return {"safe": 0, "unsafe": 1}.get(result.verdict, UNKNOWN)


def solved(problem: Problem, options: Options, arguments: argparse.Namespace, dump: str | None) -> Result:
    """Decides the claim, or else narrows the bounds. It shows progress, and writes the files that were asked for."""
    try:
        with nullcontext() if options.verbose else display.live_progress() as progress:
            return api.run(problem, options, arguments.certificate, dump, arguments.record, progress, only_writes=True)
    except ProbTAError as error:
        if error.result is not None:  # The rounds up to a plugin's fault are what its author needs most.
            write_report(arguments.report, problem, error.result)
        raise


def write_report(path: str | None, problem: Problem, result: Result) -> None:
    if path is not None:
        from probta.report.run_page import write_run_page

        write_run_page(path, problem, result)
