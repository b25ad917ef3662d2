"""Expected values, costs and minima by inductive functions, against closed forms and against enumeration."""

import json
import random
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import accumulate, count
from types import SimpleNamespace

import pytest

import probta
from probta.certificate.function import check
from probta.interfaces.registry import Registry
from probta.logic import INFINITY
from probta.model.sides import is_chosen
from probta.runner.session import solve_here
from probta_plugins.bounders.inductive.aims import Constant
from probta_plugins.bounders.inductive.program import Program
from probta_plugins.bounders.inductive.regions import abstract
from probta_plugins.bounders.inductive.search import Search

RETRY = "nat x; nat n; while (x < n) { { x := x + 1 } [1/2] { skip }; tick(1) }"
GAME = "nat x; nat n; requires x <= n; while (0 < x & x < n) { { x := x + 1 } [1/2] { x := x - 1 }; tick(1) }"
COUNT_DOWN = "j := {}; while (j > 0) {{ {{ j := j - 1 }} [1/2] {{ skip }}; tick(1) }}".format
NESTED = f"nat n; nat m; nat j; while (n > 0) {{ {COUNT_DOWN('m')}; n := n - 1 }}"
ESCAPE = "nat x; ensures false; while (x > 0) { { x := x + 1 } [2/3] { x := x - 1 } }"
ROUTES = "nat x; while (x > 0) { { tick(5); x := x - 1 } [] { { x := x - 1 } [1/3] { skip }; tick(1) } }"
TRIES = "nat t; bool done; t := 0; done := false; while (not done) { done := bernoulli(1/6); t := t + 1 }"
COST = {"cost": True}


def solve(problem, bounder="inductive", smt="z3"):
    return solve_here(problem, probta.Options(bounders=(bounder,), smt=smt, certify=True, timeout=300))


def decided(text, smt="z3", other="cvc5", **options):
    problem = probta.parse(text, **options)
    result = solve(problem, smt=smt)
    assert result.verdict != "unknown", result.reason
    assert probta.check(problem, json.loads(json.dumps(result.certificate)), smt=other).valid
    return result


# The quantity is this function of the inputs, whatever the strategy.
EXACT = {
    "linear": (RETRY, COST, "2 * (n - x)"),
    "quadratic": (GAME, COST, "x * (n - x)"),
    "nested": (NESTED, COST, "2 * n * m"),
    "triangular": (f"nat n; nat j; while (n > 0) {{ {COUNT_DOWN('n')}; n := n - 1 }}", COST, "n * (n + 1)"),
    "unbounded walk": ("nat x; while (x > 0) { { x := x - 1 } [3/4] { x := x + 1 }; tick(1) }", COST, "2 * x"),
    "cost that varies": ("nat x; while (x > 0) { tick(x); { x := x - 1 } [1/2] { skip } }", COST, "x * (x + 1)"),
    "two loops": (
        "nat x; nat y; while (x > 0) { { x := x - 1 } [1/2] { y := y + 1 }; tick(1) };"
        "while (y > 0) { { y := y - 1 } [1/4] { skip }; tick(1) }",
        COST,
        "6 * x + 4 * y",
    ),
    "variance": (
        "int x; nat n; x := 0; while (n > 0) { { x := x + 1 } [1/2] { x := x - 1 }; n := n - 1 }",
        {"expect": "x * x"},
        "n",
    ),
    "conditional": (
        "nat c; nat f; while (f = 1) { { f := 0 } [1/2] { c := c + 1 } }",
        {"expect": "c"},
        "c + [f = 1]",
    ),
    "exponential": (
        "nat n; bool ok; ok := true; while (n > 0 & ok) { ok := bernoulli(0.9); n := n - 1 }",
        {"expect": "[ok]"},
        "(0.9)^n",
    ),
    "no loop": ("nat x; nat y; { x := x + 2 } [1/2] { x := x + y }", {"expect": "x"}, "x + 1 + y / 2"),
    "observed": (
        "nat n; nat x; nat d; x := 0; d := unif(1, 6); observe(d > 3); while (n > 0) { n := n - 1; x := x + d }",
        {"expect": "x"},
        "5 * n",
    ),
}


@pytest.mark.parametrize("name", EXACT)
def test_the_exact_function_is_proved_from_both_sides(name):
    text, options, function = EXACT[name]
    assert decided(text, **options, threshold=function).verdict == "safe"
    assert decided(text, "cvc5", "z3", **options, at_least=function).verdict == "safe"


