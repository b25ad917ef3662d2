"""`probta bound`"""

from __future__ import annotations

import argparse
import json
import time
from dataclasses import replace
from pathlib import Path

from probta import language
from probta.cli import UNKNOWN, display, limits
from probta.cli.arguments import (
    add_file_argument,
    add_problem_arguments,
    add_run_arguments,
    only_question,
    questions,
    run_options,
    with_time_left,
)
from probta.cli.verify import write_report
from probta.runner import api
from probta.runner.result import Result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_argument(parser)
    parser.add_argument("--precision", metavar="WIDTH", default="1e-6", help="stop at this width (default: 1e-6)")
    parser.add_argument("--relative", action="store_true", help="the width is a share of the lower bound")
    add_problem_arguments(parser, threshold=False)
    add_run_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    started = time.monotonic()
    precision = language.probability(arguments.precision, "--precision")
    options = replace(run_options(arguments), precision=precision, relative=arguments.relative)
    with limits.reading(options.timeout):
        asked = questions(arguments)
    if arguments.certificate or arguments.report or arguments.record:
        only_question(asked, arguments.file, "a certificate, report or recording is about one question")
    answers: list[tuple[str | None, Result]] = []
    for number, (query, problem) in enumerate(asked):
        own = with_time_left(options, started, len(asked) - number)
        dump = Path(arguments.dump, f"query-{number + 1}") if arguments.dump and asked[1:] else arguments.dump
        with display.live_progress() as progress:
            result = api.bound(
                problem, own, certificate=arguments.certificate, dump=dump, record=arguments.record, progress=progress
            )
        answers.append((query, result))
        if not arguments.json:
            display.print_bounds(query or result.quantity, result, problem)
        write_report(arguments.report, problem, result)
        if (result.reason or "").startswith("interrupted"):
            break
    is_complete = all(result.verdict == "bounded" for _, result in answers)
    if arguments.json:
        queries = [{"query": query, **result.to_json()} for query, result in answers if query]
        print(json.dumps(answers[0][1].to_json() | ({"queries": queries} if queries else {})))
    return 0 if is_complete else UNKNOWN
