"""Finding a suite, and checking each of its tasks before anything runs."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from fractions import Fraction
from pathlib import Path
from typing import Any, TypeAlias

from probta import language
from probta._numbers import write_number
from probta.bench.manifest import Entry, read_manifest
from probta.errors import InputError

MANIFEST = "tasks.jsonl"

ReadArguments: TypeAlias = Callable[[Sequence[str]], dict[str, Any]]
"""Turns a task's `args` into keywords for `language.parse`, or raises `InputError`."""


@dataclass(frozen=True, kw_only=True)
class Task:
    """A checked task. It carries its program, so that it can run on a machine with other files."""

    name: str
    group: str
    file: str
    source: str = field(repr=False)
    args: tuple[str, ...]
    threshold: Fraction | None
    expect: str | None = None
    value: tuple[Fraction, Fraction] | None = None
    has_queries: bool = False
    """Its bounds are then those of its first `?Pr` line."""

    @property
    def title(self) -> str:
        return f"{self.group}/{self.name}" if self.group else self.name

    @property
    def fingerprint(self) -> str:
        """Covers all that a run depends on. The expected answers may be corrected later."""
        threshold = None if self.threshold is None else write_number(self.threshold)
        return hashlib.sha256(json.dumps([self.source, self.args, threshold]).encode()).hexdigest()


def bundled_folder() -> Path:
    """A wheel has the suites inside this package, and a checkout under benchmarks/."""
    here = Path(__file__).parent
    return here / "suites" if (here / "suites").is_dir() else here.parents[1] / "benchmarks" / "suites"


def load_tasks(
    suites: Sequence[str], read_arguments: ReadArguments, only: Sequence[str] = (), threshold: str | None = None
) -> list[Task]:
    """`threshold` is for the tasks that state none."""
    default = None if threshold is None else language.probability(threshold)
    entries = _select(list(dict.fromkeys(entry for suite in suites for entry in _entries(suite))), only)
    tasks: dict[str, Task] = {}
    for entry in entries:
        try:
            task = _checked(entry, read_arguments, default)
            if tasks.setdefault(task.title, task) is not task:
                raise InputError(f'two tasks are called {task.title}; a manifest can give each its own "id"')
        except InputError as error:
            if entry.place is None:
                raise
            raise InputError(str(error), *entry.place) from error
    return list(tasks.values())


def _entries(suite: str) -> list[Entry]:
    # A bundled name wins over a folder, as `probta reproduce --out paper` makes a folder of that name.
    bundled = read_manifest(bundled_folder() / MANIFEST)
    if chosen := [entry for entry in bundled if suite in (entry.group, "all")]:
        return chosen
    path = Path(suite)
    if not suite or not os.path.exists(path):
        names = ", ".join([*dict.fromkeys(entry.group for entry in bundled), "all"])
        raise InputError(f"there is no such manifest, folder or bundled suite; the bundled ones are {names}", suite)
    if not path.is_dir():
        return [Entry(file=path, name=path.stem)] if _is_program(path) else read_manifest(path)
    if (path / MANIFEST).exists():
        return read_manifest(path / MANIFEST)
    names_and_files = [(file.relative_to(path), file) for file in sorted(path.rglob("*")) if _is_program(file)]
    entries = [
        Entry(file=file, name=name.with_suffix("").as_posix(), group=path.resolve().name)
        for name, file in names_and_files
        if not any(part.startswith(".") for part in name.parts)
    ]
    if not entries:
        raise InputError(f"this folder has no {MANIFEST} and no .pgcl file", suite)
    return entries


def _is_program(path: Path) -> bool:
    return path.suffix.lower() == ".pgcl" and not path.is_dir()


def _select(entries: list[Entry], patterns: Sequence[str]) -> list[Entry]:
    def matches(entry: Entry, pattern: str) -> bool:
        names = (entry.group, entry.name, entry.name.partition("@")[0], f"{entry.group}/{entry.name}")
        return any(name == pattern or fnmatchcase(name, pattern) for name in names)

    for pattern in patterns:
        if not any(matches(entry, pattern) for entry in entries):
            raise InputError(f"no group or task matches {pattern!r}", "--only")
    return [entry for entry in entries if not patterns or any(matches(entry, pattern) for pattern in patterns)]


def _checked(entry: Entry, read_arguments: ReadArguments, default: Fraction | None) -> Task:
    options: dict[str, Any] = {**read_arguments(entry.args), "name": str(entry.file)}
    if entry.threshold is not None:
        if options.get("threshold") is not None:
            raise InputError('the threshold is given twice, in "threshold" and in "args"')
        options["threshold"] = entry.threshold
    source = language.read(entry.file)
    task = Task(
        name=entry.name,
        group=entry.group,
        file=entry.file.name,
        source=source,
        args=entry.args,
        threshold=language.parse(source, **options).threshold,
        expect=entry.expect,
        value=entry.value,
    )
    if task.threshold is not None:
        return task
    if entry.expect is not None:
        raise InputError('"expect" needs a "threshold"')
    if language.queries(source, **options):
        return replace(task, has_queries=True)
    return replace(task, threshold=default)
