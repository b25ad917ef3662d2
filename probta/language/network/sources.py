"""The texts that make up one problem: a model, its properties and some options."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from probta.language.source import Refusal, Source


class Unsupported(Refusal):
    """Valid input that ProbTA does not handle. It does no harm in a formula or a property that goes unused."""


class Missing(Refusal):
    """A constant without a value. That does no harm until something needs it."""

    @classmethod
    def constant(cls, name: str, at: int) -> Missing:
        return cls(f"the constant `{name}` has no value; give it one with --const {name}=...", at)


class Remark(NamedTuple):
    """A warning about a place in the texts."""

    message: str
    at: int


class Sources:
    """Lays the texts end to end, so that one offset says both which text and where. The model comes first."""

    def __init__(self, model: Source) -> None:
        self.model = model
        self.warnings: list[Remark] = []
        """About the texts as such, whichever property is asked."""
        self._sources, self._starts = [model], [0]

    def add(self, source: Source) -> int:
        """The offset of the new text's first character."""
        self._starts.append(self._starts[-1] + len(self._sources[-1].text) + 1)
        self._sources.append(source)
        return self._starts[-1]

    def line(self, at: int) -> int | None:
        """The line in the model, if the offset lies there."""
        return self.model.line(at) if 0 <= at <= len(self.model.text) else None

    def placed(self, remark: Remark) -> str:
        index = bisect_right(self._starts, remark.at) - 1
        return self._sources[index].placed(remark.message, remark.at - self._starts[index])

    @contextmanager
    def blamed(self) -> Iterator[None]:
        try:
            yield
        except Refusal as refusal:
            index = bisect_right(self._starts, refusal.at) - 1
            with self._sources[index].blamed():
                raise Refusal(refusal.message, refusal.at - self._starts[index]) from None
