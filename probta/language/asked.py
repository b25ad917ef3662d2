"""One of the questions that a file asks, before it is translated."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from probta.model import Problem


class Asked(NamedTuple):
    name: str | None
    """The query's or property's name or text, if the question is one."""
    problem: Callable[[], Problem]
    """A file can have more properties than there is time to translate."""
    is_probability: bool
    is_claim: bool = False
    """The property has a comparison, so its answer is true or false."""
    which: str = ""
    """With several initial states, which of their values is meant."""