@pytest.mark.parametrize("name", EXACT)
def test_a_function_that_is_slightly_off_is_refuted_with_an_input(name):
    text, options, function = EXACT[name]
    for claim in ({"threshold": f"0.999 * ({function})"}, {"at_least": f"1.001 * ({function})"}):
        result = decided(text, **options, **claim)
        assert result.verdict == "unsafe" and result.counterexample.initial_state


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (ESCAPE, {"threshold": "(1/2)^x"}),
        (ESCAPE, {"threshold": "(0.6)^x"}),
        (ESCAPE, {"at_least": "(1/2)^x"}),
        (ESCAPE.replace("x > 0", "x > 5"), {"pre": "x >= 5", "at_least": "32 * (1/2)^x"}),
        (ESCAPE.replace("2/3", "1/3"), {"at_least": "1"}),
        (RETRY, {**COST, "threshold": "[n <= 4] * 8 + [n > 4] * \\infty"}),
        (ROUTES, {**COST, "threshold": "5 * x"}),
        (ROUTES, {**COST, "at_least": "3 * x"}),
        # One strategy never ends, but it pays for that.
        ("nat x; while (x > 0) { { tick(1) } [] { x := x - 1; tick(1) } }", {**COST, "at_least": "x"}),
        ("nat x; while (x > 0) { { x := x - 1 } [x/(x + 1)] { skip }; tick(1) }", {**COST, "threshold": "2 * x"}),
        # The bound is only inductive three steps at a time.
        (
            "nat x; nat y; nat t; nat r; while (x > 0) { r := unif(1, 3); t := x - r; x := y; y := t; tick(1) }",
            {**COST, "threshold": "(x + y) / 2 + 2"},
        ),
        (
            f"nat n; nat m; nat k; nat i; nat j; while (n > 0) {{ i := m; while (i > 0) {{ {COUNT_DOWN('k')};"
            "i := i - 1 }; n := n - 1 }",
            {**COST, "threshold": "2 * n * m * k"},
        ),
    ],
)
def test_claims_about_every_input(text, options):
    assert decided(text, **options).verdict == "safe"


def test_a_refutation_may_need_a_large_input():
    state = decided(GAME, cost=True, threshold="1000 * n").counterexample.initial_state
    assert state["x"] * (state["n"] - state["x"]) > 1000 * state["n"]


def test_a_strategy_that_idles_for_free_refutes_a_lower_bound():
    result = decided("nat x; while (x > 0) { { skip } [] { x := x - 1; tick(1) } }", cost=True, at_least="x")
    assert (result.verdict, result.upper) == ("unsafe", 0)
    assert "left" in result.counterexample.strategy


@pytest.mark.parametrize(
    ("text", "options", "value"),
    [
        (TRIES, {"expect": "t"}, 6),
        (TRIES, {"expect": "t * t"}, 66),
        (GAME, {**COST, "pre": "x = 300 & n = 1000"}, 210_000),
        (ROUTES, {**COST, "pre": "x = 1000000", "minimum": True}, 3_000_000),
        (ROUTES, {**COST, "pre": "x <= 1000000"}, 5_000_000),
        ("nat x; x := 1; while (x > 0) { { x := x + 1 } [1/2] { x := x - 1 }; tick(1) }", COST, INFINITY),
    ],
)
def test_exact_values_over_many_states(text, options, value):
    result = decided(text, **options)
    assert result.lower == result.upper == value


@pytest.mark.parametrize("seed", range(8))
def test_an_exact_value_does_not_depend_on_how_long_the_steps_take(seed, monkeypatch):
    rng = random.Random(seed)
    moments = accumulate(rng.choice([0, 0, 0, 0.3]) for _ in count())
    monkeypatch.setattr(
        "probta_plugins.bounders.inductive.bounder.time", SimpleNamespace(process_time=moments.__next__)
    )
    result = decided(TRIES, expect="t * t")
    assert result.lower == result.upper == 66


@pytest.mark.parametrize(
    ("text", "options", "function"),
    [(RETRY, COST, "2 * (n - x)"), (GAME, COST, "x * (n - x)"), (ESCAPE, {}, "(1/2)^x")],
)
def test_the_function_is_printed_in_its_usual_form(text, options, function):
    assert decided(text, **options).function == function


@pytest.mark.parametrize("name", [name for name in EXACT if name != "exponential"])
def test_without_a_claim_the_supremum_is_infinite_and_the_function_reads_back(name):
    text, options, _ = EXACT[name]
    result = decided(text, **options)
    assert result.lower == INFINITY
    assert decided(text, **options, threshold=result.function).verdict == "safe"
    assert decided(text, **options, at_least=result.function).verdict == "safe"


