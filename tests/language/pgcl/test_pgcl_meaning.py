"""What programs mean, read off the translated automaton."""

import json
from collections import Counter
from fractions import Fraction as F
from math import comb
from pathlib import Path

import pytest

from probta.language import load, parse, queries
from probta.language.views import as_written
from probta.logic import FALSE, TRUE, Var, evaluate
from probta.model import Choice, Coin, execute, weight

SUITES = Path(__file__).parents[3] / "benchmarks" / "suites"


def endings(problem, steps=200, **start):
    """The probability of each final state that is reached within so many edges."""
    program, variables = problem.program, problem.variables
    running, ended = {(program.initial, tuple(start.get(var.name, 0) for var in variables)): F(1)}, Counter()
    for _ in range(steps):
        moved = Counter()
        for (location, values), mass in running.items():
            if location == program.ending:
                ended[values] += mass
            for _, label, target in program.outgoing[location]:
                if (state := execute([label], dict(zip(variables, values, strict=True)))) is not None:
                    moved[target, tuple(state.values())] += mass * weight([label])
        running = moved
    return [(dict(zip(variables, values, strict=True)), mass) for values, mass in ended.items()]


def distribution(text, steps=200, **start):
    """The distribution of the first variable."""
    problem, masses = parse(text), Counter()
    for state, mass in endings(problem, steps, **start):
        masses[state[problem.variables[0]]] += mass
    return masses


def violation(problem, **start):
    return sum(mass for state, mass in endings(problem, **start) if not evaluate(problem.post, state))


def listing(problem):
    return [f"{edge.source} {edge.label} {edge.target} @{problem.lines[edge]}" for edge in problem.program.edges]


@pytest.mark.parametrize(
    "text",
    [
        "int X; int C;\nX := 0;\n{ C := 0 } [1/2] { skip };\nwhile (C > 0) {\n{X := X + 1} [0.5] {skip};\nC := C - 1 }",
        "int X int C\nX ::= 0;\nC ::= 0 ⊕ skip;\nwhile C > 0 {\nX ::= X + 1 ⊕ skip;\nC ::= C − 1\n}",
    ],
)
def test_the_papers_example_is_the_papers_automaton(text):
    problem = parse(text)
    assert (problem.program.initial, problem.program.ending) == (0, 9)
    assert listing(problem) == [
        "0 X := 0 1 @2", "1 Pb(0,L) 2 @3", "1 Pb(0,R) 3 @3", "2 C := 0 4 @3", "3 skip 4 @3",
        "4 assume C > 0 5 @4", "4 assume C <= 0 9 @4", "5 Pb(1,L) 6 @5", "5 Pb(1,R) 7 @5",
        "6 X := X + 1 8 @5", "7 skip 8 @5", "8 C := C - 1 4 @6",
    ]  # fmt: skip


def test_the_numbering_that_certificates_rely_on():
    problem = parse("""int x; int y; int z
        ensures y < z
        y := unif(1, 3)
        loop(2) { {x := x + y} [] {} }
        observe(x > 2)
        if (x > 3) { assert(y > 1) } else { abort }
        y := geometric(1/4)""")
    assert listing(as_written(problem))[10:14] == [
        "7 *(3,L) 8 @4", "7 *(3,R) 9 @4", "8 x := x + y 9 @4", "9 observe x >= 3 10 @5",
    ]  # fmt: skip
    problem = problem.program.released()
    assert listing(problem) == [
        "0 x' := x 1 @5", "1 Pb(0,L) 2 @3", "1 Pb(0,R) 3 @3", "2 y := 1 6 @3", "3 Pb(1,L) 4 @3", "3 Pb(1,R) 5 @3",
        "4 y := 2 6 @3", "5 y := 3 6 @3", "6 *(2,L) 7 @4", "6 *(2,R) 8 @4", "7 x := x + y 8 @4", "8 *(3,L) 9 @4",
        "8 *(3,R) 10 @4", "9 x := x + y 10 @4", "10 assume x >= 3 11 @5", "10 assume x <= 2 18 @5",
        "11 assume x >= 4 12 @6", "11 assume x <= 3 13 @6", "12 assume y >= 2 14 @6", "12 assume y <= 1 19 @6",
        "13 assume false 14 @6", "14 y := 0 15 @7", "15 Pb(4,L) 16 @7", "15 Pb(4,R) 17 @7", "16 y := y + 1 15 @7",
        "17 assume y >= z 19 @2", "18 x := x' 1 @5",
    ]  # fmt: skip
    assert problem.post is FALSE
    assert problem.observations == (problem.program.edges[15],)
    assert [var.name for var in problem.variables] == ["x", "y", "z", "x'"]


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("n - 5", 0), ("n - 5 + 1", 1), ("1 + n - 5", 0), ("n - 1 - 5 - 1", 0), ("n - 5 - (-2)", 2), ("2 - 5", -3),
        ("2 - 5 + n", 0), ("n - 5 + z", -7), ("n + z - 5", -9), ("n - 5 + 0 * z", 0), ("n + 0 * z - 5", -2),
        ("K - n - 9", 0), ("-n", -3), ("n - (1 - n)", 3), ("z / 2", -4), ("z % 3", 2), ("-z / 2", 3),
        ("-n ^ 2", -9), ("2 ^ 3 ^ 2", 512), ("n * z ^ 2", 147), ("z ^ 0", 1), ("1 + 2 * n % 4", 3),
        ("K / 2", 3), ("K / 2 + 1", 4), ("K - K / 2", 4), ("n + K / 2", 6), ("-K / 2", -4), ("K % 4", 3),
        ("K / 2 * 2", 7), ("0.5 * 4 * n", 6), ("1e3", 1000), ("007", 7), ("10^30 * n", 3 * 10**30),
    ],
)  # fmt: skip
def test_arithmetic(expression, value):
    assert distribution(f"int r; nat n; int z; const K := 7; r := {expression}", n=3, z=-7) == {value: 1}


