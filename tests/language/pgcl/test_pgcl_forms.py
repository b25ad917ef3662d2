"""Arrays, procedures, `for`, `*`, functions, and parameters that depend on the state."""

from fractions import Fraction as F

import pytest

import probta
from probta.errors import InputError
from probta.language import parse
from probta.model import Choice, Coin, StateCoin
from probta.runner.session import solve_here

EXACTLY = probta.Options(bounders=("values",), precision=0)


def value(text, **options):
    result = solve_here(parse(text, **options), EXACTLY)
    assert result.lower == result.upper, result.reason
    return result.lower


def final(statements, declarations=""):
    """The expected final value of the `int` r, if that is at least -100."""
    return value(f"int r; nat n; int z; {declarations}; r := 0; n := 3; z := -7; {statements}", expect="r + 100") - 100


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("min(n, z)", -7), ("max(n, z, 5, 1, 4)", 5), ("max(z, 0)", 0), ("abs(z)", 7), ("abs(n - 5)", 0),
        ("min(7, 2)", 2), ("floor(z / 2)", -4), ("ceil(z / 2)", -3), ("ceil(n * 0.4)", 2), ("floor(7 / 2)", 3),
        ("ceil(z / n)", -2), ("n > 2 ? 1 : 2", 1), ("n > 3 ? 1 : z < 0 ? 2 : 3", 2), ("[n = 3] * z + [z > 0]", -7),
        ("[false -> false -> false]", 1), ("[n = 3 ==> z > 0]", 0), ("n = 3 -> z > 0 ? 1 : 2", 2),
        ("12 / n", 4), ("z / n", -3), ("z % n", 2), ("n / z", -1), ("n % z", -4), ("-20 / z", 2), ("-20 % z", -6),
        ("10^20 / n % 10", 3), ("10 / n + 20 / n", 9), ("(n - 3) != 0 ? 1 / (n - 3) : 5", 5),
        ("[n = 3 || 1 / (n - 3) > 0]", 1), ("1 + unif(0, n)", F(5, 2)), ("bernoulli(1/n) + bernoulli(1/n)", F(2, 3)),
    ],
)  # fmt: skip
def test_expressions(expression, expected):
    assert final(f"r := {expression}") == expected


@pytest.mark.parametrize(
    ("statements", "expected"),
    [
        ("r += 5; r -= 7; n -= 9; r += n", -2),
        ("for i in 1..4 { r += i }", 10),
        ("for i in 4..1 { r := 9 }", 0),
        ("for i in -1..n { r += i; n := 0 }", 5),
        ("for i in 1..1000 { r += 1 }", 1000),
        ("for i in 0..2 { for j in i..2 { r += 1 } }", 6),
        ("for i in 0..0 { r := i - 1 }", -1),
        ("for n in 5..7 { skip }; r := n", 7),
        ("for n in 1..n { r += n }; r += 10 * n", 36),
        ("for n in 0..0 { r := n - 1 }", 0),
        ("for i in 1..9 { if (i = 2) { continue }; if (i = 5) { break }; r += i }", 8),
        ("for i in 1..n + 6 { if (i = 2) { continue }; if (i = 5) { break }; r += i }", 8),
        ("while (true) { r += 1; while (true) { break }; if (r < 4) { continue }; break; r := 50 }", 4),
        ("loop(5) { r += 1; if (r = 2) { continue }; if (r = 3) { break } }", 3),
        ("while (12 / n < 12) { n -= 1; r += 1 }", 2),
        ("if (*) { r := 1 } else { r := 2 }", 2),
        ("while (*) { r := min(r + 1, 6) }", 6),
        ("r := *; assume(-3 <= r & r <= 40)", 40),
        ("{ r := 6 } [1/n] { r := 0 }", 2),
        ("r := unif(z, n)", -2),
        ("r := unif(z - 1, z + 1)", -7),
        ("n := unif(z + 5, n); r := n", 1),
        ("r := binomial(n, 1/4)", F(3, 4)),
        ("n := binomial(n, 1/n); r := n", 1),
        ("r := 6 : 1/n + 3 : 1 - 1/n + 9 : 0", 4),
    ],
)
def test_statements(statements, expected):
    assert final(statements) == expected


