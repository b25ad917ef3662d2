"""Results on the terminal."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from probta._numbers import write_bound
from probta._text import counted, printable
from probta.language.reading import Asked
from probta.model import Problem
from probta.runner.result import Progress, Result
from probta.runner.wording import bound_lines, verdict_lines

_QUIET_SECONDS = 0.5


def _say(lines: Iterable[str]) -> None:
    """Names and texts come from the input, and must not control the terminal."""
    print(*map(printable, lines), sep="\n", flush=True)


def print_verdict(result: Result, problem: Problem) -> None:
    print_warnings(result.warnings)
    _say(verdict_lines(result, problem))


def print_answer(asked: Asked, result: Result, problem: Problem) -> None:
    """What `bound` found out about one question."""
    _say(bound_lines(result, problem if asked.is_claim else problem.without_claim(), asked.name, asked.which))


def print_unanswered(asked: Sequence[Asked], reason: str) -> None:
    others = f" and {counted(len(asked) - 1, 'more question')}" if asked[1:] else ""
    _say([f"unknown: {asked[0].name}{others}: {reason}" if asked[0].name else f"unknown: {reason}"])


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"warning: {printable(warning)}", file=sys.stderr)


@contextmanager
def live_progress() -> Iterator[Callable[[Progress], None] | None]:
    """One line on the terminal that is rewritten as the run goes, and gone when it ends."""
    if not sys.stderr.isatty():
        yield None
        return
    due = time.monotonic() + _QUIET_SECONDS

    def show(now: Progress) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + 0.1
            bounds = f"[{write_bound(now.lower, False, longest=7)}, {write_bound(now.upper, True, longest=7)}]"
            line = f"{now.seconds:5.1f} s  round {now.round}  bounds {bounds}  {now.technique}"
            print(f"\r\033[K{line}", end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        print("\r\033[K", end="", file=sys.stderr, flush=True)
