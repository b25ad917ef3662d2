"""Running a library where it can do no harm: in a child process with limits of its own."""

from __future__ import annotations

import faulthandler
import os
import pickle
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NoReturn, TypeVar

from probta import InputError, Undecided

_Result = TypeVar("_Result")

_LONGEST = 1_000_000
_WALL_FACTOR, _WALL_EXTRA = 10, 0.5
"""The limit is on processor time, so that a busy machine changes no answer. The clock only ends a stuck child."""
_MEMORY = 2**30
"""The bytes that a child may add to its parent's. A run's own memory limit does not see it."""
_START = """
import os, pickle, sys
sys.path[:] = sys.argv[1:]
writing = os.dup(1)
os.dup2(2, 1)
from probta_backends._guarded import _serve
_serve(*pickle.load(sys.stdin.buffer), writing)
"""


def checked_limit(seconds: float, strategy: str) -> float:
    """A strategy's parameter `seconds`, if `in_child` can keep to it here."""
    if not 0 < seconds <= _LONGEST:
        raise InputError(
            f"the parameter seconds of the strategy {strategy} is above 0 and at most {_LONGEST:,}, not {seconds:g}"
        )
    if not hasattr(os, "fork"):
        raise InputError(f"the strategy {strategy} needs POSIX processes, which this system lacks")
    return seconds


def in_child(work: Callable[[], _Result], seconds: float, name: str) -> _Result:
    """Raises `Undecided` if the work fails, aborts its process or takes more than `seconds` of processor time.

    The work must be picklable, because forking is not safe on macOS.
    """
    try:
        data, status = (_spawned if sys.platform == "darwin" else _forked)(work, seconds)
    except OSError as error:
        raise Undecided(f"{name} could not be started: {error.strerror}") from error
    with suppress(EOFError, pickle.UnpicklingError):
        result: _Result = pickle.loads(data)
        return result
    is_late = -status in (signal.SIGPROF, signal.SIGALRM)
    raise Undecided(f"{name} found no answer within {seconds:g} s" if is_late else f"{name} failed")


def _spawned(work: Callable[[], object], seconds: float) -> tuple[bytes, int]:
    """What a fresh interpreter wrote, and its exit status. Its start does not count towards the limit."""
    import subprocess

    command, given = [sys.executable, "-c", _START, *sys.path], pickle.dumps((work, seconds))
    done = subprocess.run(command, input=given, capture_output=True, check=False)
    return done.stdout, done.returncode


def _forked(work: Callable[[], object], seconds: float) -> tuple[bytes, int]:
    reading, writing = os.pipe()
    with os.fdopen(reading, "rb") as pipe:
        try:
            if not (child := os.fork()):
                os.close(reading)
                _serve(work, seconds, writing)
        finally:
            os.close(writing)
        status = 0
        try:
            data = pipe.read()
        finally:
            with suppress(ProcessLookupError, ChildProcessError):
                os.kill(child, signal.SIGKILL)
                status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    return data, status


def _serve(work: Callable[[], object], seconds: float, writing: int) -> NoReturn:
    try:
        _confine(seconds)
        with os.fdopen(writing, "wb") as pipe:
            pipe.write(pickle.dumps(work()))
    finally:
        os._exit(0)


def _confine(seconds: float) -> None:
    """The system enforces these limits, so they hold inside a native call, and after the parent has been killed."""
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
