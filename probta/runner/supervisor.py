"""Running the techniques side by side, within limits that hold whatever they do."""

from __future__ import annotations

import os
import selectors
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from probta.errors import InternalError, Undecided
from probta.interfaces.registry import ROLES
from probta.model import Problem
from probta.processes.memory import MEGABYTE, allowed
from probta.runner.answer import answer
from probta.runner.ledger import Ledger, Listeners, Note, Update
from probta.runner.metering import METERED, STEPS_PER_SECOND
from probta.runner.options import Options, shares, techniques
from probta.runner.result import Result
from probta.runner.schedule import Schedule, processors, share_for
from probta.runner.session import solve_here
from probta.runner.worker import Job, Worker

_TICK_SECONDS = 0.03


def solve(problem: Problem, options: Options, listeners: Listeners) -> Result:
    if not hasattr(os, "fork"):
        return solve_here(problem, options, listeners)
    return answer(problem, options, lambda ledger: _Supervisor(ledger).run(), listeners)


class _Supervisor:
    def __init__(self, ledger: Ledger) -> None:
        self.problem, self.ledger, self.options = ledger.problem, ledger, ledger.options
        # A repeatable run has one technique at work, and turns to another only while that waits for a reply.
        cores, declared = 1 if self.options.steps else self.options.cores or processors(), shares(self.options)
        self.schedule = Schedule({name: share_for(self.problem, share) for name, share in declared.items()}, cores)
        for technique in (name for name, share in declared.items() if share.is_symbolic and self.problem.hints):
            self.schedule.let_finish(technique)
        self.workers: dict[str, Worker] = {}
        self.waiting: set[str] = set()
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
        for technique in self.waiting.intersection(chosen):
            self.waiting.remove(technique)
            self.workers[technique].send(self.ledger.bounds)
        for technique in chosen:
            if technique not in self.workers:
                self._start(technique)
        started = time.monotonic()
        ready = self.selector.select(_TICK_SECONDS)
        for technique in () if self.options.steps else chosen:
            self.schedule.seconds_used[technique] += time.monotonic() - started
        for key, _ in ready:
            self._hear(key.data)
        if not ready:
            self.ledger.show_progress(chosen[0])  # Time goes on during a long solver call.
        if not self.ledger.settled and (self.options.memory or self.ledger.seconds > 0.2):
            self._limit_memory()

    def _start(self, technique: str) -> None:
        listeners = self.ledger.listeners
        with _uninterrupted():
            worker = Worker(Job(technique, self.problem, self.options, listeners.observer, listeners.wants_evidence))
            self.workers[technique], self.ledger.accounts[technique] = worker, worker.accounts
            self.selector.register(worker, selectors.EVENT_READ, technique)

    def _hear(self, technique: str) -> None:
        worker = self.workers[technique]
        match message := worker.receive():
            case Update():
                self._enter(message)
            case Note():
                worker.send(self.ledger.enter(message))
            case Undecided():
                role = worker.accounts.open  # Only a crash leaves a backend's account open.
                name = role in METERED and getattr(self.options, role, None)
                self._give_up(technique, f"{message} inside the {ROLES[role][1]} {name}" if name else str(message))
            case InternalError():
                # The other techniques' answers are still good, since each passes the checker.
                self.faults.append(message)
                self.ledger.warnings[f"internal error in {technique}: {str(message).splitlines()[-1]}"] = None
                self._give_up(technique, "internal error")
            case Exception():
                raise message

    def _enter(self, update: Update) -> None:
        technique, moved_at = update.technique, self.ledger.frontier.moved_at
        before = moved_at.get(technique)
        self.ledger.enter(update)
        self.waiting.add(technique)
        if self.options.steps:
            self.schedule.seconds_used[technique] = self.ledger.accounts[technique].steps / STEPS_PER_SECOND
        if moved_at.get(technique) != before:
            self.schedule.reward(technique)
        if update.begins_finishing:
            self.schedule.let_finish(technique)
        if update.ending is not None:
            self._give_up(technique, update.ending)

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
        worker.retire()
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
