"""A condition that ProbTA prints means the same when it is given back as `--pre`."""

from itertools import product
from random import Random

import pytest

import probta
from probta.logic import Var, clamp, equal, evaluate, weighted_sum
from probta.runner.session import solve_here

M, N, Z = VARIABLES = Var("m", "nat"), Var("n", "nat"), Var("z")
STATES = [dict(zip(VARIABLES, values, strict=True)) for values in product(range(4), range(4), range(-2, 2))]


def read_back(text):
    return probta.parse("nat m; nat n; int z; skip", pre=text).pre


def random_term(random, depth):
    def part():
        if not depth or random.random() < 0.5:
            return random.choice([M, M, N, N, Z])
        inner = random_term(random, depth - 1)
        return random.choice([inner // 2, inner % 3, inner * random_term(random, depth - 1)])

    summands = [(part(), random.choice([1, -1, -1, 2, -3])) for _ in range(random.randint(1, 3))]
    return weighted_sum(summands, random.randint(-3, 3))


def test_printed_conditions_read_back():
    random = Random(1)
    for _ in range(300):
        term = random_term(random, 2)
        condition = random.choice([term >= 0, term < 0, equal(term, 0), ~equal(term, 0)])
        again = read_back(str(condition))
        assert all(evaluate(again, state) == evaluate(condition, state) for state in STATES), condition


@pytest.mark.parametrize(
    ("node", "text"),
    [
        (M - N <= -3, "m + 3 <= n"),
        (M - Z <= -3, "m <= z - 3"),
        ((M - N) // 2, "(m + -n) / 2"),
        (-(M // 2), "-(m / 2)"),
        (Z - N - 1, "z - n - 1"),
        (clamp(N - 1), "max(n - 1, 0)"),
        (N + 10**5000, "n + 1" + "0" * 5000),
    ],
    ids=range(7),
)
def test_a_minus_is_written_only_where_it_is_read_as_meant(node, text):
    assert str(node) == text


def test_the_error_precondition_admits_only_violating_states():
    problem = probta.parse("nat m; nat n; ensures n < m + 3; threshold 0; skip")
    found = solve_here(problem, probta.Options(algorithm="cegar", timeout=60)).counterexample
    assert read_back(found.precondition) is (N >= M + 3)
