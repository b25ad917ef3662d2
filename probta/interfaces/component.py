"""What backends and plugins have in common."""

from __future__ import annotations

from abc import ABC
from typing import ClassVar


class Component(ABC):  # noqa: B024
    """A backend or plugin. The first line of its docstring describes it.

    The parameters of its constructor all have defaults, and users set them as in `name:depth=3`.
    """

    name: str = ""
    """What users choose it by: its entry point's name, or for a plugin file this or else the class's name."""
    libraries: ClassVar[tuple[str, ...]] = ()
    """The distributions that do its work. Their versions go into `probta list` and benchmark results."""

    @classmethod
    def operations(cls) -> frozenset[str]:
        """The methods of an interface that do a backend's work. Their calls are counted and recorded."""
        return cls.__abstractmethods__
