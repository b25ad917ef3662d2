"""`probta verify`"""

from __future__ import annotations

import argparse
import json
import time

from probta import api, language
from probta.algorithm.result import Result
from probta.cli import UNKNOWN, display
from probta.cli.arguments import add_problem_arguments, add_run_arguments, problem_options, run_options, with_time_left
from probta.model import Problem


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a pGCL program")
    add_problem_arguments(parser)
    add_run_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    started, options = time.monotonic(), run_options(arguments)
    problem = language.load(arguments.file, **problem_options(arguments))
    options = with_time_left(options, started)
    with display.live_progress() as progress:
        result = api.verify(problem, options, certificate=arguments.certificate, dump=arguments.dump, progress=progress)
    write_report(arguments.report, problem, result)
    if arguments.json:
        print(json.dumps(result.to_json()))
    else:
        display.print_warnings(result)
        display.print_verdict(result, problem.source)
    return {"safe": 0, "unsafe": 1}.get(result.verdict, UNKNOWN)


def write_report(path: str | None, problem: Problem, result: Result) -> None:
    if path is not None:
        from probta.report.run_page import write_run_page

        write_run_page(path, problem, result)
