"""Choosing the reader by the file's name."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import TYPE_CHECKING, Unpack

from probta.errors import InputError
from probta.language import limits, source
from probta.language.reading import Asked, Options, collector_paused
from probta.model import Problem

if TYPE_CHECKING:
    from probta.language.network.problems import ModelFile
    from probta.language.pgcl.problems import Program

_LANGUAGES = {".prism": "prism", ".pm": "prism", ".nm": "prism", ".sm": "prism", ".jani": "jani"}
"""Anything else is pGCL. `.sm` is for continuous time, which the PRISM reader refuses by name."""


def language_of(name: str) -> str:
    return _LANGUAGES.get(os.path.splitext(name)[1].lower(), "pgcl")


def read(path: str | os.PathLike[str]) -> str:
    """The text of a file, whichever common encoding and line ends it was saved with. Models may be the larger."""
    return source.read(path, limits.FILE_BYTES if language_of(os.fspath(path)) == "pgcl" else limits.MODEL_BYTES)


@contextmanager
def _reader(name: str, text: str, options: Options) -> Iterator[Program | ModelFile]:
    language = language_of(name)
    if unknown := options.keys() - Options.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    if not isinstance(text, str):
        what = "program" if language == "pgcl" else "model"
        raise TypeError(f"expected a {what}'s text, not a {type(text).__name__}; `load` reads a file")
    if options.get("terminates"):
        options = _termination(options, language)
    module = import_module(f"probta.language.{language}.problems")
    with collector_paused():
        yield (module.Program if language == "pgcl" else module.Model)(text, options)


def _termination(options: Options, language: str) -> Options:
    if language != "pgcl":
        raise InputError("this is for pGCL programs: ask a model --prop 'P>=1 [F goal]'", "--terminates")
    for other in ("post", "threshold", "at_least", "expect", "cost", "prop"):
        if options.get(other) is not None and options.get(other) is not False:
            message = f"this and --{other.replace('_', '-')} ask different questions, so give only one of them"
            raise InputError(message, "--terminates")
    return options | Options(post="false", at_least=1)


def parse(text: str, **options: Unpack[Options]) -> Problem:
    """The problem that a program or model states. Raises `InputError` for a fault in the text or the options."""
    with _reader(str(options.get("name")), text, options) as reader:
        return reader.first()


def queries(text: str, **options: Unpack[Options]) -> list[tuple[str, Problem]]:
    """Each query or property, as written or by its name, with its problem. Empty if there is a postcondition."""
    with _reader(str(options.get("name")), text, options) as reader:
        return reader.queries()


def questions(text: str, **options: Unpack[Options]) -> list[Asked]:
    """`queries`, or else the one problem that `parse` gives, without a name."""
    with _reader(str(options.get("name")), text, options) as reader:
        return reader.questions()


def load(path: str | os.PathLike[str], **options: Unpack[Options]) -> Problem:
    """`parse` for a file, whose own suffix chooses the language."""
    options.setdefault("name", os.fspath(path))
    with _reader(os.fspath(path), read(path), options) as reader:
        return reader.first()