@pytest.mark.parametrize(
    ("declarations", "statements", "expected"),
    [
        ("int[4] a", "for i in 0..3 { a[i] := i * i }; a[n - 1] += 1; r := a[a[1] + 1] + a[n]", 14),
        ("nat[2] a", "a[0] := 1; a[1] := 0; a[a[1]] := z; r := a[0] - 1", 0),
        ("bool[2] a", "a[0] := 0; a[n - 2] := bernoulli(1/4); r := [a[1] = 1] + [a[0] != 0]", F(1, 4)),
        ("proc f(int v) -> nat { v += 1; return v }", "r := f(z) + f(f(n)) + z", -2),
        ("proc f() -> int { nat t; t += 1; return t }", "r := f(); z := f(); r += z", 2),
        ("proc f(nat n) { if (n = 0) { return }; r += n }", "f(z); f(2); r += n", 5),
        ("proc f() -> int { for i in 1..9 { if (i > n) { return i } }; return 0 }", "r := f()", 4),
        ("proc f() -> bool { r += 1; return r < 3 }", "while (f()) { skip }", 3),
        (
            "int[2] a; proc f(int[2] b) -> int { b[0] += b[1]; return b[0] }",
            "a[0] := 1; a[1] := 2; r := f(a) + a[0]",
            4,
        ),
        (
            "proc f() -> int { return g() + 1 } proc g() -> int { return late[0] } int[1] late",
            "late[0] := 4; r := f()",
            5,
        ),
    ],
)
def test_arrays_and_procedures(declarations, statements, expected):
    assert final(statements, declarations) == expected


@pytest.mark.parametrize(
    ("statement", "probability", "failure"),
    [
        ("a[k] := 1", F(1, 2), "the index of a[k] is outside 0..1"),
        ("for i in 1..2 { a[i] := 0 }", 1, "the index of a[2] is outside 0..1"),
        ("k := 6 % k", F(1, 4), "the divisor k is 0"),
        ("{ skip } [k/2] { skip }", F(1, 4), "the probability k / 2 is outside [0, 1]"),
        ("k := bernoulli(1/k)", F(1, 4), "the divisor k is 0"),
        ("k := unif(2, k)", F(1, 2), "the range of unif(2, k) is empty"),
        ("k := 0 : k/4 + 1 : 1/2", F(3, 4), "the probabilities do not add up to 1"),
        ("k := f()", F(1, 4), "`f` ends without returning a value"),
    ],
)
def test_a_failed_check_is_a_violation_that_the_counterexample_names(statement, probability, failure):
    text = f"nat[2] a; nat k; proc f() -> nat {{ if (k > 0) {{ return 1 }} }}\nk := unif(0, 3);\n{statement}"
    assert value(text) == probability
    [trace, *_] = solve_here(parse(text, threshold=0), EXACTLY).counterexample.traces
    assert trace.steps[-1].label == f"failed check: {failure}"


def test_traces_speak_of_the_source():
    text = """int[3] a; nat k
        proc twice(int v) -> int { int t; t := 2 * v
            return t }
        k := unif(1, 2); a[k] := 7
        k := twice(a[k])
        assert(min(k, 20) != 14)"""
    counterexample = solve_here(parse(text, threshold=0, init="zero"), EXACTLY).counterexample
    assert list(counterexample.initial_state) == ["a[0]", "a[1]", "a[2]", "k"]
    traces = {tuple(step for step in trace.steps if not step.label.startswith("Pb")) for trace in counterexample.traces}
    assert (
        (4, "k := 2"), (4, "a[2] := 7"), (5, "call k := twice(a[k])"), (2, "t := 2 * v"), (3, "return t"),
        (6, "assert(min(k, 20) != 14) fails"),
    ) in traces  # fmt: skip


def test_an_unrolled_loop_has_constant_coins():
    kinds = {type(label) for label in parse("nat x; for i in 1..5 { { x := i } [1/i] { skip } }").program.alphabet}
    assert Coin in kinds and StateCoin not in kinds


def test_a_pick_reaches_any_value():
    problem = parse("int x; x := *; assert(x != -12)", threshold=F(1, 2))
    assert any(isinstance(label, Choice) for label in problem.program.alphabet)
    assert solve_here(problem, probta.Options(bounders=("likely",))).verdict == "unsafe"


