"""A sweep: what to run, and running it on this machine."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import TypeAlias

from probta.bench.judge import Row, judge
from probta.bench.matrix import Configuration, labels, libraries
from probta.bench.runs import Job, Limits, Plugin, Run, execute, versions
from probta.bench.suite import Task
from probta.interfaces.registry import Registry

Key: TypeAlias = tuple[str, Configuration, int]
"""A task's title, a configuration and a repetition."""
Record: TypeAlias = Callable[[Job, Run], None]


def key(job: Job) -> Key:
    return job.task.title, job.configuration, job.repetition


@dataclass(frozen=True)
class Sweep:
    tasks: Sequence[Task]
    matrix: Sequence[Configuration]
    limits: Limits
    plugin_files: Sequence[str] = ()
    repeat: int = 1
    warnings: Sequence[str] = ()
    """What was ignored, guessed or left out when the suites were read."""

    @cached_property
    def plugins(self) -> tuple[Plugin, ...]:
        return tuple(Plugin(str(Path(file).resolve()), Path(file).read_bytes()) for file in self.plugin_files)

    @cached_property
    def jobs(self) -> list[Job]:
        """Task by task, so that a sweep that stops early still compares like with like.

        A repetition is a whole pass, so that a busy minute of the machine does not spoil all runs of one task.
        """
        registry = Registry(self.plugin_files)
        used = {chosen: libraries(chosen, registry) for chosen in self.matrix}
        return [
            Job(task, chosen, self.limits, self.plugins, used[chosen], repetition)
            for repetition, task, chosen in product(range(1, self.repeat + 1), self.tasks, used)
        ]

    @cached_property
    def versions(self) -> dict[str, str]:
        """The versions of the libraries on this machine."""
        return versions(dict.fromkeys(library for job in self.jobs for library in job.libraries))

    def rows(self, runs: Mapping[Key, Run]) -> list[Row]:
        """The finished runs, judged."""
        names = labels(self.matrix)
        finished = (job for job in self.jobs if key(job) in runs)
        return judge(
            Row(job.task, job.configuration, names[job.configuration], runs[key(job)], repetition=job.repetition)
            for job in finished
        )


def run_locally(jobs: Sequence[Job], record: Record, at_once: int) -> None:
    """Threads record their own runs, so an interrupt of the main thread cannot lose a finished one."""
    stop = threading.Event()

    def work(job: Job) -> None:
        run = execute(job, stop)
        if not (stop.is_set() and run.verdict == "error"):
            record(job, run)

    pool = ThreadPoolExecutor(at_once)
    try:
        for future in as_completed([pool.submit(work, job) for job in jobs]):
            future.result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
