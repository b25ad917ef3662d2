"""Each kind of counter program: at a small bound against enumeration, and at a huge one against a closed form."""

import subprocess
import sys
from fractions import Fraction
from math import exp, factorial

import pytest
from counter_support import evidence_for, exact_value, interval

from probta.kernel import counter_levels
from probta.language import parse
from probta.runner.options import Options
from probta.runner.session import solve_here

E = exp(-1)
RISK = "{ c := 1 } [1/N] { skip }"
UP = f"while (x < N & c = 0) {{ {RISK}; x := x + 1 }}"
UP_TO_N = f"while (x < n & c = 0) {{ {RISK}; x := x + 1 }}"
COUNT = "if (c < 2) { { c := c + 1 } [1/N] { skip } }"

# The postcondition, the code, and the limit of the value as N grows. The input n is at most 2 N.
KINDS = {
    "up": ("c = 0", UP, 1 - E),
    "down": ("c = 0", f"x := N; while (x > 0) {{ {RISK}; x := x - 1 }}", 1 - E),
    "down past zero": ("c = 0", f"x := 3 * N + 1; while (x > 0) {{ {RISK}; x := x - 3 }}", 1 - E),
    "long steps": ("c = 0", f"while (x < 1000 * N) {{ {RISK}; x := x + 1000 }}", 1 - E),
    "overshoot": (
        "x = 4 * N",
        "while (x < 4 * N) { { x := x + 2 } [1/3] { { x := x + 3 } [1/2] { x := x + 7 } } }",
        3 / 4,
    ),
    "step in a variable": ("c = 0", f"f := unif(1, 2); while (x < N) {{ {RISK}; x := x + f }}", 1 - (E + E**0.5) / 2),
    "reset": (
        "c = 0",
        "while (x < N & c = 0) { { x := 0; c := bernoulli(1/2) } [1/N] { x := x + 1 } }",
        (1 - E) / (1 + E),
    ),
    "seldom left": ("c = 0", "while (x < N) { { x := x + 1 } [1/2] { x := 0 } }; c := bernoulli(0.3)", 0.3),
    "walk": ("z > 0", "while (z > -N & z < 3 * N) { { z := z + 1 } [1/2] { z := z - 1 } }", 3 / 4),
    "sequence": (
        "c < 2",
        f"while (x < N) {{ {COUNT}; x := x + 1 }}; y := N; while (y > 0) {{ {COUNT}; y := y - 1 }}",
        1 - 3 * E**2,
    ),
    "there and back": ("c < 2", f"{UP}; while (x > 0 & c = 1) {{ {COUNT}; x := x - 1 }}", (1 - E) - (1 - E**2) / 2),
    "the rest": ("c < 2", f"{UP}; y := N - x; while (y > 0) {{ {COUNT}; y := y - 1 }}", 1 - 2 * E),
    "tested later": ("c = 0 || 2 * x > N", f"{UP}; while (y < 3) {{ y := y + 1 }}", 1 - E**0.5),
    "stages": ("c = 0", f"while (x < 3 * N) {{ if (x < N || x >= 2 * N) {{ {RISK} }}; x := x + 1 }}", 1 - E**2),
    "remainder": ("c = 0", f"while (x < 7 * N) {{ if (x % 7 = 3) {{ {RISK} }}; x := x + 1 }}", 1 - E),
    "quotient": ("c = 0", f"while (x / 3 < N) {{ {RISK}; x := x + 1 }}", 1 - E**3),
    "timer": ("c = 0", f"while (x < 30 * N) {{ f := (f + 1) % 30; if (f = 0) {{ {RISK} }}; x := x + 1 }}", 1 - E),
    "in step": ("c = 0", f"y := 2 * N; while (x < 3 * N & y > 0) {{ {RISK}; x := x + 1; y := y - 2 }}", 1 - E),
    "tally": (
        "f < 3",
        "while (x < N) { { f := f + 1 } [1/N] { skip }; x := x + 1 }",
        1 - sum(E / factorial(k) for k in range(3)),
    ),
    "parity": ("f % 2 = 0", "while (x < N) { { f := f + 1 } [1/N] { skip }; x := x + 1 }", (1 - E**2) / 2),
    "nested": ("c = 0", f"while (y < 3) {{ x := 0; {UP}; y := y + 1 }}", 1 - E**3),
    "assertion": ("true", "while (x < 2 * N) { { assert(x < N) } [1/N] { skip }; x := x + 1 }", 1 - E),
    "input": ("c = 0", UP_TO_N, 1 - E**2),
    "input counts down": ("c = 0", f"while (n > 0) {{ {RISK}; n := n - 1 }}", 1 - E**2),
    "worst input inside": ("c != 1", f"while (x < n) {{ {COUNT}; x := x + 1 }}", E),
    "input and stages": ("c = 0", f"while (x < n) {{ if (x >= N) {{ {RISK} }}; x := x + 1 }}", 1 - E),
    "input and remainder": ("c = 0", f"while (x < n) {{ if (x % 2 = 0) {{ {RISK} }}; x := x + 1 }}", 1 - E),
    "riskier side": (
        "c = 0",
        "while (x < N) { { { c := 1 } [1/N] { skip } } [] { { c := 1 } [2/N] { skip } }; x := x + 1 }",
        1 - E**2,
    ),
    "risk per distance": (
        "c = 0",
        "while (x < N & c = 0) { { { c := 1 } [3/N] { x := x + 2 } } [] { { c := 1 } [2/N] { x := x + 1 } } }",
        1 - E**2,
    ),
    "change of mind": (
        "c != 1",
        "while (x < N & c = 0) { { c := unif(1, 2) } [] { { c := 1 } [1/N] { x := x + 1 } } }",
        1 - E / 2,
    ),
    "stalling": (
        "c = 0",
        f"while (x < N & c = 0) {{ {{ f := 1 - f }} [] {{ if (f = 1) {{ {RISK} }}; x := x + 1 }} }}",
        1 - E,
    ),
    "choice and input": (
        "c = 0",
        f"while (x < n & c = 0) {{ {RISK}; {{ x := x + 2 }} [] {{ x := x + 1 }} }}",
        1 - E**2,
    ),
}


