"""Certificates of every version of the format stay valid, and no damage to them proves anything false."""

import copy
import json
import os
import random
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import pytest

import probta
from probta.certificate.kinds import STORED_KINDS
from probta.logic import INFINITY

STORED, LATER = Path(__file__).parent / "version1", Path(__file__).parent / "version2"
DAMAGES = int(os.environ.get("PROBTA_EXAMPLES", 60))
ROT = 1 - Fraction(999, 1000) ** 1000
VALUES = {
    "modules": Fraction(1, 2),
    "modules_with_initial_values": Fraction(2, 3),
    "traces": Fraction(1, 2),
    "chain": Fraction(1, 2),
    "states": Fraction(1, 3),
    "table_upper": Fraction(1, 2),
    "table_lower": Fraction(1, 2),
    "counter_upper": ROT,
    "counter_lower": ROT,
    "function_upper": Fraction(1, 8),
    "function_lower": Fraction(7, 10),
}
# Version 2: the options that state each problem, and its value. Each certificate encloses that from both sides.
COST, LEAST = {"cost": True}, {"minimum": True}
QUESTIONS = {
    "blocks.pgcl": ({}, Fraction(1, 2)),
    "blocks_with_odds.pgcl": ({}, Fraction(1, 7)),
    "draws.pgcl": ({}, Fraction(1, 2) + Fraction(1, 2**11)),
    "vacuous.pgcl": (LEAST, 1),
    "states_minimum.pgcl": (LEAST, Fraction(1, 3)),
    "states_infinite_cost.pgcl": (COST, INFINITY),
    "states_reward.prism": ({"prop": "Rmin=? [F s=2]"}, 4),
    "table_reward.prism": ({"prop": "Rmin=? [F s=2]"}, 4),
    "table_ahead.pgcl": (COST, Fraction(320, 37)),
    "counter_cost.pgcl": (COST, 2000),
    "counter_minimum.pgcl": (LEAST, ROT),
    "counter_nested.pgcl": ({}, 1 - Fraction(2**16 - 1, 2**16) ** 90000),
    "function_cost.pgcl": (COST, 25),
}
STRANGERS = [
    None,
    True,
    False,
    0,
    1,
    -1,
    -2,
    7,
    10**30,
    0.5,
    "",
    "0",
    "1",
    "-1/2",
    "1/0",
    "x",
    "x@0",
    "inf",
    [],
    {},
    "__import__('os')",
]


def stored(name):
    if name in QUESTIONS:
        file = LATER / name
        return probta.load(file, **QUESTIONS[name][0]), json.loads(file.with_suffix(".json").read_text())
    return probta.load(STORED / f"{name}.pgcl"), json.loads((STORED / f"{name}.json").read_text())


def test_every_kind_is_stored():
    assert {file.stem for file in STORED.iterdir()} == set(VALUES)
    assert {file.stem for file in LATER.iterdir()} == {Path(name).stem for name in QUESTIONS}
    assert {item["kind"] for name in (*VALUES, *QUESTIONS) for item in stored(name)[1]["evidence"]} == set(STORED_KINDS)


@pytest.mark.parametrize("smt", ["z3", "cvc5"])
@pytest.mark.parametrize("name", QUESTIONS)
def test_version_2_encloses_the_value(name, smt):
    problem, certificate = stored(name)
    checked, value = probta.check(problem, certificate, smt), QUESTIONS[name][1]
    assert (certificate["version"], checked.proves) == (2, "bounds")
    assert value * (1 - 1e-5) <= checked.lower <= value <= checked.upper <= value * (1 + 1e-5)


@pytest.mark.parametrize("smt", ["z3", "cvc5"])
@pytest.mark.parametrize("name", VALUES)
def test_it_is_valid_on_its_own_side_of_the_value_alone(name, smt):
    problem, certificate = stored(name)
    checked = probta.check(problem, certificate, smt)
    assert checked.proves == certificate["claim"]
    assert checked.lower <= VALUES[name] <= checked.upper
    wrong_side = VALUES[name] - (Fraction(1, 10**30) if checked.proves == "safe" else 0)
    assert probta.check(replace(problem, threshold=wrong_side), certificate, smt).failed.startswith("threshold")


