"""Printed expectations read back with their meaning, whatever their form."""

from fractions import Fraction as F
from itertools import product
from random import Random

import pytest

from probta.language import parse
from probta.logic import FALSE, Const, Expectation, Exponential, Ratio, Var, clamp, ite

VARIABLES = Var("x", "nat"), Var("n", "nat"), Var("z"), Var("b", "bool")
STATES = [dict(zip(VARIABLES, values, strict=True)) for values in product((0, 3), (0, 1), (-3, 2), (0, 1))]


def term(random, depth):
    if not depth:
        return random.choice([*VARIABLES, *VARIABLES[:2], Const(2), Const(-1)])
    a, b = term(random, depth - 1), term(random, random.randrange(depth))
    forms = [
        a + b,
        a - b,
        1 - 2 * a,
        a * b,
        a // 2,
        a % 3,
        clamp(a - b),
        clamp(1 - a),
        ite(a < b, a, 2),
        ite(a > b, 1, 0),
    ]
    return random.choice(forms)


@pytest.mark.parametrize("seed", range(4))
def test_an_expectation_reads_back(seed):
    random = Random(seed)
    for _ in range(30):
        ratios = [Ratio(term(random, depth), random.choice([1, 3, VARIABLES[0] + 1])) for depth in (3, 1)]
        factors = [ratios[1], Ratio(-1), Ratio(F(-1, 2))]
        powers = [
            Exponential(random.choice(factors), random.choice([F(1, 2), F(3)]), term(random, random.randrange(2)))
            for _ in range(random.randrange(3))
        ]
        infinite = random.choice([FALSE, term(random, 2) > 0])
        expectation = Expectation(random.choice([ratios[0], Ratio(1)]), tuple(powers), infinite)
        if expectation.constant is None:
            problem = parse("nat x; nat n; int z; bool b; tick(1)", cost=True, threshold=f"{expectation} + 1000")
            for state in STATES:
                found = problem.question.limit.evaluate(state) if problem.question.limit else problem.threshold
                assert found == expectation.evaluate(state) + 1000, expectation


@pytest.mark.parametrize(
    "text",
    [
        "1 - (99/100)^n",
        "1 - (1/2) * (999999/1000000)^n",
        "3 - (1/2)^n - 2 * (1/3)^x",
        "1 - (1/2)^z",
        "z - n * 2^x",
        "1 + -2^n",
        "1 + -2 * (1/2)^n",
        "1 - (1/2)^n + -(1/3)^x",
        "-(1/2)^n",
    ],
)
def test_a_power_is_subtracted_where_that_cannot_stop_at_0(text):
    assert str(parse("nat x; nat n; int z; tick(1)", cost=True, threshold=text).question.limit) == text
