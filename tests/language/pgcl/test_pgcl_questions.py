"""What a file and its options ask, and the warnings about what they leave unused."""

from fractions import Fraction as F
from math import inf

import pytest

import probta
from probta.errors import InputError
from probta.language import parse, queries
from probta.logic import Var
from probta.model import Feature
from probta.runner.session import solve_here

DIE = "nat x; x := unif(1, 6); tick(2 * x)"
X, N, Z = Var("x", "nat"), Var("n", "nat"), Var("z")


def value(text, **options):
    result = solve_here(parse(text, **options), probta.Options(bounders=("values",), precision=0))
    assert result.lower == result.upper, result.reason
    return result.lower


@pytest.mark.parametrize(
    ("clauses", "options", "expected"),
    [
        ("", {"expect": "x / 2"}, F(7, 4)),
        ("", {"expect": "floor(x / 2)"}, F(3, 2)),
        ("", {"expect": "[x > 4] * \\infty"}, inf),
        ("", {"expect": "[x > 6] * \\infty + 2^x"}, 21),
        ("", {"expect": "x > 4"}, F(1, 3)),
        ("", {"cost": True}, 7),
        ("", {"cost": True, "expect": "x"}, F(21, 2)),
        ("expect x", {}, F(7, 2)),
        ("expect x", {"expect": "1"}, 1),
        ("expect x; cost", {}, F(21, 2)),
        ("cost", {"post": "x = 1"}, F(5, 6)),
        ("ensures x = 1", {"prop": "?Pr[x = 1]"}, F(1, 6)),
    ],
)
def test_quantities(clauses, options, expected):
    assert value(f"{clauses}; {DIE}", **options) == expected


def test_a_run_that_does_not_end_well_earns_its_ticks_and_no_payoff():
    text = "nat x; x := unif(0, 3); tick(1); assert(x != 0); assume(x != 1); if (x = 2) { abort }; tick(10)"
    assert value(text, expect="x", cost=True) == 1 + F(13, 4)


def test_a_tick_is_an_edge_only_when_the_cost_is_asked_for():
    assert len(parse(DIE, cost=True).program.edges) == len(parse(DIE).program.edges) + 1
    assert parse(DIE, expect="[x > 1]").features == Feature.NONE


def test_a_program_without_ticks_costs_nothing():
    problem = parse("skip", cost=True, threshold=5)
    assert (problem.threshold, problem.warnings) == (5, ("the program has no `tick`, so its cost is 0",))
    assert value("skip", cost=True) == 0


@pytest.mark.parametrize(
    ("threshold", "state", "expected"),
    [
        ("2 * (n - x)", (5, 3, 0), 0), ("n - x + 1", (5, 3, 0), 1), ("n + -x", (5, 3, 0), -2),
        ("z - x", (5, 3, 1), -4), ("x - 1/2", (0, 0, 0), 0), ("x * (n - x) / 2", (1, 4, 0), F(3, 2)),
        ("0.5 * (x + 2)", (1, 0, 0), F(3, 2)), ("(1/2)^x", (3, 0, 0), F(1, 8)), ("1 - 0.9^n", (0, 2, 0), F(19, 100)),
        ("2^x - 4", (1, 0, 0), 0), ("2^x - 4", (3, 0, 0), 4), ("2^x - 2^n", (1, 2, 0), 0), ("1 / 2^z", (0, 0, -2), 4),
        ("(0.5^x - 0.5^3) / (1 - 0.5^3)", (1, 0, 0), F(3, 7)), ("x * 2^x * 3^x", (2, 0, 0), 72),
        ("[x <= 4] * (n + 1) + [not (x <= 4)] * \\infty", (4, 1, 0), 2), ("[x > 4] * ∞", (5, 1, 0), inf),
        ("x * ∞", (0, 0, 0), 0), ("inf", (0, 0, 0), inf), ("n > 0 ? x / n : 1", (1, 0, 0), 1),
        ("[n > 0] * (x / n)", (1, 3, 0), F(1, 3)), ("x / z", (1, 0, -2), F(-1, 2)),
        ("min(x / 2, 1)", (1, 0, 0), F(1, 2)),
        ("floor(z / 2) + n % 2", (0, 3, -3), -1), ("max(n - x, z)", (5, 3, -1), 0), ("[x / 2 = 1]", (3, 0, 0), 1),
    ],
)  # fmt: skip
def test_a_threshold_that_mentions_inputs_reads_back_from_its_text(threshold, state, expected):
    for _ in range(2):
        limit = parse("nat x; nat n; int z; tick(1)", cost=True, threshold=threshold).question.limit
        assert limit.evaluate(dict(zip((X, N, Z), state, strict=True))) == expected
        threshold = str(limit)


@pytest.mark.parametrize("text", ["2 * (n - x)", "x * (n - x)", "(1/2)^x", "3 * 2^(x + 1)", "(x + 1)/2", "\\infty"])
def test_a_threshold_prints_as_it_was_written(text):
    assert str(parse("nat x; nat n", threshold=text).question.limit) == text


