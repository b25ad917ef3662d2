"""Theorems for every size and probability, the hints that help, and the sums behind them."""

import json
from fractions import Fraction
from itertools import product
from random import Random

import pytest

import probta
from probta.errors import InputError
from probta.logic import Var, evaluate
from probta.runner.session import solve_here
from probta_plugins.bounders.inductive.symbolic import samples
from probta_plugins.bounders.inductive.symbolic.expressions import of, of_monomial
from probta_plugins.bounders.inductive.symbolic.summation import geometric_sum, running_sum

OPTIONS = probta.Options(bounders="inductive", certify=True, relative=True)
SURVIVAL = """rparam p; nat n; bool ok; requires 0 <= p & p <= 1; ensures not ok;
ok := true; for i in 1..n { { ok := false } [p] { skip } }"""
RETRY = "rparam p; nat n; requires 0 < p & p <= 1; cost; while (n > 0) { tick(1); { n := n - 1 } [p] { skip } }"
RECORDS = "nat n; requires n >= 1; cost; for i in 1..n { { tick(1) } [1/i] { skip } }"
MIN_CUT = """nat n; bool kept; requires n >= 2; ensures not kept;
kept := true; while (n > 2) { { kept := false } [2/n] { skip }; n := n - 1 }"""
EMPTY_BIN = """nat m; nat n; nat b; bool empty; requires n >= 1; ensures not empty;
empty := true; while (m > 0) { b := unif(1, n); if (b = 1) { empty := false }; m := m - 1 }"""
HALVING = "nat n; requires n >= 1; cost; while (n > 1) { tick(1); { n := n / 2 } [1/2] { skip } }"
WALK = "nat n; int s; ensures 2 * s < n; s := 0; for i in 1..n { { s += 1 } [1/2] { s -= 1 } }"
FAULTY = """rparam p; nat a; nat r; requires 0 <= p & p <= 1; ensures r = 3 * a;
r := 0; for i in 1..a { { r := 0 } [p] { r := r + 3 } }"""
ADDITIONS = """rparam p; nat n; nat total; requires 0 <= p & p <= 1; ensures total = n;
total := 0; for i in 1..n { { skip } [p] { total += 1 } }"""
DIAGNOSIS = """rparam p; bool ill; bool positive; requires 0 < p & p <= 1/100; ensures not ill;
ill := bernoulli(p); positive := bernoulli(ill ? 9/10 : 1/10); observe(positive)"""
THREE = """rparam p; rparam q; bool a; bool b; bool c; requires 0 <= p & 0 <= q & p + q <= 1; ensures not (a & b & c);
a := bernoulli(p); b := bernoulli(q); c := bernoulli(1 - p - q)"""
SIZED = """nparam n; rparam p; const q := 1 - p; nat x [0, n]; requires 0 <= p & p <= 1; ensures x = n;
while (x < n) { { x := x + 1 } [q] { x := n + 1 } }"""
COUPONS = """nat n; nat have; requires n >= 1; cost; have := 0;
while (have < n) {} {{ tick(1); {{ have := have + 1 }} [(n - have) / n] {{ skip }} }}"""


def decided(problem):
    result = solve_here(problem, OPTIONS)
    assert probta.check(problem, json.loads(json.dumps(result.certificate)))
    return result


@pytest.mark.parametrize(
    ("program", "option", "true", "false"),
    [
        (SURVIVAL, "threshold", "exp(-p * n)", "(1 - p)^(n + 1)"),
        (SURVIVAL, "at_least", "(1 - p)^n", "1 - p"),
        (RETRY, "threshold", "n / p", "100 * n"),
        (RETRY, "at_least", "n / p", "n / p + p"),
        (RECORDS, "threshold", "log(n) + 1", "log(n) + 1/2"),
        (MIN_CUT, "at_least", "2 / (n * (n - 1))", "1 / n"),
        (EMPTY_BIN, "threshold", "((n - 1) / n)^m", "exp(-2 * m / n)"),
        (HALVING, "threshold", "2 * log(n) / log(2)", "2 * log(n)"),
        (WALK, "threshold", "exp(-n / 8)", "exp(-n / 4)"),
        (FAULTY, "threshold", "a * p", "p"),
        (DIAGNOSIS, "threshold", "9 * p", "1/13"),
        (THREE, "threshold", "1/27", "1/28"),
        (SIZED, "threshold", "n * p", "p"),
    ],
    ids=lambda value: value if len(value) < 20 else "",
)
def test_a_theorem_is_proved_and_its_proof_fits_no_false_claim(program, option, true, false):
    proved, refutable = decided(probta.parse(program, **{option: true})), probta.parse(program, **{option: false})
    assert proved.verdict == "safe"
    assert not probta.check(refutable, proved.certificate)
    assert decided(refutable).verdict == "unsafe"


