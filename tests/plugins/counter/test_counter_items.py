"""Expected values, costs and minima: the bounder's items as JSON, whole and damaged."""

import copy
import json
import os
import random
from fractions import Fraction
from functools import cache
from math import comb

import pytest
from counter_support import evidence_for, interval
from test_counter_damage import mutate

from probta.certificate.submission import as_json, checker_of
from probta.kernel.data import Invalid, Malformed, Undecided
from probta.language import parse

MUTATIONS = int(os.environ.get("PROBTA_EXAMPLES", "0")) or 25
HEAD = "nat x; nat y; nat s; nat c; {} x := 0; y := 0; s := 0; c := 0; {}".format
RISKS = "while (x < 50 & c = 0) { { { c := 1 } [0.01] { skip } } [] { { c := 1 } [0.02] { skip } }; x := x + 1 }"
PRICES = "while (x < 50) { { tick(3); x := x + 2 } [] { tick(2); x := x + 1 } [] { tick(1) } }"
DUEL = "while (c = 0) { x := unif(0, 69); y := unif(30, 69); if (x >= y) { c := 1 } else { s := s + 2 } }"
SUM = "while (x < 60) { { s := s + 1 } [1/2] { skip }; x := x + 1 }"
NESTED = "while (y < 40) { x := 0; while (x < 40) { { c := 1 } [0.001] { skip }; x := x + 1 }; y := y + 1 }"
HIT = Fraction(sum(x >= y for x in range(70) for y in range(30, 70)), 70 * 40)
# The claim, the code, the question and the value.
PROGRAMS = {
    "least risk": ("ensures c = 0;", RISKS, {"minimum": True}, 1 - Fraction(99, 100) ** 50),
    "least cost": ("", PRICES, {"minimum": True, "cost": True}, 75),
    "cost": ("", "while (x < 50) { { x := x + 1 } [1/3] { tick(2) } }", {"cost": True}, 200),
    "tally beside draws": ("", DUEL, {"expect": "s"}, 2 * (1 - HIT) / HIT),
    "dropped runs": (
        "",
        "while (x < 50) { { x := x + 1; s := s + 1 } [0.99] { abort } }",
        {"expect": "c + 2"},
        2 * Fraction(99, 100) ** 50,
    ),
    "sum": ("ensures s < 35;", SUM, {}, Fraction(sum(comb(60, k) for k in range(35, 61)), 2**60)),
    "nested": ("ensures c = 0;", NESTED, {}, 1 - Fraction(999, 1000) ** 1600),
}


@cache
def proof(name):
    claim, code, question, _ = PROGRAMS[name]
    problem = parse(HEAD(claim, code), **question)
    return problem, evidence_for(problem)


@pytest.mark.parametrize("name", PROGRAMS)
def test_the_bounds_are_tight(name):
    lower, upper = interval(proof(name)[1])
    assert lower <= PROGRAMS[name][3] <= upper <= lower + Fraction(1, 10**12)


@pytest.mark.parametrize("name", PROGRAMS)
def test_no_mutation_of_an_item_proves_a_false_bound(name):
    (problem, found), value, rng = proof(name), PROGRAMS[name][3], random.Random(name)
    for _, proved in found:
        original, is_lower = json.loads(json.dumps(as_json(proved.items[0]))), proved.lower > 0
        assert checker_of(problem).prove(original).bounds[not is_lower] == (proved.lower if is_lower else proved.upper)
        for _ in range(MUTATIONS):
            item = copy.deepcopy(original)
            mutate(item, rng)
            item["bound"] = value + Fraction(1 if is_lower else -1, 10**9)
            try:
                bounds = checker_of(problem).prove(item).bounds
            except (Invalid, Malformed, Undecided):
                continue
            assert bounds.lower <= value <= bounds.upper, item


def test_a_least_cost_may_be_larger_than_the_stand_in_for_infinity():
    problem = parse(HEAD("", PRICES.replace("tick(", "tick(10^130 * ")), minimum=True, cost=True)
    lower, upper = interval(evidence_for(problem))
    assert 74 * 10**130 < lower <= 75 * 10**130 <= upper < 76 * 10**130