@pytest.mark.parametrize(
    ("clauses", "options", "expected"),
    [
        ("at_least 1/2", {}, ("min", ">=", F(1, 2))),
        ("threshold 1/2", {"at_least": 0.25}, ("min", ">=", F(1, 4))),
        ("at_least 1/2", {"threshold": "1/4"}, ("max", "<=", F(1, 4))),
        ("minimum", {}, ("min", "<=", None)),
        ("cost; threshold 40", {}, ("max", "<=", 40)),
    ],
)
def test_claims(clauses, options, expected):
    problem = parse(f"{clauses}; {DIE}", **options)
    assert (problem.question.strategies, problem.question.relation, problem.threshold) == expected
    assert problem.question.inputs == problem.question.strategies


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"expect": "z"}, "the expectation z is negative, in a state with .*z = -1"),
        ({"cost": True}, r"the cost of tick\(z\) is negative, in a state with .*z = -1"),
        ({"expect": "1 / (z + 1)"}, r"the divisor z \+ 1 is 0"),
        ({"expect": "1", "threshold": "1 / x"}, "the divisor x is 0"),
    ],
)
def test_a_quantity_without_a_value_is_an_error_with_a_state(options, message):
    with pytest.raises(InputError, match=message):
        value("nat x [0, 1]; int z; z := unif(-1, 1); tick(z)", **options)


def test_an_expression_that_is_never_negative_where_it_is_read_is_no_error():
    assert value("int z; z := unif(-1, 1); if (z < 0) { z := 4 }; tick(z)", cost=True, expect="z") == F(10, 3)


@pytest.mark.parametrize(
    ("statements", "expected"),
    [
        ("x := unif(1, 6); tick(x / 2); observe(x > 4)", F(11, 4)),
        ("tick(1); x := unif(1, 4); assume(x != 1); tick(2); observe(x != 2); tick(4)", F(1 + 7 + 7, 3)),
        ("x := 0; while (x < 3) { tick(1); x += 1; { observe(false) } [1/2] { skip } }", 3),
        ("x := unif(0, 1); observe(x = 1); while (true) { tick(1) }", inf),
    ],
)
def test_the_ticks_of_a_rejected_attempt_do_not_count(statements, expected):
    assert value(f"nat x; {statements}", cost=True) == expected


def test_a_minimum_leaves_out_strategies_and_inputs_that_are_always_rejected():
    text = "nat x; bool b; { x := 0 } [] { x := unif(0, 2) }; observe(b & x > 0)"
    assert value(text, expect="x", minimum=True) == F(3, 2)
    assert value(text, post="x = 1", minimum=True) == F(1, 2)


def test_a_minimum_may_pick_a_value_that_is_dropped():
    assert value("nat x; x := *; assume(x < 3); tick(1)", cost=True, minimum=True) == 0


QUERIES = "nat x; x := unif(1, 4); ?Ex[x]; ?Pr[x > 2]; x := 0; ?Pr[x > 0]"


def test_the_query_of_a_file_is_its_question():
    assert value("nat x; x := unif(0, 7); ?Pr[x > 6]") == F(1, 8)
    assert [text for text, _ in queries(QUERIES)] == ["?Pr[x > 2]", "?Pr[x > 0]", "?Ex[x]"]
    assert parse(QUERIES).question.text == "?Pr[x > 2]"


@pytest.mark.parametrize(
    ("prop", "expected"), [(1, F(5, 2)), ("2", F(1, 2)), ("?Pr[x>2]", F(1, 2)), ("Ex[x]", F(5, 2)), ("?Pr[x = 0]", 1)]
)
def test_prop_chooses_a_query(prop, expected):
    assert value(QUERIES, prop=prop) == expected
    assert len(queries(QUERIES, prop=prop)) == 1


@pytest.mark.parametrize(
    ("options", "start"),
    [
        ({"prop": 4}, "--prop: expected a query such as ?Pr[C], or the number of one: 1 is ?Ex[x], 2 is"),
        ({"props": "a.props"}, "--props: a file of properties goes with a PRISM model"),
        ({"threshold": 1, "at_least": 0}, "--at-least: this and --threshold ask different questions"),
        ({"post": "true", "expect": "x"}, "--expect: this and --post"),
        ({"expect": "x +"}, "--expect:1:4: expected an expression"),
        ({"expect": "x - ∞"}, "--expect:1:1: ∞ cannot be subtracted"),
        ({"expect": "2^x - x"}, "--expect:1:1: log, exp and powers other than"),
        ({"at_least": "-1"}, "--at-least: expected a probability"),
        ({"threshold": "x", "minimum": True}, "--threshold: a threshold that depends on the input"),
    ],
)
def test_an_error_names_the_option(options, start):
    with pytest.raises(InputError) as caught:
        parse(QUERIES, **options)
    assert str(caught.value).startswith(start)


