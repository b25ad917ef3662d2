"""A technique in a process of its own."""

from __future__ import annotations

import gc
import os
from functools import partial
from mmap import mmap
from typing import NamedTuple

from probta.logic import Extended
from probta.model import Problem
from probta.processes.child import Ask, Child, may_fork
from probta.processes.memory import HugePages
from probta.runner.ledger import Note, Update
from probta.runner.metering import ACCOUNTS_BYTES, Accounts, Observer
from probta.runner.options import Options
from probta.runner.session import Session


class Job(NamedTuple):
    technique: str
    problem: Problem
    options: Options
    observer: Observer | None
    keeps_evidence: bool


class Worker(Child):
    """The supervisor's end. The worker sends an `Update` and waits for the bounds, or sends why it stops."""

    def __init__(self, job: Job) -> None:
        if may_fork():
            memory = mmap(-1, ACCOUNTS_BYTES)
            super().__init__(partial(_work, job, memory), is_detached=True)
        else:
            from tempfile import TemporaryFile

            with TemporaryFile() as file:
                file.truncate(ACCOUNTS_BYTES)
                memory = mmap(file.fileno(), ACCOUNTS_BYTES)
                super().__init__(partial(_work, job, file.fileno()), is_detached=True, shared=(file.fileno(),))
        self.accounts = Accounts(memory)
        self._left_running: float | None = None

    def kill(self) -> None:
        if self._left_running is None:
            self._left_running = self.descendants_seconds()
        super().kill()

    def retire(self) -> None:
        self.stop()
        self.accounts.close(self.processor_seconds, self._left_running or 0.0)


def _work(job: Job, memory: mmap | int, ask: Ask) -> None:
    """`memory` is shared with the supervisor. A fresh interpreter gets its descriptor."""
    gc.freeze()  # Collecting the inherited heap would copy its pages.
    gc.set_threshold(50_000, 20, 100)  # Techniques build many small objects, and few of them form cycles.
    huge_pages = HugePages()

    def report(update: Update | Note) -> tuple[Extended, Extended]:
        huge_pages.allow_if_large()
        return ask(update)  # type: ignore[no-any-return]

    accounts = Accounts(mmap(memory, ACCOUNTS_BYTES) if isinstance(memory, int) else memory)
    os.register_at_fork(after_in_child=accounts.detach)
    session = Session(job.technique, job.problem, job.options, report, job.observer, accounts, job.keeps_evidence)
    session.meter.watch_imports()
    accounts.switch("search")
    for _ in session.steps():
        pass
