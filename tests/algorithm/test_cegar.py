"""`cegar` and `complete` against known answers."""

from fractions import Fraction
from itertools import product

import pytest
from paper_support import CORE, TASKS, core, evidence_of, problem_of, solve

from probta.certificate import Traces
from probta.certificate.block_chain import BlockChain
from probta.certificate.block_modules import BlockModules
from probta.heuristics import listing, refuter
from probta.language import parse
from probta.logic import TRUE, Var, equal
from probta.model import CFMDP, Problem

HAIR = Fraction(1, 10**12)


def assert_solves(task, **options):
    result = solve(problem_of(task), **options)
    assert result.verdict == task["expect"]
    assert result.lower <= Fraction(task["value"][0]) <= result.upper


def named(tasks):
    return pytest.mark.parametrize("task", tasks, ids=lambda task: task["id"])


@named([task for task in TASKS if task["group"] in ("core", "paper")])
@pytest.mark.parametrize("algorithm", ["cegar", "complete"])
def test_both_algorithms_solve_the_core_and_the_paper(algorithm, task):
    assert_solves(task, algorithm=algorithm)


def assert_solves_a_sample(**options):
    chosen = {"coin_game@0.3", "shared_trace@0.75", "stalling@0.33", "fair_from_biased@0.5", "conserved_sum@0"}
    tasks = [task for task in CORE if task["id"] in chosen]
    assert len(tasks) == len(chosen)
    for task in tasks:
        assert_solves(task, **options)


@pytest.mark.parametrize(
    ("automata", "mdp", "smt"), list(product(["networkx", "pynini"], ["native", "storm"], ["z3", "cvc5"]))[1:]
)
def test_every_combination_of_backends_solves_it(automata, mdp, smt):
    assert_solves_a_sample(automata=automata, mdp=mdp, smt=smt)


@pytest.mark.parametrize("options", [{"strategy": "interpolants"}, {"trace_order": "heaviest"}], ids=str)
def test_the_papers_strategy_and_the_other_order_solve_it(options):
    assert_solves_a_sample(**options)


@pytest.mark.parametrize("options", [{"strategy": "sp"}, {"strategy": "wp"}, {"violating_strategy": "none"}], ids=str)
def test_every_strategy_solves_it(options):
    # Neither sp nor wp finds the relation between three variables that conserved_sum needs.
    for task in CORE:
        if task["id"] != "conserved_sum@0" or "strategy" not in options:
            assert_solves(task, **options)


def test_the_papers_counterexample():
    found = solve(core("coin_game", "0.3")).counterexample
    assert (found.precondition, found.probability, found.initial_state["C"]) == ("C = 2", Fraction(3, 8), 2)
    assert [trace.weight for trace in found.traces] == [Fraction(1, 8)] * 3


def test_the_algorithm_works_through_all_three_backends():
    usage = solve(core("incompatible", "0.5")).usage
    assert all(usage[role].calls > 0 for role in ("automata", "mdp", "smt"))


def test_incompatible_traces_are_parted_by_a_split():
    x = Var("x")
    cells = evidence_of(core("incompatible", "0.5"), BlockModules).cells
    assert {cell.condition for cell in cells} == {x > 0, x <= 0}


@pytest.mark.parametrize(("name", "threshold"), [("shared_trace", "0.7"), ("heaviest_trace_misleads", "0.5")])
def test_a_split_keeps_a_mainstream_trace_that_violates_on_both_sides(name, threshold):
    assert evidence_of(core(name, threshold), Traces).initial_state[Var("x")] == 1


def test_a_counterexample_too_long_to_list_is_a_cfmc():
    problem = core("fair_from_biased", Fraction(1, 2) - HAIR)
    links = evidence_of(problem, BlockChain).locations
    assert links[0].bound == Fraction(1, 2)
    assert any(0 <= target <= number for number, link in enumerate(links) for _, target in link.edges), "no loop"


