"""Running one command under limits, and measuring it from outside."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import IO, cast

import psutil

_MEGABYTE = 2**20


@dataclass
class Measurement:
    code: int = 0
    """Negative after a signal."""
    stdout: str = ""
    stderr: str = ""
    seconds: float = 0.0
    cpu_seconds: float = 0.0
    peak_memory: float = 0.0
    """In megabytes, over the process and its descendants."""
    killed_for: str | None = None


def measure(
    command: Sequence[str],
    seconds: float,
    megabytes: float,
    stop: threading.Event | None = None,
    environment: Mapping[str, str] | None = None,
) -> Measurement:
    """Past either limit, or once `stop` is set, the command is killed with all that it started."""
    measured = Measurement()
    with tempfile.TemporaryFile() as stdout, tempfile.TemporaryFile() as stderr, _watchdog() as watch:
        started = time.perf_counter()
        # In its own session it misses a Ctrl-C, which it would report as an answer.
        process = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=stdout, stderr=stderr, start_new_session=True, env=environment
        )
        watch(process.pid)
        family = _Family(process.pid)
        waiter = threading.Thread(target=_wait, args=(process, started, measured), daemon=True)
        waiter.start()
        try:
            while measured.killed_for is None:
                # Sampling takes processor time from the runs, so long ones are sampled less often.
                waiter.join(min(0.1 + (time.perf_counter() - started) / 10, 0.5))
                if not waiter.is_alive():
                    break
                family.sample()
                if stop is not None and stop.is_set():
                    measured.killed_for = "an interrupt"
                elif time.perf_counter() - started > seconds:
                    measured.killed_for = "time"
                elif family.peak > megabytes:
                    measured.killed_for = "memory"
        finally:
            family.kill()
            waiter.join()
        measured.peak_memory = max(measured.peak_memory, family.peak)
        measured.cpu_seconds = max(measured.cpu_seconds, sum(family.cpu_seconds.values()))
        measured.stdout, measured.stderr = _text(stdout), _text(stderr)
    return measured


@contextmanager
def _watchdog() -> Iterator[Callable[[int], object]]:
    """Gives a function that names a process group. The group is killed if we die first, even by SIGKILL."""
    if sys.platform == "win32":
        yield lambda group: None
        return
    # The second `read` returns when our end of the pipe closes.
    script = 'read group && { read nothing; kill -s KILL -- "-$group"; }'
    with subprocess.Popen(["/bin/sh", "-c", script], 0, stdin=subprocess.PIPE, start_new_session=True) as shell:
        pipe = cast(IO[bytes], shell.stdin)
        try:
            yield lambda group: pipe.write(b"%d\n" % group)
        finally:
            shell.kill()


def _wait(process: subprocess.Popen[bytes], started: float, measured: Measurement) -> None:
    if sys.platform == "win32":
        process.wait()
    else:
        import resource

        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        measured.cpu_seconds = usage.ru_utime + usage.ru_stime
        # A child starts with its parent's high-water mark, so only a higher one is its own.
        if usage.ru_maxrss > resource.getrusage(resource.RUSAGE_SELF).ru_maxrss:
            measured.peak_memory = usage.ru_maxrss / (_MEGABYTE if sys.platform == "darwin" else 1024)
    measured.seconds = time.perf_counter() - started
    measured.code = process.returncode


class _Family:
    """A process and every descendant seen so far."""

    def __init__(self, pid: int) -> None:
        self.root = psutil.Process(pid)
        self.cpu_seconds = {self.root: 0.0}
        self.peak = 0.0

    def sample(self) -> None:
        resident = {}
        with suppress(psutil.Error):
            for member in [self.root, *self.root.children(recursive=True)]:
                with suppress(psutil.Error):
                    self.cpu_seconds[member] = sum(member.cpu_times()[:2])
                    resident[member] = member.memory_info().rss
        # Forked processes share pages, which should count once.
        for member in sorted(resident, key=resident.__getitem__)[:-1]:
            resident[member] = _unshared(member)
        self.peak = max(self.peak, sum(resident.values()) / _MEGABYTE)

    def kill(self) -> None:
        if sys.platform != "win32":
            with suppress(OSError):
                os.killpg(self.root.pid, signal.SIGKILL)
        for member in self.cpu_seconds:
            with suppress(psutil.Error):
                member.kill()


def _unshared(process: psutil.Process) -> int:
    try:
        return int(process.memory_full_info().uss)
    except psutil.Error:
        return 0


def _text(file: IO[bytes]) -> str:
    file.seek(0)
    return file.read().decode(errors="replace")
