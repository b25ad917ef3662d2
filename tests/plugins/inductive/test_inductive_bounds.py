"""What the inductive bounder proves, against closed forms and against enumeration."""

import json
import math
import random
from fractions import Fraction
from functools import partial

import pytest

import probta
from probta.certificate.function import check
from probta.errors import Undecided
from probta.interfaces.registry import Registry
from probta.runner.session import solve_here
from probta_plugins.bounders.inductive.aims import Constant
from probta_plugins.bounders.inductive.program import Program
from probta_plugins.bounders.inductive.regions import abstract
from probta_plugins.bounders.inductive.search import Search
from probta_plugins.bounders.inductive.starts import Inputs


def step(p, up=1, down=1, x="x"):
    return f"{{ {x} := {x} + {up} }} [{p}] {{ {x} := {x} - {down} }}"


def solve(text, threshold=None, smt="z3", bounder="inductive"):
    problem = probta.parse(text, threshold=threshold)
    return problem, solve_here(problem, probta.Options(bounders=(bounder,), smt=smt, certify=True, timeout=300))


def winning(p, start, goal):
    ratio = (1 - Fraction(p)) / Fraction(p)
    return (1 - ratio**start) / (1 - ratio**goal)


RETURNS = "int x; requires x >= {}; ensures false; while (x > 0) {{ {} }}".format
GAMBLER = "int x; int g; requires {}; ensures x < g; while (0 < x & x < g) {{ {} }}".format
RACE = "nat a; nat b; nat n; requires {}; ensures {}; a := 0; b := 0; while (a < n & b < n) {{ {} }}".format
ROUND = "{{ a := a + 1 }} [{}] {{ b := b + 1 }}".format

# The upper bound must be the answer itself.
EXACT = {
    "upward drift": (RETURNS(10, step("2/3")), Fraction(1, 1024)),
    "lazy, below a barrier that is an input": (
        "int x; int top; requires x + 12 <= top; ensures false;"
        f"while (x < top) {{ {{ skip }} [0.3] {{ {step(0.4)} }} }}",
        Fraction(2, 3) ** 12,
    ),
    "fair, any goal": (GAMBLER("0 < x & 4 * x <= g", step(0.5)), Fraction(1, 4)),
    "fair with overshoot": (GAMBLER("0 < x & 4 * x <= g", step("2/3", 1, 2)), Fraction(8, 23)),
    "unfair, any goal": (GAMBLER("x = 5 & g >= 50", step(0.49)), winning("0.49", 5, 50)),
    "favourable, any goal": (GAMBLER("x = 3 & g >= 6", step(0.6)), winning("0.6", 3, 6)),
    "any stake": (
        "int x; int s; int g; requires 0 < x & 3 * x <= g; ensures x < g;"
        f"while (0 < x & x < g) {{ {{ s := 1 }} [] {{ s := x }}; {step(0.5, 's', 's')} }}",
        Fraction(1, 3),
    ),
    "a stake that cannot overshoot": (
        GAMBLER("0 < x & 4 * x <= g", f"{{ {step(0.5)} }} [] {{ if (x >= 2 & x + 2 <= g) {{ {step(0.5, 2, 2)} }} }}"),
        Fraction(1, 4),
    ),
    "either bias": (RETURNS(8, f"{{ {step(0.7)} }} [] {{ {step(0.6)} }}"), Fraction(2, 3) ** 8),
    "two purses": (
        "nat a; nat b; requires a > 0 & b >= 2 * a; ensures b > 0;"
        "while (a > 0 & b > 0) { { a := a + 1; b := b - 1 } [1/2] { a := a - 1; b := b + 1 } }",
        Fraction(1, 3),
    ),
    "goal set before the loop": (
        "int x; int n; int g; requires n > 0; ensures x < g; x := n; g := 3 * n;"
        f"while (0 < x & x < g) {{ {step(0.5)} }}",
        Fraction(1, 3),
    ),
    "lead in a race": (
        f"nat a; nat b; requires a >= b + 10; ensures false; while (a > b) {{ {ROUND(0.6)} }}",
        Fraction(2, 3) ** 10,
    ),
    "code on both sides": (
        "int x; int y; bool bad; requires y >= 4; ensures not bad; { x := 2 * y } [1/2] { x := y + 1 };"
        f"while (x > 0) {{ {step(0.75)} }}; {{ bad := true }} [0.1] {{ bad := false }}",
        Fraction(1 + 27, 20 * 3**8),
    ),
    "two loops": (
        "int x; int y; requires x >= 3 & y >= 4; ensures false;"
        f"while (x > 0) {{ {step('2/3')} }}; while (y > 0) {{ {step(0.75, x='y')} }}",
        Fraction(1, 8 * 81),
    ),
    "assert": (f"int x; requires x >= 6; while (true) {{ {step(0.7)}; assert(x > 0) }}", Fraction(3, 7) ** 6),
    "two drifts": (RETURNS(5, f"if (x < 10) {{ {step(0.5)} }} else {{ {step(0.7)} }}"), Fraction(23, 43)),
    "may stall": (GAMBLER("x = 3 & g = 10", f"{{ skip }} [] {{ {step(0.5)} }}"), Fraction(3, 10)),
}

