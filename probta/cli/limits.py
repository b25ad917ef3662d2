"""Signals, and the limits for the work that no supervisor watches: reading a program, and `check`."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import NoReturn, TypeVar

from probta.errors import InputError
from probta.processes.watching import watched

_T = TypeVar("_T")
_LEAST_SECONDS_TO_READ = 1
"""However short the limit, a fault in an ordinary program is reported as one."""
_ECHO_SECONDS = 0.5
_MOST_SECONDS = 2_000_000
"""The system's timers overflow not far above this. A longer limit is as good as none."""


class OutOfTime(BaseException):
    """Like Ctrl-C, it can strike anywhere and must pass through every `except Exception`."""


def interrupt_on_signals() -> None:
    """SIGTERM acts like Ctrl-C. Tools such as `timeout` signal twice, and the echo must not cost the bounds so far."""
    deaf_until = 0.0

    def interrupt(*_: object) -> None:
        nonlocal deaf_until
        if time.monotonic() >= deaf_until:
            deaf_until = time.monotonic() + _ECHO_SECONDS
            raise KeyboardInterrupt

    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            if signal.getsignal(number) is not signal.SIG_IGN:
                signal.signal(number, interrupt)


@contextmanager
def reading(timeout: float | None) -> Iterator[None]:
    """The parser is plain Python, so an alarm can stop it."""
    can_ring = hasattr(signal, "setitimer") and threading.current_thread() is threading.main_thread()
    if timeout is None or timeout > _MOST_SECONDS or not can_ring:
        yield
        return

    def ring(*_: object) -> NoReturn:
        raise OutOfTime("timeout: the time limit was reached while the program was being read")

    before = signal.signal(signal.SIGALRM, ring)
    signal.setitimer(signal.ITIMER_REAL, max(timeout, _LEAST_SECONDS_TO_READ))
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)


def in_child(work: Callable[[], _T], timeout: float | None, memory: float | None = None) -> _T:
    """The result of `work`, which must be picklable. Raises `Undecided` at a limit, even inside a native call."""
    for name, limit in (("timeout", timeout), ("memory", memory)):
        if limit is not None and not 0 < limit < math.inf:
            raise InputError(f"the {name} must be a positive number, not {limit}")
    (answer,) = watched(partial(_once, work), timeout, memory)
    return answer


def _once(work: Callable[[], _T]) -> list[_T]:
    return [work()]
