"""A technique in a process of its own."""

from __future__ import annotations

import gc
from functools import partial
from typing import NamedTuple

from probta.logic import Extended
from probta.model import Problem
from probta.processes.child import Ask, Child
from probta.processes.memory import HugePages
from probta.runner.ledger import Update
from probta.runner.metering import Observer
from probta.runner.options import Options
from probta.runner.session import Session


class Job(NamedTuple):
    technique: str
    problem: Problem
    options: Options
    observer: Observer | None


class Worker(Child):
    """The supervisor's end. The worker sends an `Update` and waits for the bounds, or sends why it stops."""

    def __init__(self, job: Job) -> None:
        super().__init__(partial(_work, job), is_detached=True)


def _work(job: Job, ask: Ask) -> None:
    gc.freeze()  # Collecting the inherited heap would copy its pages.
    gc.set_threshold(50_000, 20, 100)  # Techniques build many small objects, and few of them form cycles.
    huge_pages = HugePages()

    def report(update: Update) -> tuple[Extended, Extended]:
        huge_pages.allow_if_large()
        return ask(update)  # type: ignore[no-any-return]

    session = Session(job.technique, job.problem, job.options, report, job.observer)
    session.meter.watch_imports()
    for _ in session.steps():
        pass
