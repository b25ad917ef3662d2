"""Judging runs against the known answers and against each other."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from probta._numbers import write_bound
from probta.bench.matrix import Configuration
from probta.bench.runs import Run
from probta.bench.suite import Task
from probta.logic import Extended
from probta.model.question import Question


@dataclass(frozen=True)
class Row:
    task: Task
    configuration: Configuration
    label: str
    """The configuration's short name."""
    run: Run
    status: Literal["solved", "unknown", "error", "wrong", "conflict"] = "unknown"
    remark: str = ""
    repetition: int = 1
    repeats: Sequence[Row] = ()
    """The rows that this one stands for, if it is from `medians`."""

    @property
    def is_fault(self) -> bool:
        return self.status in ("wrong", "conflict")

    @property
    def is_by_fallback(self) -> bool:
        """It is solved, but not by the chosen strategy and backend alone."""
        return self.status == "solved" and self.run.by_fallback


def judge(unjudged: Iterable[Row]) -> list[Row]:
    rows = [_alone(row) for row in unjudged]
    # The value does not depend on the threshold, so all tasks about one problem must agree.
    problems: dict[object, dict[int, Row]] = defaultdict(dict)
    for number, row in enumerate(rows):
        if row.status in ("solved", "unknown") and row.run.has_answer:
            problems[row.task.source, row.task.props, row.task.args, row.task.has_queries][number] = row
    for group in problems.values():
        for number, other in _conflicts(group):
            remark = f"{_claim(rows[number])}, but {other.task.title} with {other.label} gave {_claim(other)}"
            rows[number] = replace(rows[number], status="conflict", remark=remark)
    return rows


def medians(rows: Iterable[Row]) -> list[Row]:
    """For each task and configuration, the repetition of median time, or else one that was wrong."""
    repeated: dict[object, list[Row]] = defaultdict(list)
    for row in rows:
        repeated[row.task.title, row.configuration].append(row)

    def median(repeats: list[Row]) -> Row:
        ranked = sorted(repeats, key=lambda row: (row.status != "solved", row.run.seconds))
        return replace(next((row for row in repeats if row.is_fault), ranked[len(ranked) // 2]), repeats=repeats)

    return [median(repeats) for repeats in repeated.values()]


def _alone(row: Row) -> Row:
    verdict = row.run.verdict
    if not row.run.has_answer:
        return replace(row, status="solved" if verdict == row.task.expect else "error", remark=row.run.reason)
    if fault := _fault(row):
        return replace(row, status="wrong", remark=fault)
    if verdict == "unknown":
        return replace(row, status="unknown", remark=row.run.reason)
    return replace(row, status="solved")


def _fault(row: Row) -> str | None:
    task, verdict, (lower, upper) = row.task, row.run.verdict, row.run.bounds
    if verdict != "unknown" and task.expect not in (None, verdict):
        return f"answered {verdict}, but {task.expect} is expected"
    if lower > upper:
        return f"{_claim(row)}: the lower bound is above the upper one"
    if task.value is not None and (lower > task.value[1] or upper < task.value[0]):
        return f"{_claim(row)}, but the true value lies in {_interval(*task.value)}"
    if task.threshold is not None and verdict in ("safe", "unsafe"):
        holds = Question(relation=task.relation).judge(lower, upper, task.threshold)
        if holds is not (verdict == "safe"):
            return f"{_claim(row)}: the bounds do not support the verdict"
    return None


def _conflicts(group: dict[int, Row]) -> Iterator[tuple[int, Row]]:
    """Intervals that do not meet, and opposite verdicts on one task, whose threshold may mention inputs."""
    verdicts = {(row.task.title, row.run.verdict): row for row in group.values()}
    highest = max(group.values(), key=lambda row: row.run.bounds[0])
    lowest = min(group.values(), key=lambda row: row.run.bounds[1])
    for number, row in group.items():
        lower, upper = row.run.bounds
        if upper < highest.run.bounds[0]:
            yield number, highest
        elif lower > lowest.run.bounds[1]:
            yield number, lowest
        elif opposite := verdicts.get((row.task.title, {"safe": "unsafe", "unsafe": "safe"}.get(row.run.verdict, ""))):
            yield number, opposite


def _claim(row: Row) -> str:
    return f"{row.run.verdict} with {_interval(*row.run.bounds)}"


def _interval(lower: Extended, upper: Extended) -> str:
    return f"[{write_bound(lower, False, longest=20)}, {write_bound(upper, True, longest=20)}]"
