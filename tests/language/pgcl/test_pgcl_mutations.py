"""Damaged source text gives a problem or a clean error, never a crash."""

import os
import re
from pathlib import Path

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from probta.errors import InputError
from probta.language import load, parse, queries

EXAMPLES = int(os.environ.get("PROBTA_EXAMPLES", "0"))
SETTINGS = settings(derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))

EVERYTHING = """const N := 7; const p := 1/3; nat x [0, N]; int y; bool b
requires y > -N / 2 ensures x % 2 = 0 || b threshold 1e-2
x := unif(1, N); y := binomial(3, p); b := bernoulli(0.5); y := x ^ 2 : p + -y : 1 - p
loop(2) { if (not b & x * y != 3) { x := geometric(p) } { tick(1) } observe(b = (x - 1 < y / 2)) }
x ::= 0 ⊕ abort; { assert(x ≤ N) } [] { assume(true) }
?Pr[x] ?Ex[[b] * x] !Print"""
EXTENDED = """const N := 3; const p := 1/3; nat x [0, N]; int y; bool b; int[N] a
proc f(int y, bool c) -> int { nat t; if (*) { return y / x } for i in 1..2 { t += i } return c ? t : 0 }
expect [b] * 2 ^ x + abs(y) / 2 cost threshold [x < N] * (x - 1) + [x >= N] * \\infty
for i in 0..N - 1 { a[i] := unif(0, x); if (a[x] > 1 -> b = 1) { continue } y -= f(i, b) }
while (*) { y := *; b := bernoulli(1 / (x + 1)); tick(max(y, 0) / 2); if (floor(y * p) = ceil(x / 2)) { break } }"""
SUITES = Path(__file__).parents[3] / "benchmarks" / "suites"
PROGRAMS = [path.read_text(encoding="utf-8") for path in sorted(SUITES.glob("*/*.pgcl"))]
PIECE = re.compile(r"\s+|\\?\w+(?:\.\d+)?|[-+:<>!]=|->|\.\.|\|\||.")
ODD = ["0", "-1", "1/0", "0.5", "1e400", "9" * 4400, "^99", "∞", "real", "else", "while", "\0", "\ud800", "\r", "//"]
PIECES = st.sampled_from(sorted({*PIECE.findall(EVERYTHING + " " + EXTENDED), *ODD})) | st.text(max_size=2)
OPERANDS = st.sampled_from(
    [
        "x",
        "y",
        "b",
        "N",
        "p",
        "0",
        "1",
        "2",
        "0.5",
        "1e2000",
        "true",
        "unif(0, 1)",
        "∞",
        "a[x]",
        "[b]",
        "f(1, b)",
        "(x - x)",
    ]
)
OPERATORS = st.sampled_from(["+", "-", "*", "/", "%", "^", "<", ">=", "=", "!=", "&", "||", "* -", "& not", "->"])
FORMS = st.sampled_from(["min({}, {})", "max({}, {})", "abs({})", "floor({})", "ceil({})", "(b ? {} : {})", "[{}]"])
EXPRESSIONS = st.recursive(
    OPERANDS,
    lambda inner: st.builds("({} {} {})".format, inner, OPERATORS, inner) | st.builds(str.format, FORMS, inner, inner),
    max_leaves=6,
)


@st.composite
def damaged(draw):
    pieces = PIECE.findall(draw(st.sampled_from([EVERYTHING, EXTENDED]) | st.sampled_from(PROGRAMS)))
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(pieces)))
        moved = draw(st.integers(0, len(pieces)))
        inserted = draw(st.sampled_from([[], [draw(PIECES)], pieces[moved : moved + 8]]))
        pieces[start : start + draw(st.sampled_from([0, 1, 1, 2, 30]))] = inserted
    return "".join(pieces)


def assert_clean(read):
    try:
        problem = read()
    except InputError as error:
        assert error.file and str(error).encode()
        assert error.line is None or 1 <= error.column <= len(error.source_line) + 1
    else:
        assert set(problem.lines) == set(problem.program.edges)
        assert all(map(str, [problem.pre, problem.post, *problem.program.alphabet, problem.question.payoff]))


def test_the_seeds_are_programs():
    assert parse(EVERYTHING).observations
    assert parse(EXTENDED).question.limit


@settings(SETTINGS, max_examples=10 * EXAMPLES or 400)
@given(damaged())
def test_damaged_programs(text):
    assert_clean(lambda: (queries(text.replace("ensures", "requires")), parse(text))[1])


@settings(SETTINGS, max_examples=10 * EXAMPLES or 300)
@given(EXPRESSIONS, st.data())
def test_any_expression_in_any_place(expression, data):
    seed = data.draw(st.sampled_from([EVERYTHING, EXTENDED]))
    place = data.draw(st.sampled_from(list(re.finditer(r"\b(\d|[xybNp])\b", seed))))
    assert_clean(lambda: parse(seed[: place.start()] + expression + seed[place.end() :]))
    option = data.draw(st.sampled_from(["pre", "post", "expect", "threshold", "at_least"]))
    assert_clean(lambda: parse(seed, **{option: expression}))
    assert_clean(lambda: parse(seed, const={"N": expression}))


@settings(SETTINGS, max_examples=EXAMPLES or 60)
@given(st.sampled_from(["utf-8", "utf-16", "utf-32-be"]), st.integers(0, 400), st.binary(max_size=5))
def test_damaged_bytes(tmp_path, encoding, at, junk):
    data = EVERYTHING.encode(encoding)
    (tmp_path / "a.pgcl").write_bytes(data[:at] + junk + data[at + 1 :])
    assert_clean(lambda: load(tmp_path / "a.pgcl"))
