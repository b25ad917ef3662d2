"""The smaller program over live terms, against the program itself."""

from random import Random

import pytest

from probta import parse
from probta.analysis import VIOLATION, Alphabet, LiveTerms
from probta.logic import Var, evaluate

x, y = Var("x"), Var("y")


def looping(body, post, declared="int x; int y"):
    return f"{declared}; ensures {post}; while (*) {{ {body} }}"


PROGRAMS = {
    "a difference": looping("{ x := x + 1 } [1/2] { y := y + 1 }", "x - y < 5"),
    "a remainder": looping("{ x := x + 2 } [1/2] { x := 5 * x }; y := y + x", "x % 3 = 0"),
    "a digit": looping("x := x + 1", "(x / 2) % 3 = 0"),
    "a remainder through a division": "int x; int y; ensures y % 3 = 0; { y := x / 2 } [1/2] { y := 1 }",
    "a parity": looping("{ p := not p } [1/2] { p := not p; q := not q }", "p = q", "bool p; bool q"),
    "a swap": looping("y := x + y; x := y - x; y := y - x", "2 * x + 3 * y > 0"),
    "a nat that stops at 0": looping("{ a := a - 2 } [1/2] { b := b + 1 }", "a > b", "nat a; nat b"),
    "a product": looping("{ x := x * y } [1/2] { y := y + 1 }", "x % 4 = 1"),
    "a bisection": looping(
        "if ((x + y) / 2 < key) { x := (x + y) / 2 } else { y := (x + y) / 2 }", "x <= key", "int x; int y; int key"
    ),
    "a maximum": looping("{ x := max(x, y) } [1/2] { y := y - 1 }", "x >= y + 1"),
}


def live_terms(name):
    return LiveTerms(Alphabet(parse(PROGRAMS[name])))


def at_the_start(name):
    terms = live_terms(name)
    return list(terms.meanings[terms.alphabet.initial].values())


def test_only_what_decides_a_later_guard_is_live():
    assert at_the_start("a difference") in ([x - y], [y - x])
    assert at_the_start("a remainder") == [x % 3]
    assert at_the_start("a digit") == at_the_start("a remainder through a division") == [x % 6]
    assert len(at_the_start("a parity")) == 1
    assert len(at_the_start("a swap")) == 2


@pytest.mark.parametrize("name", PROGRAMS)
def test_the_live_terms_of_a_state_decide_its_letters_and_the_next_live_terms(name):
    terms, random = live_terms(name), Random(0)
    alphabet, ends = terms.alphabet, {"int": (-9, 9), "nat": (0, 9), "bool": (0, 1)}

    def values_at(cut, state):
        return tuple(evaluate(term, state) for term in terms.meanings[cut].values())

    for _ in range(40):
        state = {var: random.randint(*ends[var.sort]) for var in alphabet.problem.variables}
        assert terms.start(state) == values_at(alphabet.initial, state)
        for cut in alphabet.outgoing:
            for letter, after in terms.moves(cut, values_at(cut, state)):
                expected = values_at(letter.target, letter.after(state)) if evaluate(letter.guard, state) else None
                assert after == expected, (letter, state)
    assert terms.meanings[VIOLATION] == {}


@pytest.mark.parametrize("name", ["a difference", "a remainder", "a parity"])
def test_a_proposition_holds_in_just_the_states_with_those_values(name):
    terms, random = live_terms(name), Random(1)
    variables = terms.alphabet.problem.variables
    states = [{var: random.randint(0, 1 if var.sort == "bool" else 4) for var in variables} for _ in range(20)]
    for state in states:
        proposition = terms.proposition(terms.alphabet.initial, terms.start(state))
        assert all(bool(evaluate(proposition, each)) == (terms.start(each) == terms.start(state)) for each in states)
