"""What every reader takes and gives, and how Python is set up while it runs."""

from __future__ import annotations

import gc
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from typing import Literal, NamedTuple, TypeAlias, TypedDict

from probta.model import Problem

Given: TypeAlias = str | int | float | Fraction


class Options(TypedDict, total=False):
    """What a caller may say about a file. Each replaces what the file says."""

    name: str
    """What errors and reports call the file. Its suffix chooses the language."""
    pre: str | None
    post: str | None
    threshold: Given | None
    at_least: Given | None
    terminates: bool
    """The claim that almost every run ends."""
    const: Mapping[str, Given] | None
    range: Mapping[str, str] | None
    """For open constants of a model: the real values that each takes, such as `0.1..0.9`."""
    init: Literal["any", "zero"]
    """With "zero", the precondition also says that every variable is 0 or false."""
    expect: str | None
    cost: bool
    minimum: bool
    prop: str | int | None
    """The name or number of one of the file's queries or properties, or the text of one."""
    props: str | os.PathLike[str] | None
    """A PRISM properties file."""


class Asked(NamedTuple):
    """One of the questions that a file asks, before it is translated."""

    name: str | None
    """The query's or property's name or text, if the question is one."""
    problem: Callable[[], Problem]
    """A file can have more properties than there is time to translate."""
    is_probability: bool
    is_claim: bool = False
    """The property has a comparison, so its answer is true or false."""
    which: str = ""
    """With several initial states, which of their values is meant."""
    formula: Problem | None = None
    """The same question as a `FormulaProblem`. Those of one model can share their exploration."""


@contextmanager
def collector_paused() -> Iterator[None]:
    """On a long text Python would spend half the time searching the growing trees for garbage."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@contextmanager
def recursion_allowed(calls: int) -> Iterator[None]:
    """That many nested calls more than Python allows now."""
    allowed = sys.getrecursionlimit()
    sys.setrecursionlimit(allowed + calls)
    try:
        yield
    finally:
        sys.setrecursionlimit(allowed)
