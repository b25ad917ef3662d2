"""`probta check`"""

from __future__ import annotations

import argparse
import json

from probta import language
from probta._numbers import write_bound
from probta.certificate.file import check
from probta.cli import UNKNOWN
from probta.cli.arguments import add_problem_arguments, problem_options
from probta.errors import Undecided
from probta.model import Problem


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a pGCL program")
    parser.add_argument("--certificate", metavar="IN", required=True, help="what `verify` or `bound` wrote")
    parser.add_argument("--smt", metavar="NAME", default="z3", help="the solver to trust: z3 (default) or cvc5")
    parser.add_argument("--timeout", metavar="SECONDS", type=float, help="for each solver call (default: none)")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_problem_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    question, problem = _problem(arguments)
    try:
        checked = check(problem, arguments.certificate, arguments.smt, arguments.timeout)
    except Undecided as error:
        print(json.dumps({"valid": None, "reason": str(error)}) if arguments.json else f"unknown: {error}")
        return UNKNOWN
    lower = write_bound(checked.lower, False, problem.threshold, 30)
    upper = write_bound(checked.upper, True, problem.threshold, 30)
    if arguments.json:
        details = {"proves": checked.proves, "lower": lower, "upper": upper, "failed": checked.failed}
        print(json.dumps({"valid": checked.valid, **details}))
    elif checked.valid:
        verdict = "" if problem.threshold is None else f", so the program is {checked.proves}"
        print(f"valid: {question} is in [{lower}, {upper}]{verdict}")
    else:
        print(f"invalid: {checked.failed}")
    return 0 if checked.valid else 1


def _problem(arguments: argparse.Namespace) -> tuple[str, Problem]:
    """With a threshold it is the question of `verify`, and without one that of `bound`."""
    text, statement = language.read(arguments.file), problem_options(arguments)
    problem = language.parse(text, name=arguments.file, **statement)
    if problem.threshold is None and len(queries := language.queries(text, name=arguments.file, **statement)) == 1:
        return queries[0]
    return "the violation probability", problem
