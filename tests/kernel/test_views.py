"""A view of the value has the program's value, or is refused."""

from dataclasses import replace
from fractions import Fraction
from math import inf

import pytest

import probta
from probta.kernel.checker import Checker
from probta.kernel.data import Invalid
from probta.kernel.solver import Solver
from probta.language.views import as_written, view_of, viewed
from probta.runner.session import solve_here


def until_the_end(text, **asked):
    """The cost of a program, which is ∞ for a run that is dropped or never ends."""
    problem = probta.parse(f"nat x; {text}", cost=True, expect="0", **asked)
    return replace(problem, question=replace(problem.question, must_end=True))


def value(problem, **details):
    written = as_written(problem)
    shown = viewed(written, view_of(written, "value", **details))
    result = solve_here(shown, probta.Options(bounders=("values",)))
    assert result.lower == result.upper
    return result.upper


@pytest.mark.parametrize(
    ("text", "minimum", "true_value", "is_found"),
    [
        ("x := *; tick(1)", False, 1, False),
        ("x := *; tick(1)", True, 1, True),
        ("{ x := 0 } [] { x := 1 }; observe(x = 0); tick(1)", False, 1, False),
        ("requires x <= 1; observe(x = 1); tick(1)", False, 1, False),
        ("x := unif(0, 2); tick(x); observe(x > 0)", False, Fraction(3, 2), True),
        ("x := unif(0, 2); tick(x); observe(x > 0)", True, Fraction(3, 2), True),
        ("x := bernoulli(1/2); observe(x = 0); assume(false)", False, inf, True),
        ("x := *; assume(x = 1); tick(1); assume(false)", True, inf, True),
    ],
)
def test_stalling_is_not_taken_for_a_run_that_misses_the_goal(text, minimum, true_value, is_found):
    problem = until_the_end(text, minimum=minimum)
    result = probta.bound(problem, probta.Options(certify=True, steps=2000))
    assert result.lower <= true_value <= result.upper
    assert (result.lower == result.upper) == is_found
    assert is_found or "cannot be told" in result.reason
    assert probta.check(problem, result.certificate).upper == result.upper


@pytest.mark.parametrize("stalling", [0, inf])
def test_a_dropped_run_misses_the_goal_at_any_price_of_stalling(stalling):
    assert value(until_the_end("x := *; assume(x <= 1); tick(1)"), stalling=stalling) == inf
    coin = "x := bernoulli(1/2); tick(1); observe(x = 0)"
    assert value(until_the_end(coin, minimum=True), stalling=stalling) == 1
    assert value(until_the_end(f"{coin}; assume(x = 1)", minimum=True), stalling=stalling) == inf


def test_ticks_are_not_saved_up_where_a_return_would_lose_them():
    """`proc f() { tick(1) } f(); observe(true)` costs 1, and its view would cost 0."""
    edges = [[0, ["call", 0, []], 1], [1, ["tick", [1, 1]], 2], [2, ["return", 0, []], 3], [3, ["observe", True], 4]]
    automaton = {"variables": {}, "initial": 0, "ending": 4, "edges": edges, "faults": [], "restarts": []}
    question = {"pre": True, "post": True, "payoff": {"ratio": [1, 1]}, "schedulers": "max", "inputs": "max"}
    checker = Checker(automaton, question | {"must_end": False, "limit": None, "relation": "<="}, Solver())
    with pytest.raises(Invalid, match="ticks to save up"):
        checker.task()
