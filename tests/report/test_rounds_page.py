"""The page that steps through the rounds, in headless Chromium."""

import sys
from dataclasses import replace
from functools import cache

import pytest
from paper_support import core, solve
from report_samples import HOSTILE

import probta
from probta.log import Log
from probta.log.log import Entry, packed
from probta.report import rounds_page
from probta.report.run_page import run_page

TALLY = f"""// {HOSTILE}
nat step; nat faults; ensures faults <= step; threshold 0;
step := 0; faults := 0;
while (step < 4) {{ {{ faults := faults + 1 }} [1/10] {{ skip }}; step := step + 1 }}
"""
PLUGIN = """from probta.interfaces import Generaliser
from probta.model import wlp_sequence

class Backwards(Generaliser):
    def propositions(self, pre, trace, post, smt):
        return wlp_sequence(trace, post)

class Hopeful(Generaliser):
    def propositions(self, pre, trace, post, smt):
        return [pre] + [post] * len(trace)
"""


@cache
def game():
    return solve(core("coin_game", "1/2"), strategy="interpolants", log=True)


def headings(page):
    return [text.split(" of ")[0] for text in page.locator(".round:visible h3").all_inner_texts()]


def test_the_keys_the_buttons_and_the_slider_step_through_a_report(show):
    page = show(run_page(game()._subject, game()))
    seen = [*headings(page)]
    for key in ("ArrowLeft", "ArrowRight", "End", "ArrowRight", "ArrowLeft", "Home"):
        page.keyboard.press(key)
        seen += headings(page)
    page.get_by_role("button", name="next round").click()
    assert [*seen, *headings(page)] == [f"Round {n}" for n in (0, 0, 1, 2, 2, 1, 0, 1)]


def test_a_round_shows_the_reason_the_module_and_the_change(show):
    page = show(rounds_page(game()).html)
    page.keyboard.press("ArrowRight")
    assert page.locator(".round:visible .rest .node.new").count() == 1
    page.keyboard.press("ArrowRight")
    now = page.locator(".round:visible")
    assert now.locator("table.trace mark").all_inner_texts() == ["C := 0", "assume C > 0"]
    assert list(filter(None, now.locator(".held").all_inner_texts())) == ["true", "C <= 0", "false"]
    assert now.locator(".new-module .node text").all_text_contents() == ["true", "C <= 0", "false"]
    assert now.locator(".new-module .edge.taken").count() == 2
    assert now.locator(".rest .edge.removed text").text_content().strip() == "a"
    now.locator(".rest .edge.removed text").hover()
    assert page.locator(".letters .pointed + dd").inner_text().endswith(": X := 0; left, with 1/2; C := 0")


def test_two_runs_step_together_and_one_is_said_to_unroll(show, command, write, tmp_path):
    files = write("tally.pgcl", TALLY), "--plugin", write("mine.py", PLUGIN)
    ran = command("rounds", *files, "--strategy", "Backwards,wp", "--report", "both.html")
    assert ran.code == 0 and "note: Backwards unrolls the loop in line 4" in ran.out
    page = show((tmp_path / "both.html").read_text())
    page.keyboard.press("ArrowRight")
    assert headings(page) == ["Round 1", "Round 1"]
    left, right = (run.bounding_box() for run in page.locator(".run").all())
    assert left["y"] == right["y"] and left["x"] + left["width"] <= right["x"]
    page.keyboard.press("End")
    assert headings(page) == ["Round 5", "Round 1"]
    assert "unrolls the loop in line 4" in page.locator(".note:visible").inner_text()


def test_a_threshold_beyond_the_floats_is_not_drawn(show, command, write, tmp_path):
    program = write("p.pgcl", "nat x; x := 0; while (x < 3) { { x := x + 1 } [1/2] { skip }; tick(1) }")
    ran = command("verify", program, "--cost", "--threshold=1e400", "--algorithm=cegar", "--report=run.html")
    assert ran.code == 0
    timeline = show((tmp_path / "run.html").read_text()).locator("#timeline").inner_text()
    assert "upper bound" in timeline and "threshold" not in timeline


@pytest.mark.parametrize(("name", "strategies"), [("verify", "Hopeful"), ("rounds", "Hopeful,wp")])
def test_a_faulty_strategy_still_gets_its_page(show, command, write, tmp_path, name, strategies):
    files = write("tally.pgcl", TALLY), "--plugin", write("mine.py", PLUGIN)
    ran = command(name, *files, "--algorithm", "cegar", "--strategy", strategies, "--report", "run.html")
    assert ran.code == 2 and "invalid triple" in ran.err
    page = show((tmp_path / "run.html").read_text())
    page.keyboard.press("ArrowRight")
    assert "invalid triple" in page.locator(".banner").first.inner_text()
    assert "whose check failed" in page.locator(".is-unchecked:visible").inner_text()
    assert "faults <= step" in page.locator(".held:visible").all_inner_texts()


@pytest.mark.parametrize(
    ("words", "message"),
    [(["--dump", "folder"], "--dump: this is for one run"), (["--strategy", "wp,nope"], "no strategy")],
)
def test_the_command_refuses_before_it_runs(command, write, words, message):
    ran = command("rounds", write("tally.pgcl", TALLY), *words)
    assert (ran.code, ran.out) == (2, "") and message in ran.err


def test_thousands_of_rounds_make_a_small_page(show):
    log, last = Log(), game().log[-1]
    part = packed(last.refinements[0])
    for number in range(5_001):
        log.enter("cegar", Entry(replace(last, number=number, parts=()), 0, part if number else None))
    html = rounds_page(replace(game(), log=log)).html
    assert len(html) < 600_000
    page = show(html)
    page.keyboard.press("ArrowRight")
    page.keyboard.press("End")
    assert headings(page) == ["Round 5000"]
    for _ in range(5):
        page.keyboard.press("ArrowLeft")
    assert "leaves out" in page.locator(".round:visible").inner_text()


def test_without_graphviz_the_edges_are_listed(show, monkeypatch):
    monkeypatch.setitem(sys.modules, "pygraphviz", None)
    page = show(rounds_page(game()).html)
    assert "probta[plot]" in page.locator(".round:visible").inner_text()
    assert page.locator(".round:visible .rest tr").count() == 5


def test_the_page_works_in_a_notebooks_frame(browser):
    page = browser.new_page()
    page.set_content(rounds_page(game())._repr_html_())
    frame = page.frame_locator("iframe")
    frame.locator("h1").click()
    page.keyboard.press("ArrowRight")
    frame.locator('.round[data-number="1"]:visible').wait_for()
    assert frame.locator(".round:visible").count() == 1
    page.close()


def test_a_run_without_a_log_is_refused():
    with pytest.raises(probta.InputError, match="log=True"):
        rounds_page(replace(game(), log=None))