@pytest.mark.parametrize("seed", [0, 4, 8, 12, 14])
def test_a_tight_bound_is_found_early_whichever_states_are_sampled(seed, monkeypatch):
    monkeypatch.setattr(samples, "Random", lambda _: Random(seed))
    result = decided(probta.parse(ADDITIONS, threshold="n * p"))
    assert result.verdict == "safe" and result.rounds < 12


@pytest.mark.parametrize("name", ["laplace", "quickselect_loop", "freivalds_rounds", "reservoir", "biased_ruin"])
def test_a_bundled_theorem(name, suites):
    assert decided(probta.load(suites / f"textbook/{name}.pgcl")).verdict == "safe"


def test_bound_finds_a_peak_inside_the_range_and_the_function(suites):
    result = decided(probta.load(suites / "parametric/one_sender.pgcl"))
    assert (result.value, result.counterexample.initial_state["p"]) == (Fraction(256, 625), Fraction(1, 5))
    assert decided(probta.load(suites / "parametric/one_sender.pgcl", threshold=result.function)).verdict == "safe"
    assert result.to_json()["counterexample"]["initial_state"]["p"] == "1/5"


def test_a_range_of_a_model_is_lifted(suites):
    ranges = {"p": "0.001..0.02", "q": "0.001..0.007"}
    result = decided(probta.load(suites / "parametric/relay.prism", prop="Pmin=? [F lost]", range=ranges))
    assert result.value == 1 - Fraction(993, 1000) ** 60


def test_a_probability_outside_the_unit_interval_fails():
    result = decided(probta.parse("rparam p; requires p >= 0; { skip } [p] { skip }", threshold=0))
    assert result.verdict == "unsafe" and result.counterexample.initial_state["p"] > 1


def test_a_negative_cost_names_the_parameter():
    with pytest.raises(InputError, match=r"is negative, in a state with p = "):
        solve_here(probta.parse("rparam p; requires p <= 1; cost; tick(p)", threshold=1), OPTIONS)


@pytest.mark.parametrize(
    ("hint", "warning"),
    [
        ("invariant have <= n bound n * (n - have)", None),
        ("invariant have <= n", None),
        ("invariant have < n", "`invariant` at n = 1, have = 1: a run gets there"),
        ("bound 2 * (n - have)", "`induction` at n = 3, have = 2: one step from there is worth more"),
        ("bound 2 * n * (n - have)", "`threshold` at n = 1"),
    ],
)
def test_a_hint_never_changes_the_answer(hint, warning):
    result = decided(probta.parse(COUPONS.format(hint), threshold="n * n"))
    assert result.verdict == "safe"
    assert [f"<program>:2: the hint fails {warning}" in each for each in result.warnings] == [True] * bool(warning)
    assert decided(probta.parse(COUPONS.format(hint), threshold="2 * n")).verdict == "unsafe"


def test_what_bound_finds_can_be_pasted_back():
    template = (
        "nat x; nat n; requires x <= n; cost;\nwhile (0 < x & x < n) {} {{ {{ x += 1 }} [1/2] {{ x -= 1 }}; tick(1) }}"
    )
    result = solve_here(probta.parse(template.format("")), OPTIONS)
    [(line, hint)] = result.hints
    pasted = decided(probta.parse(template.format(hint), threshold=result.function))
    assert (line, pasted.verdict, pasted.warnings) == (2, "safe", ())


def value(expression, state):
    summands = ((monomial, k) for guard, monomial, k in expression.summands if evaluate(guard, state))
    return sum(k * of_monomial(monomial).ratio().evaluate(state) for monomial, k in summands)


@pytest.mark.parametrize(
    "summand",
    [
        "1",
        "j * j * n",
        "max(j, n - 1 - j)",
        "[j = n]",
        "[2 * j > n & j != 3] * j",
        "[j < n] * (3/2)^j",
        "j * (1/2)^(j - n)",
    ],
)
def test_sums_over_a_draw(summand):
    j, n = Var("j", "int"), Var("n", "int")
    function = of(probta.parse("int j; int n; skip", threshold=f"{summand} + 0 * j", expect="0").question.limit or 1)
    running, geometric = running_sum(function, j), geometric_sum(function, j, Fraction(1, 3))
    for here, size in product(range(-3, 8), range(-2, 7)):
        now, later = {j: here, n: size}, {j: here + 1, n: size}
        assert value(running, later) - value(running, now) == value(function, now)
        assert value(geometric, now) - value(geometric, later) / 3 == value(function, now)
    assert 0 <= value(geometric, {j: 200, n: 1}) < 10**6
