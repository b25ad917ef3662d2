"""Choosing the reader by the file's name."""

from __future__ import annotations

import os
from collections.abc import Mapping
from fractions import Fraction
from importlib import import_module
from typing import Any, Literal, TypedDict, Unpack

from probta.language import limits, source
from probta.language.asked import Asked
from probta.language.network import limits as model_limits
from probta.model import Problem

_LANGUAGES = {".prism": "prism", ".pm": "prism", ".nm": "prism", ".sm": "prism", ".jani": "jani"}
"""Anything else is pGCL. `.sm` is for continuous time, which the PRISM reader refuses by name."""


class Statement(TypedDict, total=False):
    """What a caller may say about a file. Each replaces what the file says."""

    name: str
    """What errors and reports call the file. Its suffix chooses the language."""
    pre: str | None
    post: str | None
    threshold: str | Fraction | int | float | None
    at_least: str | Fraction | int | float | None
    const: Mapping[str, str | int | Fraction] | None
    init: Literal["any", "zero"]
    """With "zero", the precondition also says that every variable is 0 or false."""
    expect: str | None
    cost: bool
    minimum: bool
    prop: str | int | None
    """One of the file's queries or properties, or the text of a property."""
    props: str | os.PathLike[str] | None
    """A PRISM properties file."""


def language_of(name: str) -> str:
    return _LANGUAGES.get(os.path.splitext(name)[1].lower(), "pgcl")


def read(path: str | os.PathLike[str]) -> str:
    """The text of a file, whichever common encoding and line ends it was saved with. Models may be the larger."""
    return source.read(path, limits.FILE_BYTES if language_of(os.fspath(path)) == "pgcl" else model_limits.FILE_BYTES)


def _reader(statement: Statement) -> Any:
    if unknown := statement.keys() - Statement.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    return import_module(f"probta.language.{language_of(str(statement.get('name', '')))}.problems")


def parse(text: str, **statement: Unpack[Statement]) -> Problem:
    """The problem that a program or model states. Raises `InputError` for a fault in the text or the options."""
    problem: Problem = _reader(statement).parse(text, **statement)
    return problem


def queries(text: str, **statement: Unpack[Statement]) -> list[tuple[str, Problem]]:
    """Each query or property, as written or by its name, with its problem. Empty if there is a postcondition."""
    found: list[tuple[str, Problem]] = _reader(statement).queries(text, **statement)
    return found


def questions(text: str, **statement: Unpack[Statement]) -> list[Asked]:
    """`queries`, or else the one problem that `parse` gives, without a name."""
    found = _reader(statement).questions(text, **statement)
    if language_of(str(statement.get("name", ""))) != "pgcl":
        return list(found)
    return [_translated(name, problem) for name, problem in found]


def _translated(name: str | None, problem: Problem) -> Asked:
    return Asked(name, lambda: problem, problem.ceiling == 1)


def load(path: str | os.PathLike[str], **statement: Unpack[Statement]) -> Problem:
    """`parse` for a file, whose own suffix chooses the language."""
    statement.setdefault("name", os.fspath(path))
    problem: Problem = _reader(statement | {"name": os.fspath(path)}).parse(read(path), **statement)
    return problem
