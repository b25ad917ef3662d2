"""One run: a task under a configuration, in a `probta` process of its own."""

from __future__ import annotations

import json
import os
import platform
import signal
import sys
import tempfile
import threading
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from decimal import Decimal
from fractions import Fraction
from functools import cache
from importlib.metadata import distributions
from pathlib import Path
from typing import Any, NamedTuple

from probta._numbers import read_number
from probta.bench.matrix import Configuration
from probta.bench.process import Measurement, measure
from probta.bench.suite import Task
from probta.interfaces.journal import Tally
from probta.logic import INFINITY, Extended

PROBTA = (sys.executable, "-P", "-m", "probta")
"""-P keeps a file such as z3.py in the current folder from hiding the library."""
_VERDICTS = {0: ("safe", "bounded"), 1: ("unsafe",), 3: ("unknown",)}
"""The verdicts that may come with each exit code."""
# `probta` keeps to its own limits and then still reports its bounds. These margins are for when it does not.
_GRACE_SECONDS = 10
_GRACE_MEGABYTES = 1024
_SET_BY_DASK = (
    "MALLOC_TRIM_THRESHOLD_",
    "PYTHONHASHSEED",
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
)
"""Dask tunes its workers with these. The first slows a run that allocates much, and none should be measured."""


class Limits(NamedTuple):
    timeout: float
    memory: float
    cores: int | None
    steps: int | None = None
    fallback: bool = True

    def arguments(self) -> list[str]:
        """The options of `probta verify`."""
        numbers = [f"--{name}={value}" for name, value in self._asdict().items() if value and name != "fallback"]
        return numbers if self.fallback else [*numbers, "--no-fallback"]


class Plugin(NamedTuple):
    path: str
    content: bytes


@dataclass(frozen=True)
class Job:
    task: Task
    configuration: Configuration
    limits: Limits
    plugins: tuple[Plugin, ...] = ()
    libraries: tuple[str, ...] = ()
    repetition: int = 1


@dataclass(frozen=True, kw_only=True)
class Run:
    """What a job gave. The verdict is `refused` when the task was bad input, and `error` with no answer at all."""

    verdict: str
    lower: str = "0"
    upper: str = "inf"
    reason: str = ""
    technique: str = ""
    rounds: int = 0
    seconds: float = 0.0
    """The whole process, by the clock."""
    solve_seconds: float = 0.0
    """Without start-up and parsing."""
    cpu_seconds: float = 0.0
    peak_memory: float = 0.0
    calls: Mapping[str, int] = field(default_factory=dict)
    backend_seconds: Mapping[str, float] = field(default_factory=dict)
    loading_seconds: Mapping[str, float] = field(default_factory=dict)
    """Importing and building each backend. Empty in sweeps of format 1, where that is part of the other times."""
    versions: Mapping[str, str] = field(default_factory=dict)
    host: str = ""
    has_counts: bool = False
    """The fields below are known. Sweeps of formats 1 and 2 lack them."""
    steps: int = 0
    strategies: Mapping[str, Mapping[str, int]] = field(default_factory=dict)
    """For each strategy, the traces that it was `asked` about, `explained` and `declined`."""
    declined: int = 0
    by_fallback: bool = False
    processor_seconds: float = 0.0
    """Of the techniques alone."""
    subprocess_seconds: float = 0.0
    repair: Mapping[str, float] = field(default_factory=dict)

    @property
    def bounds(self) -> tuple[Extended, Extended]:
        return _number(self.lower), _number(self.upper)

    @property
    def has_answer(self) -> bool:
        return self.verdict not in ("error", "refused")

    @property
    def net_seconds(self) -> float:
        """The techniques' processor time, without the loading of backends."""
        return max(self.processor_seconds - sum(self.loading_seconds.values()), 0.001)

    @property
    def traces(self) -> Tally:
        """Over all strategies. Of several that take turns, the first is asked about every trace."""
        asked = max((tally["asked"] for tally in self.strategies.values()), default=0)
        return Tally(asked, sum(tally["explained"] for tally in self.strategies.values()), self.declined)


def _number(text: str) -> Extended:
    if text == "inf":
        return INFINITY
    return read_number(text) if "/" in text else Fraction(Decimal(text))


def execute(job: Job, stop: threading.Event | None = None, is_on_dask: bool = False) -> Run:
    """Needs nothing from the machine that made the job."""
    seconds, megabytes = job.limits.timeout + _GRACE_SECONDS, 1.5 * job.limits.memory + _GRACE_MEGABYTES
    environment = {name: value for name, value in os.environ.items() if not (is_on_dask and name in _SET_BY_DASK)}
    with tempfile.TemporaryDirectory(prefix="probta-") as folder:
        measured = measure(_command(job, Path(folder)), seconds, megabytes, stop, environment)
    run = _refusal(measured, Path(folder), job.task) or read_answer(measured)
    return replace(
        run,
        seconds=round(measured.seconds, 4),
        cpu_seconds=round(measured.cpu_seconds, 4),
        peak_memory=round(max(measured.peak_memory, run.peak_memory), 1),
        versions=versions(job.libraries),
        host=platform.node(),
    )


