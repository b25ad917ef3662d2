"""The command line. Each command is a module with `add_arguments` and `run`, loaded when it is named."""

from __future__ import annotations

import argparse
import atexit
import contextlib
import errno
import gc
import io
import json
import math
import os
import re
import signal
import sys
import traceback
from collections.abc import Sequence
from fractions import Fraction
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from probta import __version__
from probta.cli.limits import OutOfTime, interrupt_on_signals
from probta.errors import InputError

if TYPE_CHECKING:
    from probta.runner.result import Result

BAD_INPUT, UNKNOWN, INTERNAL_ERROR = 2, 3, 4

_COMMANDS = {
    "verify": ("verify", "prove or refute a bound on a probability or an expected value"),
    "bound": ("bound", "narrow a proved interval round a probability or an expected value"),
    "check": ("check", "replay a certificate"),
    "export": ("export", "write a finite problem as a PRISM or JANI model"),
    "list": ("listing", "show the installed backends, strategies and algorithms"),
    "bench": ("bench", "compare configurations on a suite of programs"),
    "rounds": ("rounds", "step through the rounds of two strategies side by side"),
    "replay": ("replay", "repeat recorded backend calls on every backend"),
    "reproduce": ("reproduce", "recompute the paper's claims"),
}
_TAKE_EXPRESSIONS = ("--pre", "--post", "--expect", "--threshold", "--at-least")
_OTHER_QUANTITY = r"\b(expect|cost|Ex|module|automata)\b"
_EXIT_CODES = "exit codes: 0 safe or valid, 1 unsafe or invalid, 2 bad input, 3 unknown, 4 internal error"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


def main(argv: Sequence[str] | None = None) -> int:
    words, codes = list(sys.argv[1:] if argv is None else argv), list[int]()
    sys.set_int_max_str_digits(0)
    if argv is None:  # The process is ours. Searching the modules for garbage would take a fifth of a small run.
        gc.set_threshold(50_000, 20, 100)
        atexit.register(_leave, codes)
    _prepare_streams()
    interrupt_on_signals()
    try:
        code = _answer(words)
        sys.stdout.flush()
        codes.append(code)
        return code
    except OSError as error:
        is_unread = isinstance(error, BrokenPipeError)
        with contextlib.suppress(OSError):
            if not is_unread:
                print(f"error: cannot write the output: {error.strerror}", file=sys.stderr)
        for descriptor in (1, 2):  # Or Python would fail at exit on what is still buffered.
            os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
        return 128 + signal.SIGPIPE if is_unread else BAD_INPUT
    except KeyboardInterrupt:
        return UNKNOWN


def _leave(codes: list[int]) -> None:
    """The last thing at exit. Once the answer is out, there is no point in freeing each object."""
    gc.freeze()
    if codes:
        os._exit(codes[0])


def _prepare_streams() -> None:
    """A closed stream becomes /dev/null, or else a worker's pipe would take its number."""
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, mode))  # noqa: SIM115
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def _answer(words: list[str]) -> int:
    try:
        return _dispatch(words)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        _print_json_error(words, message=error.message, file=error.file, line=error.line, column=error.column)
        return BAD_INPUT
    except (KeyboardInterrupt, OutOfTime) as error:
        result = unanswered(str(error) or "interrupted", _asks_probability(words))
        print(json.dumps(result.to_json()) if "--json" in words else f"unknown: {result.reason}")
        return UNKNOWN
    except Exception as error:
        if isinstance(error, OSError) and error.errno in (errno.EPIPE, errno.ENOSPC):
            raise
        traceback.print_exc()
        print("internal error: this is a fault in ProbTA, and no verdict", file=sys.stderr)
        _print_json_error(words, message=f"internal error: {error!r}")
        return INTERNAL_ERROR


def _dispatch(words: list[str]) -> int:
    parser = _Parser(prog="probta", description="Verify probabilistic programs.", epilog=_EXIT_CODES)
    parser.add_argument("--version", action="version", version=f"probta {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    named = [name for name in words[:1] if name in _COMMANDS]
    for name in named or _COMMANDS:
        module_name, summary = _COMMANDS[name]
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if named:
            module = import_module(f"probta.cli.{module_name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    if not words:
        parser.print_help(sys.stderr)
        return BAD_INPUT
    arguments = parser.parse_args(_conditions_attached(words))
    code: int = arguments.run(arguments)
    return code


def _conditions_attached(words: list[str]) -> list[str]:
    """argparse would take the condition in `--pre -x<3` for an option."""
    attached: list[str] = []
    for word in words:
        if attached and attached[-1] in _TAKE_EXPRESSIONS and not word.startswith("--"):
            attached[-1] += f"={word}"
        else:
            attached.append(word)
    return attached


def unanswered(reason: str, is_probability: bool, **details: Any) -> Result:
    """The answer to a question that no technique has seen."""
    from probta.runner.result import Result

    return Result("unknown", None, Fraction(0), Fraction(1) if is_probability else math.inf, reason=reason, **details)


def _asks_probability(words: list[str]) -> bool:
    """Is that certain from the look of the arguments and their files, although the question was never read?"""
    texts = list(words)
    for word in words[1:]:
        with contextlib.suppress(OSError, ValueError):
            texts.append(Path(word).read_text("latin-1").replace("\0", "") if Path(word).is_file() else "")
    return "-" not in words and not any(re.search(_OTHER_QUANTITY, text) for text in texts)


def _print_json_error(words: list[str], **details: object) -> None:
    if "--json" in words:
        print(json.dumps({"error": details}))
