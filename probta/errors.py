"""The errors that ProbTA raises on purpose."""

from __future__ import annotations

from typing import Any

from probta._text import printable


class ProbTAError(Exception):
    """The base of every error that ProbTA raises on purpose."""

    result: Any = None
    """If it ended a run that was logged, the `Result` up to there."""


class InputError(ProbTAError):
    """A program, option, manifest or certificate that cannot be used. The command line exits 2."""

    def __init__(
        self,
        message: str,
        file: str | None = None,
        line: int | None = None,
        column: int | None = None,
        source_line: str | None = None,
    ) -> None:
        super().__init__(message, file, line, column, source_line)
        self.message = message
        self.file = file
        self.line = line
        self.column = column
        self.source_line = source_line

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.file, self.line, self.column) if part is not None)
        headline = printable(f"{place}: {self.message}" if place else self.message)
        if self.source_line is None:
            return headline
        column = (self.column or 1) - 1
        start = max(0, column - 80)
        excerpt = "".join(c if c.isprintable() else " " for c in self.source_line[start : start + 160])
        caret = "" if self.column is None else f"\n    {' ' * (column - start)}^"
        return f"{headline}\n    {excerpt}{caret}"


class PluginError(InputError):
    """A plugin that cannot be loaded, or that returned something invalid."""


class Undecided(ProbTAError):
    """A solver or technique gave up. This is never an answer, in either direction."""


class InvalidEvidence(ProbTAError):
    """Evidence that does not prove its claim. The message names the failed obligation."""


class InternalError(ProbTAError):
    """A fault in ProbTA itself. The command line exits 4."""


def missing_extra(what: str, extra: str) -> str:
    return f"{what} needs the extra probta[{extra}]; in a checkout, run: pip install '.[{extra}]'"
