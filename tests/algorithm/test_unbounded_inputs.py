"""`cegar` on programs with infinitely many states, whose answers are known in closed form."""

import json
from fractions import Fraction as F

import pytest

import probta
from probta.runner.session import solve_here

HALF = F(1, 2)


def repeated(sort, least, misses="found := true", post="found", extra=""):
    return f"""{sort} n; {sort} i; bool found; nat hits; int s; int t; requires n >= {least}; ensures {post};
        i := 0; hits := 0; found := false;
        while (i < n) {{ {{ {misses} }} [1/2] {{ skip }}; {extra} i := i + 1 }}"""


def walk(start, pre="true", sort="int", width="12"):
    return f"""{sort} low; {sort} w; {sort} x; requires {pre}; ensures x >= low + {width}; {start}
        while (low < x & x < low + {width}) {{ {{ x := x + 1 }} [1/2] {{ x := x - 1 }} }}"""


def tossing(step, post, start="x := 0;", pre="true"):
    return f"""int x; int y; nat stop; requires {pre}; ensures {post}; {start} stop := 0;
        while (stop = 0) {{ {step}; stop := bernoulli(1/2) }}"""


def sharing(body, post, sort="int", start="", step=1):
    return f"""{sort} n; {sort} i; {sort} a; {sort} b; {sort} c; requires n >= 0; ensures {post};
        i := 0; a := 0; b := 0; c := 0; {start} while (i < {step} * n) {{ {body}; i := i + {step} }}"""


def two_checks(first, second):
    return f"""int x; int y; nat f; ensures f < 2; f := 0;
        {{ if ({first}) {{ f := f + 1 }} }} [3/4] {{ f := f + 1 }};
        {{ if ({second}) {{ f := f + 1 }} }} [2/3] {{ f := f + 1 }};
        {{ f := 0 }} [1/2] {{ skip }}"""


BOOKKEEPING = "{ s := s + i } [] { s := s - 1 }; if (s > 100) { s := 0; t := t + 1 }; if (t % 7 = 0) { s := 2 };"
COUNTDOWN = """nat n; nat hits; requires n >= 30; ensures hits > 0; hits := 0;
    while (n > 0) { { hits := hits + 1 } [1/2] { skip }; n := n - 1 }"""
NESTED = """nat n; nat i; nat j; int s; bool lost; ensures not lost; lost := bernoulli(1/50); i := 0;
    while (i < n) { j := 0; while (j < i) { s := s + i * j; if (s > n) { s := s - n }; j := j + 1 }; i := i + 1 };
    if (lost) { lost := bernoulli(1/10) }"""
REJECTION = """nat low; nat x; nat wanted; requires low <= wanted & wanted < low + 5; ensures x != wanted; x := 7;
    while (x >= 5) { x := 0; loop(3) { { x := 2 * x } [1/2] { x := 2 * x + 1 } } }; x := x + low"""
PURSUIT = """int a; int b; requires a = b + 2; ensures a = b;
    while (b < a & a < b + 5) { { a := a + 1 } [1/2] { b := b + 1 } }"""

FEW_CASES = {
    "a needle": (two_checks("5 * x + y = 900001", "x - y > 4444 & x - y < 4452"), HALF),
    "checks that exclude each other": (two_checks("2 * x + 4 * y = 1000002", "x % 2 = 0"), F(1, 6)),
    "one input for every iteration": (tossing("{ y := 1 } [1/3] { y := 0 }", "(x > 5) = (y = 1)", ""), F(2, 3)),
    "a few rounds": (repeated("int", 9), HALF**9),
    "a remainder": (tossing("x := x + 1", "x % 3 != 0"), F(1, 7)),
    "a walk": (walk("x := low + 4;", width="5"), F(1, 5)),
    "nested bookkeeping": (NESTED, F(1, 500)),
}
MANY_VALUES = {
    "many rounds": (repeated("nat", 200), HALF**200),
    "rounds with bookkeeping": (repeated("int", 25, extra=BOOKKEEPING), HALF**25),
    "two hits are needed": (repeated("int", 40, "hits := hits + 1", "hits >= 2"), 41 * HALF**40),
    "a nat counts down": (COUNTDOWN, HALF**30),
    "a wide walk": (walk("x := low + 45;", sort="nat", width="60"), F(1, 4)),
    "a range of starts": (walk("", "low + 3 <= x & x <= low + 9"), F(3, 4)),
    "a range of widths": (walk("x := low + 3;", "5 <= w & w <= 8", width="w"), F(5, 8)),
    "a large modulus": (tossing("x := x + 1", "x % 50 != 0"), F(1, 2**50 - 1)),
    "the remainder of any input": (tossing("x := x + 1", "x % 4 != 1", ""), F(8, 15)),
    "the remainder of a copy": (tossing("y := y + 1", "y % 3 != 1", "y := x;", "x % 3 = 1"), F(1, 7)),
    "the remainder of a power": (tossing("x := 2 * x", "x % 5 != 1", "x := 1;"), F(1, 15)),
    "a digit": (tossing("x := x + 1", "(x / 2) % 2 = 0"), F(2, 5)),
    "rejection sampling": (REJECTION, F(1, 5)),
}
RELATIONS = {
    "three shares": (sharing("{a := a+1} [1/3] {{b := b+1} [] {c := c+1}}", "a + b + c = n", "nat"), 0),
    "weighted shares": (sharing("{a := a+2} [1/3] {b := b+1}", "a + 2 * b = 2 * n"), 0),
    "lost shares": (sharing("{a := a+1} [1/3] {{b := b+1} [] {skip}}", "a + b <= n"), 0),
    "steps of two": (sharing("{a := a+2} [1/2] {a := a+1; b := b+1}", "a + b = 2 * n", step=2), 0),
    "a rare fault": (sharing("{a := a+1} [1/2] {b := b+1}", "a + b + c = n", start="c := bernoulli(1/9);"), F(1, 9)),
    "a pursuit": (PURSUIT, F(2, 5)),
}
CASES = FEW_CASES | MANY_VALUES | RELATIONS


