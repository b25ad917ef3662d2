"""Both kinds of page, in headless Chromium."""

import math
import subprocess
import sys
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
import pytest
from report_samples import HOSTILE, sample_sweep

from probta import language
from probta.bench.sweep_files import sweep_page
from probta.report.evidence import Exhibits
from probta.report.run_page import run_page
from probta.runner.options import Options
from probta.runner.result import Counterexample, Progress, Result, Step, WeightedTrace
from probta.runner.session import solve_here

PROGRAM = f"""// {HOSTILE}
nat x; ensures x < 2;
x := 0;
{{ x := x + 1 }} [1/2] {{ skip }};
{{ x := x + 1 }} [1/3] {{ skip }}
"""


def column(page, table, number):
    return page.locator(f"#{table} tbody tr:visible td:nth-child({number})").all_inner_texts()


def sort(page, table, heading):
    page.locator(f"#{table}").get_by_role("button", name=heading).first.click()


def solved_page(threshold, **options):
    problem = language.parse(PROGRAM, name=f"{HOSTILE.replace('/', '')}.pgcl", threshold=threshold)
    return run_page(problem, solve_here(problem, Options(certify=True, **options)))


def test_the_sweep_page(show):
    page = show(sweep_page(HOSTILE, *sample_sweep()))
    assert page.inner_text("h1") == HOSTILE
    assert HOSTILE in column(page, "runs", 1)
    assert "2 wrong or conflicting answers" in page.inner_text("#faults")
    assert page.locator("#faults").bounding_box()["y"] < 250
    assert [page.locator(f"#{plot} .plot circle").count() for plot in ("cactus", "scatter-strategy-1")] == [4, 4]
    assert page.locator("#time .bar").count() == 2

    sort(page, "runs", "seconds")
    ascending = ["0.25", "0.50", "2.00", "3.00", "4.00", "9.00", "12.00", "30.00"]
    assert column(page, "runs", 7) == ascending
    sort(page, "runs", "seconds")
    assert column(page, "runs", 7) == ascending[::-1]
    sort(page, "runs", "upper")
    assert column(page, "runs", 6)[:5] == ["1/10", "1/4", "1/3", "1/2", "1"]
    sort(page, "tasks", "wp")
    assert column(page, "tasks", 2) == ["0.50", "9.00", "12.00", "conflict"]
    page.fill("input", "SLOW unknown")
    assert column(page, "runs", 2) == ["sp"]


def test_a_sweep_with_no_runs_yet(show):
    page = show(sweep_page("early", sample_sweep()[0], []))
    assert "8 of 8 runs are missing" in page.inner_text("main")


def test_a_safe_run_shows_its_modules(show):
    page = show(solved_page("1/6", algorithm="cegar"))
    assert "safe: the violation probability is at most 1/6" in page.inner_text("#verdict")
    assert page.inner_text("h1") == f"{HOSTILE.replace('/', '')}.pgcl"
    assert page.locator(".source > div").all_inner_texts() == PROGRAM.splitlines()
    assert "Pb(1,L): 1/3" in page.text_content("#pcfa svg")
    assert any("x" in text for text in page.locator(".module .predicates code").all_inner_texts())
    assert page.locator(".module svg").first.is_visible()
    assert column(page, "rounds", 4)[-1] == "1/6"
    assert page.locator("#progress polyline").count() == 3


def test_an_unsafe_run_leads_from_its_trace_to_the_source(show):
    page = show(solved_page("1/7", algorithm="cegar"))
    assert "Trace 1: weight 1/6" in page.inner_text("#counterexample")
    page.locator(".steps a", has_text="5").first.click()
    assert page.inner_text(":target") == PROGRAM.splitlines()[4]


MODEL = """dtmc
module m
  k : [0..2];
  [] k=0 -> 1/3:(k'=1) + 2/3:(k'=2);
endmodule
rewards true : 1; endrewards
"""


@pytest.mark.parametrize(
    ("name", "text", "statement", "said"),
    [
        ("a.pgcl", PROGRAM, {"at_least": "1/5"}, "falls short of 1/5"),
        ("a.pgcl", "nat x; x := unif(1, 4)", {"expect": "x", "threshold": "3"}, "= 5/2"),
        ("a.pgcl", "while (true) { tick(1) }", {"cost": True}, "= inf"),
        ("a.pgcl", "nat x [0, 3]; tick(x + 1)", {"cost": True, "threshold": "x"}, "threshold there"),
        ("a.pgcl", "{ tick(1) } [] { tick(2) }", {"cost": True, "minimum": True}, "= 1 taken as the infimum"),
        ("a.prism", MODEL, {"prop": "P=? [G k!=1]"}, "= 2/3"),
        ("a.prism", MODEL, {"prop": "R=? [F k=1]"}, "= inf"),
    ],
    ids=["at least", "expectation", "infinite cost", "limit", "minimum", "complement", "infinite reward"],
)
def test_a_page_speaks_of_the_quantity_that_was_asked(show, name, text, statement, said):
    problem = language.parse(text, name=name, **statement)
    result = solve_here(problem, Options(certify=True, bounders=("values",)))
    page = show(run_page(problem, result))
    assert said in " ".join(page.inner_text("main").split())
    assert result.quantity in page.inner_text("#verdict")
    assert page.locator("#pcfa").count() == name.endswith("pgcl")
    assert "nan" not in page.inner_html("#bounds")
    assert "at least inf" not in page.inner_text("main")


