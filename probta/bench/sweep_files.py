"""The files that show a sweep's results: CSV, a page, a LaTeX table and PDF plots."""

from __future__ import annotations

import csv
import io
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path

from probta._files import write_atomically
from probta._numbers import write_number
from probta._text import decimal, printable
from probta.bench.judge import Row
from probta.bench.matrix import AXES
from probta.bench.summary import BACKENDS, Total, by_task, caveats, totals, work_table
from probta.bench.sweep import Sweep
from probta.bench.sweep_charts import sweep_charts
from probta.interfaces.journal import Tally
from probta.interfaces.mdp import Repair
from probta.report.charts import Plot
from probta.report.pages import render
from probta.report.pdf import to_pdf

CSV, PAGE, LATEX = "results.csv", "report.html", "results.tex"
COLUMNS = (
    "group", "task", "file", "threshold", "expect", *AXES[:-1], "status", "verdict", "lower", "upper", "lower_decimal",
    "upper_decimal", "seconds", "solve_seconds", "cpu_seconds", "peak_memory_mb", "rounds", "technique",
    *(f"{backend}_{unit}" for backend in BACKENDS for unit in ("calls", "seconds")), "remark", "versions", "host",
    AXES[-1], "repetition", "relation", *(f"{backend}_loading" for backend in BACKENDS),
    "steps", *Tally._fields, "by_fallback", "strategies", "processor_seconds", "subprocess_seconds",
    *(f"repair_{figure}" for figure in Repair._fields),
)  # fmt: skip
"""New columns go last, for scripts that count them."""

_DAGGER = r"$^\dagger$"
_LATEX = {character: f"\\{character}" for character in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    # After \\ these two would be read as its options, and the others form ligatures.
    **{character: f"{{{character}}}" for character in "[*-`'"},
}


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
        work=work_table(totals(sweep, rows)),
        caveats=list(caveats(sweep, rows)),
        plots=[plot for plot in plots if isinstance(plot, Plot) and any(series.points for series in plot.series)],
        bars=bars,
        backends=BACKENDS,
        versions=list(dict.fromkeys(pair for row in rows for pair in row.run.versions.items())),
    )


def to_csv(rows: Iterable[Row]) -> str:
    file = io.StringIO()
    writer = csv.DictWriter(file, COLUMNS, lineterminator="\n")
    writer.writeheader()
    for row in rows:
        writer.writerow({name: _inert(value) if type(value) is str else value for name, value in csv_row(row).items()})
    return file.getvalue()


def csv_row(row: Row) -> dict[str, object]:
    task, run = row.task, row.run
    fields: dict[str, object] = {
        "group": task.group,
        "task": task.name,
        "file": task.file,
        "threshold": task.added_threshold if task.threshold is None else write_number(task.threshold),
        "relation": None if task.threshold is None else task.relation,
        "repetition": row.repetition,
        "expect": task.expect,
        **row.configuration._asdict(),
        "status": row.status,
        "verdict": run.verdict,
        "seconds": run.seconds,
        "cpu_seconds": run.cpu_seconds,
        "peak_memory_mb": run.peak_memory,
        "remark": row.remark,
        "versions": " ".join(f"{library}={version}" for library, version in run.versions.items()),
        "host": run.host,
    }
    if run.has_answer:
        lower, upper = run.bounds
        fields |= {name: getattr(run, name) for name in ("lower", "upper", "solve_seconds", "rounds", "technique")}
        fields |= {"lower_decimal": decimal(lower, up=False), "upper_decimal": decimal(upper, up=True)}
        fields |= {f"{backend}_calls": run.calls.get(backend, 0) for backend in BACKENDS}
        fields |= {f"{backend}_seconds": run.backend_seconds.get(backend, 0) for backend in BACKENDS}
        fields |= {f"{backend}_loading": run.loading_seconds.get(backend) for backend in BACKENDS}
    if run.has_counts:
        each = (f"{name}={'/'.join(map(str, Tally(**tally)))}" for name, tally in run.strategies.items())
        fields |= {name: getattr(run, name) for name in ("steps", "processor_seconds", "subprocess_seconds")}
        fields |= {**run.traces._asdict(), "by_fallback": row.is_by_fallback, "strategies": " ".join(each)}
        fields |= {f"repair_{figure}": value for figure, value in run.repair.items()}
    return fields


def _inert(value: str) -> str:
    """A spreadsheet runs a field that starts like a formula, unless an apostrophe comes first."""
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def to_latex(sweep: Sweep, rows: Sequence[Row]) -> str:
    """A `tabular` of seconds, with a line for each task and a column for each configuration."""
    summed = totals(sweep, rows)
    found = by_task(sweep, rows)
    body = []
    for task in sweep.tasks:
        across = [found[task.title].get(total.label) for total in summed]
        solved = [row for row in across if row and row.status == "solved"]
        best = min((row.run.seconds for row in solved if not row.is_by_fallback and summed[1:]), default=None)
        verdict = solved[0].run.verdict if solved else ""
        body.append(_line([_latex(task.title), verdict, *(_latex_time(row, best) for row in across)]))
    headings = (r"\shortstack[r]{" + r"\\".join(map(_latex, total.label.split())) + "}" for total in summed)
    lines = [
        r"% Seconds for each whole process (of several, the median), the fastest in bold. Needs \usepackage{booktabs}.",
        rf"\begin{{tabular}}{{ll{'r' * len(summed)}}}",
        r"\toprule",
        _line(["task", "verdict", *headings]),
        r"\midrule",
        *body,
        r"\midrule",
        *(_line([name, "", *figures]) for name, figures in _latex_totals(summed).items()),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _latex_totals(summed: Sequence[Total]) -> dict[str, list[str]]:
    lines = {"solved": [str(total.count["solved"]) for total in summed]}
    lines["PAR-2"] = [f"{total.par2:.2f}" + _DAGGER * bool(total.by_fallback) for total in summed]
    if any(total.by_fallback for total in summed):
        lines[f"{_DAGGER}solved by the fallback"] = [str(total.by_fallback) for total in summed]
        lines["PAR-2 without those"] = [f"{total.par2_alone:.2f}" for total in summed]
    if any(total.traces.asked for total in summed):
        lines |= {f"traces {kind}": [str(getattr(total.traces, kind)) for total in summed] for kind in Tally._fields}
    return lines


def _line(columns: Iterable[str]) -> str:
    return " & ".join(columns) + r" \\"


def _latex_time(row: Row | None, best: float | None) -> str:
    if row is None:
        return ""
    if row.status != "solved":
        return rf"\textbf{{{row.status.upper()}}}" if row.is_fault else row.status
    if row.is_by_fallback:
        return f"{row.run.seconds:.2f}{_DAGGER}"
    return rf"\textbf{{{row.run.seconds:.2f}}}" if row.run.seconds == best else f"{row.run.seconds:.2f}"


def _latex(text: str) -> str:
    """pdfLaTeX stops at characters that it has no glyph for, so those are shown by their code points."""

    def escaped(character: str) -> str:
        if character.isascii() or character in "ßÆæØøŒœŁł" or _is_accented(character):
            return _LATEX.get(character, character)
        return f"(U+{ord(character):04X})"

    return "".join(map(escaped, unicodedata.normalize("NFC", printable(text))))


def _is_accented(character: str) -> bool:
    parts = unicodedata.normalize("NFD", character)
    return character < "\u0180" and parts[0].isascii() and parts[1:] not in ("", "\u0328")
