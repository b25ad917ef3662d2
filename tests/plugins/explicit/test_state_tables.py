"""The bounders over concrete states, and the checkers of their evidence."""

import pickle
from dataclasses import replace
from fractions import Fraction
from math import comb

import pytest

import probta
from probta.certificate.kinds import check_evidence
from probta.certificate.states import States
from probta.errors import InvalidEvidence
from probta.runner.session import solve_here
from probta_backends.smt.z3 import Z3Solver
from probta_plugins.bounders.explicit.space import Space

TOSSES = """
nat i; int heads; ensures heads <= {start} + 70 * {stride};
i := 0; heads := {start};
while (i < 130) {{ {{ heads := heads + {stride} }} [1/2] {{ skip }}; i := i + 1 }}
"""
MANY_HEADS = Fraction(sum(comb(130, k) for k in range(71, 131)), 2**130)
STALLING = "nat x [0, 2]; ensures x != 4; while (x < 3) { {skip} [] { {x := 4} [1/3] {x := 3} } }"


def solve(text, threshold, bounder="values"):
    problem = probta.parse(text, threshold=threshold)
    result = solve_here(problem, probta.Options(bounders=(bounder,), certify=True, timeout=100))
    assert result.verdict == "unknown" or probta.check(problem, result.certificate).proves == result.verdict
    return result


def evidence_of(text, threshold):
    problem = probta.parse(text)
    (evidence,) = map(pickle.loads, solve(text, threshold)._evidence)
    return problem, evidence


@pytest.mark.parametrize(
    ("start", "stride"),
    [(0, 1), (-50, 10**9), (2**63 - 100, 1), (0, 2**54), (10**30, 1)],
    ids=["dense", "hashed", "past 64 bits at the start", "past 64 bits midway", "huge"],
)
def test_large_values_change_nothing(start, stride):
    text = TOSSES.format(start=start, stride=stride)
    above, below = solve(text, MANY_HEADS + Fraction(1, 10**9)), solve(text, MANY_HEADS - Fraction(1, 10**9))
    assert (above.verdict, below.verdict) == ("safe", "unsafe")
    assert below.lower <= MANY_HEADS <= above.upper


def test_exact_arithmetic_decides_what_floats_leave_open():
    assert solve(TOSSES.format(start=0, stride=1), MANY_HEADS).value == MANY_HEADS


def test_a_wide_frontier_over_several_locations():
    text = """
    nat i; nat a; nat b; ensures a + b <= 50; i := 0; a := 0; b := 0;
    while (i < 50) { {a := a + 1} [1/2] {skip}; {i := i + 1} [] {i := i + 1; a := a - 1} };
    while (i > 0) { {b := b + 1} [1/2] {skip}; i := i - 1 }
    """
    value = Fraction(sum(comb(100, k) for k in range(51, 101)), 2**100)
    assert value - Fraction(1, 10**9) < solve(text, value - Fraction(1, 10**9)).lower <= value
    assert value <= solve(text, value + Fraction(1, 10**9)).upper <= value + Fraction(1, 10**9)


@pytest.mark.parametrize(
    "pre", ["0 <= x & x <= y & y <= 40", "y = 1000000 * x & 0 <= x & x <= 30", "x = z + 1 & y = 0 & -1 <= z & z < 30"]
)
def test_related_inputs_are_listed(pre):
    text = f"int x; int y; int z; requires {pre}; ensures x + y % 1 != 30 || y < 0; {{x := 0}} [1/4] {{skip}}"
    result = solve(text, "1/2")
    assert (result.value, result.counterexample.initial_state["x"]) == (Fraction(3, 4), 30)


def test_unbounded_inputs_are_declined():
    assert "the input x is unbounded" in solve("int x; ensures x != 1; skip", 0).reason


def test_a_diverging_branch_does_not_hide_a_light_one():
    text = "nat x; ensures false; x := 0; { while (true) { x := x + 1 } } [0.999] { skip }"
    assert solve(text, "0.0009", "likely").verdict == "unsafe"


def test_likely_states_bound_an_infinite_space_from_above():
    text = "nat x; ensures x < 10; x := geometric(1/2)"
    assert Fraction(1, 1024) <= solve(text, "0.001", "likely").upper <= Fraction(1, 1000)


def test_a_counterexample_need_not_list_its_traces(suites):
    result = solve((suites / "core/coin_game.pgcl").read_text(), "0.499999999", "likely")
    assert result.lower <= (1 - Fraction(1, 2 ** result.counterexample.initial_state["C"])) / 2
    assert result.verdict == "unsafe"


def changed(rows, number, **fields):
    return tuple(row._replace(**fields) if number in (i, None) else row for i, row in enumerate(rows))


@pytest.mark.parametrize(
    ("damage", "obligation"),
    [
        (lambda e: {"rows": changed(e.rows, 0, bound=Fraction(1, 4))}, "induction"),
        (
            lambda e: {"rows": changed(e.rows, None, bound=Fraction(1), command=0), "starts": None},
            "termination|induction|attain",
        ),
        (lambda e: {"rows": changed(e.rows, 0, command=9)}, "no such command"),
        (lambda e: {"rows": e.rows[:-1]}, "induction"),
        (lambda e: {"rows": e.rows + e.rows[:1]}, "listed twice"),
        (lambda e: {"starts": 2}, "outside node"),
        (lambda e: {"tracked": dict.fromkeys(e.tracked, ())}, "not tracked"),
        (lambda e: {"tracked": {}}, "cut points"),
        (lambda e: {"initial_state": dict.fromkeys(e.initial_state, 4)}, "precondition"),
    ],
)
def test_damaged_exact_tables_are_rejected(damage, obligation):
    problem, evidence = evidence_of(STALLING, "1/3")
    assert isinstance(evidence, States)
    with pytest.raises(InvalidEvidence, match=obligation):
        check_evidence(replace(evidence, **damage(evidence)), problem, Z3Solver)


def test_a_scheduler_that_stalls_proves_no_lower_bound():
    problem, evidence = evidence_of(STALLING, "1/3")
    failures = set()
    for number in range(3):
        rows = tuple(row._replace(bound=Fraction(1), command=number) for row in evidence.rows[:1])
        with pytest.raises(InvalidEvidence) as caught:
            check_evidence(replace(evidence, rows=rows, starts=None), problem, Z3Solver)
        failures.add(str(caught.value))
    assert any(failure.startswith("termination") for failure in failures)


def coins(count, use):
    names = [f"c{number}" for number in range(count)]
    draws = [f"{name} := bernoulli(1/3);" + use.format(name) for name in names]
    late = "" if use else "".join(f"if ({name}) {{ s := (2 * s + 1) % 7 }};" for name in names)
    return "".join(f"bool {name};" for name in names) + "nat s; ensures s != 3; s := 0;" + "".join(draws) + late


def test_coins_that_are_all_kept_are_declined_before_they_fill_the_memory():
    result = solve(coins(40, ""), "0.9")
    assert result.verdict == "unknown" and "more than 100,000,000 states" in result.reason


def test_coins_that_are_used_at_once_are_not_declined():
    assert solve(coins(40, "if ({}) {{ s := (2 * s + 1) % 7 }};"), "0.9").verdict == "safe"


@pytest.mark.parametrize("count", [1, 5, 9, 12])
def test_the_fewest_states_are_no_more_than_the_draws_give(count):
    assert 1 <= Space(probta.parse(coins(count, ""))).fewest_states() <= 2**count


def test_the_fewest_states_count_coins_that_are_all_kept():
    assert Space(probta.parse(coins(12, ""))).fewest_states() == 2**12