def test_a_query_between_a_pick_and_its_assume_sees_every_value():
    problem = parse("nat x; x := *; ?Pr[x = 5]; assume(x < 2)", threshold=F(1, 2))
    assert solve_here(problem, probta.Options(bounders=("likely",))).verdict == "unsafe"


def test_parameters_get_their_values_from_the_caller():
    text = "rparam p; nparam n; nat x; x := binomial(n, p); ?Ex[x]"
    assert value(text, const={"p": "1/4", "n": 6}) == F(3, 2)
    with pytest.raises(InputError, match="`nparam n` must be a natural number"):
        parse(text, const={"p": "1/4", "n": "1/2"})


@pytest.mark.parametrize(
    "word", ["cost", "expect", "minimum", "at_least", "proc", "in", "break", "continue", "min", "abs", "for", "return"]
)
def test_a_declared_word_is_a_name(word):
    assert value(f"nat {word}; ensures {word} != 2; {word} := 1; {word} := {word} + 1") == 1


def test_a_specification_may_use_such_a_name_before_its_declaration():
    assert value("ensures cost != 1; nat cost; cost := 1") == 1


def test_a_name_before_a_choice_is_not_an_array():
    assert value("nat x; nat y; int[2] a; y := 1; x := y [1/4] x := 0", post="x = 0") == F(1, 4)


@pytest.mark.parametrize(
    ("marked", "message"),
    [
        ("proc f() { »y := 1 }", "`y` is not declared"),
        ("proc f(int v) { } »f()", "expected `f(int v)`"),
        ("proc f(bool v) { } f(»x)", "expected a condition"),
        ("proc f() { } x := »f()", "has no result"),
        ("proc f() { »return 1 }", "has no result"),
        ("proc f() -> int { »return }", "has a result"),
        ("proc f() -> bool { return b } b := b & »f()", "store its result in a variable first"),
        ("proc f() { »break } while (b) { f() }", "outside any loop"),
        ("proc f(int v) { nat »v }", "declared twice"),
        ("»return", "outside any procedure"),
        ("»g(1)", "no procedure has that name"),
        ("x := »iid(geometric(1/2), x)", "`iid` is not supported"),
        ("x := »min(x)", "expected `min(a, b, ..)`"),
        ("x := »\\infty", "only in an expectation"),
        ("x»[0] := 1", "`x` is not an array"),
        ("int[2] a; x := »a", "write one element"),
        ("int[2] a; »a := 0", "assign to one element"),
        ("int[2] a; a[0]»[1] := 0", "one dimension"),
        ("int[»0] a", "at least one element"),
        ("proc f() { int[»x] t; skip }", "needs a constant length"),
        ("for i in 0..2 { »i := 0 }", "counts the rounds"),
        ("proc f() { »x := 0 } for x in 0..2 { f() }", "counts the rounds"),
        ("for i in 0..2 { skip }; x := »i", "not declared"),
        ("b := »2", "expected a condition"),
        ("b := »unif(0, 2)", "expected a condition"),
        ("b := bernoulli((»1/2)^x)", "a variable exponent is not supported in a probability"),
        ("requires »6 / x = 2", "begin the program with `assume`"),
        ("int[»10^9] a", "limit of 10,000 elements"),
        ("int[9000] a; " + "x := a[x]; " * 3 + "x := »a[x]", "limit of 30,000 elements"),
        ("".join(f"proc f{i}() {{ f{i + 1}(); f{i + 1}() }}" for i in range(60)) + "proc f60() {} »f0()", "50,000"),
    ],
)
def test_an_error_names_its_place_and_cause(marked, message):
    with pytest.raises(InputError) as caught:
        parse(f"nat x; bool b\n{marked.replace('»', '')}")
    assert message in caught.value.message
    assert (caught.value.line, caught.value.column) == (2, marked.index("»") + 1)


def test_nested_functions_that_expand_too_far_are_refused():
    with pytest.raises(InputError, match="expands past the limit"):
        parse("int x; x := " + "abs(" * 24 + "x" + ") - 1" * 24)


def test_a_long_for_loop_stays_a_loop():
    assert len(parse("nat x; for i in 1..10^12 { for j in 1..10^12 { x += i * j } }").program.edges) < 12
