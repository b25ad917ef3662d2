import csv
import io
import shutil
import subprocess
from dataclasses import replace

import pytest
from report_samples import HOSTILE, sample_sweep

from probta.bench.matrix import expand
from probta.bench.runs import Run
from probta.bench.summary import totals
from probta.bench.sweep_charts import sweep_charts
from probta.bench.sweep_files import sweep_page, to_csv, to_latex
from probta.report.charts import Bars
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
    cactus, rounds, _, _, smt, scatter, _, spent = sweep_charts(*sample_sweep())
    assert [[point[:2] for point in line.points] for line in cactus.series] == [[(1, 0.5), (2, 9), (3, 12)], [(1, 2)]]
    both, rest, _ = ([point[:2] for point in dots.points] for dots in scatter.series)
    assert (both, rest) == ([(0.25, 1)], [(6, 30), (30, 30), (4.5, 30)])
    assert [[point.y for point in plot.series[0].points] for plot in (rounds, smt)] == [[3, 3, 3], [0.125, 2.25, 3]]
    assert "sp takes 4.00 times as long as wp" in scatter.caption
    assert (spent.rows["wp"]["SMT"], sum(spent.rows["wp"].values())) == (24.5 / 4, 24.5)


def timed(seconds, inside=0.0, loading=0.0, verdict="safe"):
    times = {"backend_seconds": {"smt": inside}, "loading_seconds": {} if loading is None else {"smt": loading}}
    times |= {} if loading is None else {"has_counts": True, "processor_seconds": seconds}
    return Run(verdict=verdict, upper="0", seconds=seconds, solve_seconds=seconds, **times)


def two_solvers(z3, cvc5):
    sweep = replace(sample_sweep({"t": []})[0], matrix=expand({"smt": ["z3", "cvc5"]}, []), repeat=len(z3))
    sides = zip(sweep.matrix, (z3, cvc5), strict=True)
    return sweep, sweep.rows({("t", chosen, n): run for chosen, runs in sides for n, run in enumerate(runs, 1)})


def test_a_backend_is_not_judged_by_its_import():
    caption = sweep_charts(*two_solvers([timed(1.25, 0.5, 0.25)], [timed(4, 0.5, 3)]))[5].caption
    assert "cvc5 takes 1.00 times as long as z3" in caption
    assert "0.50 s in all, against 0.50 s" in caption
    assert "loading of libraries is included" in sweep_charts(*two_solvers([timed(1, 0, None)], [timed(4)]))[5].caption


def test_repetitions_show_their_median_and_spread():
    sweep, rows = two_solvers([timed(3), timed(1), timed(8)], [timed(2), timed(30, verdict="unknown"), timed(4)])
    assert [(total.count["solved"], total.par2, total.par2_spread) for total in totals(sweep, rows)] == [
        (1, 3, (1, 8)),
        (1, 4, (2, 60)),
    ]
    assert sweep_charts(sweep, rows)[0].series[0].points[0].spread == (1, 8)
    assert [row["repetition"] for row in table(rows)] == ["1", "1", "2", "2", "3", "3"]
    assert "(1.00 to 8.00)" in sweep_page("", sweep, rows)


def test_one_wrong_repetition_is_not_outvoted():
    sweep, rows = two_solvers([timed(1), timed(2), timed(3, verdict="unsafe")], [])
    assert totals(sweep, rows)[0].faults == 1


def test_names_are_not_mathematics_in_a_pdf():
    assert to_pdf(Bars("time", "", "", {r"$\nonsense{$": {r"_$\frac$": 1.0}})).startswith(b"%PDF")
