import json
from dataclasses import replace
from fractions import Fraction

import pytest

import probta
from probta.runner.session import solve_here


def solve(body):
    return solve_here(probta.parse(f"nat x; ensures x < 5; {body}", threshold=0), probta.Options(timeout=60))


@pytest.mark.parametrize(
    "body", ["observe(false)", "x := bernoulli(1/2); observe(x = 2)", "x := unif(0, 3); observe(x > 3); assert(x = 0)"]
)
def test_an_impossible_observation_leaves_the_answer_undefined(body):
    result = solve(body)
    assert (result.verdict, result.lower, result.upper) == ("unknown", 0, 1)
    assert "undefined" in result.reason


@pytest.mark.parametrize("rest", ["skip", "assert(true)", "assume(false)", "abort", "while (true) { skip }"])
def test_one_passing_run_defines_it(rest):
    result = solve(f"x := bernoulli(1/2); observe(x = 1); {rest}")
    assert (result.verdict, result.upper, result.warnings) == ("safe", Fraction(0), ())


@pytest.mark.parametrize(
    "program",
    [
        "bool b; ensures false; observe(b); while (true) { skip }",
        "nat x; ensures false; observe(x = 3); while (true) { skip }",
        "bool b; ensures false; { b := true } [] { b := false }; observe(b); while (true) { skip }",
    ],
)
def test_it_is_defined_if_only_some_inputs_or_strategies_always_fail(program):
    result = solve_here(probta.parse(program, threshold=0), probta.Options(timeout=60))
    assert (result.verdict, result.upper, result.warnings) == ("safe", 0, ())


def test_a_strategy_that_always_restarts_does_not_make_the_minimum_zero():
    body = "nat x; ensures x = 0; { x := 5 } [] { x := bernoulli(1/3) }; observe(x < 5)"
    assert solve_here(probta.parse(body, minimum=True), probta.Options(timeout=60)).value == Fraction(1, 3)
    looping = solve_here(
        probta.parse(f"{body}; while (x > 1) {{ x := x + 1 }}", minimum=True), probta.Options(timeout=60)
    )
    assert looping.value == Fraction(1, 3) or "undefined" in looping.reason


def test_a_minimum_is_undefined_if_every_run_fails():
    result = solve_here(
        probta.parse("nat x; ensures x = 0; observe(false)", at_least="1/2"), probta.Options(timeout=60)
    )
    assert (result.verdict, "undefined" in result.reason) == ("unknown", True)


def answered(text, **statement):
    """The answer, once its certificate has been accepted with nothing left open."""
    problem = probta.parse(text, **statement)
    result = solve_here(problem, probta.Options(timeout=120, certify=True))
    if result.verdict != "unknown":
        checked = probta.check(problem, json.loads(json.dumps(result.certificate)))
        assert (checked.failed, checked.warnings) == (None, ())
        assert checked.proves == result.verdict.replace("bounded", "bounds")
    return result


COST, LEAST = {"cost": True}, {"minimum": True}


@pytest.mark.parametrize(
    ("text", "statement", "value"),
    [
        # A pick that is dropped keeps its ticks, and fails no observation.
        ("nat x; { tick(10); x := *; assume(x <= 1); observe(false) } [1/2] { skip }", COST, 5),
        ("int x; tick(3); x := *; assume(-2 <= x & x <= 2); tick(1); observe(x > 2)", COST, 3),
        ("nat x; ensures false; x := *; assume(x <= 1); observe(x > 1)", {}, 0),
        ("nat x; ensures false; x := *; assume(x = 1 || x = 40); observe(x > 1)", {}, 1),
        # A pick takes one step, so it cannot put off the end.
        ("nat x; x := *; tick(x + 1)", COST | LEAST, 1),
        ("int x; nat y; ensures y = 0; x := *; y := bernoulli(1/2); if (x > 0) { y := bernoulli(1/3) }", LEAST, "1/3"),
        ("nat x; ensures false; x := *; while (x > 0) { x := x - 1 }", LEAST, 1),
        # A run that never ends is another matter: it passes, and earns what it has ticked.
        ("nat x; ensures false; x := *; while (x = 2) { skip }", LEAST, 0),
        ("bool c; ensures false; c := *; observe(c); while (true) { skip }", LEAST, 0),
        # The loop ends, though not for any reason that its text shows.
        (
            "nat x; bool c; requires x = 7; ensures false;"
            "while (x > 1) { if (x % 2 = 0) { x := x / 2 } else { x := 3 * x + 1 } }; c := *; observe(c)",
            LEAST,
            1,
        ),
        ("nat x; x := 3; while (x > 0) { tick(1/2); { x -= 1 } [1/2] { x := 0 }; observe(x != 1) }", COST, "2/3"),
        ("nat x; bool b; tick(2); while (x > 0) { x -= 1 }; b := bernoulli(1/3); observe(b)", COST, 2),
        # Each attempt starts from the input again.
        ("nat x; requires x = 1; { x += 1 } [1/2] { x += 2 }; observe(x > 2)", {"expect": "x"}, 3),
    ],
)
def test_picks_and_observations_mean_what_the_manual_says(text, statement, value):
    result = answered(text, **statement)
    assert result.verdict == "bounded"
    assert result.lower <= Fraction(value) <= result.upper


@pytest.mark.parametrize("statement", [LEAST, {"at_least": 1}, {"threshold": 0}, {}])
def test_counting_for_ever_does_not_define_an_answer(statement):
    result = answered("nat x; ensures false; x := *; observe(x % 2 = 2)", **statement)
    assert (result.verdict, result.lower, result.upper) == ("unknown", 0, 1)
    assert "undefined" in result.reason


def test_ticks_that_an_endless_run_owes_are_not_lost():
    result = answered("nat x; tick(5); while (x = 1) { skip }; observe(x = 1)", cost=True, threshold=4)
    assert result.verdict != "safe"
    assert result.upper >= 5


def test_a_minimum_is_not_refuted_by_a_scheduler_that_is_left_out():
    text = "bool c; nat x; ensures false; c := *; observe(c); { while (true) { skip } } [1/2] { skip }"
    assert answered(text, at_least="1/2").verdict != "unsafe"
    assert answered(text, at_least="0.51").verdict == "unsafe"


@pytest.mark.parametrize(
    ("observed", "verdict"), [("x >= 0", "safe"), ("x >= 0 || c", "unsafe"), ("x != -1 & x != -2", "unsafe")]
)
def test_only_an_input_that_can_pass_refutes_a_limit(observed, verdict):
    text = f"int x; bool c; requires -3 <= x & x <= 1; c := bernoulli(1/2); observe({observed})"
    result = answered(text, expect="max(x, 0)", threshold="x")
    assert result.verdict == verdict
    assert verdict == "safe" or result.counterexample.initial_state["x"] in ([-3] if "!=" in observed else [-1, -2, -3])


def test_a_changed_question_keeps_the_meaning_of_the_program():
    problem = probta.parse("nat x; nat y; requires y = 0; x := bernoulli(1/2); y += 1; observe(x = 1)", post="true")
    (y,) = (var for var in problem.variables if var.name == "y")
    assert solve_here(replace(problem, post=y <= 1), probta.Options(timeout=60)).value == 0


def test_a_counterexample_starts_where_a_run_can_pass():
    limit = "(1/2)^x - (1/3)^x - 100"
    found = answered("int x; observe(x > 5)", pre="0 <= x & x <= 9", expect="1", threshold=limit).counterexample
    assert found.initial_state["x"] > 5
    assert found.threshold < found.probability <= 1