def test_a_postcondition_beside_checks_is_not_shown_as_false(show):
    text = "int[2] a; nat i; int y;\nensures y < 3;\ni := unif(0, 2); a[0] := 0; a[1] := 5;\ny := a[i]"
    problem = language.parse(text, threshold="1/2")
    said = show(run_page(problem, solve_here(problem, Options(bounders=("values",))))).inner_text("#verdict")
    assert "y >= 3" in said
    assert "the index of a[i] is outside 0..1" in said
    assert "false" not in said


def test_a_proved_function_is_shown(show):
    result = Result("unknown", None, Fraction(0), math.inf, quantity="cost", function="2 * (n - x)")
    page = show(run_page(language.parse("nat x; nat n; tick(1)"), result))
    assert "cost ≤ 2 * (n - x)" in page.inner_text("#verdict")


def test_without_graphviz_the_edges_are_listed(show, monkeypatch):
    monkeypatch.setitem(sys.modules, "pygraphviz", None)
    page = show(solved_page("1/6", bounders=("values",)))
    assert "probta[plot]" in page.inner_text("#pcfa")
    assert "x := x + 1" in page.inner_text("#pcfa table")
    assert "Evidence: " in page.inner_text(".evidence")
    assert page.locator("#progress svg.plot").is_visible()


def test_a_wide_drawing_opens_at_its_start(show):
    problem = language.parse("nat x;" + "if (x = 1) { x := 2 } else {" * 40 + "skip" + "}" * 40, threshold="0.186")
    page = show(run_page(problem, Result("unknown", problem.threshold, Fraction(0), Fraction(1), reason=HOSTILE)))
    box, start = (page.locator(f"#pcfa {part}").bounding_box() for part in (".diagram", ".initial"))
    assert (
        box["x"] < start["x"] < box["x"] + box["width"] < box["x"] + page.locator("#pcfa svg").bounding_box()["width"]
    )
    assert HOSTILE in page.inner_text("#verdict")
    assert "0.186" in page.inner_text("#verdict")


def test_a_huge_run_gives_a_page_of_modest_size():
    problem = replace(language.parse("nat x; loop(1000) { x := x + 1 }"), source="x := x + 1;\n" * 16_000)
    tiny = Fraction(1, 3**20_000)
    trace = WeightedTrace(tiny, tuple(Step(line, "x := x + 1") for line in range(1, 16_000)))
    history = tuple(
        Progress(number, number / 100, Fraction(0), Fraction(1, number), "refine") for number in range(1, 9999)
    )
    found = Counterexample({"x": 10**5000}, "true", tiny, (trace,) * 5, "any")
    html = run_page(problem, Result("unsafe", tiny / 2, tiny, Fraction(1), found, rounds=9998, history=history))
    assert 'id="L16000"' in html
    assert "The first 120 of" in html
    assert "1/9998" in html
    assert len(html) < 1_500_000


def test_a_new_kind_of_evidence_has_a_bounded_outline():
    @dataclass
    class Novel:
        values: object
        nested: object

    exhibits = Exhibits()
    values, nested = dict(exhibits.outline(Novel(np.arange(10**6), [[[[{1: 2}] * 50] * 50] * 50] * 50)).parts).values()
    assert values.text.endswith("18, 19, … (1,000,000 in all)]")

    def size(outline):
        return 1 + sum(size(part) for _, part in outline.parts)

    assert 1000 < size(nested) <= 2000
    assert nested.omitted == 50 - len(nested.parts)


def test_verify_imports_the_report_only_when_asked(tmp_path):
    (tmp_path / "a.pgcl").write_text(PROGRAM)
    verify = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "probta",
        "verify",
        "a.pgcl",
        "--threshold=1/6",
        "--bounders=values",
    ]
    plain, asked = (
        subprocess.run([*verify, *more], cwd=tmp_path, capture_output=True, text=True, check=True).stderr
        for more in ([], ["--report=a.html"])
    )
    assert [name for name in ("probta.report", "probta.bench", "jinja2", "pygraphviz") if name in plain] == []
    assert [name for name in ("probta.bench", "matplotlib", "distributed") if name in asked] == []
    assert "the violation probability is at most 1/6" in (tmp_path / "a.html").read_text(encoding="utf-8")
