"""The bounders `equations` and `summaries` on programs whose answers are known, with their certificates."""

import json
import os
from fractions import Fraction
from math import inf
from random import Random

import pytest

import probta
from probta.interfaces import Bounder
from probta.model import Feature
from probta.runner.session import solve_here

EXAMPLES = int(os.environ.get("PROBTA_EXAMPLES", "60"))
TREE = "proc t() -> nat { { return 1 } [2/3] { return t() + t() + 1 } } nat n; n := t()"
COUNTER = "nat c; proc t() { c += 1; { skip } [3/5] { t(); t() } } c := 0; t()"
SORT = "proc s(nat m) { nat p; if (m > 1) { tick(m - 1); p := unif(0, m - 1); s(p); s(m - 1 - p) } } nat n; s(n)"
SELECT = SORT.replace("s(p); s(m - 1 - p)", "s(max(p, m - 1 - p))")
WALK = "proc w(nat m) { if (m > 0) { tick(1); { w(m - 1) } [2/3] { w(m + 1) } } } nat n; w(n)"
DOUBLE = """proc d(nat m) -> nat HINT
{ nat r; if (m = 0) { return 0 }; r := d(m - 1); { r += 2 } [0.999] { skip }; return r }
nat n; nat r; ensures r = 2 * n; r := d(n)"""


def branching(dies, children=2):
    return f"proc f() {{ tick(1); {{ skip }} [{dies}] {{ {'f(); ' * children} }} }} ensures false; f()"


def solved(bounder, text, precision="1e-9", **asked):
    problem = probta.parse(text, **asked)
    result = solve_here(problem, probta.Options(bounders=(bounder,), certify=True, precision=precision, timeout=300))
    checked = probta.check(problem, json.loads(json.dumps(result.certificate))) if result.verdict != "unknown" else None
    assert checked is None or checked.valid, checked.failed
    return result


@pytest.mark.parametrize(
    ("text", "asked", "value"),
    [
        (branching("1/3"), {}, Fraction(1, 2)),
        (branching("1/2"), {}, 1),
        (branching("2/3", 3), {}, 1),
        (branching("3/5"), {"cost": True}, 5),
        (branching("1/2"), {"cost": True}, inf),
        (branching("1/3"), {"cost": True}, inf),
        ("proc f() { f() } ensures false; f()", {}, 0),
        ("proc f() { tick(1); f() } f()", {"cost": True}, inf),
        ("proc f() { { f() } [] { skip } } ensures false; f()", {}, 1),
        ("proc f() { { f() } [] { skip } } ensures false; f()", {"minimum": True}, 0),
        ("proc f() { { tick(1); f() } [] { tick(5) } } f()", {"cost": True, "minimum": True}, 5),
        ("proc f() { { skip } [1/3] { { f(); f() } [] { f(); f(); f() } } } ensures false; f()", {}, Fraction(1, 2)),
        (SORT, {"cost": True, "pre": "n <= 10"}, Fraction(30791, 1260)),
        ("proc f(nat m) -> nat { if (m < 2) { return m }; return f(m - 1) + f(m - 2) } nat r; r := f(30)",
         {"expect": "r"}, 832040),
        ("proc f(int[2] a) -> int { if (a[0] > 2) { return a[1] }; a[0] += 1; a[1] += 5; return f(a) + a[0] }"
         "int[2] b; int r; b[0] := 0; b[1] := 0; r := f(b)", {"expect": "abs(r + b[0])"}, 21),
        ("proc f() -> bool { { return true } [1/3] { { return not f() } [1/2] { observe(false); return true } } }"
         "bool b; ensures b; b := f()", {}, Fraction(1, 4)),
    ],
)  # fmt: skip
def test_rational_answers_are_exact(text, asked, value):
    result = solved("equations", text, precision=0, **asked)
    assert (result.lower, result.upper) == (value, value)


@pytest.mark.parametrize("stalling", ["", "bool b; while (*) { b := bernoulli(1/3); if (b) { skip } };"])
def test_an_irrational_answer_to_a_hundred_digits(stalling):
    result = solved("equations", branching("1/2", 3).replace("tick(1);", stalling), precision="1e-100")
    assert result.verdict == "bounded"
    assert result.lower**2 + result.lower < 1 < result.upper**2 + result.upper


