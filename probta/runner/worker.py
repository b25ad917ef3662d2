"""A technique in a process of its own, which can be paused or killed even inside a native call."""

from __future__ import annotations

import contextlib
import gc
import os
import pickle
import signal
import sys
import threading
import traceback
from typing import Any, BinaryIO, NamedTuple, NoReturn

from probta.errors import InternalError, ProbTAError, Undecided
from probta.logic import Extended
from probta.model import Problem
from probta.runner.ledger import Update
from probta.runner.memory import HugePages, resident
from probta.runner.metering import Observer
from probta.runner.options import Options
from probta.runner.processes import aborted, serve_parent
from probta.runner.session import Session

_START = """
import sys
sys.path[:] = sys.argv[4:]
from probta.runner.worker import _serve
_serve(*map(int, sys.argv[1:4]))
"""


class Job(NamedTuple):
    technique: str
    problem: Problem
    options: Options
    observer: Observer | None


class Worker:
    """The supervisor's end. The worker sends an `Update` and waits for the bounds, or sends its last word."""

    def __init__(self, job: Job) -> None:
        (their_input, our_output), (our_input, their_output) = os.pipe(), os.pipe()
        self._input, self._output = os.fdopen(our_input, "rb"), os.fdopen(our_output, "wb")
        self._descriptor = our_input
        self._status: int | None = None
        self._paused = False
        self.peak_bytes = 0
        # Forking is much faster, but it would copy the locks that other threads hold.
        self.forked = threading.active_count() == 1
        parent = os.getpid()
        if self.forked:
            self.pid = os.fork()
            if not self.pid:
                os.close(our_input)
                os.close(our_output)
                _serve(parent, their_input, their_output, job)
            with contextlib.suppress(OSError):
                os.setpgid(self.pid, self.pid)
        else:
            import subprocess

            command = [sys.executable, "-c", _START, str(parent), str(their_input), str(their_output), *sys.path]
            self._process = subprocess.Popen(command, pass_fds=(their_input, their_output), process_group=0)
            self.pid = self._process.pid
        os.close(their_input)
        os.close(their_output)
        self._unsent = None if self.forked else job
        # A forked worker starts out with our heap, which is not its doing.
        start = resident(self.pid) if self.forked else None
        self._inherited = start.now if start else 0

    def measure(self) -> int:
        """The bytes that the worker has added to what it started with."""
        size = resident(self.pid) if self._status is None else None
        if size is None:
            return 0
        self.peak_bytes = max(self.peak_bytes, size.peak - self._inherited)
        return max(size.now - self._inherited, 0)

    def fileno(self) -> int:
        return self._descriptor

    def receive(self) -> Update | ProbTAError | None:
        self.resume()
        try:
            message: Update | ProbTAError | None = pickle.load(self._input)
        except (EOFError, pickle.UnpicklingError):
            return Undecided(aborted(self.stop()))
        self.measure()
        if message is None:
            self.send(self._unsent)
        return message

    def send(self, message: object) -> None:
        with contextlib.suppress(BrokenPipeError):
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
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self.pid, number)

    def stop(self) -> int:
        """Kill the process and whatever it started, and return its exit status."""
        if self._status is None:
            self.kill()
            self._status = 0
            with contextlib.suppress(ChildProcessError):
                self._status = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
            if not self.forked:
                self._process.returncode = self._status
            self._input.close()
            with contextlib.suppress(BrokenPipeError):
                self._output.close()
        return self._status


def _send(pipe: BinaryIO, message: object) -> None:
    pipe.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    pipe.flush()


def _serve(parent: int, input_descriptor: int, output_descriptor: int, job: Job | None = None) -> NoReturn:
    try:
        _detach(parent)
        huge_pages = HugePages()
        incoming, outgoing = os.fdopen(input_descriptor, "rb"), os.fdopen(output_descriptor, "wb")

        def ask(message: Update | None) -> Any:
            _send(outgoing, message)
            return pickle.load(incoming)

        def report(update: Update) -> tuple[Extended, Extended]:
            huge_pages.allow_if_large()
            return ask(update)  # type: ignore[no-any-return]

        try:
            technique, problem, options, observer = job or ask(None)
            session = Session(technique, problem, options, report, observer)
            session.meter.watch_imports()
            for _ in session.steps():
                pass
        except ProbTAError as error:
            _send(outgoing, error)
        except Exception:
            _send(outgoing, InternalError(traceback.format_exc()))
    finally:
        os._exit(0)


def _detach(parent: int) -> None:
    os.setpgid(0, 0)
    serve_parent(parent)
    gc.freeze()  # Collecting the inherited heap would copy its pages.
    gc.set_threshold(50_000, 20, 100)  # Techniques build many small objects, and few of them form cycles.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    sys.set_int_max_str_digits(0)
    sys.setrecursionlimit(max(sys.getrecursionlimit(), 5_000))
