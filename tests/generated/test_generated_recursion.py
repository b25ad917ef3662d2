"""Recursion against brute force at small depths. The family `recursion` of the other trials has bounded depths only."""

import os
from contextlib import suppress
from fractions import Fraction
from random import Random

import pytest
from brute_force import TooLarge, solve
from cross_examination import claims, examine
from program_families import QUANTITIES, Shaped
from recursive_programs import Recursive

import probta
from probta.runner.session import solve_here

TRIALS = range(int(os.environ.get("PROBTA_EXAMPLES", "12")))
TERMS = ["x", "y", ("+", "z", 1)]


def options(bounder):
    return probta.Options(bounders=(bounder,), smt="z3", timeout=3, certify=True, precision=Fraction(1, 1000))


def asked(write, quantity, random):
    """The programs that are written, all with one question, and the answers of those after the first."""
    while True:
        with suppress(TooLarge):
            written, seed = write(Recursive(random)), random.random()
            programs = [Shaped(Random(seed)).asking(program, quantity, TERMS) for program in written]
            answers = list(map(solve, programs[1:]))
            if answers[0].value not in (0, 1) or random.random() < 0.1:
                return programs[0], answers


@pytest.mark.parametrize("number", TRIALS)
def test_observations_within_recursion(number):
    random, quantities = Random(number), [name for name in QUANTITIES if "cost" not in name]
    program, [answer] = asked(lambda writer: [writer.bounded(observes=True)] * 2, quantities[number % 4], random)
    examine(program, answer, random.choice(claims(program, answer, Fraction(1, 100))), options("equations"))


@pytest.mark.parametrize("number", TRIALS)
def test_summaries_hold_at_small_inputs(number):
    random, quantity = Random(number), QUANTITIES[number % len(QUANTITIES)]
    program, [answer] = asked(lambda writer: [writer.descending()] * 2, quantity, random)
    examine(program, answer, random.choice(claims(program, answer, Fraction(1, 10))), options("summaries"))


@pytest.mark.parametrize("bounder", ["equations", "summaries"])
@pytest.mark.parametrize("number", TRIALS)
def test_endless_recursion_lies_between_its_cuts(number, bounder):
    quantity = QUANTITIES[number % len(QUANTITIES)]
    program, (dropping, failing) = asked(Recursive.unbounded, quantity, Random(number))
    problem = probta.parse(str(program))
    result = solve_here(problem, options(bounder))
    assert result.upper >= dropping.value, program
    assert result.lower <= failing.value or not program.is_probability, program
    checked = probta.check(problem, result.certificate)
    assert checked.valid and (checked.lower, checked.upper) == (result.lower, result.upper)
