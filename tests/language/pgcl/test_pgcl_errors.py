"""Bad input, and input at the limits."""

from fractions import Fraction as F

import pytest

from probta.errors import InputError
from probta.language import parse, probability, queries
from probta.logic import evaluate


@pytest.mark.parametrize(
    ("marked", "message"),
    [
        ("x »= 1", "an assignment is written `x := e`"),
        ("x := 1 +»;", "expected an expression after `+`, but found `;`"),
        ("x :=»\n\n", "found the end of the text"),
        ("x»\nskip", "expected `:=`"),
        ("while (b) »{ skip", "never closed: expected `}`"),
        ("if (b »{ skip }", "expected `)`"),
        ("if (0 < x »< 2) {}", "join two comparisons with `&`"),
        ("skip »}", "expected a statement"),
        ("nat y», z", "one variable at a time"),
        ("{skip} [0»,5] {skip}", "numbers are written like"),
        ("x := 1 »@ 2", "unexpected character `@`"),
        ("nat »λ", "GREEK SMALL LETTER LAMDA"),
        ("»/* note */", "comments start with"),
        ("?Ex»[x", "never closed"),
        ("»real r", "`real` is not supported"),
        ("rparam p; x := »p", "expected a whole number, but this has an `rparam`"),
        ("rparam p; x := »floor(3 * p)", "floor and ceil of an `rparam` need its value"),
        ("nparam n; »n := 1", "`n` is a constant"),
        ("nparam n; const »c := 1 / n", "this has no value for some values of the parameters"),
        ("x := »log(x)", "`log` may stand only in a threshold or a hint's bound"),
        ("{ skip } [exp(»-x)] { skip }", "may stand in a threshold or a hint, but not in a probability"),
        ("while (x > 0) bound 1 »bound 2 { skip }", "`bound` is given twice"),
        ("»fun f := { skip }", "`fun` is not supported"),
        ("x := »poisson(3)", "`poisson` is not supported"),
        ("»?Opt[x, p, MAX]", "`?Opt` is not supported"),
        ("x := »unif(1)", "expected `unif(a, b)`"),
        ("x := »unif(2, 1)", "empty"),
        ("x := binomial(»-1, 1/2)", "cannot be negative"),
        ("nat total; x := »totl", "did you mean `total`?"),
        ("{skip} [1] {»y := 1}", "`y` is not declared"),
        ("loop(0) {»y := 1}", "`y` is not declared"),
        ("bool »x", "declared twice"),
        ("skip; nat »y", "before the first statement"),
        ("if (b) { nat »y }", "expected a statement"),
        ("bool »c [0, 1]", "no range"),
        ("const N := 1; »N := 2", "is a constant"),
        ("const N := »x - x", "must be a constant"),
        ("x := »b", "expected a number for `nat x`"),
        ("x := 1 + »b", "expected a number"),
        ("while (»x) {}", "expected a condition"),
        ("x := »0.5", "expected a whole number, but this is 1/2"),
        ("x := »1/2 * x", "multiply first"),
        ("x := x / »0", "division by zero"),
        ("x := x % »-2", "positive whole divisor"),
        ("x := 2 ^ »x", "must be a constant"),
        ("x := 4 ^ (»1/2)", "whole number"),
        ("x := 0 ^ »-1", "division by zero"),
        ("{skip} [»3/2] {skip}", "between 0 and 1"),
        ("{skip} [1/2] {skip} »[1/2] {skip}", "which is made first"),
        ("x := 1 : »0.5 + 2 : 0.4", "add up to 9/10"),
        ("threshold »2", "between 0 and 1"),
        ("threshold 0; »threshold 1", "twice"),
        ("»loop(10^12) { skip }", "limit of 500,000 edges"),
        ("loop(1000) { »loop(1000) { skip } }", "limit of 500,000 edges"),
        ("»x := binomial(10^9, 1/2)", "limit of 500,000 edges"),
        ("x := »unif(0, 10^31)", "limit of 10^30"),
        ("x := x ^ »65", "limit of 64"),
        ("x := (»x ^ 64) ^ 64", "limit of 64"),
        ("x := 9 »^ 9 ^ 9", "limit of 3,000 digits"),
        ("x := »1e999999999", "limit of 3,000 digits"),
        ("x := x * 1e2000 »* 1e2000", "limit of 3,000 digits"),
        pytest.param("x := »" + "9" * 5000, "limit of 3,000 digits", id="long number"),
        pytest.param("x := " + "-" * 101 + "»" + "-" * 5000 + "x", "limit of 100", id="deep expression"),
        pytest.param("{" * 20_000 + "»{", "limit of 20,000", id="deep blocks"),
    ],
)
def test_an_error_names_its_place_and_cause(marked, message):
    with pytest.raises(InputError) as caught:
        parse(f"nat x; bool b // ≤\r\n{marked.replace('»', '')}", name="a.pgcl")
    error = caught.value
    assert message in error.message
    assert (error.file, error.line, error.column) == ("a.pgcl", 2, marked.index("»") + 1)
    assert error.source_line == marked.replace("»", "").split("\n")[0]


