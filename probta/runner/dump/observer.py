"""Saving the MDPs and SMT queries of a run for other tools."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from probta._files import make_folder, write_atomically
from probta.errors import InputError
from probta.runner.dump.drn import drn
from probta.runner.dump.smtlib import smtlib


class Dump:
    """An observer that writes one numbered file per call, under the name of the technique that made it."""

    def __init__(self, folder: str | Path) -> None:
        self.folder, self.calls = Path(folder).absolute(), 0
        make_folder(folder)
        if any(file.suffix in (".drn", ".smt2") for file in self.folder.iterdir()):
            raise InputError("this folder already holds a dump; name a new or empty one", str(folder))

    def __call__(self, technique: str, role: str, method: str, arguments: tuple[Any, ...]) -> None:
        if role == "mdp":
            suffix, text = "drn", drn(arguments[0])
        elif role == "smt":
            suffix, text = "smt2", smtlib(method, arguments)
        else:
            return
        self.calls += 1
        write_atomically(self.folder / f"{technique}-{self.calls:06}-{method}.{suffix}", text)
