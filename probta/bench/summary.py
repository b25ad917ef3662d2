"""The totals of each configuration, which the terminal, the page and the LaTeX table all show."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import median

from probta._text import counted
from probta.bench.judge import Row, medians
from probta.bench.matrix import labels, varying
from probta.bench.sweep import Sweep
from probta.interfaces.journal import Tally
from probta.runner.ledger import TIMEOUT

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

    @property
    def by_fallback(self) -> int:
        return sum(row.is_by_fallback for row in self.rows)

    @property
    def traces(self) -> Tally:
        return Tally(*map(sum, zip(*(row.run.traces for row in self.rows), strict=True)))

    @property
    def steps(self) -> int:
        return sum(row.run.steps for row in self.rows)

    def _par2(self, counts: Callable[[Row], bool]) -> list[float]:
        """PAR-2 of each finished pass: the time of all runs, where one that does not count takes twice the limit."""
        passes = zip(*(row.repeats for row in self.rows), strict=False)
        return [sum(row.run.seconds if counts(row) else 2 * self.timeout for row in one) for one in passes]

    @cached_property
    def _scores(self) -> list[float]:
        return self._par2(lambda row: row.status == "solved")

    @property
    def par2(self) -> float:
        return median(self._scores or [0.0])

    @property
    def par2_alone(self) -> float:
        """What the fallback earned counts as not solved."""
        return median(self._par2(lambda row: row.status == "solved" and not row.is_by_fallback) or [0.0])

    @property
    def par2_spread(self) -> tuple[float, float] | None:
        return (min(self._scores), max(self._scores)) if self._scores[1:] else None

    @property
    def peak_memory(self) -> float:
        return max((row.run.peak_memory for row in self.rows), default=0.0)

    def time_spent(self) -> dict[str, float]:
        """The processor time of the runs that answered. For a run of an older format, start-up is in the search."""
        runs = [row.run for row in self.rows if row.run.has_answer]
        spent = {title: sum(run.backend_seconds.get(name, 0) for run in runs) for name, title in BACKENDS.items()}
        spent["subprocesses"] = sum(run.subprocess_seconds for run in runs)
        loading = sum(sum(run.loading_seconds.values()) for run in runs)
        working = sum(run.processor_seconds if run.has_counts else run.cpu_seconds for run in runs)
        return spent | {
            "search": max(working - loading - sum(spent.values()), 0),
            "loading": loading,
            "start-up": max(sum(run.cpu_seconds for run in runs) - working, 0),
        }


def totals(sweep: Sweep, rows: Sequence[Row]) -> list[Total]:
    return [
        Total(label, medians(row for row in rows if row.configuration == chosen), sweep.limits.timeout)
        for chosen, label in labels(sweep.matrix).items()
    ]


def score_table(summed: Sequence[Total]) -> list[list[str]]:
    """The headings, and a row for each configuration. A column that would say nothing is left out."""
    columns: dict[str, Callable[[Total], object]] = {
        "configuration": lambda total: total.label,
        "solved": lambda total: total.count["solved"],
        "by fallback": lambda total: total.by_fallback,
        "unknown": lambda total: total.count["unknown"],
        "errors": lambda total: total.count["error"],
        "wrong": lambda total: total.faults,
        "PAR-2 (s)": lambda total: f"{total.par2:.2f}",
        "PAR-2 alone": lambda total: f"{total.par2_alone:.2f}",
        "peak MB": lambda total: f"{total.peak_memory:.0f}",
        "PAR-2 of each pass": lambda total: "{:.2f} to {:.2f}".format(*total.par2_spread) if total.par2_spread else "",
    }
    if not any(total.by_fallback for total in summed):
        del columns["by fallback"], columns["PAR-2 alone"]
    if not any(total.par2_spread for total in summed):
        del columns["PAR-2 of each pass"]
    return [list(columns), *([str(entry(total)) for entry in columns.values()] for total in summed)]


def work_table(summed: Sequence[Total]) -> list[list[str]]:
    """The counts that do not depend on the machine. Strategies that take turns get a row each as well."""
    rows = [["work of", "steps", "rounds", "traces asked", "explained", "declined"]]
    for total in summed:
        rounds = sum(row.run.rounds for row in total.rows)
        rows.append([total.label, *(f"{count:,}" for count in (total.steps, rounds, *total.traces))])
        parts: dict[str, Counter[str]] = defaultdict(Counter)
        for name, tally in (pair for row in total.rows for pair in row.run.strategies.items()):
            parts[name].update(tally)
        if len(parts) > 1:
            rows += (
                [f"  of it, {name}", "", "", *(f"{own[kind]:,}" for kind in Tally._fields)]
                for name, own in parts.items()
            )
    return rows


def time_table(summed: Sequence[Total]) -> list[list[str]]:
    spent = {total.label: total.time_spent() for total in summed}
    rows = ([label, *(f"{seconds:.2f}" for seconds in parts.values())] for label, parts in spent.items())
    return [["processor seconds in", *spent[summed[0].label]], *rows]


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
    yield from (_about_fallback(total) for total in totals(sweep, rows) if total.by_fallback)
    if old := sum(not run.has_counts for run in answered):
        yield f"An earlier release stored {counted(old, 'run')}, with no counts of steps, traces or the fallback."
    if sweep.limits.steps and (late := sum(run.reason.startswith(TIMEOUT) for run in answered)):
        yield f"The time limit ended {counted(late, 'run')} before the budget of steps did, so those may not repeat."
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


def _about_fallback(total: Total) -> str:
    declined, corrected = total.traces.declined, int(sum(row.run.repair.get("corrected", 0) for row in total.rows))
    return (
        f"{total.label}: the fallback earned {total.by_fallback} of its {counted(total.count['solved'], 'result')}. "
        + f"Weakest preconditions took {counted(declined, 'trace')} that the strategy declined. " * bool(declined)
        + f"ProbTA corrected {counted(corrected, 'wrong estimate')} of the MDP backend. " * bool(corrected)
        + "--no-fallback shows what it can do alone."
    )