@pytest.mark.parametrize(
    ("condition", "holds"),
    [
        ("true || false & false", True), ("not n = 3 || b", True), ("!b && false", False), ("not not b", True),
        ("n == 3 and b or false", True), ("n ≥ 3 ∧ n ≤ 3 ∧ ¬(n ≠ 3) ∨ false", True), ("b = (n > 3)", False),
        ("b != false", True), ("n < 3.5", True), ("n >= 3.5", False), ("2.5 < n", True), ("n <= 7/2", True),
        ("n > 7/2", False), ("n = 7/2", False), ("1/3 < 1/2", True), ("n - 4 < 0", False), ("0.1 + 0.2 = 0.3", True),
    ],
)  # fmt: skip
def test_conditions(condition, holds):
    assert distribution(f"bool r; nat n; bool b; r := {condition}", n=3, b=1) == {holds: 1}


@pytest.mark.parametrize(
    ("statements", "expected"),
    [
        ("x := -2", {0: 1}),
        ("", {0: 1}),
        ("if (x = 0) {x := 1} {x := 2}", {1: 1}),
        ("if (x = 1) {x := 1} {x := 2}", {2: 1}),
        ("if (x = 0) {x := 1}; {x := 2}", {2: 1}),
        ("if (x = 0) {x := 1} {x := x + 1} [1/4] {skip}", {2: F(1, 4), 1: F(3, 4)}),
        ("if (x = 0) {x := 5} {x := 9} {x := x + 1} [1] {skip}", {6: 1}),
        ("if (x = 0) {x := 5} {x := 9} {x := x + 1}", {6: 1}),
        ("if (x = 1) {x := 1} else if (x = 0) {x := 2} {x := 3}", {2: 1}),
        ("if (x = 1) {x := 1} else { if (x = 0) {x := 2} } {x := 3}", {3: 1}),
        ("loop(3) { loop(2) { x := x + 1 } } loop(0) { x := 0 } loop(10^9) { loop(10^9) { tick(1) } }", {6: 1}),
        ("while (x < 3) { while (x < 2) { x := x + 2 } x := x + 1 }", {3: 1}),
        ("{x := 1} [0] {x := 2}", {2: 1}),
        ("{abort} [0.1] {x := 1}", {1: F(9, 10)}),
        ("x := unif(0, 3); assume(x > 1)", {2: F(1, 4), 3: F(1, 4)}),
        ("x := 1 + 1 : 1 - 1/3 + x + 5 : 1/3 + 9 : 0", {2: F(2, 3), 5: F(1, 3)}),
        ("x := bernoulli(2^-3)", {1: F(1, 8), 0: F(7, 8)}),
        ("x := bernoulli(1)", {1: 1}),
        ("x := 7; x := binomial(5, 1/3)", {k: comb(5, k) * F(2 ** (5 - k), 3**5) for k in range(6)}),
        ("x := binomial(10^9, 1)", {10**9: 1}),
        ("x := geometric(0)", {}),
        ("x := 7; x := geometric(1)", {0: 1}),
        ("x := unif(-60, 39)", {0: F(61, 100)} | dict.fromkeys(range(1, 40), F(1, 100))),
        ("tick(x + 1)\n!Print\n!Plot[x, \\infty] x := 1", {1: 1}),
    ],
)
def test_statements(statements, expected):
    assert distribution(f"nat x; {statements}") == expected