@pytest.mark.parametrize(
    ("condition", "holds"),
    [
        ("x >= n + 1/2", False), ("x = 1/2", False), ("x != 1/2", True), ("x < 1/2", True), ("n + 1/2 + 1/2 = 1", True),
        ("0.5 * (x + 1) > n", True), ("x - 1/2 = 0", True), ("(x + 1) / 2 = 0", True), ("max(x, 1/2) > 0", True),
    ],
)  # fmt: skip
def test_a_fraction_in_a_comparison_is_exact(condition, holds):
    assert value(f"nat x; nat n; skip; ?Pr[{condition}]", init="zero") == holds


@pytest.mark.parametrize(
    ("marked", "options", "message"),
    [
        ("x := »7/2", {}, "this is 7/2, and is rounded to 3"),
        ("assume((x + »1/2) % 2 = 0)", {}, "is rounded to 0"),
        ("assume(x = »7/2)", {}, "which a comparison does not round"),
        ("x := (»x - 1) % 5", {}, "stops at 0, so `%` does not wrap it round"),
        ("x := (»x - 1 + 5) % 5", {}, "does not wrap"),
        ("x := abs(»x - n)", {}, "`abs` does not give the distance"),
        ("assume(»x - n < 0)", {}, "this comparison does not depend on it"),
        ("z := »x - n", {}, "the `int` never gets a negative value"),
        ("»tick(1)", {}, "`tick` is ignored"),
        ("»!Print", {}, "`!Print` is ignored"),
        ("skip; »?Ex[x]", {}, "the queries are ignored"),
        ("{ »?Ex[x] }", {}, "a query inside a block is not answered"),
        ("proc »f() { skip }", {}, "`f` is never called"),
        ("»expect x", {"post": "x = 0"}, "`expect` is ignored"),
        ("»ensures x = 0", {"expect": "x"}, "`ensures` is ignored"),
        ("skip; »?Pr[x = 0] ?Pr[x = 1]", {"post": None}, "only ?Pr[x = 0] is answered"),
        ("»assert(x = 0) ?Pr[x = 0]", {"post": None}, "counts 0 in a query"),
    ],
)
def test_a_warning_names_its_place(marked, options, message):
    [warning] = parse(
        f"nat x; nat n; int z\n{marked.replace('»', '')}", name="a", **options or {"post": "x = 0"}
    ).warnings
    assert warning.startswith(f"a:2:{marked.index('»') + 1}: ") and message in warning


def test_a_program_with_nothing_to_violate_gets_a_warning():
    [warning] = parse("nat x; x := 1").warnings
    assert "nothing to violate" in warning


@pytest.mark.parametrize("statement", ["x := (x + 4) % 5", "x := (x + n - 1) % n", "x := x - 1", "assume(x <= 7/2)"])
def test_ordinary_code_gets_no_warning(statement):
    assert parse(f"nat x; nat n; ensures x > 0; {statement}").warnings == ()


@pytest.mark.parametrize(
    ("clause", "option"),
    [
        ("threshold sqrt(x)", {"threshold": "1/2"}),
        ("threshold 1/2; at_least y", {"threshold": "1/2"}),
        ("threshold 1 / 0", {"at_least": "x"}),
        ("requires x", {"pre": "x = 1"}),
        ("ensures y = 0", {"post": "x = 0"}),
        ("expect 2^x - 3^x; expect x", {"expect": "x"}),
        ("ensures (x - 1) % 5 = 0", {"post": "x = 0"}),
    ],
)
def test_an_option_replaces_a_clause_unread(clause, option):
    replaced, plain = (parse(f"nat x; {text}; assert(x < 9)", **option) for text in (clause, ""))
    assert replaced.program.edges == plain.program.edges
    for part in ("pre", "post", "threshold", "question", "warnings"):
        assert getattr(replaced, part) == getattr(plain, part)


def test_a_given_constant_replaces_a_definition_unread():
    assert value("const N := 1 / 0; nat x; x := N", const={"N": 3}, expect="x") == 3


@pytest.mark.parametrize(
    ("code", "warns"),
    [
        ("for i in 0..n - 1 { x += 1 }", True),
        ("for i in x..n - 2 { x += 1 }", True),
        ("requires n > 0; for i in 0..n - 2 { x += 1 }", True),
        ("requires n > 0; n := x; for i in 0..n - 1 { x += 1 }", True),
        ("requires n > 0; for i in 0..n - 1 { x += 1 }", False),
        ("for i in 1..n - 1 { x += 1 }", False),
        ("for i in n - 1..5 { x += 1 }", False),
        ("for i in 0..z - 1 { x += 1 }", False),
    ],
)
def test_a_loop_that_runs_because_its_end_stops_at_0_gets_a_warning(code, warns):
    warnings = parse(f"nat x; nat n; int z; ensures x > 0; {code}").warnings
    assert ["the loop runs once even where `n - " in warning for warning in warnings] == [True] * warns
