"""Judging runs against the known answers and against each other."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

from probta._numbers import write_bound
from probta.bench.matrix import Configuration
from probta.bench.runs import Run
from probta.bench.suite import Task


@dataclass(frozen=True)
class Row:
    task: Task
    configuration: Configuration
    label: str
    """The configuration's short name."""
    run: Run
    status: Literal["solved", "unknown", "error", "wrong", "conflict"] = "unknown"
    remark: str = ""

    @property
    def is_fault(self) -> bool:
        return self.status in ("wrong", "conflict")


def judge(unjudged: Iterable[Row]) -> list[Row]:
    rows = [_alone(row) for row in unjudged]
    # The probability does not depend on the threshold, so all tasks about one problem must agree.
    problems: dict[object, dict[int, Row]] = defaultdict(dict)
    for number, row in enumerate(rows):
        if row.status in ("solved", "unknown"):
            problems[row.task.source, row.task.args, row.task.has_queries][number] = row
    for group in problems.values():
        for number, other in _conflicts(group):
            remark = f"{_claim(rows[number])}, but {other.task.title} with {other.label} gave {_claim(other)}"
            rows[number] = replace(rows[number], status="conflict", remark=remark)
    return rows


def _alone(row: Row) -> Row:
    verdict = row.run.verdict
    if fault := _fault(row):
        return replace(row, status="wrong", remark=fault)
    if verdict in ("unknown", "error"):
        return replace(row, status="error" if verdict == "error" else "unknown", remark=row.run.reason)
    return replace(row, status="solved")


def _fault(row: Row) -> str | None:
    task, verdict, (lower, upper) = row.task, row.run.verdict, row.run.bounds
    if verdict in ("safe", "unsafe") and task.expect not in (None, verdict):
        return f"answered {verdict}, but {task.expect} is expected"
    if lower > upper:
        return f"{_claim(row)}: the lower bound is above the upper one"
    if task.value is not None and (lower > task.value[1] or upper < task.value[0]):
        low, high = write_bound(task.value[0], False, longest=20), write_bound(task.value[1], True, longest=20)
        return f"{_claim(row)}, but the true value lies in [{low}, {high}]"
    if task.threshold is not None:
        supported = {"safe": upper <= task.threshold, "unsafe": lower > task.threshold}
        if not supported.get(verdict, True):
            return f"{_claim(row)}: the bounds do not support the verdict"
    return None


def _conflicts(group: dict[int, Row]) -> Iterator[tuple[int, Row]]:
    """Bounds support their verdicts by now, so opposite verdicts show as intervals that do not meet."""
    highest = max(group.values(), key=lambda row: row.run.bounds[0])
    lowest = min(group.values(), key=lambda row: row.run.bounds[1])
    for number, row in group.items():
        lower, upper = row.run.bounds
        if upper < highest.run.bounds[0]:
            yield number, highest
        elif lower > lowest.run.bounds[1]:
            yield number, lowest


def _claim(row: Row) -> str:
    lower, upper = row.run.bounds
    return f"{row.run.verdict} with [{write_bound(lower, False, longest=20)}, {write_bound(upper, True, longest=20)}]"
