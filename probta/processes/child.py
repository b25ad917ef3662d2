"""Work in a process of its own, which can be paused or killed even inside a native call."""

from __future__ import annotations

import errno
import os
import pickle
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any, BinaryIO, NoReturn, TypeAlias

from probta.errors import InternalError, ProbTAError, Undecided
from probta.processes.memory import prctl, resident, save_address_space

Ask: TypeAlias = Callable[[object], Any]
"""Sends the parent a message other than None, and waits for its reply."""

_START = """
import sys
sys.path[:] = sys.argv[4:]
from probta.processes.child import _serve
_serve(*map(int, sys.argv[1:4]))
"""
_NO_ROOM = ("failed to map segment", "cannot map zero-fill pages", "can't start new thread", os.strerror(errno.ENOMEM))
"""How a lack of address space shows when it is no MemoryError."""
_PR_SET_PDEATHSIG = 1


def may_fork() -> bool:
    """Forking is much faster, but it copies the locks that other threads hold. macOS's libraries start their own."""
    return sys.platform != "darwin" and threading.active_count() == 1


class Child:
    """The parent's end. `work` must be picklable. If it fails, the last message is a `ProbTAError`.

    A detached child leads a process group, so that signals also reach what it starts. Any other one keeps the terminal
    and the files that the shell has opened. `shared` are further descriptors for the child.
    """

    def __init__(self, work: Callable[[Ask], object], is_detached: bool, shared: tuple[int, ...] = ()) -> None:
        (their_input, our_output), (our_input, their_output) = os.pipe(), os.pipe()
        self._input, self._output = os.fdopen(our_input, "rb"), os.fdopen(our_output, "wb")
        self._descriptor, self._send_signal = our_input, os.killpg if is_detached else os.kill
        self._status: int | None = None
        self._paused = False
        self.peak_bytes = 0
        self.processor_seconds = 0.0
        """Known once it is stopped. This includes the processes that it has waited for."""
        self.forked, parent, theirs = may_fork(), os.getpid(), (their_input, their_output)
        if self.forked:
            self.pid = os.fork()
            if is_detached:  # Both processes do this, since either may run first.
                with suppress(OSError):
                    os.setpgid(self.pid, self.pid)
            if not self.pid:
                os.close(our_input)
                os.close(our_output)
                _serve(parent, *theirs, work)
        else:
            import subprocess

            command = [sys.executable, "-c", _START, *map(str, (parent, *theirs)), *sys.path]
            if is_detached:
                self._process = subprocess.Popen(command, pass_fds=(*theirs, *shared), process_group=0)
            else:
                for descriptor in (*theirs, *shared):
                    os.set_inheritable(descriptor, True)
                self._process = subprocess.Popen(command, close_fds=False)
            self.pid = self._process.pid
        for descriptor in theirs:
            os.close(descriptor)
        self._unsent = None if self.forked else work
        # A forked child starts out with our heap, which is not its doing.
        start = resident(self.pid) if self.forked else None
        self._inherited = start.now if start else 0

    def measure(self) -> int:
        """The bytes that the child has added to what it started with."""
        size = resident(self.pid) if self._status is None else None
        if size is None:
            return 0
        self.peak_bytes = max(self.peak_bytes, size.peak - self._inherited)
        return max(size.now - self._inherited, 0)

    def descendants_seconds(self) -> float:
        """The processor time of the processes that it has started and not waited for."""
        with suppress(OSError):  # Mostly there are none, and Linux says so without the cost of importing psutil.
            if not Path(f"/proc/{self.pid}/task/{self.pid}/children").read_bytes():
                return 0.0
        import psutil

        seconds = 0.0
        with suppress(psutil.Error):
            for descendant in psutil.Process(self.pid).children(recursive=True):
                seconds += sum(descendant.cpu_times()[:4])
        return seconds

    def fileno(self) -> int:
        return self._descriptor

    def receive(self) -> Any:
        """None if a fresh interpreter has only asked for its work."""
        self.resume()
        try:
            message = pickle.load(self._input)
        except (EOFError, pickle.UnpicklingError):
            return Undecided(_aborted(self.stop()))
        self.measure()
        if message is None:
            self.send(self._unsent)
        return message

    def send(self, message: object) -> None:
        with suppress(BrokenPipeError):
            _send(self._output, message)

    def pause(self) -> None:
        if not self._paused:
            self._signal(signal.SIGSTOP)
            self._paused = True

    def resume(self) -> None:
        if self._paused:
            self._signal(signal.SIGCONT)
            self._paused = False

    def kill(self) -> None:
        self.measure()
        self._signal(signal.SIGKILL)

    def _signal(self, number: int) -> None:
        if self._status is None:
            with suppress(ProcessLookupError, PermissionError):
                self._send_signal(self.pid, number)

    def stop(self) -> int:
        """Kill the process, and return its exit status."""
        if self._status is None:
            self.kill()
            self._status = 0
            with suppress(ChildProcessError):
                _, status, usage = os.wait4(self.pid, 0)
                self._status, self.processor_seconds = os.waitstatus_to_exitcode(status), sum(usage[:2])
            if not self.forked:
                self._process.returncode = self._status
            self._input.close()
            with suppress(BrokenPipeError):
                self._output.close()
        return self._status


def _send(pipe: BinaryIO, message: object) -> None:
    """It is pickled whole first, so that an error leaves no half message in the pipe. Long texts are copied once."""
    pieces: list[bytes] = []
    pickle.dump(message, SimpleNamespace(write=pieces.append), pickle.HIGHEST_PROTOCOL)
    pipe.writelines(pieces)
    pipe.flush()


def _serve(parent: int, reading: int, writing: int, work: Callable[[Ask], object] | None = None) -> NoReturn:
    try:
        _serve_parent(parent)
        save_address_space()
        sys.set_int_max_str_digits(0)
        sys.setrecursionlimit(max(sys.getrecursionlimit(), 5_000))
        incoming, outgoing = os.fdopen(reading, "rb"), os.fdopen(writing, "wb")

        def ask(message: object) -> Any:
            _send(outgoing, message)
            return pickle.load(incoming)

        try:
            (work or ask(None))(ask)
        except ProbTAError as error:
            _send(outgoing, error)
        except Exception as error:
            is_full = isinstance(error, MemoryError) or any(sign in str(error) for sign in _NO_ROOM)
            _send(outgoing, Undecided("out of memory") if is_full else InternalError(traceback.format_exc()))
    finally:
        os._exit(0)


def _serve_parent(parent: int) -> None:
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


def _aborted(status: int) -> str:
    """Why a child gave no answer, from its exit status."""
    return f"its process was aborted ({signal.strsignal(-status) if status < 0 else f'exit code {status}'})"
