"""Arrays of any length, from the text to the answer."""

import json
from fractions import Fraction
from pathlib import Path

import pytest

import probta
from probta.model import Feature
from probta.runner.session import solve_here

SUITES = Path(__file__).parents[3] / "benchmarks/suites"
TASKS = [
    task for task in map(json.loads, (SUITES / "tasks.jsonl").read_text().splitlines()) if task["group"] == "arrays"
]
FILL = """nat n; int[n] a; requires n >= 1; ensures forall j in 0..n - 1 : a[j] = 0;
for i in 0..n - 1 HINT { { a[i] := 0 } [0.99] { skip } }"""


def solved(problem, *bounders):
    result = solve_here(problem, probta.Options(bounders=bounders, smt="z3", mdp="native", timeout=120, certify=True))
    assert result.verdict == "unknown" or probta.check(problem, result.certificate).valid
    return result


@pytest.mark.parametrize("task", TASKS, ids=[task["id"] for task in TASKS])
def test_the_bundled_tasks(task):
    options = {name[2:]: value for name, value in zip(task["args"][::2], task["args"][1::2], strict=True)}
    bounder = "predicates" if task["expect"] == "safe" else "short_arrays"
    assert solved(probta.load(SUITES / task["file"], **options), bounder).verdict == task["expect"]


@pytest.mark.parametrize(
    ("name", "safe", "unsafe"),
    [
        ("above", "n * (1/2)^t", "n * (1/4)^t"),
        ("argmin", "1/20", "1/21"),
        ("bisect", "n / 1000", "1/1000"),
        ("bubble", "n * n / 2000", "n / 2000"),
        ("histogram", "n * (1/2)^t", "(1/2)^t"),
        ("probe", "1 - 1 / n", "1/2"),
        ("reservoir", "1 / n", "1 / (n + 1)"),
        ("reverse", "n * p", "p"),
        ("rounds", "(1/2)^r", "(1/3)^r"),
        ("selection", "n * n / 2000", "1/1000"),
    ],
)
def test_other_programs(name, safe, unsafe):
    file = Path(__file__).with_name("programs") / f"{name}.pgcl"
    assert solved(probta.load(file, threshold=safe), "predicates").verdict == "safe"
    assert solved(probta.load(file, threshold=unsafe), "short_arrays").verdict == "unsafe"


@pytest.mark.parametrize(
    ("text", "verdict"),
    [
        ("nat n; int[n] a; requires n = 2; n := 5; a[2] := 1", "unsafe"),
        ("nat n; int[n] a; requires n = 2; n := 0; a[1] := 1", "safe"),
        ("int n; int[n - 3] a; ensures n >= 3; skip", "safe"),
        ("nat n; nat[n + 1] a; ensures a[n] = 0; a[n] := -4", "safe"),
        ("nat n; int[n + 1] a [2, 5]; ensures a[n] >= 2; skip", "safe"),
        ("nat n; int[n + 1] a [2, 5]; ensures a[n] >= 3; skip", "unsafe"),
        ("nat n; bool[n + 1] a; ensures a[0]; a[0] := exists j in 0..n : a[j] || not a[0]", "safe"),
        ("nat n; int[n] a; ensures forall j in 0..n - 1 : a[j] = a[j]; skip", "unsafe"),
        ("int n; int[n] a; ensures forall j in 0..n - 1 : a[j] = a[j]; skip", "safe"),
        ("nat n; int[n] a; ensures forall j in 0..n : j < n -> a[j] <= a[j]; skip", "safe"),
        ("nat n; nat j; ensures exists j in 0..n : j * j = 4; j := 2", "unsafe"),
        ("nat n; int[n + 1] a; proc clear(nat i) { a[i] := 0 }; ensures a[n] = 0; clear(n)", "safe"),
        ("nat n; int[n + 1] a; ensures a[0] = 1; a[0] := unif(0, 1); observe(a[0] > 0)", "safe"),
        ("nat n; int[n + 1] a; ensures a[0] = 1; a[0] += unif(0, 1); observe(a[0] > 0)", "unsafe"),
    ],
)
def test_the_meaning(text, verdict):
    assert solved(probta.parse(text, threshold=Fraction(0)), "short_arrays", "predicates").verdict == verdict