def test_an_irrational_result_of_a_call_that_only_just_returns():
    text = """proc t() -> bool { bool a; bool b; { return bernoulli(1/3) = 1 } [1/2] { a := t(); b := t() }
              return not (a & b) } bool w; ensures not w; w := t()"""
    result = solved("equations", text)
    # x = 1/6 + (1 − x²)/2
    assert result.verdict == "bounded"
    assert 3 * result.lower**2 + 6 * result.lower < 4 < 3 * result.upper**2 + 6 * result.upper


def test_a_large_cycle():
    text = """proc w(nat m) -> bool { if (m % 150 = 0) { return m = 0 }; { return w(m - 1) } [1/2] { return w(m + 1) } }
              bool b; ensures b; b := w(50)"""
    result = solved("equations", text, precision=0)
    assert result.lower == result.upper == Fraction(1, 3)


def test_a_scheduler_that_wants_a_failure_does_not_also_want_the_return():
    text = "proc f() { { assert(false) } [1/10] { skip }; { { skip } [1/2] { f(); f() } } [] { skip } } f()"
    result = solved("equations", text)
    # The chance s of no failure solves s = 9/10 · (1/2 + s²/2).
    assert result.verdict == "bounded"
    assert 9 * (1 + (1 - result.upper) ** 2) >= 20 * (1 - result.upper)
    assert 9 * (1 + (1 - result.lower) ** 2) <= 20 * (1 - result.lower)


@pytest.mark.parametrize(("minimum", "value"), [(False, 1), (True, 0)])
def test_a_scheduler_may_choose_by_the_caller(minimum, value):
    text = """proc f(nat m) -> bool { if (m > 0) { return f(m - 1) }; if (*) { return true }; return false }
              bool a; bool b; ensures not (a & not b); a := f(1); b := f(1)"""
    result = solved("equations", text, minimum=minimum)
    assert (result.lower, result.upper) == (value, value)


@pytest.mark.parametrize(
    ("text", "post", "value"),
    [(TREE, "n != 5", Fraction(16, 243)), (COUNTER, "c <= 3", 1 - Fraction(3, 5) - Fraction(18, 125))],
)
def test_one_value_stands_for_all_large_ones(text, post, value):
    result = solved("equations", text, precision=0, post=post)
    assert (result.lower, result.upper) == (value, value)


def test_large_values_that_differ_are_cut_off():
    result = solved("equations", TREE.replace("2/3", "9/10"), precision="1e-3", post="n % 4 != 3")
    assert result.verdict == "bounded" and Fraction(81, 1000) < result.lower < result.upper < Fraction(9, 100)


def test_a_counterexample_has_a_small_input_and_shows_calls_and_returns():
    found = solved("equations", DOUBLE.replace("HINT", ""), threshold="0.0015").counterexample
    assert found.initial_state["n"] == 2
    assert [trace.weight for trace in found.traces] == [Fraction(999, 10**6)] * 2 + [Fraction(1, 10**6)]
    shown = [step.label for step in found.traces[0].steps if step.label.startswith(("call", "back"))]
    inner = "d(m - 1)"
    assert shown == ["call r := d(n)", *[f"call r := {inner}"] * 2, *[f"back from {inner}"] * 2, "back from d(n)"]


@pytest.mark.parametrize(
    ("asked", "verdict"),
    [({"threshold": "n * (n - 1) / 2"}, "safe"), ({"threshold": "n"}, "unsafe"), ({"at_least": "n - 1"}, "safe")],
)
def test_a_limit_is_compared_at_each_of_finitely_many_inputs(asked, verdict):
    assert solved("equations", SORT, cost=True, pre="n <= 6", **asked).verdict == verdict


HANOI = "proc h(nat m) { if (m > 0) { h(m - 1); { tick(1) } [9/10] { tick(2) }; h(m - 1) } } nat n; h(n)"
HALVES = """proc f(nat m) -> nat { if (m <= 1) { { return m } [0.999] { return 0 } }; return f(m / 2) + f(m - m / 2) }
            nat n; nat s; requires n >= 1; ensures s = n; s := f(n)"""
GAUSS = """proc f(nat m) -> nat { nat r; if (m = 0) { return 0 }; r := f(m - 1); { return r + m } [0.99] { return r } }
           nat n; nat s; ensures 2 * s = n * (n + 1); s := f(n)"""
GLOBAL = """nat c; nat n; proc f(nat m) { if (m > 0) { { c += 2 } [0.99] { skip }; f(m - 1) } }
            ensures c = 2 * n; c := 0; f(n)"""
