"""The command line. Each command is a module with `add_arguments` and `run`, loaded when it is named."""

from __future__ import annotations

import argparse
import contextlib
import io
import json
import os
import signal
import sys
import traceback
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from probta import __version__
from probta.errors import InputError

BAD_INPUT, UNKNOWN, INTERNAL_ERROR = 2, 3, 4

_COMMANDS = {
    "verify": ("verify", "prove or refute a bound on the violation probability"),
    "bound": ("bound", "narrow a proved interval round the violation probability"),
    "check": ("check", "replay a certificate"),
    "list": ("listing", "show the installed backends, strategies and algorithms"),
    "bench": ("bench", "compare configurations on a suite of programs"),
    "reproduce": ("reproduce", "recompute the paper's claims"),
}
_EXIT_CODES = "exit codes: 0 safe or valid, 1 unsafe or invalid, 2 bad input, 3 unknown, 4 internal error"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.print_usage(sys.stderr)
        raise InputError(message)


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    sys.set_int_max_str_digits(0)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with contextlib.suppress(ValueError):  # Only the main thread can handle signals.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        code = _dispatch(words)
        sys.stdout.flush()
        return code
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        _print_json_error(words, message=error.message, file=error.file, line=error.line, column=error.column)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        if "--json" in words:
            answer = {"verdict": "unknown", "lower": "0", "upper": "1", "reason": "interrupted", "warnings": []}
            print(json.dumps(answer))
        return UNKNOWN
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except Exception as error:
        traceback.print_exc()
        print("internal error: this is a fault in ProbTA, and no verdict", file=sys.stderr)
        _print_json_error(words, message=f"internal error: {error!r}")
        return INTERNAL_ERROR


def _dispatch(words: list[str]) -> int:
    parser = _Parser(prog="probta", description="Verify probabilistic programs.", epilog=_EXIT_CODES)
    parser.add_argument("--version", action="version", version=f"probta {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, (module_name, summary) in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if words[:1] == [name]:
            module = import_module(f"probta.cli.{module_name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    arguments = parser.parse_args(words)
    code: int = arguments.run(arguments)
    return code


def _print_json_error(words: list[str], **details: object) -> None:
    if "--json" in words:
        print(json.dumps({"error": details}))
