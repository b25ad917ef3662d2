"""The rule for huge draws, against brute force on ranges that are small enough to list."""

import random
from dataclasses import replace
from fractions import Fraction
from itertools import product

import pytest
from paper_support import proved

import probta
from probta.certificate import Draws
from probta.errors import InvalidEvidence
from probta.logic import Var
from probta.model import CFMDP, Assign, Coin, Problem, Skip

WHOLE = Draws(100_000, Fraction(0), {})
# A range of more than 32 values is drawn bit by bit. An odd count takes coins that are not fair.
A, B = range(-5, 40), range(64)
DRAWN = (
    "int a; int b; nat c; int n; requires 0 <= n & n <= 2; ensures {}; a := unif(-5, 39); b := unif(0, 63); {}".format
)
TESTS = {
    "a < b": lambda a, b: a < b,
    "a != b": lambda a, b: a != b,
    "3 * a + 5 * b <= 200": lambda a, b: 3 * a + 5 * b <= 200,
    "a * a + b * b <= 1600": lambda a, b: a * a + b * b <= 1600,
    "a * b >= -30": lambda a, b: a * b >= -30,
    "(a + b) % 7 != 3": lambda a, b: (a + b) % 7 != 3,
    "a / 4 != b / 9 - 2": lambda a, b: a // 4 != b // 9 - 2,
    "abs(a - b) > 10 || min(a, b) < 3": lambda a, b: abs(a - b) > 10 or min(a, b) < 3,
}


def share(holds):
    return Fraction(sum(holds(a, b) for a, b in product(A, B)), len(A) * len(B))


def bounds(problem, evidence=WHOLE):
    result = proved(evidence, problem)
    return result.lower, result.upper


@pytest.mark.parametrize("post", TESTS)
def test_all_coins_give_the_value_and_fewer_enclose_it(post):
    problem, value = probta.parse(DRAWN(post, "skip")), 1 - share(TESTS[post])
    assert bounds(problem) == (value, value)
    for steps, negligible in ((0, 0), (3, 0), (40, 0), (1000, Fraction(1, 50)), (1000, 2), (40, -1)):
        lower, upper = bounds(problem, Draws(steps, Fraction(negligible), {}))
        assert lower <= value <= upper


@pytest.mark.parametrize(
    ("post", "code", "value"),
    [
        ("c > 0", "c := a - b", share(lambda a, b: a <= b)),
        ("a < 50", "if (a < b) { a := b }", share(lambda a, b: b >= 50)),
        ("a < b", "{ a := 100 } [1/3] { skip }", Fraction(1, 3) + Fraction(2, 3) * share(lambda a, b: a >= b)),
        ("a < b", "{ a := a + 9 } [1/2] { b := b + 9 }", share(lambda a, b: (a + 9 >= b) + (a >= b + 9)) / 2),
        ("a < b", "{ a := a + 9 } [1/2] { abort }", share(lambda a, b: a + 9 >= b) / 2),
        ("a < b", "c := 0; { c := c - 9 } [1/2] { skip }; a := a + c", share(lambda a, b: a >= b)),
        ("a != b", "b := a; a := unif(0, 63)", Fraction(40, 45 * 64)),
        ("true", "assume(a < b); assert(a < 9)", share(lambda a, b: 9 <= a < b)),
        ("a < 9", "observe(a < b)", share(lambda a, b: 9 <= a < b) / share(lambda a, b: a < b)),
    ],
)
def test_code_between_the_draws(post, code, value):
    problem = probta.parse(DRAWN(post, code))
    assert bounds(problem) == (value, value)
    for steps in range(0, 60, 7):
        lower, upper = bounds(problem, replace(WHOLE, steps=steps))
        assert lower <= value <= upper


def test_a_run_that_never_ends_stays_undecided():
    problem = probta.parse(DRAWN("false", "while (a < 0) { skip }"))
    assert bounds(problem, replace(WHOLE, steps=200)) == (Fraction(40, 45), 1)


@pytest.mark.parametrize("minimum", [False, True])
@pytest.mark.parametrize("code", ["a := a + 9 * n", "if (b < 20) { { a := a + 18 } [] { skip } }"])
def test_the_bounds_hold_for_every_input_and_strategy(code, minimum):
    lower, upper = bounds(probta.parse(DRAWN("a < 30", code), minimum=minimum))
    most = share(lambda a, b: a + 18 * ("n" in code or b < 20) >= 30)
    assert 0 < lower <= share(lambda a, b: a >= 30) < most <= upper < 1


def test_random_programs_agree_with_running_them():
    generator = random.Random(0)
    a, b = Var("a"), Var("b")
    for _ in range(60):
        # Coins whose sides overlap and jump ahead, as no reader writes them.
        edges, outcomes = [], {at: {} for at in range(9)}
        outcomes[0][0, 0] = Fraction(1)
        for at in range(8):
            var, p = generator.choice([a, a, b]), Fraction(generator.randint(1, 3), 4)
            sides = [Coin(at, "L", p), Coin(at, "R", 1 - p)]
            labels = generator.choice([sides, sides, sides[:1], [Skip()], *[[Assign(var, var + at - 2)]] * 4])
            for label in labels:
                edges.append((at, label, target := min(8, at + generator.choice([1, 1, 2, 3]))))
                step = at - 2 if isinstance(label, Assign) else 0
                for (x, y), weight in outcomes[at].items():
                    after = (x + step, y) if var is a else (x, y + step)
                    outcomes[target][after] = outcomes[target].get(after, 0) + weight * getattr(label, "probability", 1)
        problem = Problem(CFMDP(edges, 0, 8), (a >= 0) & (a <= 0) & (b >= 0) & (b <= 0), a - 2 * b <= 1)
        value = sum(weight for (x, y), weight in outcomes[8].items() if x - 2 * y > 1)
        assert bounds(problem) == (value, value), edges


def test_every_side_of_a_coin_counts():
    a, b = Var("a"), Var("b")
    sides = [Coin(0, "L", Fraction(1, 2)), Coin(0, "L", Fraction(1, 4)), Coin(0, "R", Fraction(1, 4))]
    steps = [Assign(a, a + 1), Skip(), Assign(b, b + 1)]
    edges = [edge for n in range(3) for edge in ((0, sides[n], n + 1), (n + 1, steps[n], 4))]
    problem = Problem(CFMDP(edges, 0, 4), (b >= 0) & (b <= 0), b <= 0)
    assert bounds(problem) == (Fraction(1, 4), Fraction(1, 4))


def test_a_huge_range_takes_few_coins():
    problem = probta.parse("nat a; nat b; ensures a < b; a := unif(0, 2^32 - 1); b := unif(0, 2^32 - 1)")
    assert bounds(problem, replace(WHOLE, steps=300)) == (Fraction(1, 2) + Fraction(1, 2**33),) * 2


@pytest.mark.parametrize(
    ("fields", "statement", "obligation"),
    [
        ({"steps": -1}, {}, "steps"),
        ({"steps": 10**9}, {}, "steps"),
        ({}, {"pre": "n > 0 & n < 0"}, "precondition"),
        ({"initial_state": {Var("n"): 3}}, {}, "precondition"),
        ({}, {"expect": "b * b"}, "expected values"),
    ],
)
def test_damage_is_named(fields, statement, obligation):
    text = DRAWN("a < b", "skip")
    problem = probta.parse(text.replace("ensures a < b;", "") if "expect" in statement else text, **statement)
    with pytest.raises(InvalidEvidence, match=obligation):
        proved(replace(WHOLE, **fields), problem)
