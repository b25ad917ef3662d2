"""The judge itself, against answers worked out on paper."""

from fractions import Fraction as F
from math import inf

import pytest
from arbitrary_programs import add, assign, coin
from brute_force import solve
from tiny_pgcl import Procedure, Program, Variable

X = (Variable("nat", "x"),)
SKIP, HALF = ("skip",), F(1, 2)
WALK = ("while", ("&", ("<", 0, "x"), ("<", "x", 10)), (coin(F(1, 3), [add("x", 1)], [add("x", -1)]),))
DIE = ("draw", "x", "unif", 0, 5)


@pytest.mark.parametrize(
    ("body", "post", "value"),
    [
        ([assign("x", 4), WALK], ("=", "x", 0), F(2**4 - 1, 2**10 - 1)),
        ([coin(HALF, [("while", True, (SKIP,))], [DIE])], ("!=", "x", 0), F(1, 12)),
        ([DIE, ("observe", (">", "x", 1))], ("!=", "x", 5), F(1, 4)),
        ([DIE, ("assume", (">", "x", 1))], ("!=", "x", 5), F(1, 6)),
        ([DIE, ("assert", (">", "x", 1))], ("!=", "x", 5), HALF),
        ([coin(HALF, [("abort",)], [DIE, ("observe", ("<", "x", 2))])], ("=", "x", 0), F(1, 8)),
        ([DIE, assign("x", ("+", ("-", "x", 3), 1))], ("!=", "x", 1), F(2, 3)),
        ([("draw", "x", "geometric", F(1, 3), 2)], ("<", "x", 2), F(4, 9)),
        ([("draw", "x", "binomial", 3, F(1, 3))], ("!=", "x", 2), F(2, 9)),
        # An end component, whose first choice never leaves it.
        ([("while", ("=", "x", 0), (("choose", (SKIP,), (coin(F(1, 3), [add("x", 1)], [add("x", 2)]),)),))],
         ("=", "x", 2), F(1, 3)),
        # The choice cannot see the coin after it.
        ([("choose", (SKIP,), (add("x", 1),)), coin(F(1, 4), [add("x", 1)])], ("!=", "x", 1), F(3, 4)),
    ],
)  # fmt: skip
def test_known_answers(body, post, value):
    assert solve(Program(X, tuple(body), post))[:3] == (value, False, False)


def test_the_worst_allowed_input_counts():
    inputs = (Variable("nat", "x", (1, 2, 3), ranged=True),)
    assert solve(Program(inputs, (WALK,), ("=", "x", 0), ("!=", "x", 3))).value == F(3, 1023)


def test_undefined_answers():
    never = ("observe", False)
    assert solve(Program(X, (DIE, never), False))[:3] == (0, True, True)
    assert solve(Program(X, (coin(HALF, [("abort",)], [never]),), False))[:3] == (0, False, False)


TICK, STEP = ("tick", 1), coin(F(1, 3), [add("x", 1)])


@pytest.mark.parametrize(
    ("body", "asked", "least", "greatest"),
    [
        ([DIE], {"expect": ("*", "x", "x")}, F(55, 6), F(55, 6)),
        ([("while", ("<", "x", 2), (TICK, ("choose", (STEP,), (add("x", 1),))))], {"cost": True}, 2, 6),
        ([("while", ("<", "x", 2), (("choose", (TICK,), (TICK, STEP)),))], {"cost": True}, 6, inf),
        ([("while", ("<", "x", 2), (("choose", (SKIP,), (TICK, STEP)),))], {"cost": True}, 0, 6),
        ([DIE, ("tick", "x"), ("observe", (">", "x", 3))], {"cost": True}, F(9, 2), F(9, 2)),
        ([("choose", (SKIP,), (DIE,)), ("tick", "x"), ("observe", (">", "x", 3))], {"cost": True}, F(9, 2), F(9, 2)),
        ([("for", "i", 1, 9, (("if", ("=", "i", 4), (("break",),), ()), ("+=", "x", "i")))], {"expect": "x"}, 6, 6),
    ],
)
def test_known_expectations_and_costs(body, asked, least, greatest):
    values = [solve(Program(X, tuple(body), True, minimum=minimum, **asked)).value for minimum in (True, False)]
    assert values == [least, greatest]


COIN, FOR_EVER, NEVER = ("sample", "bernoulli", HALF), ("while", True, (SKIP,)), ("observe", False)
SMALL = ("any", "x", ("assume", ("<=", "x", 1)))
BUMP = Procedure("bump", (), "nat", (), (add("x", 1), ("return", "x")))


@pytest.mark.parametrize(
    ("term", "mean"),
    [
        (("-", ("*", 2, COIN), 1), 0),
        (("-", COIN, COIN), 0),
        (("-", ("sample", "unif", 0, "x"), 1), -1),
        (("-", "x", COIN), 0),
        (("-", ("apply", "bump"), 3), 0),
        (("+", "x", ("apply", "bump")), 2),
        (("+", ("*", 10, ("apply", "bump")), ("apply", "bump")), 12),
    ],
)
def test_draws_and_calls_inside_terms(term, mean):
    program = Program((*X, Variable("int", "s")), (assign("s", term),), True, procedures=(BUMP,), expect=("+", "s", 5))
    assert solve(program).value == mean + 5


@pytest.mark.parametrize(
    ("body", "least", "greatest"),
    [
        # Only a pick that is dropped keeps the tick.
        ([coin(HALF, [("tick", 10), SMALL, NEVER])], 0, 5),
        # An endless run keeps its ticks, whether or not a strategy could leave the loop.
        ([TICK, ("choose", (FOR_EVER,), (NEVER,))], 1, 1),
        ([TICK, ("while", "*", (SKIP,)), TICK, coin(HALF, [NEVER])], 1, 2),
        ([coin(HALF, [TICK, FOR_EVER], [coin(HALF, [TICK, NEVER])])], F(2, 3), F(2, 3)),
        # The strategy that fails every attempt is left out, and a pick cannot take for ever.
        ([("choose", (NEVER,), (TICK,))], 1, 1),
        ([("any", "x", assign("x", ("%", "x", 2))), ("tick", ("+", "x", 1))], 1, 2),
    ],
)
def test_which_ticks_count(body, least, greatest):
    values = [solve(Program(X, tuple(body), True, cost=True, minimum=minimum)).value for minimum in (True, False)]
    assert values == [least, greatest]


@pytest.mark.parametrize("minimum", [True, False])
def test_an_input_whose_runs_all_fail_an_observation_is_left_out(minimum):
    inputs = (Variable("nat", "x", (0, 1), ranged=True),)
    answer = solve(Program(inputs, (("observe", (">", "x", 0)),), True, expect="x", minimum=minimum))
    assert answer == (1, True, False, (({"x": 1}, 1),), ({"x": 0},))


def test_a_dropped_pick_fails_no_observation():
    assert not solve(Program(X, (SMALL, NEVER), False)).undefined
    assert solve(Program(X, (("any", "x", assign("x", ("%", "x", 2))), NEVER), False, minimum=True)).undefined
