"""The rule `draws` on plain items. tests/certificate/test_draws.py compares it with brute force."""

from fractions import Fraction

import pytest

from probta.kernel.checker import Checker
from probta.kernel.data import Invalid, Malformed
from probta.kernel.solver import Solver

HALF, WHOLE = ["coin", 0, [1, 2]], ["a", [0, 1, 2, 3, 4]]


def add(name, amount):
    return ["assign", name, ["sum", amount, [1, name]]]


def bounds(changes=(), restarts=(), payoff=1, **fields):
    """a gets 2 and then 1 more, each with probability 1/2, and the run violates if it got 3."""
    edges = [[0, HALF, 1], [0, HALF, 2], [1, add("a", 2), 2], [2, HALF, 3], [2, HALF, 4], [3, add("a", 1), 4]]
    edges = list((dict(enumerate(edges)) | dict(changes)).values())
    automaton = {"variables": {"a": "int", "b": "int"}, "initial": 0, "ending": 4, "edges": edges, "faults": []}
    question = {"pre": ["in", "a", [0, 0]], "post": ["in", "a", [None, 2]], "payoff": {"ratio": [payoff, 1]}}
    question |= {"schedulers": "max", "inputs": "max", "must_end": False, "limit": None, "relation": "<="}
    item = {"rule": "draws", "input": {}, "draws": [WHOLE], "steps": 100, "negligible": 0} | fields
    return Checker(automaton | {"restarts": restarts}, question, Solver()).prove(item).bounds[:2]


@pytest.mark.parametrize("draws", [[WHOLE], [], [["a", [0, 1, 2]], ["a", [2, 3, 4]]]])
def test_the_value_does_not_depend_on_which_coins_wait(draws):
    assert bounds(draws=draws) == (Fraction(1, 4), Fraction(1, 4))


def test_what_stays_open_counts_for_the_upper_bound():
    assert bounds(steps=1) == bounds(negligible="3/4") == (0, Fraction(1, 2))
    assert bounds({3: [2, ["skip"], 3], 4: [2, ["skip"], 4]}, draws=[]) == (0, 1)
    assert bounds({3: [2, ["coin", 0, ["b", 2]], 3]}, draws=[]) == (0, 1)


def test_a_restart_gives_the_other_runs_its_share():
    assert bounds({1: [0, HALF, 0]}, restarts=[1], draws=[["a", [2, 3, 4]]]) == (Fraction(1, 2), Fraction(1, 2))


@pytest.mark.parametrize(
    ("damage", "obligation"),
    [
        ({"payoff": 2}, "only probabilities"),
        ({"input": {"a": 1}}, "precondition"),
        ({"steps": -1}, "steps"),
        ({"draws": [["b", WHOLE[1]]]}, "no part"),
        ({"changes": {5: [3, ["assign", "a", 1], 4]}}, "no part"),
        ({"changes": {3: [2, ["coin", 0, ["b", 2]], 3]}}, "no part"),
        ({"restarts": [2]}, "no part"),
        ({"draws": [["a", [0, 1, 2, 3, 0]]]}, "twice"),
        ({"draws": [["a", [0, 2, 1, 3, 4]]]}, "out of order"),
        ({"changes": {4: [2, ["coin", 0, [1, 4]], 4]}}, "out of order"),
        ({"changes": {5: [3, ["assume", ["in", "b", [0, 0]]], 4]}}, "no part of one"),
    ],
)
def test_damage_is_refused_by_name(damage, obligation):
    with pytest.raises((Invalid, Malformed), match=obligation):
        bounds(**damage)


def test_a_condition_on_an_initial_value_says_nothing_about_a_draw():
    """The value is 1/2 if x is not 0. The item's inputs include that, for some value of `draw@0`."""
    edges = [[0, HALF, 1], [0, HALF, 2], [1, add("draw", 1), 2]]
    automaton = {"variables": {"draw": "int", "x": "int"}, "initial": 0, "ending": 2, "edges": edges}
    question = {"pre": ["in", "draw", [0, 0]], "post": ["in", ["product", "x", "draw"], [0, 0]], "limit": None}
    question |= {"payoff": {"ratio": [1, 1]}, "schedulers": "max", "inputs": "max", "must_end": False, "relation": "<="}
    item = {"rule": "draws", "input": {}, "draws": [["draw", [0, 1, 2]]], "steps": 100, "negligible": 0}
    inputs = ["in", ["product", "x", "draw@0"], [0, 0]]
    checker = Checker(automaton | {"faults": [], "restarts": []}, question, Solver())
    assert checker.prove(item | {"inputs": inputs}).bounds.upper >= Fraction(1, 2)


def test_a_coin_that_no_run_reaches_may_have_any_numbers():
    never = ["assume", ["in", ["product", "b", "b"], [2, 2]]]
    changes = {1: [0, HALF, 4], 2: [1, never, 2], 3: [2, ["coin", 0, [-1, 2]], 3], 4: [2, ["coin", 0, [3, 2]], 5]}
    lower, upper = bounds(changes | {5: [3, add("a", 3), 4]}, draws=[])
    assert lower == 0 <= upper
