"""Lets automata draw themselves in Jupyter. This is the one way from the model up to `report`."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING

from probta.errors import InputError

if TYPE_CHECKING:
    from probta.model import PCFA, FloydHoare


def draw(automaton: PCFA | FloydHoare) -> str | None:
    """None makes Jupyter fall back on the plain text."""
    from probta.report.diagrams import MOST_ARROWS_DRAWN, to_svg

    try:
        return to_svg(automaton, limit=MOST_ARROWS_DRAWN)
    except InputError as error:
        warnings.warn(str(error), stacklevel=3)
        return None
