"""A printed scheduler, read back from its words and followed in the program, attains the bound."""

import re
from fractions import Fraction

import pytest
from counter_support import evidence_for

from probta.interfaces.mdp import GOAL, Mdp
from probta.language import parse
from probta.logic import evaluate
from probta.model import Assume, Choice, Coin, execute
from probta_backends.mdp.native import NativeSolver

DECLARATIONS = "nat x; nat c; nat f;"
SENTENCE = re.compile(
    r"at (?:the choice|choice (?P<number>\d+)) in line (?P<line>\d+), "
    r"(?:always go (?P<always>\w+)|go (?P<side>\w+) when"
    r" (?P<condition>.*?)(?: held on last reaching the test of (?P<test>.*) in line \d+)?, and otherwise go \w+)"
)
GATE = "{ assume(x <= 30) } [] { assume(x > 30) }"
PROGRAMS = {
    "after a step": f"while (x < 60) {{ x := x + 1; {GATE} }}",
    "after a step down": f"x := 60; while (x > 0) {{ x := x - 1; {GATE} }}",
    "before a step": f"while (x < 60) {{ {GATE}; x := x + 1 }}",
    "after a coin": f"while (x < 60) {{ {{ x := x + 1 }} [1/2] {{ x := x + 2 }}; {GATE} }}",
    "after a branch": f"while (x < 60) {{ if (x < 28) {{ x := x + 3 }} else {{ x := x + 1 }}; {GATE} }}",
    "by parity": "while (x < 60) { x := x + 1; { assume(x % 2 = 0) } [] { assume(x % 2 = 1) } }",
    "after a toggle": "while (x < 60) { f := 1 - f; { assume(f = 0) } [] { assume(f = 1) }; x := x + 1 }",
    "overwritten": "while (x < 60) { c := f; f := 0; { assume(c = 0); f := 1 } [] { assume(c = 1) }; x := x + 1 }",
    "two in a line": f"while (x < 60) {{ x := x + 1; {GATE}; x := x + 1; {GATE} }}",
}


def condition(text):
    return parse(f"{DECLARATIONS} skip", pre=text, post="true").pre


def value_of_following(words, problem, start):
    """A state of the chain also remembers the values at the last test that a rule names."""
    program, variables = problem.program, problem.variables
    rules = [SENTENCE.fullmatch(sentence).groupdict() for sentence in words.split("; ")]
    tests = [Assume(condition(rule["test"])) for rule in rules if rule["test"]]

    def is_taken(edge, now, earlier):
        for rule in rules:
            if int(rule["line"]) == problem.lines[edge] and rule["number"] in (None, str(edge.label.identifier)):
                holds = rule["always"] or evaluate(condition(rule["condition"]), earlier if rule["test"] else now)
                return bool(holds) == ((rule["always"] or rule["side"])[0].upper() == edge.label.side)
        raise AssertionError(f"no rule for {edge}")

    values = tuple(start[var] for var in variables)
    states, rows = [(program.initial, values, values)], []
    for location, values, remembered in states:
        if any(edge.label in tests for edge in program.outgoing[location]):
            remembered = values
        now, earlier = (dict(zip(variables, v, strict=True)) for v in (values, remembered))
        row = [(Fraction(1), GOAL)] if location == program.ending else []
        for edge in program.outgoing[location]:
            after = execute([edge.label], now)
            if after is not None and (not isinstance(edge.label, Choice) or is_taken(edge, now, earlier)):
                state = edge.target, tuple(after.values()), remembered
                states += [state] * (state not in states)
                row.append((edge.label.probability if isinstance(edge.label, Coin) else 1, states.index(state)))
        rows.append([row])
    return NativeSolver().exact(Mdp.build(rows)).values[0]


def witness(code):
    problem = parse(f"{DECLARATIONS} ensures false; x := 0; c := 0; f := 0;\n{code}")
    proved = max((proved for _, proved in evidence_for(problem)), key=lambda proved: proved.lower)
    assert proved.lower > 0.999
    return problem, proved.witness


@pytest.mark.parametrize("name", PROGRAMS)
def test_following_the_words_attains_the_bound(name):
    problem, found = witness(PROGRAMS[name])
    assert value_of_following(found.scheduler, problem, found.initial_state) == 1, found.scheduler


def test_the_condition_speaks_of_the_state_at_the_choice():
    code = "while (x < 1000000000) { x := x + 1; { assume(x <= 500000000) } [] { assume(x > 500000000) } }"
    words = witness(code)[1].scheduler
    assert "x <= 500000000" in words
    assert "499999999" not in words


def test_the_rules_can_be_followed_without_the_words():
    problem, found = witness(PROGRAMS["after a step"])
    location, state = problem.program.initial, found.initial_state
    while location != problem.program.ending:
        [path] = found.follows(location, state)
        location, state = path[-1].target, execute([edge.label for edge in path], state)
    assert max(state.values()) == 60
