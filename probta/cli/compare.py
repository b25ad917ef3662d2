"""`probta bench` for Python callers. It reads the command's own options, so the two cannot drift apart."""

from __future__ import annotations

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NoReturn

from probta.bench.results import Results
from probta.cli import bench
from probta.errors import InputError
from probta.runner.options import DEFAULTS, name_of, one_or_many, plugin_files


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; `compare` takes the options of `probta bench`")


def compare(*suites: str | Path, plugins: object = (), fallback: bool = True, **options: Any) -> Results:
    """Run a sweep. The keywords are the options of `probta bench`, and one that takes several values takes a list.

    In place of a name, a class of your own or an instance of it will do. Without `out` no file is kept.
    """
    files, words = plugin_files(plugins), [] if fallback else ["--no-fallback"]
    for option, given in options.items():
        flag = f"--{option.replace('_', '-')}"
        if given is None or isinstance(given, bool):
            words += [flag] * bool(given)
        elif option == "bounders":
            sets = (_names("bounder", chosen, files) for chosen in one_or_many(given))
            words += [f"{flag}={','.join(chosen)}" for chosen in sets]
        else:
            values = _names(option, given, files) if option in DEFAULTS else one_or_many(given)
            words += [f"{flag}={value}" for value in values]
    parser = _Parser(add_help=False, allow_abbrev=False)
    bench.add_arguments(parser)
    with TemporaryDirectory(prefix="probta-") as folder:
        words = [f"--out={folder}", *words, *(f"--plugin={file}" for file in files), "--", *map(str, suites)]
        arguments = parser.parse_args(words)
        sweep = bench.plan(arguments)
        return Results(sweep, []) if arguments.dry_run else bench.carry_out(sweep, arguments)


def _names(role: str, given: object, files: list[str]) -> list[str]:
    names = [name_of(role, item, files) for item in one_or_many(given)]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise InputError(f"two of the values for {role} are called {twice}; give each its own attribute `name`")
    return names
