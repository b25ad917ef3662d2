"""Certificates of version 2 for programs whose translation has changed since."""

import json
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import pytest

import probta

STORED = Path(__file__).parent / "old_translation"
VALUES = {"restart": "1/2", "tree": "1/2", "counting": "1/3", "saved_ticks": "11/4", "least": "1/3"}


def checked(file):
    certificate = json.loads((STORED / file).with_suffix(".json").read_text())
    assert certificate["version"] == 2
    return probta.check(probta.load(STORED / file), certificate)


@pytest.mark.parametrize("name", VALUES)
def test_it_proves_its_value_with_a_warning(name):
    found, value = checked(f"{name}.pgcl"), Fraction(VALUES[name])
    assert value - Fraction(1, 10**6) <= found.lower <= value <= found.upper <= value + Fraction(1, 10**6)
    assert "translation" in found.warnings[0]


@pytest.mark.parametrize(("name", "words"), [("dropped_pick", "loses the cost"), ("rejected_input", "pass the obs")])
def test_a_wrong_answer_of_that_release_is_refused(name, words):
    assert words in checked(f"{name}.pgcl").failed


@pytest.mark.parametrize("part", ["post", "question"])
def test_it_does_not_vouch_for_a_question_that_was_changed_after_loading(part):
    problem = probta.load(STORED / "restart.pgcl")
    changes = {"post": ~problem.post, "question": replace(problem.question, strategies="min", inputs="min")}
    with pytest.raises(probta.InputError, match="that were loaded"):
        probta.check(replace(problem, **{part: changes[part]}), STORED / "restart.json")


def test_names_outside_ascii_are_found_under_their_old_spelling():
    found = checked("umlaut.jani")
    assert (found.lower, found.upper, found.warnings) == (Fraction(1, 4), Fraction(1, 4), ())


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("pre", ["false", "x * 2 = 1", "x > y & y > x"])
def test_a_claim_about_no_input_is_not_refuted(version, pre):
    problem = probta.parse("int x; int y; x := 1", pre=pre, expect="[x > 0]", at_least=2)
    certificate = {"format": "probta-certificate", "version": version, "claim": "unsafe", "lower": "0", "upper": "1"}
    assert not probta.check(problem, certificate | {"evidence": []})
    assert not probta.check(problem, certificate | {"version": 3, "evidence": [{"input": {"x": 0}}]})
    assert probta.check(problem, certificate | {"version": 3, "claim": "safe", "evidence": [{}]}).proves == "safe"
