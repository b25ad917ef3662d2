"""Expected values over unbounded draws against sums, and functions that take their shape from the threshold."""

import json
import random
from fractions import Fraction
from itertools import product

import pytest

import probta
from probta.analysis import choose_cuts
from probta.certificate.function import Function, Piece, check
from probta.errors import InvalidEvidence
from probta.interfaces.registry import Registry
from probta.logic import TRUE, Var
from probta.provisional import Listed
from probta.runner.session import solve_here


def solved(text, **options):
    problem = probta.parse(text, **options)
    result = solve_here(problem, probta.Options(bounders=("inductive",), certify=True, relative=True, timeout=300))
    assert probta.check(problem, json.loads(json.dumps(result.certificate))).valid
    return result


OBSERVED = {"true": lambda a, b: True, "a < b": lambda a, b: a < b, "(a + b) % 3 = 1": lambda a, b: (a + b) % 3 == 1}
EXPECTED = {"max(a, b)": max, "a * b": lambda a, b: a * b, "a / 2": lambda a, b: a / 2}


@pytest.mark.parametrize(
    ("seed", "observed", "expected"), [(0, "true", "max(a, b)"), (1, "a < b", "a * b"), (2, "(a + b) % 3 = 1", "a / 2")]
)
def test_two_geometric_draws(seed, observed, expected):
    p, q = (Fraction(k, 10) for k in random.Random(seed).sample(range(5, 9), 2))
    draws = [(a, b) for a, b in product(range(80), repeat=2) if OBSERVED[observed](a, b)]
    weights = {(a, b): float((1 - p) ** a * (1 - q) ** b) for a, b in draws}
    value = sum(weights[draw] * EXPECTED[expected](*draw) for draw in draws) / sum(weights.values())
    result = solved(f"nat a; nat b; a := geometric({p}); b := geometric({q}); observe({observed})", expect=expected)
    assert result.verdict == "bounded"
    assert result.lower - 1e-12 <= value <= result.upper + 1e-12


@pytest.mark.parametrize(
    ("file", "expected", "value"), [("even_wait", "x", Fraction(2, 3)), ("two_queues", "n", Fraction(3, 4))]
)
def test_bundled_tails(suites, file, expected, value):
    result = solved((suites / f"tails/{file}.pgcl").read_text(), expect=expected)
    assert result.verdict == "bounded"
    assert result.lower <= value <= result.upper


def test_a_listed_state_needs_the_worth_of_its_step():
    problem, x = probta.parse("nat x; requires x = 1; while (x > 0) { x -= 1; tick(1) }", cost=True), Var("x", "nat")
    head, smt = problem.program.initial, Registry().create("smt", "z3")
    pieces = (Piece(head, TRUE, factor=Fraction(5), numerator=x),)

    def upper(bound):
        listed = (Listed(head, {x: 1}, bound),)
        function = Function("upper", bound, choose_cuts(problem), pieces, listed=listed, starts=1)
        return check(function, problem, lambda: smt).upper

    assert upper(Fraction(1)) == 1
    with pytest.raises(InvalidEvidence, match="induction"):
        upper(Fraction(99, 100))


PELL = """
int a; int b; int t; int n;
a := 0; b := 1;
while (n > 0) { t := a + 2 * b; a := b; b := t; n -= 1 };
while (b > 0) { { b -= 1 } [1/2] { skip }; tick(1) }
"""


def test_a_recurrence_grows_no_faster_than_a_base_above_its_root():
    """Pell's numbers grow like 2.414^n."""
    assert solved(PELL, cost=True, threshold="2 * (5/2)^max(n, 0)").verdict == "safe"


def test_many_counters_need_no_piece_for_each_combination():
    names = "abcde"
    loops = (f"while ({name} > 0) {{ {{ {name} -= 1 }} [1/2] {{ skip }}; tick(1) }}" for name in names)
    text = "".join(f"int {name};" for name in names) + ";".join(loops)
    assert solved(text, cost=True, threshold=" + ".join(f"2 * max({name}, 0)" for name in names)).verdict == "safe"
