"""Arrays of any length and quantifiers against brute force at small lengths."""

import os
from fractions import Fraction
from functools import cache
from random import Random

import pytest
from array_programs import ArrayProgram

import probta
from probta.runner.session import solve_here

TRIALS = range(int(os.environ.get("PROBTA_EXAMPLES", "6")))


@cache
def example(number):
    """A program whose answer is seldom 0 or 1, and that answer for each length up to 3."""
    random = Random(number)
    while True:
        program = ArrayProgram(random)
        values = (program.value(state) for n in (1, 2) for state in program.inputs(n))
        if (1 not in values and any(map(program.value, program.inputs(2)))) or random.random() < 0.002:
            return program, {n: max(map(program.value, program.inputs(n)), default=0) for n in (1, 2, 3)}


def solved(problem, *bounders):
    result = solve_here(problem, probta.Options(bounders=bounders, smt="z3", mdp="native", timeout=2, certify=True))
    checked = probta.check(problem.without_claim() if result.verdict == "unknown" else problem, result.certificate)
    assert checked.valid and (checked.lower, checked.upper) == (result.lower, result.upper)
    return result


@pytest.mark.parametrize("number", TRIALS)
def test_a_counterexample_attains_its_probability(number):
    program, answers = example(number)
    result = solved(probta.parse(program.text(), threshold=Fraction(max(answers.values())) * 9 / 10), "short_arrays")
    assert result.verdict != "safe" or not any(answers.values()), program.text()
    if found := result.counterexample:
        state = {name: tuple(x) if isinstance(x, list) else x for name, x in found.initial_state.items()}
        state["c"] = state["c[0]"], state["c[1]"]
        assert len(state["a"]) == len(state["b"]) == state["n"]
        assert program.allows(state) and program.value(state) >= found.probability, program.text()


@pytest.mark.parametrize("number", TRIALS)
def test_an_upper_bound_holds_at_small_lengths(number):
    program, answers = example(number)
    assert solved(probta.parse(program.text()), "predicates").upper >= max(answers.values()), program.text()


@pytest.mark.parametrize("number", TRIALS)
def test_a_function_just_below_the_answer_is_not_proved(number):
    program, answers = example(number)
    slope = max(Fraction(answer) / n for n, answer in answers.items())
    result = solved(probta.parse(program.text(), threshold=f"n * {slope * 99 / 100}"), "predicates")
    assert result.verdict != "safe" or slope == 0, program.text()


@pytest.mark.parametrize("number", TRIALS)
def test_a_constant_length_gives_the_exact_answer(number):
    program, answers = example(number)
    problem = probta.parse(program.text("nparam n"), const={"n": 2})
    result = solved(problem, "values", "short_arrays", "predicates")
    assert result.lower <= answers[2] <= result.upper, program.text()
