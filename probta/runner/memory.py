"""How much memory a process holds, and how much it may."""

from __future__ import annotations

import os
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath
from typing import NamedTuple

MEGABYTE = 2**20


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
