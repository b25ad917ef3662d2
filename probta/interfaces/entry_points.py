"""The components that installed packages declare, in the entry-point groups `probta.<role>`."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING

from probta import __version__

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint, EntryPoints


def installed(role: str) -> dict[str, EntryPoint]:
    """Where two packages use one name, ProbTA's own wins."""
    points = _selector()(group=f"probta.{role}")
    own = built_in(role)
    return {point.name: point for point in points if own.get(point.name, point.value) == point.value}


@cache
def built_in(role: str) -> dict[str, str]:
    """ProbTA's own, if they are quick to find. Asking every package takes a sixth of a small run's time."""
    for folder in sys.path:
        with (
            suppress(OSError),
            open(os.path.join(folder, f"probta-{__version__}.dist-info", "entry_points.txt")) as file,
        ):
            section = file.read().partition(f"[probta.{role}]")[2].partition("\n[")[0]
            pairs = (line.partition("=") for line in section.splitlines())
            return {name.strip(): target.strip() for name, _, target in pairs if target}
    return {}


@cache
def _selector() -> Callable[..., EntryPoints]:
    """Reads every package's entry points once, for all roles."""
    from importlib.metadata import entry_points

    return entry_points().select