@pytest.mark.parametrize(
    ("options", "start"),
    [
        ({"pre": "x >"}, "--pre:1:4: expected an expression"),
        ({"pre": ""}, "--pre:1:1: expected an expression"),
        ({"post": "x = y"}, "--post:1:5: `y` is not declared"),
        ({"post": "x"}, "--post:1:1: expected a condition"),
        ({"threshold": "1.5"}, "--threshold: expected a probability between 0 and 1"),
        ({"const": {"M": 1}}, "--const: <program> declares no constant `M`: its constants are N"),
        ({"const": {"N": "x"}}, "--const N:1:1: `N` must be a constant"),
        ({"const": {"N": 10**5000}}, "--const N:1:1: this number has more than"),
        ({"init": "one"}, "--init: expected any or zero"),
    ],
)
def test_an_error_in_an_option_names_the_option(options, start):
    with pytest.raises(InputError) as caught:
        parse("nat x; const N := 1", **options)
    assert str(caught.value).startswith(start)


def test_a_misspelt_option_is_not_ignored():
    with pytest.raises(TypeError, match="precondition"):
        parse("skip", precondition="false")


def test_a_query_before_the_program_is_refused():
    with pytest.raises(InputError, match="a query comes after"):
        queries("nat x; ?Pr[x = 1]; x := 1")


@pytest.mark.parametrize(
    ("written", "value"),
    [("0.1", F(1, 10)), (" 3 / 8 ", F(3, 8)), ("1e-6", F(1, 10**6)), (".5", F(1, 2)), ("1.", 1), ("-0", 0),
     ("2.5E-1", F(1, 4)), (0.1, F(1, 10)), (1e-7, F(1, 10**7)), (1, 1), (F(1, 3), F(1, 3))],
)  # fmt: skip
def test_probabilities_are_exact(written, value):
    assert probability(written) == value


def test_a_probability_may_be_longer_than_python_reads():
    assert probability("1/1" + "0" * 6000) == F(1, 10**6000)


@pytest.mark.parametrize(
    "written",
    ["", "half", "1/0", "-0.1", "1.01", "0,5", "50%", "1e-999999999", "1e" + "9" * 20, "nan", float("inf"), 2],
)
def test_what_is_no_probability_is_refused(written):
    with pytest.raises(InputError, match=r"^--precision: "):
        probability(written, "--precision")


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("x := x + 1;\n" * 16_000, 16_000),
        (" else ".join(f"if (x = {i}) {{ x := 0 }}" for i in range(1500)), 4500),
        ("".join(f"if (x = {i}) {{ x := 0 }} else {{" for i in range(1500)) + "}" * 1500, 4500),
        ("while (x > 0) {" * 1500 + "observe(x = 1)" + "}" * 1500, 3002),
        (" [] ".join(["{skip}"] * 1500), 4498),
        ("x := " + " + ".join(f"{i} : 1/1500" for i in range(1500)), 4498),
    ],
    ids=["lines", "else if", "else with braces", "nested loops", "choices", "outcomes"],
)
def test_long_programs(text, edges):
    assert len(parse(f"nat x; {text}").program.edges) == edges


@pytest.mark.parametrize(
    "condition",
    [
        " + ".join(["x"] * 3000) + " = 15000",
        "x" + " - 1" * 3000 + " = 0",
        "(" * 3000 + "x" + " + 1)" * 3000 + " = 3005",
        "x" + " - 7 + 6" * 30 + " = 6",
        " || ".join(f"x = {5 * i}" for i in range(3000)),
    ],
    ids=["sum", "difference", "parentheses", "alternating", "cases"],
)
def test_long_expressions(condition):
    problem = parse("nat x", post=condition)
    assert evaluate(problem.post, {problem.variables[0]: 5})


def test_subtractions_that_nest_too_deeply_are_refused():
    with pytest.raises(InputError, match="limit of 100"):
        parse("nat x; nat y; x := x" + " - y + x" * 3000)
