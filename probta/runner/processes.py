"""What every child process needs."""

from __future__ import annotations

import os
import signal
import sys
import threading
import time

_PR_SET_PDEATHSIG = 1


def prctl(option: int, value: int = 0) -> int:
    """Linux's settings for this process. Returns -1 where there is no such setting."""
    if sys.platform != "linux":
        return -1
    import ctypes

    return int(ctypes.CDLL(None).prctl(option, *map(ctypes.c_ulong, (value, 0, 0, 0))))


def serve_parent(parent: int) -> None:
    """Leave Ctrl-C and standard output to the parent, and die with it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_SETMASK, ())
    if prctl(_PR_SET_PDEATHSIG, signal.SIGKILL):
        threading.Thread(target=_watch, args=(parent,), daemon=True).start()
    if os.getppid() != parent:
        os._exit(0)
    # Libraries and plugins print to standard output, which belongs to the answer.
    os.dup2(2, 1)
    sys.stdout = sys.stderr = os.fdopen(2, "w", buffering=1, errors="backslashreplace", closefd=False)


def _watch(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(0)


def aborted(status: int) -> str:
    """Why a child gave no answer, from its exit status."""
    return f"its process was aborted ({signal.strsignal(-status) if status < 0 else f'exit code {status}'})"
