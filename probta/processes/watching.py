"""Work in a child process, under limits that hold even inside a native call."""

from __future__ import annotations

import math
import os
import select
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TypeVar

from probta.errors import ProbTAError, Undecided
from probta.processes.child import Ask, Child
from probta.processes.memory import MEGABYTE, allowed

_T = TypeVar("_T")
_TICK_SECONDS = 0.02


def watched(work: Callable[[], Iterable[_T]], timeout: float | None, memory: float | None) -> Iterator[_T]:
    """What `work` yields, as it comes. Both must be picklable. Raises `Undecided` at a limit."""
    if os.name != "posix":
        yield from work()
        return
    deadline, most = time.monotonic() + (timeout or math.inf), allowed(memory)
    child = Child(partial(_relay, work), is_detached=False)
    try:
        while True:
            if select.select([child], [], [], max(0, min(deadline - time.monotonic(), _TICK_SECONDS)))[0]:
                if isinstance(message := child.receive(), ProbTAError):
                    raise message
                if message == ():
                    return
                if message is not None:
                    child.send(True)
                    yield message[0]
            elif time.monotonic() >= deadline:
                raise Undecided("timeout: the time limit was reached")
            elif child.measure() > most:
                raise Undecided(f"memory limit of {most / MEGABYTE:.0f} MB reached")
    finally:
        child.stop()


def _relay(work: Callable[[], Iterable[object]], ask: Ask) -> None:
    for each in work():
        ask((each,))
    ask(())
