"""`probta bound`"""

from __future__ import annotations

import argparse
import json
import time
from dataclasses import replace
from typing import TYPE_CHECKING

from probta import language
from probta.cli import UNKNOWN, display, limits, unanswered
from probta.cli.arguments import (
    add_problem_arguments,
    add_run_arguments,
    check_outputs,
    only_question,
    problem_options,
    run_options,
    with_time_left,
)
from probta.cli.verify import solved, write_report
from probta.errors import InputError
from probta.interfaces.registry import Registry
from probta.language import loading
from probta.language.reading import Asked
from probta.runner.options import DEFAULT_BOUNDERS, Options
from probta.runner.result import Result

if TYPE_CHECKING:
    from probta.cli.distribution import Prints

_MANY_QUESTIONS = 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--precision", metavar="WIDTH", default="1e-6", help="stop at this width (default: 1e-6)")
    parser.add_argument("--relative", action="store_true", help="the width is a share of the lower bound")
    add_problem_arguments(parser, threshold=False)
    add_run_arguments(parser)
    more = parser.add_argument_group("more than one number (an experiment is --const N=1:10 or p=0:0.1:1)")
    more.add_argument("--distribution", metavar="E", help="the probability of each value of E at the end")
    more.add_argument("--csv", metavar="OUT", help="write the table of an experiment or a distribution")
    more.add_argument("--scheduler", metavar="OUT", nargs="?", const=True, help="show it; and write .csv or .json")
    more.add_argument("--chain", metavar="OUT.drn", help="write the Markov chain that the scheduler induces")
    more.add_argument("--values", metavar="OUT", help="write the values of all states, as .csv or .json")
    parser.set_defaults(flags={action.dest: action.option_strings[:1] for action in parser._actions})


def run(arguments: argparse.Namespace) -> int:
    started = time.monotonic()
    precision = language.probability(arguments.precision, "--precision")
    options = replace(run_options(arguments), precision=precision, relative=arguments.relative)
    statement, wants_states = problem_options(arguments), _check_outputs(arguments)
    with limits.reading(options.timeout):
        text = loading.read(arguments.file)
    if any(":" in value and "?" not in value for value in statement.get("const", {}).values()):
        from probta.cli.experiment import run_experiment

        return run_experiment(arguments, text, options, started)
    if arguments.distribution is not None:
        from probta.cli.distribution import run_distribution

        return run_distribution(arguments, text, options, started)
    if arguments.csv is not None:
        raise InputError("there is a table only for a --distribution, or a range such as --const N=1:10", "--csv")
    with limits.reading(options.timeout):
        asked = loading.questions(text, name=arguments.file, **statement)
        if wants_states:
            only_question(asked, arguments.file, "a scheduler and its values are about one question")
        if asked[1:] and (arguments.certificate or arguments.report or arguments.record):
            only_question(asked, arguments.file, "a certificate, report or recording is about one question")
    if wants_states:
        from probta.cli.scheduler import run_scheduler

        return run_scheduler(arguments, asked[0], options, started)
    if "!P" not in text or loading.language_of(arguments.file) != "pgcl":
        return _answer(arguments, asked, options, started, None)
    from probta.cli.distribution import Prints

    return _answer(arguments, asked, options, started, Prints(arguments, text, options, started))


def _check_outputs(arguments: argparse.Namespace) -> bool:
    """Tells whether one of them needs a table of states."""
    given = {"--scheduler": arguments.scheduler, "--chain": arguments.chain, "--values": arguments.values}
    paths = [path for path in (*given.values(), arguments.csv) if isinstance(path, str)]
    read = [arguments.file, *arguments.plugin, *filter(None, [arguments.props])]
    check_outputs(read, [arguments.certificate, arguments.report, arguments.record, *paths])
    for flag, path in given.items():
        suffixes = (".drn",) if flag == "--chain" else (".csv", ".json")
        if isinstance(path, str) and not path.lower().endswith(suffixes):
            raise InputError(f"expected a file whose name ends in {' or '.join(suffixes)}", flag, source_line=path)
    return any(path is not None for path in given.values())


def _answer(
    arguments: argparse.Namespace, asked: list[Asked], options: Options, started: float, prints: Prints | None
) -> int:
    answers: list[Result] = []
    warned: set[str] = set()
    reason = "timeout: the time limit was reached before this question was taken up"
    try:
        together = {}
        if asked[1:] and any(question.formula for question in asked):
            from probta.cli.formulas import answered_together

            together = answered_together(asked, with_time_left(options, started), arguments)
        for number, question in enumerate(asked):
            if number in together:
                problem, result = together.pop(number)
            elif answers and options.timeout is not None and time.monotonic() - started >= options.timeout:
                break
            else:
                with limits.reading(with_time_left(options, started).timeout):
                    problem = question.problem()
                    if number == 1 and len(asked) > _MANY_QUESTIONS:
                        _import_bounders()
                dump = f"{arguments.dump}/query-{number + 1}" if arguments.dump and asked[1:] else arguments.dump
                own = with_time_left(options, started, len(asked) - number - len(together))
                result = solved(problem if question.is_claim else problem.without_claim(), own, arguments, dump)
            answers.append(result := prints.heeded(result) if prints else result)
            if not arguments.json:
                display.print_warnings(warning for warning in result.warnings if warning not in warned)
                display.print_answer(question, result, problem)
                warned.update(result.warnings)
            if prints and arguments.report:
                prints.write_report(problem, result)
            else:
                write_report(arguments.report, problem, result)
            if (result.reason or "").startswith("interrupted"):
                raise KeyboardInterrupt
    except limits.OutOfTime as error:
        reason = reason if answers else str(error)
    except KeyboardInterrupt:
        reason, prints = "interrupted", None
    left_out = asked[len(answers) :]
    for question in left_out:
        result = unanswered(reason, question.is_probability, quantity=question.name or "the quantity")
        answers.append(replace(result, lower=getattr(question.formula, "floor", result.lower)))  # It may be negative.
    if arguments.json:
        queries = [{"query": q.name, **result.to_json()} for q, result in zip(asked, answers, strict=True) if q.name]
        more = {"queries": queries, "prints": prints and prints.to_json()}
        print(json.dumps(answers[0].to_json() | {name: part for name, part in more.items() if part}))
    elif left_out:
        display.print_unanswered(left_out, reason)
    if prints and not arguments.json:
        prints.show()
    verdicts = {result.verdict for result in answers}
    return 1 if "unsafe" in verdicts else UNKNOWN if "unknown" in verdicts else 0


def _import_bounders() -> None:
    """Workers inherit what is imported here. Otherwise importing would be most of the work on an easy question."""
    for name in DEFAULT_BOUNDERS:
        Registry().load("bounder", name)