def test_zero_reaches_every_element():
    problem = probta.parse("nparam n; int[n + 1] a; ensures a[n] = 0; skip", threshold=Fraction(0), init="zero")
    assert solved(problem, "predicates").verdict == "safe"


def test_a_quantifier_over_a_constant_range_is_its_conjunction():
    quantified = probta.parse("int[3] a; ensures forall j in 0..2 : exists m in 0..1 : a[j] > m; skip")
    assert quantified.post is probta.parse("int[3] a; ensures a[0] > 0 & a[1] > 0 & a[2] > 0; skip").post
    assert Feature.ARRAYS not in quantified.features


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("nat n; ensures forall j in 0..n : forall j in 0..n : j > 0", "already the variable"),
        ("nat n; ensures forall j in 0..n : j", "expected a condition"),
        ("nat n; ensures (forall j in 0..n : j > 0) & j > 0", "not declared"),
        ("nat n; ensures forall j in 1..n : n % j > 0", "division by a variable"),
        ("nat n; if (forall j in 0..n : unif(0, 1) > 0) { skip }", "not supported here"),
        ("nat n; proc f() { int[n] t; skip }; f()", "constant length"),
        ("nat n; nat[n] a; int[a[0]] b; skip", "a length can"),
        ("nat n; int[n] a; a := 1", "is an array"),
        ("int[n] a; nat n; skip", "not declared"),
    ],
)
def test_what_is_refused(text, message):
    with pytest.raises(probta.InputError, match=message):
        probta.parse(text)


def test_a_counterexample_lists_the_elements():
    problem = probta.parse("nat n; bool[n] a; requires n = 2; ensures a[0] || not a[1]; skip", threshold=Fraction(0))
    found = solved(problem, "short_arrays").counterexample
    assert found.initial_state == {"n": 2, "a": [False, True]}
    assert set(found.precondition.split(" & ")) == {"n = 2", "not a[0]", "a[1]"}


@pytest.mark.parametrize("bounder", ["values", "cegar", "likely", "counter", "inductive"])
def test_other_techniques_decline(bounder):
    result = solved(probta.parse(FILL.replace("HINT", ""), threshold=Fraction(1, 2)), bounder)
    assert result.verdict == "unknown" and "arrays" in result.reason


def test_a_cost():
    text = "nat n; int[n] a; requires n >= 1; for i in 0..n - 1 { if (a[i] > 0) { { tick(1) } [1/2] { skip } } }"
    assert solved(probta.parse(text, cost=True, threshold="n / 2"), "predicates").verdict == "safe"
    assert solved(probta.parse(text, cost=True, threshold="n / 3"), "short_arrays").verdict == "unsafe"


@pytest.mark.parametrize(
    ("hint", "warning"),
    [
        ("invariant i <= n bound (forall j in 0..i - 1 : a[j] = 0) ? (n - i) / 100 : 1", None),
        ("invariant forall j in 0..i - 1 : a[j] = 0", ":2: the hint fails `invariant` at n = 1, a = ["),
        ("bound (n - i) / 100", ":2: the hint fails `bound` at n = "),
    ],
)
def test_a_wrong_hint_gives_a_warning_and_changes_no_answer(hint, warning):
    result = solved(probta.parse(FILL.replace("HINT", hint), threshold="n / 100"), "predicates")
    warnings = [text for text in result.warnings if "hint" in text]
    assert result.verdict == "safe"
    assert [warning in text for text in warnings] == [True] * bool(warning)


@pytest.mark.parametrize(("pre", "warnings"), [("k < n", 0), ("k <= n", 1)])
def test_the_empty_array_gets_a_warning_only_where_it_is_allowed(pre, warnings):
    problem = probta.parse(f"nat n; nat k; int[n] a; requires {pre}; for i in 0..n - 1 {{ a[i] := 0 }}")
    assert len(problem.warnings) == warnings
