"""Finding a suite, and checking each of its tasks before anything runs."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

from probta import language
from probta._numbers import write_number
from probta._text import counted
from probta.bench.manifest import read_manifest
from probta.bench.manifest.fields import Entry
from probta.bench.qvbs import read_qvbs
from probta.errors import InputError
from probta.language.loading import language_of
from probta.logic import Extended
from probta.model.question import Relation

MANIFEST = "tasks.jsonl"
_MANIFESTS = (MANIFEST, "tasks.csv", "tasks.tsv")
_PROPERTY_SUFFIXES = (".props", ".pctl", ".prctl")

ReadArguments: TypeAlias = Callable[[Sequence[str]], dict[str, Any]]
"""Turns a task's `args` into keywords for `language.parse`, or raises `InputError`."""


@dataclass(frozen=True, kw_only=True)
class Task:
    """A checked task. It carries its files, so that it can run on a machine with other ones."""

    name: str
    group: str
    file: str
    source: str = field(repr=False)
    props: str | None = field(default=None, repr=False)
    """The text of its properties file."""
    args: tuple[str, ...]
    added_threshold: str | None = None
    """A threshold from the manifest's field or from `bench --threshold`, which the run gets as an option."""
    is_claim: bool = True
    """It asks for a verdict. Any other task asks for a value."""
    relation: Relation = "<="
    threshold: Fraction | None
    """What the claim compares with, if that is known to be a number."""
    expect: str | None = None
    value: tuple[Extended, Extended] | None = None
    is_relative: bool = False
    """The precision of a value is a share of it."""
    has_queries: bool = False
    """It asks for the values of queries, and its bounds are those of the first."""

    @property
    def title(self) -> str:
        return f"{self.group}/{self.name}" if self.group else self.name

    @property
    def fingerprint(self) -> str:
        """Covers the question, and stays as stored sweeps have it. The expected answers may be corrected later."""
        threshold = self.added_threshold if self.threshold is None else write_number(self.threshold)
        question = [self.source, self.args, threshold, *([] if self.props is None else [self.props])]
        return hashlib.sha256(json.dumps(question).encode()).hexdigest()


def bundled_folder() -> Path:
    """A wheel has the suites inside this package, and a checkout under benchmarks/."""
    here = Path(__file__).parent
    return here / "suites" if (here / "suites").is_dir() else here.parents[1] / "benchmarks" / "suites"


def load_tasks(
    suites: Sequence[str],
    read_arguments: ReadArguments,
    only: Sequence[str] = (),
    threshold: str | None = None,
    *,
    max_states: int | None = None,
    warnings: list[str] | None = None,
) -> list[Task]:
    """`threshold` is for the tasks that state none. `warnings` gets whatever is ignored, guessed or left out."""
    warnings = [] if warnings is None else warnings
    entries = list(dict.fromkeys(entry for suite in suites for entry in _entries(suite, warnings)))
    read = cache(language.read)
    tasks: dict[str, Task] = {}
    for entry in _within(_select(entries, only, warnings), max_states):
        try:
            task = _as_stated(entry, read)
        except InputError as error:
            if entry.is_claim is None:
                raise _placed(error, entry) from error
            warnings.append(f"left out {error}")
            continue
        try:
            task = _checked(task, entry, read_arguments, threshold, warnings) if entry.is_claim is None else task
            if tasks.setdefault(task.title, task) is not task:
                raise InputError(f'two tasks are called {task.title}; a manifest can give each its own "id"')
        except InputError as error:
            raise _placed(error, entry) from error
    if not tasks:
        raise InputError("; ".join(["there is no task to run", *warnings[:3]]))
    warnings[:] = dict.fromkeys(warnings)
    return list(tasks.values())


def _placed(error: InputError, entry: Entry) -> InputError:
    return InputError(*error.args) if entry.place is None else InputError(str(error), *entry.place)


def _entries(suite: str, warnings: list[str]) -> list[Entry]:
    # A bundled name wins over a folder, as `probta reproduce --out paper` makes a folder of that name.
    bundled = read_manifest(bundled_folder() / MANIFEST, warnings)
    if chosen := [entry for entry in bundled if suite in (entry.group, "all")]:
        return chosen
    path = Path(suite)
    if not suite or not os.path.exists(path):
        names = ", ".join([*dict.fromkeys(entry.group for entry in bundled), "all"])
        raise InputError(f"there is no such manifest, folder or bundled suite; the bundled ones are {names}", suite)
    if not path.is_dir():
        return list(_questions(path, Path(path.name), "")) if _is_input(path) else read_manifest(path, warnings)
    if manifest := next((path / name for name in _MANIFESTS if (path / name).exists()), None):
        return read_manifest(manifest, warnings)
    published = read_qvbs(path, warnings)
    return _folder(path, warnings) if published is None else published


