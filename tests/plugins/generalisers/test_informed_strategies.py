"""`values`, `ranges`, `invariants` and `best`: what each answers when first asked, and what it then decides."""

from fractions import Fraction
from random import Random

import pytest
from paper_support import first_situation, smt, solve

from probta import parse
from probta.interfaces.registry import Registry
from probta.logic import FALSE, TRUE, Var, equal, evaluate, substitute
from probta_plugins.generalisers.samples import Equations, Guess

x, y, z = Var("x"), Var("y"), Var("z")

STEP = "{ x := x + 1 } [1/2] { x := x - 1 }"
SHARE = "while (i < n) { { a := a + 1 } [] { b := b + 1 }; i := i + 1 }"
SHARES = "int n; int i; int a; int b; requires n >= 0; ensures a + b = n; i := 0; b := 0"
PROGRAMS = {
    "a walk": (f"int x; ensures x = 0; x := 3; while (0 < x & x < 10) {{ {STEP} }}", "3/10"),
    "a shifted walk": (f"int x; int y; ensures x = y; x := y + 3; while (y < x & x < y + 10) {{ {STEP} }}", "3/10"),
    "a long walk": (f"int x; ensures x = 0; x := 3; while (0 < x & x < 100) {{ {STEP} }}", "3/100"),
    "doubling": ("int x; ensures x > 0; x := 1; while (*) { x := 2 * x + 1 }", "0"),
    "a sum": (f"{SHARES}; a := 0; {SHARE}", "0"),
    "a sum with a fault": (f"{SHARES}; a := bernoulli(1/100); {SHARE}", "1/100"),
    "a product": (
        "nat a; nat b; int r; nat k; ensures r = a * b; r := 0; k := b; while (k > 0) { r := r + a; k := k - 1 }",
        "0",
    ),
    "two signs": ("int x; bool ok; ensures ok; { ok := x > 0 } [1/2] { ok := x <= 0 }", "1/2"),
}


def problem(name):
    text, value = PROGRAMS[name]
    return parse(text, threshold=value)


def strategy(name):
    return Registry().create("strategy", name)


def answer(name, program):
    """The first situation and the modules for it. The core leaves a built-in strategy's triples to the checker."""
    situation = first_situation(problem(program))
    modules = situation.ask(strategy(name))
    for module in modules:
        at = module.propositions
        assert all(smt().implies(cell, at[start]) for cell, start in module.starts.items())
        for source, number, target in module.edges:
            letter = situation.alphabet.letters[number]
            assert smt().implies(at[source] & letter.guard, substitute(at[target], letter.updates))
    return situation, modules


@pytest.mark.parametrize(("program", "term"), [("a walk", x), ("a shifted walk", x - y)])
def test_values_has_a_location_for_each_value_of_the_live_terms(program, term):
    situation, (module,) = answer("values", program)
    assert set(module.propositions) == {TRUE, FALSE, *(equal(term, value) for value in range(11))}
    assert situation.covers(module) and situation.doubt(module) == 0 < situation.doubt()


def test_values_needs_no_solver_for_numbers():
    result = solve(problem("a walk"), strategy="values")
    assert (result.verdict, result.rounds, result.usage["smt"].calls) == ("safe", 1, 0)


def test_values_stops_at_its_parameter_and_goes_further_in_later_rounds():
    situation, (module,) = answer("values:states=20", "a long walk")
    assert len(module.propositions) <= 21 and Fraction(3, 100) < situation.doubt(module) < situation.doubt()
    result = solve(problem("a long walk"), strategy="values:states=20")
    assert result.verdict == "safe" and result.rounds > 1


def test_values_declines_a_cell_that_it_has_finished():
    situation, values = first_situation(problem("a walk")), strategy("values")
    assert situation.ask(values) and not situation.ask(values)


@pytest.mark.parametrize("budget", [2, 4])
def test_ranges_keeps_its_budget_of_values_and_then_leaves_the_end_open(budget):
    situation, (module,) = answer(f"ranges:budget={budget}", "doubling")
    exact = [equal(x, 2**power - 1) for power in range(1, budget + 1)]
    assert set(module.propositions) == {TRUE, FALSE, *exact, x >= 2**budget}
    assert situation.doubt(module) == 0


def test_ranges_raises_a_budget_that_proves_too_little():
    result = solve(problem("a walk"), strategy="ranges")
    assert result.verdict == "safe" and result.rounds > 1


def test_ranges_declines_a_program_without_loops():
    assert answer("ranges", "two signs")[1] == ()


@pytest.mark.parametrize(
    ("program", "invariant"),
    [
        ("a sum", equal(Var("a") + Var("b"), Var("i"))),
        ("a product", equal(Var("r") + Var("a", "nat") * Var("k", "nat"), Var("a", "nat") * Var("b", "nat"))),
    ],
    ids=["linear", "quadratic"],
)
def test_invariants_closes_a_loop_with_one_proposition(program, invariant):
    situation, (module,) = answer("invariants", program)
    assert len(module.propositions) == len(situation.alphabet.outgoing) + 1
    assert any(each is not FALSE and smt().implies(each, invariant) for each in module.propositions)
    assert situation.doubt(module) == 0


def test_invariants_proves_the_program_without_its_fault():
    situation, (module,) = answer("invariants", "a sum with a fault")
    assert situation.doubt(module) == 0
    assert solve(problem("a sum with a fault"), strategy="invariants").upper == Fraction(1, 100)


def test_invariants_declines_a_path_program_that_can_violate():
    situation = first_situation(parse("int x; ensures x < 3; x := 0; while (*) { x := x + 1 }", threshold="0"))
    assert situation.ask(strategy("invariants")) == ()


@pytest.mark.parametrize("program", ["a shifted walk", "a sum with a fault", "a product", "two signs"])
def test_best_decides_what_any_of_its_strategies_does(program):
    result = solve(problem(program), strategy="best")
    assert (result.verdict, result.upper) == ("safe", Fraction(PROGRAMS[program][1]))


def test_best_keeps_no_large_module_that_leaves_the_bound_as_it_is():
    assert answer("values", "a product")[1]
    situation, modules = answer("best:few=0", "a product")
    assert [len(module.propositions) for module in modules] == [3] and situation.doubt(*modules) == 0


def test_the_equations_of_some_states_are_those_of_their_affine_hull():
    equations, random = Equations([x, y, z]), Random(0)
    for _ in range(10):
        heads, tails = random.randrange(9), random.randrange(9)
        equations.add({x: 2 * heads, y: 5 - 3 * tails, z: heads + tails})
    assert equations.formulas() == [equal(3 * x - 2 * y + 10, 6 * z)]
    assert equations.add({x: 0, y: 0, z: 0}) and equations.formulas() == []


def test_a_guess_holds_in_every_state_that_it_has_seen():
    guess, states = Guess([x, y], [x <= y, y <= x, x >= 0]), [{x: k, y: k * k} for k in range(8)]
    for state in states:
        guess.add(state)
    guess.try_products()
    assert guess.candidates == [x <= y, x >= 0, equal(y, x * x)]
    assert all(evaluate(each, state) for each in guess.candidates + guess.equations.formulas() for state in states)
