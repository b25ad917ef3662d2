"""`factors` and `diagrams` on generated programs, also where they would decline, and with evidence made at random."""

import os
import random

import pytest
from program_families import FAMILIES, QUANTITIES
from trials import run

from probta.certificate import factors
from probta_plugins.bounders import diagrams, forward
from probta_plugins.bounders import factors as elimination
from probta_plugins.bounders.factors import orders

TRIALS = int(os.environ.get("PROBTA_WIDTH_ROUNDS", "1")) * len(FAMILIES) * (len(QUANTITIES) + 1)
TECHNIQUES = ["factors", "diagrams", "diagrams:library=oxidd"]


@pytest.mark.parametrize("is_random", [False, True], ids=["searched", "random"])
def test_agreement_with_brute_force(monkeypatch, is_random):
    monkeypatch.setattr(forward, "_obstacle", lambda *_: None)
    monkeypatch.setattr(elimination, "ROUNDS", (4, 12))
    monkeypatch.setattr(diagrams, "ROUNDS", (4,))
    monkeypatch.setattr(diagrams, "_NODES", (2**14,))
    monkeypatch.setattr(diagrams, "_STEPS_PER_EDGE", 4)
    if is_random:
        chance, sweep = random.Random(0), orders._sweep
        monkeypatch.setattr(elimination, "_CHEAP", 0)
        monkeypatch.setattr(factors, "_depth", lambda *_: chance.choice([1, 1, 2, 3, 9] * 9 + [0]))
        monkeypatch.setattr(orders, "_sweep", lambda shapes: sweep(chance.sample(shapes, len(shapes))))
        monkeypatch.setattr(diagrams, "_interleaved", lambda levels: chance.sample(levels, len(levels)))
    trials = [run(number, seed=int(is_random), techniques=TECHNIQUES, seconds=2) for number in range(TRIALS)]
    assert not [failure for trial in trials for failure in trial.failures]
    decided = [technique for trial in trials for technique, *_, is_decided in trial.asked if is_decided]
    print({name: decided.count(name) for name in TECHNIQUES}, "of", TRIALS)
    assert all(decided.count(name) >= 3 for name in TECHNIQUES)
