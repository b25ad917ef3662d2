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
    problem_options,
    run_options,
    with_time_left,
)
from probta.cli.verify import write_report
from probta.errors import InputError
from probta.model import Problem
from probta.runner import api
from probta.runner.result import Result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_argument(parser)
    parser.add_argument("--precision", metavar="WIDTH", default="1e-6", help="stop at this width (default: 1e-6)")
    add_problem_arguments(parser, threshold=False)
    add_run_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    started = time.monotonic()
    precision = language.probability(arguments.precision, "--precision")
    options = replace(run_options(arguments), precision=precision)
    with limits.reading(options.timeout):
        questions = _questions(arguments)
    answers: list[tuple[str | None, Result]] = []
    for number, (query, problem) in enumerate(questions):
        own = with_time_left(options, started, len(questions) - number)
        dump = Path(arguments.dump, f"query-{number + 1}") if arguments.dump and questions[1:] else arguments.dump
        with display.live_progress() as progress:
            result = api.bound(problem, own, certificate=arguments.certificate, dump=dump, progress=progress)
        answers.append((query, result))
        if not arguments.json:
            _print_answer(query, result)
        write_report(arguments.report, problem, result)
        if (result.reason or "").startswith("interrupted"):
            break
    is_complete = all(result.verdict == "bounded" for _, result in answers)
    if arguments.json:
        queries = [{"query": query, **result.to_json()} for query, result in answers if query]
        print(json.dumps(answers[0][1].to_json() | ({"queries": queries} if queries else {})))
    return 0 if is_complete else UNKNOWN


def _questions(arguments: argparse.Namespace) -> list[tuple[str | None, Problem]]:
    text, statement = language.read(arguments.file), problem_options(arguments)
    queries = language.queries(text, name=arguments.file, **statement) if "?" in text else []  # Saves a parse.
    if len(queries) > 1 and (arguments.certificate or arguments.report):
        message = "a certificate or report is about one question; choose one ?Pr[C] with --post 'not (C)'"
        raise InputError(message, arguments.file)
    return [*queries] or [(None, language.parse(text, name=arguments.file, **statement))]


def _print_answer(query: str | None, result: Result) -> None:
    display.print_warnings(result)
    print(query or "violation probability", display.interval(result.lower, result.upper))
    if result.reason:
        print(f"unknown: {result.reason}")