@pytest.mark.parametrize("count", [1, 2, 3, 7, 32, 33, 63, 64, 100, 201])
def test_unif_is_uniform(count):
    assert distribution(f"int x; x := unif(-5, {count - 6})", 40) == dict.fromkeys(range(-5, count - 5), F(1, count))


def test_a_huge_unif_stays_small():
    assert len(parse("int x; x := unif(1, 10^18)").program.edges) < 400


def test_geometric_counts_failures():
    masses = distribution("nat x; x := geometric(1/3)", 20)
    assert [masses[k] for k in range(3)] == [F(1, 3), F(2, 9), F(4, 27)]


def test_a_failed_assert_is_a_violation_and_ends_the_run():
    assert violation(parse("nat x; ensures x != 1; x := unif(0, 3); assert(x != 0); assume(x != 0)")) == F(1, 2)


def test_a_restart_restores_the_initial_state():
    problem = parse("nat x; nat t; nat k; t := unif(0, 1); x := x + t + 1; observe(t = k)")
    assert [var.name for var in problem.variables] == ["x", "t", "k", "x'"]
    assert {state[Var("x", "nat")] for state, _ in endings(problem, x=5, k=1)} == {7}


def test_a_restart_restores_what_only_the_postcondition_reads():
    assert violation(parse("nat x; nat t; ensures x = 0; {x := 1; t := 1} [1/2] {t := 0}; observe(t = 0)")) == 0


def test_every_coin_and_choice_has_its_own_identifier():
    program = parse("nat x; loop(2) { {skip} [] {skip} ⊛ skip; x := bernoulli(0.2) }").program
    labels = [edge.label for edge in program.edges if isinstance(edge.label, Coin | Choice)]
    assert [(label.identifier, label.side) for label in labels] == [(i, side) for i in range(6) for side in "LR"]


def test_options_replace_the_specification_but_not_the_ranges():
    text = "const N := 4; const M := N + 1; int x [0, M]; requires x > 1; requires x != 3; ensures x = 1; threshold 1/N"
    x, stated = Var("x"), parse(text)
    assert (stated.pre, stated.threshold) == ((x >= 2) & (x <= 5) & ((x < 3) | (x > 3)), F(1, 4))
    replaced = parse(text, pre="x < N", post="x > M", threshold=0.1, const={"N": "2 * 5"})
    assert (replaced.pre, replaced.post, replaced.threshold) == ((x >= 0) & (x <= 9), x > 11, F(1, 10))
    assert parse(text, const={"N": 8}).threshold == F(1, 8)
    assert parse("const p := 1; threshold p", const={"p": F(1, 3)}).threshold == F(1, 3)
    assert parse("int x [-∞, 3]; int y [0, \\infty]").pre is (x <= 3) & (Var("y") >= 0)


def test_the_specification_is_optional():
    problem = parse("skip")
    assert (problem.pre, problem.post, problem.threshold) == (TRUE, TRUE, None)


def test_init_zero_adds_to_the_precondition():
    assert str(parse("int x; bool b", init="zero").pre) == "not b & x = 0"
    assert parse("int x", init="zero", pre="x = 1").pre is FALSE


def test_a_declared_keyword_is_a_name():
    assert violation(parse("nat threshold; nat loop; loop := threshold + 1", post="loop != 1")) == 1


def test_queries():
    text = "nat x; x := unif(0, 3)\n?Pr[x]\nassert(x != 2)\n?Pr[ x >= 2 ];\n?Pr[x - 1]"
    answers = [(written, violation(problem)) for written, problem in queries(text)]
    assert answers == [("?Pr[x]", F(3, 4)), ("?Pr[ x >= 2 ]", F(1, 4)), ("?Pr[x - 1]", F(1, 4))]
    assert queries(text, post="true") == queries(f"ensures true; {text}") == []


def test_every_bundled_program_gives_a_connected_automaton():
    files = {json.loads(line)["file"] for line in (SUITES / "tasks.jsonl").read_text().splitlines()}
    files = {file for file in files if file.endswith(".pgcl")}
    assert len(files) > 30
    for file in files:
        problem = as_written(load(SUITES / file))
        program, reached = problem.program, {problem.program.initial}
        for edge in program.edges * 2:
            if edge.source in reached:
                reached.add(edge.target)
        assert reached == set(range(program.size)), file
        assert set(problem.lines) == set(program.edges), file