PARITY = """proc even(nat m) -> bool { if (m = 0) { return true }; { return odd(m - 1) } [0.999] { return false } }
            proc odd(nat m) -> bool { if (m = 0) { return false }; return even(m - 1) }
            nat n; bool b; ensures b = (n % 2 = 0); b := even(n)"""
RUIN = """proc w(nat m) -> bool { if (m = 0) { return true }; { return w(m - 1) } [1/3] { return w(m + 1) } }
          bool b; nat n; ensures not b; b := w(n)"""
SEARCH = """proc s(int a, int z) { int p; if (a < z) { tick(1); p := unif(a, z); { s(a, p - 1) } [] { s(p + 1, z) } } }
            nat n; s(1, n)"""


@pytest.mark.parametrize(
    ("text", "asked"),
    [
        (SORT, {"cost": True, "threshold": "n * n / 2"}),
        (SORT, {"cost": True, "at_least": "n - 1"}),
        (SORT, {"post": "false", "at_least": 1}),
        (SELECT, {"cost": True, "threshold": "4 * n"}),
        (SEARCH, {"cost": True, "threshold": "n"}),
        (WALK, {"cost": True, "threshold": "3 * n"}),
        (WALK, {"cost": True, "at_least": "3 * n"}),
        (HANOI, {"cost": True, "threshold": "1.1 * 2^n"}),
        (DOUBLE.replace("HINT", ""), {"threshold": "n / 1000"}),
        (HALVES, {"threshold": "n / 1000"}),
        (GAUSS, {"threshold": "n / 100"}),
        (GLOBAL, {"threshold": "n / 100"}),
        (PARITY, {"threshold": "n / 1000"}),
        (RUIN, {"threshold": "(1/2)^n"}),
    ],
)
def test_claims_for_every_input(text, asked):
    assert solved("summaries", text, **asked).verdict == "safe"


@pytest.mark.parametrize(
    ("text", "asked"),
    [
        (WALK, {"cost": True, "threshold": "2.99 * n"}),
        (WALK, {"cost": True, "at_least": "3.01 * n"}),
        (DOUBLE.replace("HINT", ""), {"threshold": "n / 1001"}),
        (RUIN, {"post": "false", "at_least": 1}),
    ],
)
def test_false_claims_get_no_summary(text, asked):
    assert solved("summaries", text, **asked).verdict == "unknown"


@pytest.mark.parametrize(("text", "expect", "value"), [(TREE, "n", 3), (COUNTER, "c", 5)])
def test_the_mean_of_an_unbounded_result(text, expect, value):
    result = solved("summaries", text, expect=expect)
    assert (result.lower, result.upper) == (value, value)


def test_a_function_is_reported_where_no_constant_is_a_bound():
    assert solved("summaries", WALK, cost=True).function == "3 * n"


@pytest.mark.parametrize(
    ("text", "hint", "threshold"),
    [
        ("proc m(int n) -> int HINT { if (n > 100) { return n - 10 }; return m(m(n + 11)) }"
         "int x; int y; requires x <= 100; ensures y = 91; y := m(x)", "ensures result = (n > 100 ? n - 10 : 91)", 0),
        ("nat c; nat n; proc f(nat m) HINT { if (m > 0) { { c += unif(1, 3) } [0.99] { skip }; f(m - 1) } }"
         "ensures c >= n; c := 0; f(n)", "ensures c >= old(c) + m bound m / 100", "n / 100"),
        ("proc noise() -> int HINT { int r; r := geometric(1/2); { return r } [1/2] { return -r } } nat n; int x;"
         "for i in 1..n { x := noise(); assert(abs(x) <= 10) }", "ensures abs(result) <= 10 bound 1/2048", "n / 2048"),
    ],
)  # fmt: skip
def test_a_hint_helps(text, hint, threshold):
    result = solved("summaries", text.replace("HINT", hint), threshold=threshold)
    assert (result.verdict, result.warnings) == ("safe", ())


