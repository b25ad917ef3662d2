"""Running a library where it can do no harm: in a child process with limits of its own."""

from __future__ import annotations

import faulthandler
import math
import os
import signal
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TypeVar

from probta import InputError, Undecided
from probta.provisional import Child

_Result = TypeVar("_Result")

_LONGEST = 1_000_000
_WALL_FACTOR, _WALL_EXTRA = 10, 0.5
"""The limit is on processor time, so that a busy machine changes no answer. The clock only ends a stuck child."""
_STUCK = 100
"""Under a limit in resource units, a library is stopped only once it has taken this many times as long as it should."""
_MEMORY = 2**30
"""The bytes that a child may add to its parent's. A run's own memory limit does not see it."""


def checked_limit(seconds: float, strategy: str) -> float:
    """A strategy's parameter `seconds`, if `in_child` can keep to it here."""
    if not 0 < seconds <= _LONGEST:
        raise InputError(
            f"the parameter seconds of the strategy {strategy} is above 0 and at most {_LONGEST:,}, not {seconds:g}"
        )
    if not hasattr(os, "fork"):
        raise InputError(f"the strategy {strategy} needs POSIX processes, which this system lacks")
    return seconds


def limits(seconds: float, is_repeatable: bool, units_per_second: int) -> tuple[float, int]:
    """The seconds for `in_child`, and the resource units for the library, where 0 is no limit."""
    if not is_repeatable:
        return seconds, 0
    return _STUCK * max(seconds, 1), min(math.ceil(seconds * units_per_second), 2**32 - 1)


def in_child(work: Callable[[], _Result], seconds: float, name: str) -> _Result:
    """Raises `Undecided` if the work fails, aborts its process or takes more than `seconds` of processor time.

    The work must be picklable, because forking is not always safe.
    """
    try:
        child = Child(partial(_confined, work, seconds), is_detached=False)
    except OSError as error:
        raise Undecided(f"{name} could not be started: {error.strerror}") from error
    try:
        message = child.receive() or child.receive()  # A fresh interpreter first asks for its work.
    finally:
        status = child.stop()
    if isinstance(message, list):
        result: _Result = message[0]
        return result
    is_late = -status in (signal.SIGPROF, signal.SIGALRM)
    raise Undecided(f"{name} found no answer within {seconds:g} s" if is_late else f"{name} failed")


def _confined(work: Callable[[], object], seconds: float, send: Callable[[object], object]) -> None:
    _confine(seconds)
    send([work()])


def _confine(seconds: float) -> None:
    """The system enforces these limits, so they hold inside a native call."""
    import resource

    for number, timer, limit in (
        (signal.SIGPROF, signal.ITIMER_PROF, seconds),
        (signal.SIGALRM, signal.ITIMER_REAL, _WALL_FACTOR * seconds + _WALL_EXTRA),
    ):
        signal.signal(number, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [number])
        signal.setitimer(timer, limit)
    with suppress(OSError, ValueError):  # Only Linux tells the size, and a lower limit may be in force.
        size = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize() + _MEMORY
        resource.setrlimit(resource.RLIMIT_AS, (size, size))
    # A crash is expected here, and leaves no core file and no message.
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    faulthandler.disable()
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
