"""Running a sweep on Dask distributed."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from importlib.metadata import version
from itertools import islice
from typing import Any

from probta.bench.runs import Job, Run, execute
from probta.bench.sweep import Record
from probta.errors import InputError, ProbTAError, missing_extra

_CONNECT_SECONDS = 10


class SchedulerLost(ProbTAError):
    """The runs that were under way have no result, and are not recorded as errors."""


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """A client, once the workers that are there have been checked."""
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(missing_extra("--scheduler", "cluster")) from error
    with _quietly():
        try:
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}", "--scheduler") from error
        try:
            _check_workers(client, address)
            yield client
        finally:
            with suppress(OSError):
                client.close()


@contextmanager
def _quietly() -> Iterator[None]:
    """Dask logs a traceback for each attempt to reach a scheduler that is gone. The sweep says so in one line."""
    loggers = [logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado", "asyncio")]
    with ExitStack() as stack:
        for logger in loggers:
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        yield


def _check_workers(client: Any, address: str) -> None:
    try:
        versions = client.run(version, "probta", on_error="return")
    except (OSError, CancelledError) as error:
        raise InputError(f"lost the Dask scheduler at {address}: {error}", "--scheduler") from error
    ours = version("probta")
    for worker, theirs in versions.items():
        # An OSError is a worker that has just left.
        if theirs != ours and not isinstance(theirs, OSError):
            found = f"ProbTA {theirs}" if isinstance(theirs, str) else "no ProbTA"
            raise InputError(f"the worker {worker} has {found}, and needs ProbTA {ours}", "--scheduler")


def run_on_cluster(jobs: Sequence[Job], record: Record, at_once: int | None, client: Any) -> None:
    """When a worker dies, Dask gives its runs to another."""
    from distributed import as_completed

    waiting, submitted, futures = iter(jobs), {}, as_completed(loop=client.loop)

    def submit(count: int | None) -> None:
        for job in islice(waiting, count):
            if client.status != "running":
                raise SchedulerLost("the connection to the scheduler was lost")
            future = client.submit(execute, job, is_on_dask=True, pure=False)
            submitted[future] = job
            futures.add(future)

    submit(at_once)
    for future in futures:
        record(submitted.pop(future), _outcome(future, client))
        future.release()
        submit(1)


def _outcome(future: Any, client: Any) -> Run:
    try:
        run: Run = future.result()
    except (Exception, CancelledError) as error:
        if future.status != "error" or client.status != "running":
            raise SchedulerLost("the connection to the scheduler was lost") from error
        return Run(verdict="error", reason=f"the worker failed: {type(error).__name__}: {error}")
    return run
