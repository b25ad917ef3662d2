"""Running a solver where it can do no harm: in a child process that is killed when its time is up."""

from __future__ import annotations

import os
import pickle
import select
import signal
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from probta import Undecided

_Result = TypeVar("_Result")


def in_child(work: Callable[[], _Result], seconds: float, name: str) -> _Result:
    """Raises `Undecided` if the work fails, aborts its process or takes too long."""
    reading, writing = os.pipe()
    child = os.fork()
    if child == 0:
        try:
            os.close(reading)
            # The alarm ends the child even if its parent has been killed first.
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.setitimer(signal.ITIMER_REAL, seconds + 1)
            for stream in (1, 2):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
            with os.fdopen(writing, "wb") as pipe:
                pipe.write(pickle.dumps(work()))
        finally:
            os._exit(0)
    os.close(writing)
    try:
        data = _read(reading, time.monotonic() + seconds)
    finally:
        os.close(reading)
        with suppress(ProcessLookupError, ChildProcessError):
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
    if data is None:
        raise Undecided(f"{name} found no answer within {seconds:g} s")
    try:
        result: _Result = pickle.loads(data)
    except (EOFError, pickle.UnpicklingError):
        raise Undecided(f"{name} failed") from None
    return result


def _read(pipe: int, deadline: float) -> bytes | None:
    chunks = []
    while select.select([pipe], [], [], max(0, deadline - time.monotonic()))[0]:
        if not (chunk := os.read(pipe, 1 << 16)):
            return b"".join(chunks)
        chunks.append(chunk)
    return None