def versions(libraries: Iterable[str]) -> dict[str, str]:
    return {"python": platform.python_version()} | {library: _version(library) for library in libraries}


@cache
def _version(library: str) -> str:
    return next((found.version for found in distributions(name=library)), "missing")


def _command(job: Job, folder: Path) -> list[str]:
    task, program, props = job.task, folder / f"program{Path(job.task.file).suffix}", folder / "properties"
    program.write_text(task.source, encoding="utf-8")
    question = ["verify" if task.is_claim else "bound", str(program), *task.args]
    if task.props is not None:
        props.write_text(task.props, encoding="utf-8")
        question.append(f"--props={props}")
    if task.added_threshold is not None:
        question.append(f"--threshold={task.added_threshold}")
    if task.is_relative and not task.is_claim:
        question.append("--relative")
    plugins = [f"--plugin={_place(plugin, folder / str(number))}" for number, plugin in enumerate(job.plugins)]
    return [*PROBTA, *question, *job.configuration.arguments(), *job.limits.arguments(), *plugins, "--json"]


def _place(plugin: Plugin, folder: Path) -> Path:
    """The user's own file if it is here and unchanged, as it may read others beside it. Otherwise a copy."""
    original = Path(plugin.path)
    with suppress(OSError):
        if original.read_bytes() == plugin.content:
            return original
    folder.mkdir()
    (folder / original.name).write_bytes(plugin.content)
    return folder / original.name


def _refusal(measured: Measurement, folder: Path, task: Task) -> Run | None:
    """The run as refused, if its error names the task's files or options. An error of a plugin is no refusal."""
    with suppress(ValueError, LookupError, TypeError):
        error = json.loads(measured.stdout)["error"] if measured.code == 2 else {}
        if (file := Path(error["file"])).parent == folder or file.name.startswith("--"):
            name = task.file if file.stem == "program" else file.name
            place = ":".join(str(part) for part in (name, error["line"]) if part)
            return Run(verdict="refused", reason=f"{place}: {error['message']}")
    return None


def read_answer(measured: Measurement) -> Run:
    if measured.killed_for is not None:
        return Run(verdict="error", reason=f"killed for {measured.killed_for}, as it did not stop by itself")
    with suppress(ValueError, LookupError, TypeError, AttributeError):
        answer = json.loads(measured.stdout, parse_int=Decimal)
        # Of several queries, one that is still open decides.
        deciding = next((query for query in answer.get("queries", ()) if query["verdict"] == "unknown"), answer)
        if deciding.get("reason", "").startswith("interrupted"):
            return Run(verdict="error", reason="interrupted by a signal")
        if deciding["verdict"] in _VERDICTS[measured.code]:
            return Run(
                verdict=deciding["verdict"],
                lower=answer["lower"],
                upper=answer["upper"],
                reason=deciding.get("reason", ""),
                technique=answer["technique"] or "",
                rounds=int(answer["rounds"]),
                solve_seconds=float(answer["seconds"]),
                peak_memory=float(answer["peak_memory_mb"]),
                calls={name: int(used["calls"]) for name, used in answer["usage"].items()},
                backend_seconds={name: float(used["seconds"]) for name, used in answer["usage"].items()},
                loading_seconds={name: float(used["loading"]) for name, used in answer["usage"].items()},
                has_counts=True,
                steps=int(answer["steps"]),
                strategies={name: _whole(tally) for name, tally in answer["strategies"].items()},
                declined=int(answer["declined"]),
                by_fallback=answer["by_fallback"],
                processor_seconds=float(answer["processor_seconds"]),
                subprocess_seconds=float(answer["subprocess_seconds"]),
                repair=_whole(answer.get("repair", {})),
            )
    ending = f"exit {measured.code}" if measured.code >= 0 else f"signal: {signal.strsignal(-measured.code)}"
    return Run(verdict="error", reason=f"no answer ({ending}) {_shortened(measured.stderr.strip())}".strip())


def _whole(figures: Mapping[str, Any]) -> dict[str, Any]:
    """Integers were read as decimals, since those may be of any length."""
    return {name: int(value) if isinstance(value, Decimal) else value for name, value in figures.items()}


def _shortened(text: str) -> str:
    """An error names its cause first, and a traceback last."""
    return text if len(text) <= 1000 else f"{text[:400]} … {text[-600:]}"
