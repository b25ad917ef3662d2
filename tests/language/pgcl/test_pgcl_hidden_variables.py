"""The variables that the translation adds have no say in what a program means."""

from fractions import Fraction as F

import pytest

import probta
from probta.language import parse
from probta.runner.session import solve_here

DECLARED = """
nat n; nat d; int z; int s; nat[2] a;
requires n = 1 & d = 2 & z = 1 & s = 0 & a[0] = 0 & a[1] = 0;
proc natural(int k) -> nat { return k }
proc whole(nat k) -> int { return k - 0 }
proc minus(int k) -> int { return -k }
proc bump() -> nat { n += 1; return n }
"""
WORDS = ["variant", "count", "offset", "trials", "quotient", "remainder", "factor", "multiple", "last_i", "nat_sample"]


def value(text, **options):
    result = solve_here(parse(text, **options), probta.Options(bounders=("values",), precision=0))
    assert result.lower == result.upper, result.reason
    return result.lower


@pytest.mark.parametrize(
    ("code", "mean"),
    [
        # A draw is no variable, whatever its arguments mention.
        ("s := s + (2 * bernoulli(1/2) - 1)", 0),
        ("s += 2 * bernoulli(1/2) - 1", 0),
        ("s -= bernoulli(1/2) - 1", F(1, 2)),
        ("s := binomial(2, 1/2) - 2", -1),
        ("s := min(geometric(1), 3) - 2", -2),
        ("s := bernoulli(1/2) - bernoulli(1/2)", 0),
        ("s := bernoulli(n / d) - 1", F(-1, 2)),
        ("s := unif(0, n) - 1", F(-1, 2)),
        ("s := [bernoulli(1/2) = 1] - 1", F(-1, 2)),
        ("s := [bernoulli(1/2) - 1/2 < 0]", F(1, 2)),
        ("s := floor(bernoulli(1/2) / 2 - 1)", -1),
        ("s := minus(bernoulli(1/2) - 1)", F(1, 2)),
        ("for i in bernoulli(1/2) - 1..0 { s += 1 }", F(3, 2)),
        ("s := n - unif(0, 3)", F(1, 4)),
        ("s := n - unif(-1, 2)", F(3, 4)),
        ("s := n - 2 * bernoulli(z / 2)", F(1, 2)),
        ("s := n - unif(n, n + 1) + 1", 1),
        ("s := bernoulli(1/2) - 2 + n", F(-1, 2)),
        ("s := z - unif(0, 3)", F(-1, 2)),
        ("s := unif(1, 4) / 2", 1),
        # A call is a variable of its result's type.
        ("s := natural(z) - 2", 0),
        ("s := whole(n) - 2", -1),
        ("s := n - whole(2)", -1),
        ("n := minus(2); s := n", 0),
        ("s := natural(-2)", 0),
        # Neither an index nor the working of a division counts.
        ("s := a[z] - 1", 0),
        ("s := n / d - 1", 0),
        ("s := z / d - 1", -1),
        ("for i in 0..n { s += i - 2 }", -3),
        ("for d in 0..n { s += d - 2 }", 0),
        # Calls and draws come first, from left to right, and are made once.
        ("s := 10 * bump() + bump()", 23),
        ("s := n + bump()", 4),
        ("n += bump(); s := n", 4),
        ("s := unif(n, n) + 10 * bump()", 21),
        ("n := 0; a[n] := bump(); s := a[1]", 1),
        ("n := 0; a[bump()] += 5; s := a[1] + n", 6),
        ("a[unif(0, 1)] += 1; s := a[0] * a[0] + a[1] * a[1]", 1),
        ("for i in n..bump() { s += bump() }", 3),
        ("for i in 1..n { s += bump() }", 2),
        ("s := minus(minus(3) + minus(4)) + 10 * minus(1)", -3),
        ("s := 7 / d + 10 * natural(9 / d)", 43),
        # A draw reads its parameters before it changes its target.
        ("n := binomial(n + 2, n / 2); s := n", F(3, 2)),
        ("n := unif(n - 1, 3 * n); s := n", F(3, 2)),
        ("z := unif(z - 3, z); s := z", F(-1, 2)),
        ("a[0] := binomial(2, (a[0] + 1) / 4); s := a[0]", F(1, 2)),
        ("a[a[0]] := unif(1, 2); s := a[0]", F(3, 2)),
    ],
)
def test_draws_and_calls_inside_expressions(code, mean):
    assert value(DECLARED + code, expect="max(s + 10, 0)") == mean + 10


def test_a_counter_cannot_fake_a_proof_of_termination():
    text = """
    int k; nat x; requires k = 2 & x = 0;
    tick(1);
    for variant in k..k { x := 1; while (x > 0) { x := variant - 1 } };
    observe(x = 0)
    """
    result = solve_here(parse(text, cost=True), probta.Options(bounders=("values",)))
    assert result.upper >= 1  # The loop never ends, so the run keeps its tick.
    assert "loop in line 4" in result.reason


def test_a_counter_named_variant_leaves_an_endless_loop_endless():
    text = """
    int k; nat x; bool c; requires k = 2; ensures false;
    c := *; observe(c);
    for variant in k..k { x := 1; while (x > 0) { x := variant - 1 } }
    """
    assert solve_here(parse(text, minimum=True), probta.Options(bounders=("values",))).lower == 0


@pytest.mark.parametrize("role", ["variable", "counter", "local", "procedure"])
@pytest.mark.parametrize("word", WORDS)
def test_a_hidden_name_may_be_used_in_any_role(word, role):
    def text(name):
        names = {"variable": "v", "counter": "c", "local": "t", "procedure": "f", role: name}
        return """
        nat {variable}; nat n; nat s; nat[2] a;
        requires {variable} = 1 & n = 2 & s = 0 & a[0] = 0 & a[1] = 0;
        proc {procedure}(nat {local}) -> nat {{ return {local} / n + unif({local}, {local} + 1) }}
        for {counter} in 1..{variable} {{
            for i in {counter}..{variable} {{ {variable} += 1; s += unif(0, n) + {procedure}(i) }};
            a[n - 1] := binomial(n, 1/2); s += {counter}
        }};
        observe(s > 2); s += {variable} + a[1]
        """.format(**names)

    problem, plain = parse(text(word)), parse(text("plain"))
    assert len({variable.name for variable in problem.variables}) == len(plain.variables)
    assert value(text(word), expect="s") == F(34, 5)
