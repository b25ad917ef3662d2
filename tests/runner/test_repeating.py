"""Runs with a budget of steps. No test here depends on a clock."""

import json
import os
import subprocess
import sys

import pytest

import probta

# The winner of three noisy bids is close to the highest one, whatever the bids are.
AUCTION = """int u; int v; int w; nat noise; int top; int paid;
ensures paid + 4 >= u & paid + 4 >= v & paid + 4 >= w;
noise := geometric(2/3); top := u + noise; paid := u;
noise := geometric(2/3); if (v + noise > top) { top := v + noise; paid := v };
noise := geometric(2/3); if (w + noise > top) { top := w + noise; paid := w }
"""


def without_times(answer):
    if isinstance(answer, list):
        return list(map(without_times, answer))
    if not isinstance(answer, dict):
        return answer
    varying = ("seconds", "loading", "peak_memory_mb", "advice")
    return {name: without_times(value) for name, value in answer.items() if not name.endswith(varying)}


@pytest.mark.parametrize(
    ("method", "steps", "verdict"), [("--algorithm=cegar", 20_000, "safe"), ("--bounders=likely,cegar", 300, "unknown")]
)
def test_a_run_repeats_exactly_with_or_without_a_log(write, tmp_path, method, steps, verdict):
    def run(seed, *more):
        options = [method, f"--steps={steps}", f"--certificate={tmp_path / seed}", "--json", *more]
        command = [sys.executable, "-m", "probta", "verify", write("p.pgcl", AUCTION), "--threshold=0.0063", *options]
        printed = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONHASHSEED": seed}).stdout
        return without_times(json.loads(printed)), verdict == "safe" and (tmp_path / seed).read_text()

    first = run("1")
    assert first[0]["verdict"] == verdict
    assert first == run("2", "--verbose")


def test_an_unknown_says_how_far_each_technique_got():
    result = probta.verify(
        probta.parse(AUCTION, threshold="0.0063"), probta.Options(bounders="values,likely,cegar", steps=700)
    )
    attempts = {attempt.technique: attempt for attempt in result.attempts}
    assert not attempts["values"].applies
    assert "values" not in result.reason
    assert attempts["cegar"].stopped == "the budget of steps is used up"
    assert attempts["cegar"].upper < 0.1
    assert any("--pre" in advice for advice in result.advice)
    assert "<b>unknown: " in result._repr_html_()


def test_a_time_limit_that_comes_first_is_pointed_out():
    result = probta.verify(probta.parse(AUCTION, threshold="0.0063"), probta.Options(steps=10**6, timeout=0.001))
    assert "may not repeat" in result.warnings[0]
