"""A strategy that declines every trace must not look good."""

import shutil
from pathlib import Path

import pytest
from bench_helpers import bench, journal, results, write_manifest

import probta
from probta.interfaces import Generaliser, MdpEstimator

PROGRAM = "nat x; nat y; ensures x >= y; x := y + 1; { x := x + 1 } [1/2] { skip }"


def compare(folder, **options):
    class Lazy(Generaliser):
        def propositions(self, pre, trace, post, smt):
            return None

    (folder / "p.pgcl").write_text(PROGRAM)
    manifest = write_manifest(folder, {"file": "p.pgcl", "threshold": "0", "expect": "safe"})
    return probta.compare(manifest, algorithm="cegar", strategy=[Lazy, "Lazy+wp"], steps=1000, **options)


def test_what_the_fallback_earned_is_marked_everywhere(tmp_path):
    found = compare(tmp_path, out=tmp_path / "out", latex=True)
    lazy, helped = results(tmp_path / "out")
    assert (lazy["status"], lazy["by_fallback"], lazy["explained"]) == ("solved", "True", "0")
    assert lazy["asked"] == lazy["declined"] == helped["explained"] != "0"
    assert (helped["by_fallback"], helped["declined"]) == ("False", "0")
    assert helped["strategies"] == "Lazy={0}/0/{0} wp={0}/{0}/0".format(lazy["asked"])
    (line,) = (line for line in (tmp_path / "out/results.tex").read_text().splitlines() if "& safe" in line)
    assert [("dagger" in cell, "textbf" in cell) for cell in line.split("&")[2:]] == [(True, False), (False, True)]
    for text in (repr(found), found._repr_html_(), (tmp_path / "out/report.html").read_text()):
        assert "Lazy: the fallback earned 1 of its 1 result." in text


def test_without_the_fallback_it_solves_nothing(tmp_path):
    found = compare(tmp_path, fallback=False)
    assert [record["status"] for record in found.records()] == ["unknown", "solved"]
    assert "the fallback is off" in found.records()[0]["remark"]
    pytest.importorskip("pandas")
    frame = found.to_frame()
    assert (list(frame.strategy), list(frame.upper_decimal)) == (["Lazy", "Lazy+wp"], [1.0, 0.0])


def test_corrected_estimates_are_marked_too(tmp_path):
    class Zero(MdpEstimator):
        def estimates(self, mdp):
            return [0.0] * mdp.size

    race = "nat x; nat y; requires x = 0 & y = 0; ensures x < 120;"
    (file := tmp_path / "race.pgcl").write_text(race + "while (x < 120 & y < 120) { { x += 1 } [1/2] { y += 1 } }")
    found = probta.compare(file, threshold="0.6", bounders="values", mdp=Zero, timeout=300)
    (record,) = found.records()
    assert record["by_fallback"] and record["repair_corrected"] > 0
    assert "wrong estimates of the MDP backend" in repr(found)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"timeout": -1}, "positive number"), ({"strategie": "wp"}, "--strategie"), ({"smt": ["z3"] * 2}, "called z3")],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises(probta.InputError, match=cause):
        probta.compare("paper", **options)


def test_a_sweep_of_format_2_resumes_whole_and_claims_no_counts(tmp_path, capsys):
    here = Path(__file__).parent
    stored = journal(out := shutil.copytree(here / "version2", tmp_path / "out"))
    (out / "runs.jsonl").write_text("".join(f"{line}\n" for line in stored[:-1]))
    assert bench(here / "version1/tasks.jsonl", "--algorithm=auto,cegar", "--out", out) == 0
    assert journal(out)[:-1] == stored[:-1]
    assert [row["by_fallback"] for row in results(out)] == [""] * (len(stored) - 1) + ["False"]
    assert f"An earlier release stored {len(stored) - 1} runs" in capsys.readouterr().out
