"""Blocks as letters, against the labels that they are fused from."""

from fractions import Fraction
from itertools import product

import pytest

from probta import parse
from probta.analysis import VIOLATION, Alphabet
from probta.analysis.letters import trace_of
from probta.logic import Var, evaluate
from probta.model import execute, weight

COUNT = "int x; int i; int n; ensures x < 2; while (i < n) { { x := x + 1 } [1/3] { skip }; i := i + 1 }"
URN = "nat k [1, 3]; bool hit; ensures not hit; { hit := true } [k / 4] { hit := false }"
PROGRAMS = [
    COUNT,
    "nat a; int b; ensures a != b; a := a - 2; { b := b * a } [] { b := -b }; assume(b < 3); assert(a < 1)",
    "int x; int y; ensures x > y; x := unif(0, 2); if (x = y) { abort } else { { y := x } [1/5] { x := y + x } }",
    "bool p; int y; ensures p; while (y % 3 != 0) { p := not p; { y := y / 2 } [1/2] { break } }",
]


def states(problem):
    ranges = {"int": range(-2, 4), "nat": range(4), "bool": range(2)}
    variables = problem.variables
    return [dict(zip(variables, values, strict=True)) for values in product(*(ranges[var.sort] for var in variables))]


def test_a_loop_body_with_one_coin_is_two_letters_of_one_action():
    x, i, n = Var("x"), Var("i"), Var("n")
    alphabet = Alphabet(parse(COUNT))
    ((heads, tails),) = (action for at in alphabet.actions.values() for action in at if action[1:])
    assert (heads.guard, heads.updates, heads.probability) == (i < n, {x: x + 1, i: i + 1}, Fraction(1, 3))
    assert (tails.guard, tails.updates, tails.probability) == (i < n, {i: i + 1}, Fraction(2, 3))
    assert heads.action == tails.action and set(alphabet.loops) == {heads.source} == {heads.target}
    assert [letter.guard for letter in alphabet.letters if letter.target == VIOLATION] == [(i >= n) & (x >= 2)]


@pytest.mark.parametrize("text", PROGRAMS)
def test_a_letter_does_what_its_labels_do(text):
    problem = parse(text)
    alphabet = Alphabet(problem)
    assert [letter.number for letter in alphabet.letters] == list(range(len(alphabet.letters)))
    for letter, state in product(alphabet.letters, states(problem)):
        after = execute(trace_of([letter]), state)
        can_run = after is not None and not (letter.target == VIOLATION and evaluate(problem.post, after))
        assert bool(evaluate(letter.guard, state)) == can_run, (letter, state)
        assert not can_run or letter.after(state) == after
        assert letter.probability == weight(trace_of([letter]))


def test_a_variable_that_reaches_no_guard_is_not_live():
    alphabet = Alphabet(parse("int x; int log; ensures x = 0; while (x > 0) { x := x - 1; log := log + x }"))
    assert alphabet.live[alphabet.initial] == {Var("x")} and not alphabet.live[VIOLATION]


def test_a_coin_that_depends_on_the_state_is_exact_for_the_named_odds_and_free_elsewhere():
    problem = parse(URN)
    bare, (k, hit) = Alphabet(problem), problem.variables
    alphabet = Alphabet(problem, bare.outgoing, list(bare.odds_from({k: 1, hit: 0}, 100)))

    def sides(value):
        """The first letters that toss the coin, when k has this value."""
        tossing = (letter for letter in alphabet.letters if "Pb" in str(letter))
        return [letter for letter in tossing if evaluate(letter.guard, {k: value, hit: 0})]

    assert [(each.probability, each.is_exact) for each in sides(1)] == [(Fraction(1, 4), True), (Fraction(3, 4), True)]
    assert [(each.probability, each.is_exact) for each in sides(2)] == [(1, False)] * 2
    assert len({each.action for each in sides(1)}) == 1 and len({each.action for each in sides(2)}) == 2


def test_cut_points_and_odds_that_do_not_fit_are_refused():
    problem = parse(COUNT)
    with pytest.raises(ValueError, match="include the initial one"):
        Alphabet(problem, [])
    with pytest.raises(ValueError, match="command that does not exist"):
        Alphabet(problem, odds=[(problem.program.initial, 99, (Fraction(1),))])