def test_a_large_quadratic_program_goes_through_floats():
    text = (
        "nat n; nat m; nat x; nat y; nat w; x := 0; while (x < n) { y := 0;"
        "while (y < m) { { y := y + 1 } [1/3] { skip }; tick(1) }; { x := x + 1 } [1/2] { skip }; w := w + 3 };"
        "while (w > 0) { w := w - 1; tick(1) }"
    )
    assert decided(text, cost=True, threshold="6 * n * m + 6 * n + w").verdict == "safe"


@pytest.mark.parametrize(
    ("body", "low", "high"),
    [("x := x - 1", 10, 10), ("{ x := x - 1 } [] { skip }", 10, INFINITY), ("{ x := x - 1 } [0.9] { abort }", 0, 0)],
)
def test_a_reward_until_a_goal_is_finite_only_if_the_goal_is_reached(body, low, high):
    """With abort, the least and the greatest value are both infinite."""
    problem = probta.parse(f"nat x; x := 10; while (x > 0) {{ {body}; tick(1) }}", cost=True, expect="0 * x + 1")
    for direction, value in (("min", low), ("max", high)):
        question = replace(problem.question, must_end=True, strategies=direction, inputs=direction)
        result = solve(replace(problem, question=question))
        assert result.upper == (value + 1 if value else INFINITY)


def test_small_inputs_are_enumerated_where_a_chernoff_bound_is_too_loose():
    race = "nat n; nat x; nat y; requires n >= 6; ensures y < n; x := 0; y := 0;"
    race += "while (x < n & y < n) { { x := x + 1 } [0.8] { y := y + 1 } }"
    exact = solve(probta.parse(race, pre="n = 6"), "values").upper
    assert decided(race, threshold=exact * Fraction(101, 100)).verdict == "safe"
    assert decided(race, threshold=exact * Fraction(99, 100)).counterexample.initial_state["n"] == 6


def random_problem(rng):
    def move():
        p = rng.choice(["1/2", "1/3", "0.8", "x/g", "1/(x + 1)"])
        return f"{{ x := x + {rng.choice([1, 1, 2])} }} [{p}] {{ x := x - {rng.choice([0, 1, 1, 2])} }}"

    def tick():
        return rng.choice(["tick(1)", "tick(1)", "tick(x)", "skip", "if (x > 3) { tick(2) }"])

    body = rng.choice(
        [
            f"{move()}; {tick()}",
            f"{{ {move()}; {tick()} }} [] {{ {move()}; {tick()} }}",
            f"{{ {tick()} }} [] {{ {move()}; {tick()} }}",
            f"{{ {move()} }} [0.9] {{ {rng.choice(['x := 2', 'abort', 'assume(x > 2)', 'assert(x != 3)'])} }}",
            f"y := x; while (y > 0) {{ {{ y := y - 1 }} [1/2] {{ {tick()} }} }}; {move()}",
        ]
    )
    text = f"nat x; nat g; nat y; requires 1 <= x & x <= {rng.randint(1, 4)} & 7 <= g & g <= {rng.choice([7, 9])};"
    text += f"while (0 < x & x < g) {{ {body} }}"
    payoff = rng.choice(["x", "x * x", "[x > 0]", "g - x", "(1/2)^x", "[x = 0] * 3 + [x > g] * \\infty"])
    options = rng.choice([COST, COST, {"expect": payoff}, {"expect": payoff}, {**COST, "expect": payoff}])
    problem = probta.parse(text, **options)
    directions = {field: rng.choice(["min", "max"]) for field in ("strategies", "inputs")}
    return replace(problem, question=replace(problem.question, **directions, must_end=rng.random() < 0.2))


@pytest.mark.parametrize("seed", range(8))
def test_bounds_agree_with_enumeration(seed):
    problem = random_problem(random.Random(seed))
    exact = solve(problem, "values")
    assert exact.verdict == "bounded"
    smt, program = Registry().create("smt", "z3"), Program(problem)
    state, checked = {var: {"x": 1, "g": 7}.get(var.name, 0) for var in problem.variables}, 0
    for side, argument in (("upper", "ranking"), ("lower", "ranking"), ("lower", "variant")):
        is_one_enough = (side == "upper") == (problem.question.inputs == "min")
        aim = Constant(program, side, state if is_one_enough else None)
        strategy = program.schedulers()[-1] if is_chosen(problem, side) else frozenset()
        search = Search(program, smt, partial(abstract, program, smt=smt), aim, strategy, argument)
        for function in filter(None, search.coarse()):
            proved = check(function, problem, lambda: smt)
            assert proved.lower <= exact.upper and exact.lower <= proved.upper
            checked += 1
    assert checked