@pytest.mark.parametrize("name", VALUES)
def test_it_proves_nothing_about_the_opposite_specification(name):
    _, certificate = stored(name)
    text = (STORED / f"{name}.pgcl").read_text()
    if certificate["claim"] == "unsafe":
        changed = probta.parse(text, post="true")
    else:
        changed = probta.parse(text, pre="true", post="false")
    assert not probta.check(changed, certificate)


def test_a_vacuous_certificate_needs_a_precondition_that_no_state_satisfies():
    checked = probta.check(probta.load(LATER / "vacuous.pgcl", pre="x > 0", minimum=True), stored("vacuous.pgcl")[1])
    assert checked.failed == "precondition: some state satisfies it"


def places(data):
    for key in data if isinstance(data, dict) else range(len(data)):
        yield data, key
        if isinstance(data[key], dict | list):
            yield from places(data[key])


def damage(evidence, generator):
    everywhere = list(places(evidence))
    holder, key = generator.choice(everywhere)
    value, way = holder[key], generator.random()
    if way < 0.15:
        del holder[key]
    elif way < 0.25 and isinstance(holder, list):
        holder.append(copy.deepcopy(value))
    elif way < 0.4:
        holder[key] = copy.deepcopy(generator.choice(STRANGERS))
    elif type(value) is int:
        holder[key] += generator.choice([-2, -1, 1, 2])
    elif isinstance(value, str) and value.replace("/", "", 1).isdigit():
        holder[key] = str(Fraction(value) * generator.choice([Fraction(99, 100), Fraction(101, 100), 0, 2]))
    else:
        alike = [other[at] for other, at in everywhere if type(other[at]) is type(value)]
        holder[key] = copy.deepcopy(generator.choice(alike))


@pytest.mark.parametrize("name", [*VALUES, *(name for name in QUESTIONS if name != "vacuous.pgcl")])
def test_damage_is_refused_or_harmless(name):
    problem, certificate = stored(name)
    problem, generator, refused = replace(problem, threshold=None), random.Random(name), 0
    value = VALUES[name] if name in VALUES else QUESTIONS[name][1]
    for _ in range(DAMAGES):
        evidence = [copy.deepcopy(generator.choice(certificate["evidence"]))]
        damaged = certificate | {"claim": "bounds", "lower": "0", "upper": "inf", "evidence": evidence}
        for _ in range(generator.choice([1, 1, 2])):
            if damaged["evidence"][0]:
                damage(damaged["evidence"][0], generator)
        try:
            checked = probta.check(problem, damaged)
        except (probta.InputError, probta.Undecided):
            continue
        assert checked.lower <= value <= checked.upper, damaged
        refused += not checked
    assert refused


@pytest.mark.parametrize(
    ("change", "code", "message"),
    [
        (lambda text: text, 0, "valid: the violation probability is in [1/3, 1/3], so the program is safe"),
        (lambda text: text.replace('"upper":"1/3"', '"upper":"1/4"'), 1, "invalid: claim"),
        (lambda text: text.replace('"1/3"', '"1/4"'), 1, "induction"),
        (lambda text: text[:100], 2, "c.json:1:"),
        (lambda text: "[" * 100_000, 2, "not usable JSON"),
        (lambda text: text.replace('"version":1', '"version":4'), 2, "reads versions up to 3, not 4"),
        (lambda text: text.replace('"rows"', '"lines"'), 2, "at evidence[0]: the field 'rows' is missing"),
    ],
)
def test_the_exit_code_tells_invalid_from_malformed(command, write, change, code, message):
    write("c.json", change((STORED / "states.json").read_text()))
    ran = command("check", STORED / "states.pgcl", "--certificate", "c.json")
    assert ran.code == code
    assert message in ran.out + ran.err
