"""`probta check`"""

from __future__ import annotations

import argparse
import json
from fractions import Fraction

from probta import language
from probta._numbers import write_bound
from probta.certificate.file import Checked, check
from probta.cli import UNKNOWN, limits
from probta.cli.arguments import add_file_argument, add_problem_arguments, problem_options
from probta.errors import Undecided
from probta.model import Problem


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_argument(parser)
    parser.add_argument("--certificate", metavar="IN", required=True, help="what `verify` or `bound` wrote")
    parser.add_argument("--smt", metavar="NAME", default="z3", help="the solver to trust: z3 (default) or cvc5")
    parser.add_argument("--timeout", metavar="SECONDS", type=float, help="default: none")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_problem_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    try:
        question, threshold, checked = limits.in_child(lambda: _replay(arguments), arguments.timeout)
    except (Undecided, KeyboardInterrupt) as error:
        reason = str(error) or "interrupted"
        print(json.dumps({"valid": None, "reason": reason}) if arguments.json else f"unknown: {reason}")
        return UNKNOWN
    lower = write_bound(checked.lower, False, threshold, 30)
    upper = write_bound(checked.upper, True, threshold, 30)
    if arguments.json:
        details = {"proves": checked.proves, "lower": lower, "upper": upper, "failed": checked.failed}
        print(json.dumps({"valid": checked.valid, **details}))
    elif checked.valid:
        verdict = "" if threshold is None else f", so the program is {checked.proves}"
        print(f"valid: {question} is in [{lower}, {upper}]{verdict}")
    else:
        print(f"invalid: {checked.failed}")
    return 0 if checked.valid else 1


def _replay(arguments: argparse.Namespace) -> tuple[str, Fraction | None, Checked]:
    question, problem = _problem(arguments)
    return question, problem.threshold, check(problem, arguments.certificate, arguments.smt)


def _problem(arguments: argparse.Namespace) -> tuple[str, Problem]:
    """With a threshold it is the question of `verify`, and without one that of `bound`."""
    text, statement = language.read(arguments.file), problem_options(arguments)
    problem = language.parse(text, name=arguments.file, **statement)
    may_ask = problem.threshold is None and "?" in text
    queries = language.queries(text, name=arguments.file, **statement) if may_ask else []
    return queries[0] if len(queries) == 1 else ("the violation probability", problem)
