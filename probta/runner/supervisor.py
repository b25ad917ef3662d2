"""Running the techniques side by side, within limits that hold whatever they do."""

from __future__ import annotations

import os
import selectors
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from probta.errors import InternalError, Undecided
from probta.model import Problem
from probta.processes.memory import MEGABYTE, allowed
from probta.runner.answer import answer
from probta.runner.ledger import Ledger, Update
from probta.runner.metering import Observer
from probta.runner.options import Options, shares, techniques
from probta.runner.result import Progress, Result
from probta.runner.schedule import Schedule, processors
from probta.runner.session import solve_here
from probta.runner.worker import Job, Worker

_TICK_SECONDS = 0.03


def solve(
    problem: Problem,
    options: Options,
    progress: Callable[[Progress], None] | None = None,
    observer: Observer | None = None,
) -> Result:
    if not hasattr(os, "fork"):
        return solve_here(problem, options, observer)
    return answer(problem, options, lambda ledger, observer: _Supervisor(ledger, observer).run(), progress, observer)


class _Supervisor:
    def __init__(self, ledger: Ledger, observer: Observer | None) -> None:
        self.problem, self.ledger, self.options, self.observer = ledger.problem, ledger, ledger.options, observer
        self.schedule = Schedule(shares(self.options), self.options.cores or processors())
        self.workers: dict[str, Worker] = {}
        self.faults: list[InternalError] = []
        self.selector = selectors.PollSelector()
        self.peak_bytes = 0

    def run(self) -> Result:
        try:
            while self.schedule.seconds_used and not self.ledger.settled and not self.ledger.stopped:
                self._tick()
            stopped = self.ledger.stopped
        except KeyboardInterrupt:
            stopped = "interrupted"
        finally:
            with suppress(KeyboardInterrupt), _uninterrupted():
                for worker in self.workers.values():
                    worker.kill()
                for technique in list(self.workers):
                    self._retire(technique)
                self.selector.close()
        if len(self.faults) == len(techniques(self.options)):
            raise self.faults[0]
        return self.ledger.result(stopped, self.peak_bytes / MEGABYTE)

    def _tick(self) -> None:
        chosen = self.schedule.next_to_run()
        for technique, worker in self.workers.items():
            if technique in chosen:
                worker.resume()
            else:
                worker.pause()
        for technique in chosen:
            if technique not in self.workers:
                with _uninterrupted():
                    self.workers[technique] = Worker(Job(technique, self.problem, self.options, self.observer))
                    self.selector.register(self.workers[technique], selectors.EVENT_READ, technique)
        started = time.monotonic()
        ready = self.selector.select(_TICK_SECONDS)
        for technique in chosen:
            self.schedule.seconds_used[technique] += time.monotonic() - started
        for key, _ in ready:
            self._hear(key.data)
        if not ready:
            self.ledger.show_progress(chosen[0])  # Time goes on during a long solver call.
        if not self.ledger.settled and (self.options.memory or self.ledger.seconds > 0.2):
            self._limit_memory()

    def _hear(self, technique: str) -> None:
        worker = self.workers[technique]
        match message := worker.receive():
            case Update():
                bounds = self.ledger.enter(message)
                if message.begins_finishing:
                    self.schedule.let_finish(technique)
                if not self.ledger.settled:
                    worker.send(bounds)
            case Undecided():
                self._give_up(technique, str(message))
            case InternalError():
                # The other techniques' answers are still good, since each passes the checker.
                self.faults.append(message)
                self.ledger.warnings[f"internal error in {technique}: {str(message).splitlines()[-1]}"] = None
                self._give_up(technique, "internal error")
            case Exception():
                raise message

    def _limit_memory(self) -> None:
        """Stop the largest worker, so that the others can go on."""
        sizes = {technique: worker.measure() for technique, worker in self.workers.items()}
        self.peak_bytes = max(self.peak_bytes, sum(sizes.values()))
        limit = allowed(self.options.memory)
        if sum(sizes.values()) > limit:
            self._give_up(max(sizes, key=sizes.__getitem__), f"memory limit of {limit / MEGABYTE:.0f} MB reached")

    def _give_up(self, technique: str, reason: str) -> None:
        self.ledger.gave_up[technique] = reason
        del self.schedule.seconds_used[technique]
        with _uninterrupted():
            self._retire(technique)

    def _retire(self, technique: str) -> None:
        worker = self.workers.pop(technique)
        worker.stop()
        self.selector.unregister(worker)
        self.peak_bytes = max(self.peak_bytes, worker.peak_bytes)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C back, so that no process is lost track of."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, (signal.SIGINT, signal.SIGTERM))
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
