"""The judged runs of a sweep, as text, in a notebook and as a data frame."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

from probta._text import clipped, html_table, table
from probta.bench.judge import Row
from probta.bench.summary import by_task, caveats, score_table, time_table, totals, work_table
from probta.bench.sweep import Sweep
from probta.bench.sweep_files import COLUMNS, csv_row
from probta.errors import InputError

_MOST_REMARKS = 20


@dataclass(frozen=True, repr=False)
class Results:
    sweep: Sweep
    rows: Sequence[Row]

    def records(self) -> list[dict[str, Any]]:
        """The rows of `results.csv`. A figure that a run lacks is None."""
        return [dict.fromkeys(COLUMNS) | csv_row(row) for row in self.rows]

    def to_frame(self) -> Any:
        """`records` as a pandas data frame, with the decimal bounds as floats."""
        try:
            import pandas  # type: ignore[import-untyped, import-not-found, unused-ignore]
        except ImportError as error:
            raise InputError("a data frame needs pandas; `records()` gives the same rows without it") from error
        return pandas.DataFrame(self.records(), columns=COLUMNS).astype(
            {"lower_decimal": float, "upper_decimal": float}
        )

    def __repr__(self) -> str:
        """The summary that `probta bench` prints."""
        tables = ("\n".join(table(rows)) for rows in self._tables())
        return "\n\n".join([*tables, *self._remarks()])

    def _repr_html_(self) -> str:
        remarks = (f"<p>{escape(line)}</p>" for remark in self._remarks() for line in remark.splitlines())
        scores, *others = map(html_table, [*self._tables(), self._tasks()])
        return "".join([scores, *remarks, *others])

    def _tables(self) -> list[list[list[str]]]:
        summed = totals(self.sweep, self.rows)
        return [score_table(summed), work_table(summed), time_table(summed)]

    def _tasks(self) -> list[list[str]]:
        def entry(row: Row | None) -> str:
            if row is None or row.status != "solved":
                return row.status if row else ""
            return f"{row.run.verdict}, {row.run.seconds:.2f} s{', by the fallback' * row.is_by_fallback}"

        labels = [total.label for total in totals(self.sweep, self.rows)]
        found = by_task(self.sweep, self.rows).items()
        return [["task", *labels], *([title, *(entry(rows.get(label)) for label in labels)] for title, rows in found)]

    def _remarks(self) -> Iterator[str]:
        yield from caveats(self.sweep, self.rows)
        for status in ("error", "conflict", "wrong"):
            if found := [row for row in self.rows if row.status == status]:
                lines = [f"{status.upper()}  {row.task.title} with {row.label}: {row.remark}" for row in found]
                yield "\n".join(at_most(lines))


def at_most(remarks: Sequence[str]) -> Iterator[str]:
    yield from (clipped(remark, 600) for remark in remarks[:_MOST_REMARKS])
    if len(remarks) > _MOST_REMARKS:
        yield f"and {len(remarks) - _MOST_REMARKS} more, which the page lists"
