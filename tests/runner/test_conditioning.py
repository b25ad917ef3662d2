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
