"""`--algorithm cegar` on expected values, costs and minima. `solve` checks each certificate."""

from dataclasses import replace
from fractions import Fraction

import pytest
from paper_support import evidence_of, proved, solve

import probta
from probta.certificate.block_chain import BlockChain
from probta.certificate.block_modules import BlockModules
from probta.errors import InvalidEvidence
from probta.report.run_page import run_page

RETRIES = """nat n; nat i; bool ok; requires n >= 1; i := 0; ok := false;
while (i < n && !ok) { tick(2); { ok := true } [1/2] { skip }; i := i + 1 }"""
SIDES = "int x; nat paid; { paid := x > 0 ? 4 : 1 } [1/3] { paid := x > 0 ? 0 : 3 }"
GUESS = """int x; bool hit; ensures !hit;
{ { hit := x > 0 } [1/4] { hit := x <= 0 } } [] { { hit := true } [1/2] { hit := false } }"""
ENDLESS = (
    "bool stuck; tick(1); { stuck := true } [1/2] { stuck := false }; if (stuck) { tick(3); while (true) { skip } }"
)
QUESTIONS = {
    "a payoff from unbounded inputs": (SIDES, {"expect": "paid"}, Fraction(7, 3)),
    "its minimum": (SIDES, {"expect": "paid", "minimum": True}, Fraction(4, 3)),
    "a least probability": (GUESS, {"minimum": True}, Fraction(1, 4)),
    "a least cost": (RETRIES, {"cost": True, "minimum": True}, Fraction(2)),
    "a cost in a loop": (RETRIES, {"cost": True, "pre": "n = 3"}, Fraction(7, 2)),
    "the cost of runs that never end": (ENDLESS, {"cost": True}, Fraction(5, 2)),
}


@pytest.mark.parametrize("strategy", ["best", "interpolants", "wp"])
@pytest.mark.parametrize("name", QUESTIONS)
def test_the_value_is_found_exactly(name, strategy):
    text, statement, value = QUESTIONS[name]
    result = solve(probta.parse(text, **statement), strategy=strategy, fallback=False, precision=0)
    assert (result.verdict, result.value) == ("bounded", value)


@pytest.mark.parametrize(("threshold", "verdict"), [("4", "safe"), ("3.9", "unsafe")])
def test_a_cost_that_no_input_attains(threshold, verdict):
    assert solve(probta.parse(RETRIES, cost=True, threshold=threshold)).verdict == verdict


@pytest.mark.parametrize("name", QUESTIONS)
def test_the_kernel_refuses_better_bounds_than_the_true_ones(name):
    text, statement, _ = QUESTIONS[name]
    problem = probta.parse(text, **statement)
    modules, chain = (evidence_of(problem, kind, precision=0) for kind in (BlockModules, BlockChain))
    k = Fraction(101, 100) if statement.get("minimum") else Fraction(99, 100)
    for damaged in (
        replace(modules, bounds=tuple(bound * k for bound in modules.bounds)),
        replace(chain, locations=tuple(link._replace(bound=link.bound / k) for link in chain.locations)),
    ):
        with pytest.raises(InvalidEvidence):
            proved(damaged, problem)


@pytest.mark.parametrize(
    ("text", "statement", "reason"),
    [
        ("nat x; x := geometric(1/2)", {"expect": "x", "threshold": "5"}, "too many values"),
        ("nat n; tick(n)", {"cost": True, "minimum": True}, "ticks depend on the state"),
        ("nat n; tick(1)", {"cost": True, "threshold": "n + 1"}, "mentions the inputs"),
    ],
)
def test_what_is_beyond_it_is_named(text, statement, reason, monkeypatch):
    monkeypatch.setattr("probta.heuristics.witnesses._MOST_STATES", 300)
    monkeypatch.setattr("probta.heuristics.conditions._MOST_ODDS", 5)
    result = solve(probta.parse(text, **statement), strategy="wp")
    assert result.verdict == "unknown" and reason in result.reason


@pytest.mark.parametrize("name", QUESTIONS)
def test_the_log_and_the_report_speak_in_values(name):
    text, statement, value = QUESTIONS[name]
    result = solve(problem := probta.parse(text, **statement), log=True, precision=0)
    assert (result.log[-1].lower, result.log[-1].upper) == (value, value)
    assert "letters earn rewards" in run_page(problem, result)
