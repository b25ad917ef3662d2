"""The totals of each configuration, which the terminal, the page and the LaTeX table all show."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import median

from probta.bench.judge import Row, medians
from probta.bench.matrix import labels, varying
from probta.bench.sweep import Sweep

BACKENDS = {"automata": "automata", "mdp": "MDP", "smt": "SMT", "checker": "checker"}
"""The parts whose calls a run counts, and their titles."""


@dataclass(frozen=True)
class Total:
    label: str
    rows: Sequence[Row]
    """One for each task: the median of its repetitions."""
    timeout: float

    @cached_property
    def count(self) -> Counter[str]:
        return Counter(row.status for row in self.rows)

    @property
    def faults(self) -> int:
        return sum(row.is_fault for row in self.rows)

    @property
    def solved_seconds(self) -> list[float]:
        return sorted(row.run.seconds for row in self.rows if row.status == "solved")

    @cached_property
    def _scores(self) -> list[float]:
        """PAR-2 of each finished pass: the time of all runs, where one that is not solved counts as twice the limit."""
        passes = zip(*(row.repeats for row in self.rows), strict=False)
        return [sum(row.run.seconds if row.status == "solved" else 2 * self.timeout for row in one) for one in passes]

    @property
    def par2(self) -> float:
        return median(self._scores or [0.0])

    @property
    def par2_spread(self) -> tuple[float, float] | None:
        return (min(self._scores), max(self._scores)) if self._scores[1:] else None

    @property
    def peak_memory(self) -> float:
        return max((row.run.peak_memory for row in self.rows), default=0.0)

    def time_spent(self) -> dict[str, float]:
        """Where the time went, over the runs that answered. The search is what is left of the time by the clock."""
        runs = [row.run for row in self.rows if row.run.has_answer]
        spent = {title: sum(run.backend_seconds.get(name, 0) for run in runs) for name, title in BACKENDS.items()}
        return spent | {
            "search": sum(max(run.net_seconds - sum(run.backend_seconds.values()), 0) for run in runs),
            "loading": sum(sum(run.loading_seconds.values()) for run in runs),
            "start-up": sum(max(run.seconds - run.solve_seconds, 0) for run in runs),
        }


def totals(sweep: Sweep, rows: Sequence[Row]) -> list[Total]:
    return [
        Total(label, medians(row for row in rows if row.configuration == chosen), sweep.limits.timeout)
        for chosen, label in labels(sweep.matrix).items()
    ]


def by_task(sweep: Sweep, rows: Sequence[Row]) -> dict[str, dict[str, Row]]:
    """For each task's title, its median rows by their labels."""
    table: dict[str, dict[str, Row]] = {task.title: {} for task in sweep.tasks}
    for row in medians(rows):
        table[row.task.title][row.label] = row
    return table


def caveats(sweep: Sweep, rows: Sequence[Row]) -> Iterator[str]:
    """What a reader should know before drawing conclusions."""
    if missing := len(sweep.jobs) - len(rows):
        yield f"The sweep is unfinished: {missing} of {len(sweep.jobs)} runs are missing. The same command resumes it."
    answered = [row.run for row in rows if row.run.has_answer]
    for axis in varying(sweep.matrix):
        if axis in BACKENDS and answered and not any(run.calls.get(axis) for run in answered):
            yield (
                f"No run called the {BACKENDS[axis]} backend, so its choice made no difference. "
                "--algorithm cegar relies on all three backends."
            )
    is_all_auto = all(chosen.algorithm == "auto" for chosen in sweep.matrix)
    if is_all_auto and {"strategy", "violating_strategy", "trace_order"} & varying(sweep.matrix).keys():
        yield "Most bounders of the algorithm auto use no strategy. --algorithm cegar compares strategies directly."
    if len(hosts := {run.host for run in answered}) > 1:
        yield f"The runs come from {len(hosts)} hosts, whose times may not be comparable."
    used = dict.fromkeys(pair for row in rows for pair in row.run.versions.items())
    if others := [
        f"{name} {old} (now {sweep.versions[name]})" for name, old in used if sweep.versions.get(name, old) != old
    ]:
        yield f"Some runs were made with other versions: {', '.join(others)}. --restart repeats every run."
