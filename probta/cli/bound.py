"""`probta bound`"""

from __future__ import annotations

import argparse
import json
import time
from dataclasses import replace

from probta import language
from probta.cli import UNKNOWN, display, limits, unanswered
from probta.cli.arguments import (
    add_problem_arguments,
    add_run_arguments,
    only_question,
    questions,
    run_options,
    with_time_left,
)
from probta.cli.verify import solved, write_report
from probta.interfaces.registry import Registry
from probta.runner import api
from probta.runner.options import DEFAULT_BOUNDERS
from probta.runner.result import Result

_MANY_QUESTIONS = 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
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
        if asked[1:] and (arguments.certificate or arguments.report or arguments.record):
            only_question(asked, arguments.file, "a certificate, report or recording is about one question")
    answers: list[Result] = []
    warned: set[str] = set()
    reason = "timeout: the time limit was reached before this question was taken up"
    try:
        for number, question in enumerate(asked):
            if answers and options.timeout is not None and time.monotonic() - started >= options.timeout:
                break
            with limits.reading(with_time_left(options, started).timeout):
                problem = question.problem()
                if number == 1 and len(asked) > _MANY_QUESTIONS:
                    _import_bounders()
            dump = f"{arguments.dump}/query-{number + 1}" if arguments.dump and asked[1:] else arguments.dump
            own = with_time_left(options, started, len(asked) - number)
            result = solved(api.verify if question.is_claim else api.bound, problem, own, arguments, dump)
            answers.append(result)
            if not arguments.json:
                display.print_warnings(warning for warning in result.warnings if warning not in warned)
                display.print_answer(question, result, problem)
                warned.update(result.warnings)
            write_report(arguments.report, problem, result)
            if (result.reason or "").startswith("interrupted"):
                raise KeyboardInterrupt
    except limits.OutOfTime as error:
        reason = reason if answers else str(error)
    except KeyboardInterrupt:
        reason = "interrupted"
    left_out = asked[len(answers) :]
    answers += [unanswered(reason, q.is_probability, quantity=q.name or "the quantity") for q in left_out]
    if arguments.json:
        queries = [{"query": q.name, **result.to_json()} for q, result in zip(asked, answers, strict=True) if q.name]
        print(json.dumps(answers[0].to_json() | ({"queries": queries} if queries else {})))
    elif left_out:
        display.print_unanswered(left_out, reason)
    verdicts = {result.verdict for result in answers}
    return 1 if "unsafe" in verdicts else UNKNOWN if "unknown" in verdicts else 0


def _import_bounders() -> None:
    """Workers inherit what is imported here. Otherwise importing would be most of the work on an easy question."""
    for name in DEFAULT_BOUNDERS:
        Registry().load("bounder", name)
