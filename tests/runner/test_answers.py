"""What an answer says beside its verdict, and when a run without a threshold is over."""

import math
from dataclasses import replace
from fractions import Fraction as F

import pytest

import probta
from probta import Options
from probta.logic import FALSE, Var, equal
from probta.model import CFMDP, Assign, Assume, Coin, Edge, Problem, Question
from probta.runner.session import solve_here

THIRD = "int x; ensures x = 0; threshold 1/2; x := bernoulli(1/3)"


@pytest.mark.parametrize(("role", "name"), [("automata", "pynini"), ("smt", "cvc5"), ("strategy", "sp")])
def test_a_chosen_component_that_went_unused_is_named(role, name):
    (warning,) = solve_here(probta.parse(THIRD), Options(bounders="values", **{role: name})).warnings
    assert f"{name} played no part in this answer, which values found" in warning
    assert "--algorithm cegar" in warning


def test_a_chosen_backend_that_did_the_work_gets_no_warning():
    assert solve_here(probta.parse(THIRD), Options(bounders="values", mdp="storm")).warnings == ()


def test_a_counterexample_with_a_huge_input_is_shrunk(suites, monkeypatch):
    monkeypatch.setattr("probta.runner.answer._SECONDS_FOR_SHRINKING", 60)
    problem = probta.load(suites / "core/coin_game.pgcl", threshold="0.3")
    result = solve_here(problem, Options(bounders="counter", certify=True))
    found = result.counterexample
    assert (result.technique, found.initial_state["C"], found.probability) == ("counter", 2, F(3, 8))
    assert [trace.weight for trace in found.traces] == [F(1, 8)] * 3
    assert probta.check(problem, result.certificate).lower == F(3, 8)


def test_relative_precision_reaches_a_tiny_value():
    problem = probta.parse("nat x; ensures x < 60; x := geometric(1/2)")
    result = solve_here(problem, Options(relative=True, timeout=60))
    assert result.verdict == "bounded"
    assert 0 < result.lower <= F(1, 2**60) <= result.upper <= result.lower * (1 + F(1, 10**6))


@pytest.mark.parametrize(
    ("relation", "threshold", "verdict"),
    [
        ("<", "1/3", "unsafe"),
        ("<", "1/2", "safe"),
        (">", "1/3", "unsafe"),
        (">=", "1/3", "safe"),
        (">=", "1/2", "unsafe"),
    ],
)
def test_each_relation_is_decided_and_certified(relation, threshold, verdict):
    problem = replace(probta.parse(THIRD, threshold=threshold), question=Question(relation=relation))
    result = solve_here(problem, Options(certify=True, timeout=60))
    assert (result.verdict, probta.check(problem, result.certificate).proves) == (verdict, verdict)
    assert (result.counterexample is None) == (verdict == "safe")


def test_a_complemented_question_is_answered_as_it_was_asked():
    problem = replace(probta.parse(THIRD, threshold="1/4"), question=Question(complemented=True))
    result = solve_here(problem, Options(bounders="values", certify=True))
    assert (result.verdict, result.relation, result.threshold, result.value) == ("unsafe", ">=", F(3, 4), F(2, 3))
    assert (result.counterexample.at_least, result.counterexample.probability) == (False, F(2, 3))
    assert probta.check(problem, result.certificate).upper == F(2, 3)


@pytest.mark.parametrize(
    ("statement", "value"), [({"threshold": 0}, 0), ({"at_least": 1}, 1), ({"at_least": "x", "cost": True}, math.inf)]
)
def test_every_claim_holds_without_an_initial_state(statement, value):
    problem = probta.parse("nat x; nat y; requires x < y & 2 * y < x; ensures x = 0; tick(1)", **statement)
    result = solve_here(problem, Options(certify=True, timeout=60))
    assert (result.verdict, result.value) == ("safe", value)
    assert any("vacuously" in warning for warning in result.warnings)
    assert probta.check(problem, result.certificate)
    assert not probta.check(replace(problem, pre=~FALSE), result.certificate)


def faulty(bad):
    """x is 1 or 2, and it is a fault if it is `bad`."""
    x = Var("x", "nat")
    fault = Edge(3, Assume(equal(x, bad)), 5)
    edges = [(0, Coin(0, "L"), 1), (0, Coin(0, "R"), 2), (1, Assign(x, 1), 3), (2, Assign(x, 2), 3)]
    program = CFMDP((*edges, fault, (3, Assume(~equal(x, bad)), 4)), 0, 4)
    return Problem(program, post=x > 1, threshold=F(3, 4), faults={fault: "x is bad"}, lines={fault: 7})


@pytest.mark.parametrize("options", [{"algorithm": "cegar"}, {"bounders": "values"}])
def test_a_fault_is_found_whichever_technique_answers(options):
    with pytest.raises(probta.InputError, match="7: x is bad, in a state with x = 2"):
        solve_here(faulty(2), Options(**options))
    result = solve_here(faulty(3), Options(**options))
    assert (result.verdict, result.warnings) == ("safe", ())


def test_a_bounder_from_before_other_quantities_is_not_asked_about_them(write):
    plugin = write(
        "b.py", "from probta.interfaces import Bounder\nclass B(Bounder):\n def bounds(self, context): 1 / 0"
    )
    result = solve_here(probta.parse("nat x; tick(1)", cost=True), Options(plugins=plugin, bounders="B"))
    assert (result.verdict, result.upper, result.reason) == ("unknown", math.inf, "B: it does not handle costs")
