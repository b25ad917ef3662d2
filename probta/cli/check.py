"""`probta check`"""

from __future__ import annotations

import argparse
import json
from fractions import Fraction
from functools import partial

from probta._numbers import write_bound
from probta._text import printable
from probta.certificate.file import Checked, check, claims_bounds_only
from probta.cli import UNKNOWN, limits
from probta.cli.arguments import add_problem_arguments, only_question, questions
from probta.cli.display import print_warnings
from probta.errors import Undecided
from probta.jit.calling import notes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--certificate", metavar="IN", required=True, help="what `verify` or `bound` wrote")
    parser.add_argument("--smt", metavar="NAME", default="z3", help="the solver to trust: z3 (default) or cvc5")
    parser.add_argument("--timeout", metavar="SECONDS", type=float, help="default: none")
    parser.add_argument("--memory", "--memory-limit", metavar="MB", type=float, help="default: 3/4 of all there is")
    parser.add_argument("--fast", action="store_true", help="trust compiled code with tables, in the kernel's place")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--distribution", metavar="E", help="the certificate is of the distribution of E")
    add_problem_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    try:
        if arguments.distribution is not None:
            from probta.cli.distribution import check_distribution

            return check_distribution(arguments)
        replay = partial(_replay, arguments)
        quantity, threshold, checked, warnings = limits.in_child(replay, arguments.timeout, arguments.memory)
    except (Undecided, KeyboardInterrupt) as error:
        reason = str(error) or "interrupted"
        print(json.dumps({"valid": None, "reason": reason}) if arguments.json else f"unknown: {reason}")
        return UNKNOWN
    warnings = [*checked.warnings, *warnings]
    print_warnings(warnings)
    lower = write_bound(checked.lower, False, threshold, 30)
    upper = write_bound(checked.upper, True, threshold, 30)
    if arguments.json:
        answer = {"valid": checked.valid, "proves": checked.proves, "lower": lower, "upper": upper}
        optional = {"function": checked.function, "warnings": warnings, "trusted": checked.trusted}
        present = {name: part for name, part in optional.items() if part}
        print(json.dumps({**answer, "failed": checked.failed, **present}))
    elif checked.valid:
        so = "and" if threshold is None else "so"
        verdict = "" if checked.proves == "bounds" else f", {so} the program is {checked.proves}"
        article = "the " if quantity.startswith(("violation ", "expected ", "cost")) else ""
        print(f"valid: {article}{printable(quantity)} is in [{lower}, {upper}]{verdict}")
        if checked.function:
            print(f"for every input it is bounded by {checked.function}")
        print(f"trusted: {'; '.join(checked.trusted)}")
    else:
        print(f"invalid: {printable(checked.failed or '')}")
    return 0 if checked.valid else 1


def _replay(arguments: argparse.Namespace) -> tuple[str, Fraction | None, Checked, list[str]]:
    problem = only_question(questions(arguments), arguments.file, "a certificate is about one question")
    # `bound` sets the file's own threshold aside, so its certificate need not settle that.
    is_asked = arguments.threshold is not None or arguments.at_least is not None or arguments.terminates
    checked = check(problem, arguments.certificate, arguments.smt, fast=arguments.fast)
    if not checked and problem.has_claim and not is_asked and claims_bounds_only(arguments.certificate):
        problem = problem.without_claim()
        checked = check(problem, arguments.certificate, arguments.smt, fast=arguments.fast)
    return problem.question.text, problem.threshold_as_asked, checked, notes
