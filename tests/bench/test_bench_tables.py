import csv
import io
import shutil
import subprocess

import pytest
from report_samples import HOSTILE, sample_sweep

from probta.bench.sweep_charts import sweep_charts
from probta.bench.tables import to_csv, to_latex
from probta.report.charts import Axis, Bars
from probta.report.pdf import to_pdf

SAFE = [("safe", "0", "0", 1.0)]


def table(rows):
    return list(csv.DictReader(io.StringIO(to_csv(rows))))


def test_csv_has_exact_bounds_and_decimals_rounded_outwards():
    row = table(sample_sweep({"third": [("safe", "1/3", "1/3", 1.0)]})[1])[0]
    assert (row["lower"], row["upper"]) == ("1/3", "1/3")
    assert (row["lower_decimal"], row["upper_decimal"]) == ("0.33333333333333333", "0.33333333333333334")


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        (HOSTILE, f"'{HOSTILE}"),
        ("@SUM(A1)", "'@SUM(A1)"),
        ("\t+1", "' +1"),
        ("a\r\n=1", "a  =1"),
        ("größe\udcff\x1b", "größe\\udcff\\x1b"),
    ],
)
def test_names_stay_text_in_csv(name, cell):
    [row] = table(sample_sweep({name: SAFE})[1])
    assert row["task"] == row["file"] == cell


def test_latex_marks_the_fastest_and_the_faults():
    lines = to_latex(*sample_sweep()).splitlines()
    assert r"quick & safe & \textbf{0.50} & 2.00 \\" in lines
    assert r"slow & unsafe & \textbf{12.00} & unknown \\" in lines
    assert r"disputed &  & \textbf{CONFLICT} & \textbf{CONFLICT} \\" in lines
    assert r"PAR-2 &  & 81.50 & 182.00 \\" in lines


def test_names_stay_text_in_latex():
    written = to_latex(*sample_sweep({"[a]\\input{b}%&^~é≤\n": SAFE}))
    assert r"{[}a]\textbackslash{}input\{b\}\%\&\textasciicircum{}\textasciitilde{}é(U+2264)  & safe" in written


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_whatever_the_names(tmp_path):
    names = [HOSTILE, *("".join(map(chr, range(start, start + 16))) for start in range(0, 0x400, 16))]
    (tmp_path / "results.tex").write_text(to_latex(*sample_sweep(dict.fromkeys(names, SAFE))), encoding="utf-8")
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{results}\end{document}"
    )
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper"], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0, done.stdout[-1000:]


def test_the_charts_hold_the_runs():
    cactus, scatter, _, spent = sweep_charts(*sample_sweep())
    assert [[point[:2] for point in line.points] for line in cactus.series] == [[(1, 0.5), (2, 9), (3, 12)], [(1, 2)]]
    both, rest, _ = ([point[:2] for point in dots.points] for dots in scatter.series)
    assert (both, rest) == ([(0.5, 2)], [(12, 30), (30, 30), (9, 30)])
    assert "sp takes 4.00 times as long as wp" in scatter.caption
    assert (spent.rows["wp"]["SMT"], sum(spent.rows["wp"].values())) == (24.5 / 4, 24.5)


@pytest.mark.parametrize("values", [[], [0], [1], [0.3, 0.31], [0.001, 3600], [1e-200, 0.9]])
def test_an_axis_holds_its_values_with_few_ticks(values):
    for axis in (Axis.logarithmic("", values), Axis.linear("", max(values, default=0))):
        assert 2 <= len(axis.ticks) <= 12
        assert all(axis.ticks[0] <= value <= axis.ticks[-1] for value in values if value)


def test_names_are_not_mathematics_in_a_pdf():
    assert to_pdf(Bars("time", "", "", {r"$\nonsense{$": {r"_$\frac$": 1.0}})).startswith(b"%PDF")
