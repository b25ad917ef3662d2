"""What backends and plugins have in common."""

from __future__ import annotations

from abc import ABC
from typing import ClassVar


class Component(ABC):  # noqa: B024
    """A backend or plugin. It is built with no arguments, and the first line of its docstring describes it."""

    libraries: ClassVar[tuple[str, ...]] = ()
    """The distributions that do its work. Their versions go into `probta list` and benchmark results."""
