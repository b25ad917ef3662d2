"""The files that show a sweep's results."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from probta._files import write_atomically
from probta.bench.judge import Row
from probta.bench.summary import BACKENDS, by_task, caveats, totals
from probta.bench.sweep import Sweep
from probta.bench.sweep_charts import sweep_charts
from probta.bench.tables import to_csv, to_latex
from probta.report.charts import Plot
from probta.report.pages import render
from probta.report.pdf import to_pdf

CSV, PAGE, LATEX = "results.csv", "report.html", "results.tex"


def file_names(sweep: Sweep, latex: bool, pdf: bool) -> list[str]:
    plots = [f"{chart.name}.pdf" for chart in sweep_charts(sweep, [])]
    return [CSV, PAGE, *([LATEX] if latex else []), *(plots if pdf else [])]


def write_files(folder: Path, title: str, sweep: Sweep, rows: Sequence[Row], latex: bool, pdf: bool) -> None:
    write_atomically(folder / CSV, to_csv(rows))
    write_atomically(folder / PAGE, sweep_page(title, sweep, rows))
    if latex:
        write_atomically(folder / LATEX, to_latex(sweep, rows))
    if pdf:
        for chart in sweep_charts(sweep, rows):
            write_atomically(folder / f"{chart.name}.pdf", to_pdf(chart))


def sweep_page(title: str, sweep: Sweep, rows: Sequence[Row]) -> str:
    *plots, bars = sweep_charts(sweep, rows)
    return render(
        "probta.bench",
        "sweep.html",
        title=title,
        sweep=sweep,
        rows=rows,
        faults=[row for row in rows if row.is_fault],
        errors=[row for row in rows if row.status == "error"],
        found=by_task(sweep, rows),
        totals=totals(sweep, rows),
        caveats=list(caveats(sweep, rows)),
        plots=[plot for plot in plots if isinstance(plot, Plot) and any(series.points for series in plot.series)],
        bars=bars,
        backends=BACKENDS,
        versions=list(dict.fromkeys(pair for row in rows for pair in row.run.versions.items())),
    )