# The base is irrational, or its power too long.
CLOSE = {
    "steps of two": (RETURNS(10, step(0.5, 2, 1)), ((math.sqrt(5) - 1) / 2) ** 10),
    "overshoot": (RETURNS(3, step(0.8, 1, 2)).replace("int", "nat"), 7 / 32),
    "huge goal": (GAMBLER("x = 999999990 & g = 1000000000", step(0.45)), (9 / 11) ** 10),
    "faint drift": (RETURNS(10**6, step(0.500001)), math.exp(-4)),
    "either stake": (RETURNS(20, f"{{ {step(0.6)} }} [] {{ {step(0.6, 2, 2)} }}"), (2 / 3) ** 10),
    "may be stopped": (
        "int x; bool s; requires x >= 10; ensures s; s := false;"
        f"while (x > 0 & not s) {{ {{ s := true }} [0.01] {{ {step(0.5)} }} }}",
        ((1 - math.sqrt(1 - 0.99**2)) / 0.99) ** 10,
    ),
    "rare fault in a long run": (
        "nat i; bool hit; ensures not hit; i := 0; hit := false;"
        "while (i < 3000000000000 & not hit) { { hit := true } [0.0000000000001] { i := i + 1 } }",
        1 - math.exp(-0.3),
    ),
    "recurrent": (RETURNS(1000, step(0.5)), 1.0),
}


def assert_decided(text, threshold, verdict, smt, other):
    problem, result = solve(text, threshold, smt)
    assert result.verdict == verdict
    assert probta.check(problem, json.loads(json.dumps(result.certificate)), smt=other).valid
    return result


@pytest.mark.parametrize("name", EXACT)
def test_threshold_equal_to_the_answer(name):
    text, answer = EXACT[name]
    assert assert_decided(text, answer, "safe", "z3", "cvc5").upper == answer
    assert assert_decided(text, answer * Fraction(999_999, 10**6), "unsafe", "cvc5", "z3").lower <= answer


@pytest.mark.parametrize("name", CLOSE)
def test_bounds_without_a_threshold(name):
    text, answer = CLOSE[name]
    _, result = solve(text)
    assert result.verdict == "bounded"
    assert result.lower <= answer * (1 + 1e-10) and answer * (1 - 1e-10) <= result.upper


@pytest.mark.parametrize(
    ("pre", "p", "rounds"), [("n >= 500", "0.6", 500), ("n = 1000000000", "0.5001", 10**9)], ids=["any", "huge"]
)
def test_races_meet_the_chernoff_bound_on_both_sides(pre, p, rounds):
    chernoff = Fraction(2 * math.exp(rounds * math.log1p(-float((2 * Fraction(p) - 1) ** 2))))
    assert_decided(RACE(pre, "a >= n", ROUND(p)), chernoff, "safe", "z3", "cvc5")
    assert_decided(RACE(pre, "a < n", ROUND(p)), 1 - chernoff, "unsafe", "z3", "cvc5")