def program(post, code, size, pre="n <= 2 * N"):
    declarations = f"const N := {size}; nat x; nat y; int z; nat f; nat c; nat n;"
    return parse(f"{declarations} requires {pre}; ensures {post};\nx := 0; y := 0; z := 0; f := 0; c := 0;\n{code}")


@pytest.mark.parametrize("kind", KINDS)
def test_a_small_bound_agrees_with_enumeration(kind):
    post, code, _ = KINDS[kind]
    problem = program(post, code, 12)
    found = evidence_for(problem)
    lower, upper = interval(found)
    assert lower <= exact_value(problem, {"n": range(25)} if " n" in code or "(n" in code else {}) <= upper
    assert upper - lower <= 1e-12
    assert any(evidence.segments for evidence, _ in found)


@pytest.mark.parametrize("kind", KINDS)
def test_a_huge_bound_agrees_with_the_limit(kind):
    post, code, limit = KINDS[kind]
    lower, upper = interval(evidence_for(program(post, code, 10**12)))
    assert upper - lower <= 1e-12
    assert float(lower) == pytest.approx(limit, abs=1e-10)


@pytest.mark.parametrize(
    ("pre", "post", "code", "value"),
    [
        ("n >= N", "c = 1", UP_TO_N, E),
        ("true", "c != 1", "while (x < n & c = 0) { { c := unif(1, 4) } [1/N] { x := x + 1 } }", 1 / 4),
        ("n - x <= N", "c = 0", UP_TO_N, 1 - E),
        ("true", "c = 0", f"while (c = 0) {{ if (x < N) {{ {RISK} }}; x := x + 1 }}", 1 - E),
        (
            "x = 0 & n >= 3",
            "f < n",
            "while (x < 1000 & f < n) { { f := f + 1 } [0.1] { f := 0; x := x + 1 } }",
            1 - 0.999**1000,
        ),
    ],
)
def test_ranges_without_an_end(pre, post, code, value):
    start = "" if "- x" in pre else "x := 0;"
    text = (
        f"const N := 10^12; nat x; nat f; nat c; nat n; requires {pre}; ensures {post}; {start} f := 0; c := 0; {code}"
    )
    lower, upper = interval(evidence_for(parse(text), Fraction(1, 10**10)))
    assert upper - lower <= 1e-10
    assert float(lower) == pytest.approx(value, abs=1e-9)


