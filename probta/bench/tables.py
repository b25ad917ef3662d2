"""A sweep as CSV and as a LaTeX table."""

from __future__ import annotations

import csv
import io
import unicodedata
from collections.abc import Iterable, Sequence

from probta._numbers import write_number
from probta._text import decimal, printable
from probta.bench.judge import Row
from probta.bench.matrix import AXES
from probta.bench.summary import BACKENDS, by_task, totals
from probta.bench.sweep import Sweep

COLUMNS = (
    "group", "task", "file", "threshold", "expect", *AXES[:-1], "status", "verdict", "lower", "upper", "lower_decimal",
    "upper_decimal", "seconds", "solve_seconds", "cpu_seconds", "peak_memory_mb", "rounds", "technique",
    *(f"{backend}_{unit}" for backend in BACKENDS for unit in ("calls", "seconds")), "remark", "versions", "host",
    AXES[-1], "repetition", "relation", *(f"{backend}_loading" for backend in BACKENDS),
)  # fmt: skip
"""New columns go last, for scripts that count them."""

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


def to_csv(rows: Iterable[Row]) -> str:
    file = io.StringIO()
    writer = csv.DictWriter(file, COLUMNS, lineterminator="\n")
    writer.writeheader()
    for row in rows:
        writer.writerow({name: _inert(cell) if isinstance(cell, str) else cell for name, cell in _cells(row).items()})
    return file.getvalue()


def _cells(row: Row) -> dict[str, object]:
    task, run = row.task, row.run
    cells: dict[str, object] = {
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
        cells |= {name: getattr(run, name) for name in ("lower", "upper", "solve_seconds", "rounds", "technique")}
        cells |= {"lower_decimal": decimal(lower, up=False), "upper_decimal": decimal(upper, up=True)}
        cells |= {f"{backend}_calls": run.calls.get(backend, 0) for backend in BACKENDS}
        cells |= {f"{backend}_seconds": run.backend_seconds.get(backend, 0) for backend in BACKENDS}
        cells |= {f"{backend}_loading": run.loading_seconds.get(backend) for backend in BACKENDS}
    return cells


def _inert(cell: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    text = printable(cell)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def to_latex(sweep: Sweep, rows: Sequence[Row]) -> str:
    """A `tabular` of seconds, with a line for each task and a column for each configuration."""
    summed = totals(sweep, rows)
    found = by_task(sweep, rows)
    body = []
    for task in sweep.tasks:
        across = [found[task.title].get(total.label) for total in summed]
        solved = [row.run for row in across if row and row.status == "solved"]
        best = min((run.seconds for run in solved), default=None) if len(summed) > 1 else None
        verdict = solved[0].verdict if solved else ""
        body.append(_line([_latex(task.title), verdict, *(_latex_cell(row, best) for row in across)]))
    headings = (r"\shortstack[r]{" + r"\\".join(map(_latex, total.label.split())) + "}" for total in summed)
    lines = [
        r"% Seconds for each whole process (of several, the median), the fastest in bold. Needs \usepackage{booktabs}.",
        rf"\begin{{tabular}}{{ll{'r' * len(summed)}}}",
        r"\toprule",
        _line(["task", "verdict", *headings]),
        r"\midrule",
        *body,
        r"\midrule",
        _line(["solved", "", *(str(total.count["solved"]) for total in summed)]),
        _line(["PAR-2", "", *(f"{total.par2:.2f}" for total in summed)]),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _line(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _latex_cell(row: Row | None, best: float | None) -> str:
    if row is None:
        return ""
    if row.status != "solved":
        return rf"\textbf{{{row.status.upper()}}}" if row.is_fault else row.status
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
