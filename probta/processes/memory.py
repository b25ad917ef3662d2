"""How much memory a process holds, how much it may, and in pages of which size."""

from __future__ import annotations

import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath
from typing import NamedTuple

MEGABYTE = 2**20
_PR_SET_THP_DISABLE, _PR_GET_THP_DISABLE = 41, 42
_M_ARENA_MAX = -8
_LARGE = 300 * MEGABYTE


class Resident(NamedTuple):
    """In bytes."""

    now: int
    peak: int


def resident(pid: int) -> Resident | None:
    """None once the process has ended."""
    if Path("/proc/self/status").exists():
        with suppress(OSError, KeyError):
            lines = Path(f"/proc/{pid}/status").read_bytes().splitlines()
            sizes = {line[:5]: int(line.split()[1]) * 1024 for line in lines if line.startswith(b"Vm")}
            return Resident(sizes[b"VmRSS"], sizes[b"VmHWM"])
        return None
    import psutil

    with suppress(psutil.Error):
        size = psutil.Process(pid).memory_info().rss
        return Resident(size, size)
    return None


def prctl(option: int, value: int = 0) -> int:
    """Linux's settings for this process. Returns -1 where there is no such setting."""
    if sys.platform != "linux":
        return -1
    import ctypes

    return int(ctypes.CDLL(None).prctl(option, *map(ctypes.c_ulong, (value, 0, 0, 0))))


class HugePages:
    """Keeps Linux's transparent huge pages from this process until it is large, and only then worth them.

    A virtual machine gives its free huge pages back to the host, and getting one again takes milliseconds.
    Its first few hundred megabytes of small pages are mostly at hand.
    """

    def __init__(self) -> None:
        self._are_withheld = prctl(_PR_GET_THP_DISABLE) == 0 and prctl(_PR_SET_THP_DISABLE, 1) == 0

    def allow_if_large(self) -> None:
        if self._are_withheld and (size := resident(os.getpid())) and size.now > _LARGE:
            self._are_withheld = False
            prctl(_PR_SET_THP_DISABLE, 0)


def save_address_space() -> None:
    """Threads reserve memory that they never use, and `ulimit -v` counts it."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    if sys.platform == "linux":
        import ctypes
        import resource

        if resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY:
            with suppress(AttributeError):  # Only glibc has this, and only it gives each thread a heap of 64 MB.
                ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def allowed(megabytes: float | None) -> float:
    """The bytes that a run may take, given its option `memory`."""
    return megabytes * MEGABYTE if megabytes else 0.75 * available()


@cache
def available() -> int:
    """The machine's memory in bytes, or less in a container or a cluster job."""
    total = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return min(total, control_group_limit() or total)


def control_group_limit(root: Path = Path("/")) -> int | None:
    """The least limit of this process's Linux control groups and their ancestors, in either version of them."""
    limits = []
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            folder, file = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
            group = PurePosixPath(name.lstrip("/"))
            for ancestor in (group, *group.parents):
                with suppress(OSError, ValueError):  # A group without a limit says "max".
                    limits.append(int((root / "sys/fs/cgroup" / folder / ancestor / file).read_text()))
    return min(limits, default=None)
