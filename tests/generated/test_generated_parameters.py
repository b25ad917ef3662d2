"""Open probabilities and sizes against brute force at several values of each."""

import math
import os
from contextlib import suppress
from fractions import Fraction as F
from random import Random

import pytest
from arbitrary_programs import Writer, add, assign, coin
from brute_force import Space, TooLarge, inputs, solve
from program_families import FAMILIES, QUANTITIES, generate
from tiny_pgcl import Program, Variable

import probta
from probta.runner.session import solve_here

TRIALS = range(int(os.environ.get("PROBTA_EXAMPLES", "10")))
P = Variable("rparam", "p", (F(1, 10), F(1, 3), F(1, 2), F(4, 5)))
RANGE = ("&", ("<=", F(1, 10), "p"), ("<=", "p", F(4, 5)))
CHANCES = ["p", ("-", 1, "p"), ("*", "p", "p")]
THRESHOLDS = {
    "n * p": lambda n, p: n * p,
    "(1 - p)^n": lambda n, p: (1 - p) ** n,
    "p^n": lambda n, p: p**n,
    "n / p": lambda n, p: n / p,
    "n * n * p + 1": lambda n, p: n * n * p + 1,
    "exp(-n / 8)": lambda n, p: math.exp(-n / 8),
    "log(n + 1) + p": lambda n, p: math.log(n + 1) + p,
    "1 / (n + 1)": lambda n, p: F(1, n + 1),
}


def opened(node, random):
    """With the parameter in place of some of the constant probabilities."""
    if not isinstance(node, tuple) or not node:
        return node
    parts = tuple(opened(part, random) for part in node)
    return ("coin", random.choice(CHANCES), *parts[2:]) if node[0] == "coin" and random.random() < 0.7 else parts


def answered(problem, seconds=2):
    result = solve_here(
        problem, probta.Options(bounders="inductive", timeout=seconds, certify=True, precision=F(1, 50))
    )
    if result.verdict != "unknown":
        assert probta.check(problem, result.certificate)
    return result


def value_at(program, found):
    return Space(
        program,
        {
            variable.name: found.initial_state[variable.name]
            for variable in program.variables
            if variable.length is None
        },
    ).value()


@pytest.mark.parametrize("number", TRIALS)
def test_any_program_with_an_open_probability(number):
    random, quantities = Random(number), [name for name in QUANTITIES if "cost" not in name or number % 2]
    while True:
        program = generate(random.choice(list(FAMILIES)[:2]), quantities[number % len(quantities)], random)
        body = opened(program.body, random)
        if body != program.body and not program.is_open and "p" not in [each.name for each in program.variables]:
            program = program._replace(variables=(P, *program.variables), pre=("&", RANGE, program.pre), body=body)
            with suppress(TooLarge):
                if not (answer := solve(program)).may_be_undefined:
                    break
    result = answered(probta.parse(str(program)))
    assert result.lower <= answer.value if program.minimum else answer.value <= result.upper, program
    if found := result.counterexample:
        there = value_at(program, found)
        assert there <= result.upper if program.minimum else there >= result.lower, program


def counting_loop(random):
    """n rounds, each of which may go wrong."""
    writer = Writer(random)
    fault = writer.one_of([assign("x", 0)], [], [add("x", 2)], [("assert", False)], [("tick", 1)])
    fine = writer.one_of([add("x", 1)], [add("x", 1), ("tick", 1)], [("choose", (add("x", 1),), ())])
    step = coin(writer.one_of(*CHANCES, F(1, 2)), fault, fine)
    body = (assign("x", 0), assign("i", 0), ("while", ("<", "i", "n"), (step, add("i", 1))))
    variables = (P, Variable("nat", "n", (0, 1, 2, 3, 6)), Variable("nat", "x"), Variable("nat", "i"))
    asked = writer.one_of({}, {}, {"cost": True}, {"expect": "x"})
    post = writer.one_of(("=", "x", "n"), ("!=", "x", "n"), ("<", ("*", 4, "x"), ("*", 3, "n")))
    return Program(variables, body, post, RANGE, minimum=random.random() < 0.3, **asked)


@pytest.mark.parametrize("number", TRIALS)
def test_claims_for_every_size(number):
    """The threshold is the tightest that the small inputs allow, or the next, so that both verdicts occur."""
    random = Random(number)
    program = counting_loop(random)
    values = [(store, Space(program, store).value()) for store in inputs(program)]
    sign = -1 if program.minimum else 1

    def margin(text):
        return min(sign * (THRESHOLDS[text](store["n"], store["p"]) - value) for store, value in values)

    ranked = sorted(THRESHOLDS, key=lambda text: abs(margin(text)))
    text = random.choice(ranked[:2])
    result = answered(probta.parse(str(program), **{"at_least" if program.minimum else "threshold": text}))
    if margin(text) < 0:
        assert result.verdict == "unsafe", (program, text)
    if found := result.counterexample:
        claimed = THRESHOLDS[text](found.initial_state["n"], found.initial_state["p"])
        assert sign * (value_at(program, found) - claimed) > 0, (program, text)
