"""The options that several commands share."""

from __future__ import annotations

import argparse
import os
import re
import time
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from probta._files import require_writable
from probta.errors import InputError
from probta.language import loading

if TYPE_CHECKING:
    from probta.language.reading import Asked
    from probta.model import Problem
    from probta.runner.options import Options

_LIMITS = ("timeout", "memory", "cores", "steps")
_STATED = ("pre", "post", "threshold", "at_least", "terminates", "expect", "cost", "minimum", "props", "prop", "init")
_MOST_LISTED = 12
_MOST_SHARES = 4
_LEAST_SHARE = 0.25
"""In seconds."""


def add_problem_arguments(parser: argparse.ArgumentParser, *, file: bool = True, threshold: bool = True) -> None:
    if file:
        about = "a pGCL program (- for standard input), or a PRISM or JANI model"
        parser.add_argument("file", metavar="FILE", type=lambda name: "/dev/stdin" if name == "-" else name, help=about)
    group = parser.add_argument_group("the problem")
    group.add_argument("--pre", metavar="C", help="the precondition, in place of `requires`")
    group.add_argument("--post", metavar="C", help="the postcondition, in place of `ensures`")
    if threshold:
        group.add_argument("--threshold", metavar="T", help="claim at most this, such as 0.3, 1/3, 1e-6 or 2*n")
        group.add_argument("--at-least", metavar="T", help="claim at least this")
        group.add_argument("--terminates", action="store_true", help="claim that almost every run ends")
    group.add_argument("--expect", metavar="E", help="ask about the expected value of E at the end")
    group.add_argument("--cost", action="store_true", help="ask about the expected sum of the ticks")
    group.add_argument("--min", dest="minimum", action="store_true", help="the least value, in place of the greatest")
    group.add_argument("--props", metavar="FILE", help="a PRISM properties file")
    group.add_argument("--prop", "--query", metavar="P", help="a query's or property's number, name or text")
    group.add_argument("--const", metavar="N=V,..", action="append", default=[], help="give or override constants")
    group.add_argument("--range", metavar="P=A..B", action="append", default=[], help="a model's constant, left open")
    group.add_argument("--init", choices=("any", "zero"), help="initial values (default: any)")


def problem_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords for `probta.load` that the user gave."""
    stated = {name: getattr(arguments, name, None) for name in _STATED}
    stated |= {name: _settings(getattr(arguments, name, []), f"--{name}") or None for name in ("const", "range")}
    return {name: value for name, value in stated.items() if value is not None and value is not False}


def _settings(given: list[str], option: str) -> dict[str, str]:
    settings = {}
    # A comma that no name and = follow is part of a value, as in min(a, b).
    for setting in (part for each in given for part in re.split(r",(?=\s*\w+\s*=)", each)):
        name, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"expected NAME=VALUE, not {setting!r}", option)
        settings[name.strip()] = value
    return settings


def questions(arguments: argparse.Namespace) -> list[Asked]:
    """The file's queries or properties, each with its name, or else its one question."""
    return loading.questions(loading.read(arguments.file), name=arguments.file, **problem_options(arguments))


def only_question(asked: list[Asked], file: str, why: str) -> Problem:
    if len(asked) > 1:
        is_numbered = loading.language_of(file) == "pgcl"
        names = [f"--prop {n} for {q.name}" if is_numbered else f"--prop {q.name!r}" for n, q in enumerate(asked, 1)]
        listed = ", ".join(names[:_MOST_LISTED] + ["..."] * (len(names) > _MOST_LISTED))
        raise InputError(f"{why}, and there are {len(asked)}; choose one: {listed}", file)
    return asked[0].problem()


def add_run_arguments(parser: argparse.ArgumentParser) -> None:
    how = parser.add_argument_group("the method (see `probta list`)")
    how.add_argument("--algorithm", metavar="NAME", default="auto", help="auto (default), cegar or complete")
    how.add_argument("--automata", metavar="NAME", help="networkx (default) or pynini")
    how.add_argument("--mdp", metavar="NAME", help="native (default) or storm")
    how.add_argument("--smt", metavar="NAME", help="z3 (default) or cvc5")
    how.add_argument(
        "--strategy", metavar="NAME", help="for non-violating traces: best (default), or NAME:key=value+NEXT"
    )
    how.add_argument("--violating-strategy", metavar="NAME", help="for violating traces: wp (default) or none")
    how.add_argument("--trace-order", metavar="NAME", help="which trace is next: shortest (default) or heaviest")
    how.add_argument("--no-fallback", action="store_true", help="give up where a strategy or an estimate falls short")
    how.add_argument("--bounders", metavar="A,B", help="the techniques that auto runs (default: all)")
    how.add_argument("--plugin", metavar="FILE", action="append", default=[], help="a Python file of plugins")
    limits = parser.add_argument_group("limits")
    limits.add_argument("--timeout", metavar="SECONDS", type=float, help="default: none")
    limits.add_argument("--steps", metavar="N", type=int, help="a budget of work, for a run that repeats exactly")
    limits.add_argument("--memory", "--memory-limit", metavar="MB", type=float, help="default: 3/4 of all there is")
    limits.add_argument("--cores", metavar="N", type=int, help="techniques at work at once (default: all processors)")
    output = parser.add_argument_group("output")
    output.add_argument("--json", action="store_true", help="print one JSON object")
    output.add_argument("--verbose", action="store_true", help="log each round on standard error")
    output.add_argument("--certificate", metavar="OUT", help="write a certificate for `probta check`")
    output.add_argument("--report", metavar="FILE.html", help="write a page about the run")
    output.add_argument("--dump", metavar="DIR", help="save the MDPs as DRN and the SMT queries as SMT-LIB")
    output.add_argument("--record", metavar="FILE", help="save the backend calls for `probta replay`")


def run_options(arguments: argparse.Namespace) -> Options:
    from probta.runner.options import DEFAULTS, Options

    check_outputs(
        [arguments.file, *arguments.plugin, *filter(None, [arguments.props])],
        [arguments.certificate, arguments.report, arguments.record],
    )
    return Options(
        **{name: getattr(arguments, name) for name in ("algorithm", *DEFAULTS, "bounders", *_LIMITS)},
        plugins=tuple(arguments.plugin),
        certify=arguments.report is not None,
        log=arguments.report is not None,
        verbose=arguments.verbose,
        fallback=not arguments.no_fallback,
    )


def with_time_left(options: Options, started: float, runs: int = 1) -> Options:
    """`--timeout` is for the whole command, so each of the remaining runs gets a share of what is left.

    Most runs need far less than their share, and a thousandth of the time would be of no use to any.
    """
    if options.timeout is None:
        return options
    left = started + options.timeout - time.monotonic()
    return replace(options, timeout=max(left / min(runs, _MOST_SHARES), min(left, _LEAST_SHARE), 0.001))


def check_outputs(inputs: list[str], outputs: list[str | None]) -> None:
    taken = {os.path.realpath(name) for name in inputs}
    for name in outputs:
        if name is not None:
            require_writable(name)
            if os.path.realpath(name) in taken:
                raise InputError("this run already reads or writes that file, so it would be overwritten", name)
            taken.add(os.path.realpath(name))