@pytest.mark.parametrize(
    ("text", "asked", "failure"),
    [
        (DOUBLE.replace("HINT", "ensures result = 2 * m bound m / 2000"), {"threshold": "n / 1000"},
         "a call with m = 1 breaks `ensures` with a probability of at least 0.001"),
        (DOUBLE.replace("HINT", "requires m <= 5"), {"threshold": "n / 1000"},
         "`requires` is false in a call with m = 6"),
        (WALK.replace("(nat m)", "(nat m) bound 2 * m"), {"cost": True, "threshold": "3 * n"},
         "a call with m = 1 costs at least 3, which is above 2"),
    ],
)  # fmt: skip
def test_a_wrong_hint_is_named_and_changes_no_answer(text, asked, failure):
    result = solved("summaries", text, **asked)
    [warning] = result.warnings
    assert result.verdict == "safe" and warning.startswith("<program>:1: the hint for") and warning.endswith(failure)


@pytest.mark.parametrize("bounder", ["values", "likely", "counter", "cegar", "inductive"])
def test_the_other_bounders_decline(bounder):
    assert "does not handle recursion" in solved(bounder, branching("1/3")).reason


@pytest.mark.parametrize("bounder", ["equations", "summaries"])
def test_these_decline_a_program_without_recursion(bounder):
    assert "no recursion" in solved(bounder, "nat x; ensures x = 0; x := bernoulli(1/2)").reason


class Released(Bounder):
    handles = Feature.ALL

    def bounds(self, context):
        raise AssertionError("it has met a call")


def test_a_released_plugin_never_meets_a_call():
    result = solve_here(probta.parse(branching("1/3")), probta.Options(bounders=(Released,)))
    assert "does not handle recursion" in result.reason


@pytest.mark.parametrize("asked", [{"threshold": 0}, {"at_least": 1}])
def test_no_input(asked):
    assert probta.verify(probta.parse(WALK, pre="n < 0", post="false", **asked)).verdict == "safe"


def test_a_fault_within_a_call_is_found():
    with pytest.raises(probta.InputError, match="negative"):
        probta.bound(probta.parse("proc f(int m) { tick(m); { f(m - 1) } [1/2] { skip } } f(2)", cost=True))


def test_compiled_code_checks_no_table_of_a_recursive_program():
    item = {"rule": "table"}
    certificate = {"format": "probta-certificate", "version": 3, "claim": "bounds", "lower": "0", "upper": "1"}
    checked = probta.check(probta.parse(branching("1/3")), certificate | {"evidence": [item]}, fast=True)
    assert "knows no recursion" in checked.failed


@pytest.mark.parametrize("pick", ["", "x := *; assume(x < 2); observe(x < 1);"])
def test_an_older_certificate_proves_nothing_about_recursion(pick):
    problem = probta.parse(f"nat x; proc f() {{ {pick} {{ f() }} [1/2] {{ skip }} }} ensures false; f()")
    evidence = [{"kind": "traces", "initial_state": [], "traces": []}]
    certificate = {"format": "probta-certificate", "version": 2, "claim": "bounds", "lower": "0", "upper": "1"}
    assert not probta.check(problem, certificate | {"evidence": evidence})


def numbers_in(data):
    """Each list or object in the data, with the place of a number in it."""
    for place, part in enumerate(data) if isinstance(data, list) else data.items():
        if isinstance(part, list | dict):
            yield from numbers_in(part)
        elif isinstance(part, int) or (isinstance(part, str) and part[0].isdigit()):
            yield data, place


@pytest.mark.parametrize(
    ("bounder", "text", "asked", "value"),
    [
        ("equations", branching("1/3"), {}, Fraction(1, 2)),
        ("equations", branching("3/5"), {"cost": True}, 5),
        ("equations", SORT, {"cost": True, "pre": "n <= 3"}, Fraction(8, 3)),
        ("summaries", TREE, {"expect": "n"}, 3),
    ],
)
def test_a_damaged_certificate_proves_nothing_false(bounder, text, asked, value):
    problem, random, refused = probta.parse(text, **asked), Random(0), 0
    written = json.dumps(solved(bounder, text, **asked).certificate | {"lower": "0", "upper": "inf"})
    for _ in range(EXAMPLES):
        certificate = json.loads(written)
        for data, place in random.sample(list(numbers_in(certificate["evidence"])), random.choice([1, 1, 2, 3])):
            old = Fraction(data[place])
            new = random.choice([old + 1, old - 1, old * 2, old / 2, old * Fraction(101, 100), Fraction(0)])
            data[place] = new.numerator if new.denominator == 1 else str(new)
        try:
            checked = probta.check(problem, certificate)
        except probta.InputError:
            checked = None
        refused += not checked
        assert not checked or checked.lower <= value <= checked.upper, certificate
    assert 0 < refused < EXAMPLES