@pytest.mark.parametrize(("size", "verdict"), [(10**20, "safe"), (10**60, "unknown")])
def test_enormous_steps_overflow_nothing(size, verdict):
    assert solve(RETURNS(10 * size, step("2/3", size, size)), Fraction(1, 1000))[1].verdict == verdict


def test_a_counterexample_names_its_state_and_strategy():
    text, answer = EXACT["either bias"]
    counterexample = solve(text, answer / 2)[1].counterexample
    assert counterexample.initial_state == {"x": 8}
    assert "always go right" in counterexample.strategy


def test_a_loop_that_need_not_end_gets_no_lower_bound_of_one():
    _, result = solve(RETURNS(1, step("2/3")), Fraction(3, 4))
    assert (result.verdict, result.upper) == ("safe", Fraction(1, 2))


def test_a_threshold_out_of_reach_still_gets_the_best_bounds():
    _, result = solve(RETURNS(10, step(0.5, 2, 1)), Fraction(((math.sqrt(5) - 1) / 2) ** 10))
    assert result.verdict == "unknown"
    assert result.upper - result.lower < 1e-9


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("int x; ensures x > 0; { x := 1 } [1/2] { x := 0 }", "no loop"),
        (
            "".join(f"int v{i};" for i in range(9))
            + f"while ({'+'.join(f'v{i}' for i in range(9))} > 0) {{ v0 := v0 - 1 }};"
            "assert(false)",
            "variables are live",
        ),
    ],
)
def test_programs_outside_the_class_are_declined(text, reason):
    with pytest.raises(Undecided, match=reason):
        Program(probta.parse(text))


def random_walk(rng):
    def move(variable):
        p = rng.choice(["1/2", "1/3", "0.6", "0.9"])
        return step(p, rng.choice([1, 1, 2, 3]), rng.choice([0, 1, 1, 2]), variable)

    body = rng.choice(
        [
            move("x"),
            f"{{ {move('x')} }} [] {{ {move('x')} }}",
            f"if (y = 0) {{ {move('x')} }} else {{ {move('x')} }}; {{ y := 1 - y }} [0.3] {{ skip }}",
            f"if (x < 15) {{ {move('x')} }} else {{ {move('x')} }}",
            f"{{ {move('x')} }} [0.9] {{ {rng.choice(['x := 5', 'abort', 'x := x / 2', 'assert(x % 3 > 0)'])} }}",
            f"{move('x')}; y := y + 1",
        ]
    )
    sort, post = rng.choice(["int", "nat"]), rng.choice(["x > 0", "x < g", "x != g", "x % 2 = 0"])
    pre = f"{rng.randint(1, 5)} <= x & x <= {rng.randint(5, 9)} & 30 <= g & g <= {rng.choice([30, 33])} & y = 0"
    return f"{sort} x; {sort} g; int y; requires {pre}; ensures {post}; while (0 < x & x < g & y < 40) {{ {body} }}"


@pytest.mark.parametrize("seed", range(10))
def test_every_function_passes_the_checker_and_agrees_with_enumeration(seed):
    problem, exact = solve(random_walk(random.Random(seed)), bounder="values")
    smt = Registry().create("smt", ("z3", "cvc5")[seed % 2])
    program = Program(problem)
    graphs = partial(abstract, program, smt=smt)
    upper = Search(program, smt, graphs, Constant(program, "upper"))
    functions = list(upper.coarse())
    for _, state in Inputs(program, *upper.best, smt).extremes()[:1]:
        functions += Search(program, smt, graphs, Constant(program, "lower", state), program.schedulers()[-1]).coarse()
    for function in filter(None, functions):
        proved = check(function, problem, lambda: smt)
        assert proved.lower <= exact.upper and exact.lower <= proved.upper
