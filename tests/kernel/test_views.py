"""A view of the value has the program's value, or is refused."""

from dataclasses import replace
from math import inf

import pytest

import probta
from probta.certificate.submission import checker_of
from probta.kernel.checker import Checker
from probta.kernel.data import Invalid
from probta.kernel.solver import Solver
from probta.language.views import as_written, view_of, viewed
from probta.runner.session import solve_here


def until_the_end(text, **asked):
    """The cost of a program, which is ∞ for a run that is dropped or never ends."""
    problem = probta.parse(f"nat x; {text}", cost=True, expect="0", **asked)
    return as_written(replace(problem, question=replace(problem.question, must_end=True)))


def value(problem, **details):
    shown = viewed(problem, view_of(problem, "value", **details))
    result = solve_here(shown, probta.Options(bounders=("values",)))
    assert result.lower == result.upper
    return result.upper


@pytest.mark.parametrize("text", ["x := *; tick(1)", "{ x := 0 } [] { x := 1 }; observe(x = 0); tick(1)"])
def test_stalling_is_not_taken_for_a_run_that_misses_the_goal(text):
    """The cost is 1, but a scheduler of the view could count or restart for ever."""
    with pytest.raises(Invalid, match="until a goal"):
        checker_of(until_the_end(text)).task()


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