def _folder(folder: Path, warnings: list[str]) -> list[Entry]:
    entries: list[Entry] = []
    for file in filter(_is_input, sorted(folder.rglob("*"))):
        if not any(part.startswith(".") for part in file.relative_to(folder).parts):
            try:
                entries += list(_questions(file, file.relative_to(folder), folder.resolve().name))
            except InputError as error:  # A model often needs constants or properties that only a manifest can give.
                warnings.append(f"left out {error.file or file}: {error.message}")
    if not entries:
        problem = f"this folder has no {MANIFEST}, no .pgcl file and no model that runs without a manifest"
        raise InputError("; ".join([problem, *warnings[:3]]), str(folder))
    return entries


def _is_input(path: Path) -> bool:
    return (path.suffix.lower() == ".pgcl" or language_of(path.name) != "pgcl") and not path.is_dir()


def _questions(file: Path, name: Path, group: str) -> Iterator[Entry]:
    """A program is one task, and a model has one for each property."""
    if language_of(file.name) == "pgcl":
        yield Entry(file=file, name=name.with_suffix("").as_posix(), group=group)
        return
    props = _properties_beside(file) if language_of(file.name) == "prism" else None
    asked = language.queries(language.read(file), name=str(file), **({"props": props} if props else {}))  # type: ignore[arg-type]
    if not asked:
        raise InputError("this model has no properties", str(file))
    for prop, _ in asked:
        yield Entry(file=file, name=f"{name.as_posix()}@{prop}", group=group, props=props, args=(f"--prop={prop}",))


def _properties_beside(model: Path) -> Path:
    """For `ring.3.prism`: `ring.3.props`, or else `ring.props`."""
    parts = model.stem.split(".")
    stems = (".".join(parts[:count]) for count in range(len(parts), 0, -1))
    for file in (model.with_name(stem + suffix) for stem in stems for suffix in _PROPERTY_SUFFIXES):
        if file.is_file():
            return file
    raise InputError(f"there is no {model.stem}.props beside this model", str(model))


def _select(entries: list[Entry], patterns: Sequence[str], warnings: list[str]) -> list[Entry]:
    def matches(entry: Entry, pattern: str) -> bool:
        names = (entry.group, entry.name, entry.name.partition("@")[0], f"{entry.group}/{entry.name}")
        return any(name == pattern or fnmatchcase(name, pattern) for name in names)

    chosen = [entry for entry in entries if not patterns or any(matches(entry, pattern) for pattern in patterns)]
    for pattern in (pattern for pattern in patterns if not any(matches(entry, pattern) for entry in chosen)):
        if not chosen:
            raise InputError(f"no group or task matches {pattern!r}", "--only")
        warnings.append(f"--only: no group or task matches {pattern!r}")
    return chosen


def _within(entries: list[Entry], max_states: int | None) -> list[Entry]:
    if max_states is None:
        return entries
    if kept := [entry for entry in entries if entry.states is not None and entry.states <= max_states]:
        return kept
    message = f"no task is known to have at most {counted(max_states, 'state')}; only the benchmark set lists sizes"
    raise InputError(message, "--max-states")


def _as_stated(entry: Entry, read: Callable[[Path], str]) -> Task:
    return Task(
        name=entry.name,
        group=entry.group,
        file=entry.file.name,
        source=read(entry.file),
        props=None if entry.props is None else read(entry.props),
        args=entry.args,
        added_threshold=entry.threshold,
        is_claim=bool(entry.is_claim),
        threshold=None,
        expect=entry.expect,
        value=entry.value,
        is_relative=entry.value is not None or entry.is_claim is not None,
    )


def _checked(task: Task, entry: Entry, read_arguments: ReadArguments, default: str | None, warnings: list[str]) -> Task:
    """The task with what its files say about the claim."""
    options: dict[str, Any] = {**read_arguments(entry.args), "name": str(entry.file)}
    if entry.props is not None:
        options["props"] = entry.props
    elif "props" in options:
        options["props"] = Path(entry.place[0] if entry.place else "").parent / options["props"]
        task = replace(task, props=language.read(options["props"]))
    if entry.threshold is not None:
        options["threshold"] = entry.threshold
    try:
        queries = [problem for _, problem in language.queries(task.source, **options)]
        problem = queries[0] if queries else language.parse(task.source, **options)
    except InputError:
        if task.expect != "refused":
            raise
        return replace(task, is_claim=bool({"threshold", "at_least"} & options.keys()))
    if not problem.has_claim and task.expect in ("safe", "unsafe"):
        raise InputError('"expect" needs a "threshold"')
    if not problem.has_claim and not queries and default is not None and not options.get("minimum"):
        task = replace(task, added_threshold=default)
        problem = language.parse(task.source, **options, threshold=default)
    if len(queries) > 1 and any(query.has_claim for query in queries):
        raise InputError(f'a verdict is about one question, and {task.file} has {len(queries)}; choose with "prop"')
    warnings += (f"{task.title}: {warning}" for warning in problem.warnings)
    question, threshold = problem.question, problem.threshold
    return replace(
        task,
        is_claim=problem.has_claim,
        relation=question.relation_as_asked,
        threshold=1 - threshold if question.complemented and threshold is not None else threshold,
        has_queries=bool(queries) and not problem.has_claim,
    )