PROGRAMS = {
    "a dead counter in a loop that branches": (
        "nat a; nat b; nat n; ensures a = 0; a := 0; b := 0;"
        "while (a = b) { a := bernoulli(1/4); b := bernoulli(1/4); n := n + 1 }",
        Fraction(1, 2),
    ),
    "a walk from the worst input": (
        "nat x [1, 3]; ensures x = 0; while (0 < x & x < 4) { { x := x + 1 } [1/2] { x := x - 1 } }",
        Fraction(3, 4),
    ),
    "a scheduler that must watch the coin": (
        "nat c; nat g; ensures c != g; c := unif(0, 2); { g := 0 } [] { g := 1 }",
        Fraction(2, 3),
    ),
    "conditioning on an input that the program overwrites": (
        "nat x [0, 2]; nat d; ensures x < 3; d := unif(0, 2); observe(d != x); x := x + d",
        Fraction(1, 2),
    ),
    "abort, assume and assert": (
        "nat d; d := unif(0, 4); if (d = 0) { abort }; assume(d != 1); assert(d > 3)",
        Fraction(2, 5),
    ),
    "equal branches that minimising merges": (
        "nat a; nat d; ensures a = 0; d := 0;"
        "while (d = 0) { { skip } [1/2] { skip }; { d := 1 } [1/10] { skip } }; a := bernoulli(1/3)",
        Fraction(1, 3),
    ),
    "a coin that ends the program": ("nat x; ensures x = 0; x := bernoulli(1/5); {} [1/2] {}", Fraction(1, 5)),
    "a product of variables": ("int x [-2, 2]; int y; ensures y < 4; { y := x * x } [1/7] { y := 0 }", Fraction(1, 7)),
}


@pytest.mark.parametrize("name", PROGRAMS)
def test_at_and_just_below_the_answer(name):
    text, value = PROGRAMS[name]
    assert solve(parse(text, threshold=value)).verdict == "safe"
    assert solve(parse(text, threshold=value - HAIR)).verdict == "unsafe"


@pytest.mark.parametrize("name", PROGRAMS)
def test_concrete_runs_reach_the_same_verdicts_as_listed_traces(name, monkeypatch):
    monkeypatch.setattr(listing, "_MOST_WORDS", 1)
    monkeypatch.setattr(refuter, "_FIRST_SIZE", 4)
    test_at_and_just_below_the_answer(name)


@pytest.mark.parametrize("name", ["shared_trace", "stalling", "retry", "guess_before", "conserved_sum"])
@pytest.mark.parametrize("algorithm", ["cegar", "complete"])
def test_without_a_threshold_the_bounds_meet(algorithm, name):
    (value,) = {task["value"][0] for task in CORE if task["id"].startswith(name)}
    assert solve(core(name), algorithm).value == Fraction(value)


def test_bounds_tighten_step_by_step_towards_a_supremum():
    result = solve(core("coin_game"), precision=Fraction(1, 100))
    assert (result.verdict, result.upper) == ("bounded", Fraction(1, 2))
    assert Fraction(49, 100) <= result.lower < Fraction(1, 2)
    assert len({step.lower for step in result.history}) > 3


def test_programs_with_only_the_empty_trace_or_with_none():
    x = Var("x")
    assert solve(Problem(CFMDP((), 0, 0), TRUE, equal(x, 0), Fraction(1, 2))).lower == 1
    assert solve(Problem(CFMDP((), 0, 0), x > 0, x >= 0, Fraction(0))).verdict == "safe"
    assert solve(Problem(CFMDP((), 0, 1), TRUE, equal(x, 0), Fraction(0))).verdict == "safe"


def test_the_complete_variant_refutes_although_q_never_stops_growing():
    """Strongest postconditions unroll the left loop for ever, yet each length of trace gets its turn."""
    text = """int n; int i; int a; int b; requires n >= 0; ensures a + b = n; i := 0; a := 0; b := 0;
        { while (i < n) { a := a + 1; i := i + 1 } } [1/2] { a := n; b := geometric(1/2) }"""
    result = solve(parse(text, threshold="0.24"), "complete", strategy="sp")
    assert result.verdict == "unsafe" and result.upper > Fraction(1, 4)


@pytest.mark.parametrize(("left", "verdict"), [("skip", "safe"), ("x := x + 2", "unsafe")])
def test_a_long_trace_does_not_pair_all_of_its_propositions(left, verdict):
    text = f"int x; ensures x <= 300; x := 0; loop(300) {{ x := x + 1 }}; {{ {left} }} [1/2] {{ x := x + 1 }}"
    result = solve(parse(text, threshold="0.9"), strategy="wp")
    assert result.verdict == verdict and result.usage["smt"].calls < 5_000