def solve(text, threshold, bounder="cegar", **options):
    problem = probta.parse(text, threshold=threshold)
    return solve_here(problem, probta.Options(bounders=(bounder,), timeout=100, **options))


@pytest.mark.parametrize("name", CASES)
def test_the_exact_answer_is_safe(name):
    text, value = CASES[name]
    result = solve(text, value)
    assert (result.verdict, result.upper) == ("safe", value)


@pytest.mark.parametrize("name", FEW_CASES)
def test_a_little_less_is_unsafe(name):
    text, value = FEW_CASES[name]
    result = solve(text, value * F(99, 100))
    assert result.verdict == "unsafe"
    assert result.lower <= value <= result.upper


def test_the_needle_is_found():
    state = solve(CASES["a needle"][0], F(49, 100)).counterexample.initial_state
    assert 5 * state["x"] + state["y"] == 900001
    assert 4444 < state["x"] - state["y"] < 4452


def test_without_a_threshold_the_worst_input_gives_the_value():
    result = solve(repeated("int", 12), None)
    assert (result.verdict, result.value, result.counterexample.initial_state["n"]) == ("bounded", HALF**12, 12)


def test_certificates_pass_the_other_backends():
    text, value = CASES["checks that exclude each other"]
    result = solve(text, value, smt="cvc5", mdp="storm", certify=True)
    certificate = json.loads(json.dumps(result.certificate))
    assert probta.check(probta.parse(text, threshold=value), certificate, smt="z3").valid
    assert not probta.check(probta.parse(text, threshold=value * F(99, 100)), certificate).valid


def test_an_impossible_precondition_is_safe():
    assert solve("int x; int y; requires x < y & y < 3 & x > 5; ensures false; x := x + 1", 0).upper == 0


def test_the_worst_of_few_inputs_need_not_be_the_least():
    text = """int n; int i; nat hits; requires 3 <= n & n <= 5; ensures hits > 0 || n = 3; i := 0; hits := 0;
        while (i < n) { { hits := hits + 1 } [1/2] { skip }; i := i + 1 }"""
    assert solve(text, None).value == HALF**4


@pytest.mark.parametrize("strategy", ["sp", "wp"])
def test_plain_strategies_bound_a_short_walk(strategy):
    assert solve(*CASES["a walk"], strategy=strategy).verdict == "safe"


@pytest.mark.parametrize("bounder", ["symbolic", "refine"])
def test_the_other_names_of_cegar_decide_under_their_own_name(bounder):
    result = solve(*CASES["a walk"], bounder)
    assert (result.verdict, result.technique) == ("safe", bounder)


def test_refine_takes_the_chosen_strategy_and_symbolic_does_not(write):
    text = """from probta.interfaces import Generaliser
from probta.logic import TRUE
class Mine(Generaliser):
    def propositions(self, pre, trace, post, smt):
        return [TRUE] * (len(trace) + 1)
"""
    plugins = (str(write("mine.py", text)),)
    with pytest.raises(probta.PluginError, match="Mine returned the invalid triple"):
        solve(*CASES["a walk"], "refine", plugins=plugins)
    result = solve(*CASES["a walk"], "symbolic", plugins=plugins)
    assert result.verdict == "safe" and any("Mine" in warning for warning in result.warnings)