def test_precision_rises_on_demand():
    problem = program("c = 0", UP, 300)
    lower, upper = interval(evidence_for(problem, Fraction(1, 10**100)))
    assert lower <= 1 - Fraction(299, 300) ** 300 <= upper < lower + Fraction(1, 10**100)


@pytest.mark.parametrize(("threshold", "verdict"), [("0.99/10^48", "unsafe"), ("1.01/10^48", "safe")])
def test_a_tiny_threshold_is_decided_from_both_sides(threshold, verdict):
    code = "x := 0; c := 0; while (x < 10^12 & c = 0) { { c := 1 } [1/10^60] { x := x + 1 } }"
    problem = parse(f"nat x; nat c; ensures c = 0; threshold {threshold}; {code}")
    assert solve_here(problem, Options(bounders=("counter",))).verdict == verdict


def test_the_other_mdp_backend_gives_the_same_bounds():
    pytest.importorskip("stormpy")
    problem = program(*KINDS["choice and input"][:2], 10**9)
    assert interval(evidence_for(problem, mdp="storm")) == interval(evidence_for(problem))


def witness(kind):
    found = evidence_for(program(*KINDS[kind][:2], 10**9))
    return max((proved for _, proved in found), key=lambda proved: proved.lower).witness


def test_a_witness_names_the_worst_input():
    state = {var.name: value for var, value in witness("worst input inside").initial_state.items()}
    assert state["n"] in (10**9 - 1, 10**9)


def test_a_witness_names_the_scheduler():
    assert witness("up").scheduler == "any, as the runs that count meet no nondeterministic choice"
    assert witness("choice and input").scheduler.startswith("at the choice in line 3, ")
    assert "go right when c = 0 & x <= 999999999" in witness("riskier side").scheduler
    assert "go left when c = 0 & x = 999999999, and otherwise go right" in witness("change of mind").scheduler


def test_a_thousand_times_the_bound_needs_few_more_products(monkeypatch):
    splits = []
    split = counter_levels.first_part
    monkeypatch.setattr(counter_levels, "first_part", lambda count: splits.append(count) or split(count))
    counts = []
    for size in (10**9, 10**12):
        splits.clear()
        evidence_for(program("c = 0", UP, size))
        counts.append(len(splits))
    assert 0 < counts[1] < 1.6 * counts[0]


def test_two_counters_are_declined_before_any_solver_loads(suites):
    script = f"""
import sys
from probta.runner.options import Options
from probta.runner.session import solve_here
from probta.language import load
for name in ("race", "deadline", "drift"):
    print(solve_here(load({str(suites)!r} + f"/large/{{name}}.pgcl"), Options(bounders=("counter",))).reason)
print(sorted({{"flint", "z3", "numpy"}} & set(sys.modules)))
"""
    lines = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.splitlines()
    assert ["two counters" in line for line in lines[:-1]] == [True] * 3
    assert lines[-1] == "[]"


def test_stalling_across_resets_gives_no_invalid_evidence():
    body = "{ x := x + 1 } [] { { f := 1 } [1/2] { f := 2 } }; if (x >= 500) { x := 0 }"
    lower, upper = interval(
        evidence_for(parse(f"nat x; nat f; ensures f != 1; x := 0; f := 0; while (f = 0) {{ {body} }}"))
    )
    assert Fraction(49, 100) < lower <= Fraction(1, 2) <= upper
