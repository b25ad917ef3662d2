"""`factors` and `diagrams` on generated programs, also with evidence that is made at random."""

import os
from random import Random

import pytest
from program_families import FAMILIES, QUANTITIES
from trials import run
from width_programs import generate

import probta
from probta.certificate import factors
from probta.runner.session import solve_here
from probta_plugins.bounders import diagrams, forward
from probta_plugins.bounders import factors as elimination
from probta_plugins.bounders.factors import orders

SCALE = int(os.environ.get("PROBTA_WIDTH_SCALE", "1"))
TECHNIQUES = ["factors", "diagrams", "diagrams:library=oxidd"]


@pytest.fixture(params=["searched", "random"])
def is_searched(request, monkeypatch):
    """Either way the bounders take on every program."""
    monkeypatch.setattr(forward, "_obstacle", lambda *_: None)
    monkeypatch.setattr(forward, "_meets_choice", lambda *_: False)
    if request.param == "random":
        chance, sweep = Random(0), orders._sweep
        monkeypatch.setattr(elimination, "_CHEAP", 0)
        monkeypatch.setattr(factors, "_depth", lambda *_: chance.choice([1, 1, 2, 3, 9] * 19 + [0]))
        monkeypatch.setattr(orders, "_sweep", lambda shapes: sweep(chance.sample(shapes, len(shapes))))
        monkeypatch.setattr(diagrams, "_interleaved", lambda levels: chance.sample(levels, len(levels)))
    return request.param == "searched"


@pytest.mark.parametrize("technique", TECHNIQUES)
def test_programs_without_choices(technique, is_searched):
    tight = 0
    for seed in range(20 * SCALE):
        is_special = seed % 3 == 0
        special = {"state_coins": is_special} if technique == "factors" else {"has_input": is_special}
        text, values = generate(Random(f"{seed} {is_searched}"), **special)
        if values:
            result = solve_here(probta.parse(text), probta.Options(bounders=(technique,)))
            assert result.lower <= max(values) <= result.upper, text
            tight += result.upper - result.lower < 1e-9
    assert tight >= (15 if is_searched else 5) * SCALE


def test_the_general_families(is_searched, monkeypatch):
    """These have choices, endless loops, ticks and minima, where runs must stay open."""
    monkeypatch.setattr(elimination, "ROUNDS", (4,))
    monkeypatch.setattr(diagrams, "_FIRST_ROUNDS", 4)
    monkeypatch.setattr(diagrams, "_MOST_ROUNDS", 4)
    monkeypatch.setattr(diagrams, "_NODES", (2**14,))
    monkeypatch.setattr(diagrams, "_STEPS_PER_EDGE", 4)
    numbers = range((len(QUANTITIES) + 1) * len(FAMILIES) * SCALE)
    trials = [run(number, seed=int(is_searched), techniques=TECHNIQUES[:2], seconds=2) for number in numbers]
    assert not [failure for trial in trials for failure in trial.failures]
    assert any(is_decided for trial in trials for *_, is_decided in trial.asked)
