"""`quotient`, `layers` and `guided` against `values`, which lists every state. The kernel replays what they prove."""

import os
from random import Random

import pytest
from structured_models import bounded_walk, identical_modules, road

import probta
from probta.certificate import layers_compiled, table
from probta.runner.session import solve_here
from probta_plugins.bounders import guided

SCALE = int(os.environ.get("PROBTA_WIDTH_SCALE", "1"))


def is_tight(generate, bounder, seed, folder):
    text, question = generate(Random(seed))
    (path := folder / f"{seed}.prism").write_text(text)
    problem = probta.load(path, prop=question)
    found = solve_here(problem, probta.Options(bounders=(bounder,), certify=True))
    listed = solve_here(problem, probta.Options(bounders=("values",)))
    assert listed.verdict == "bounded"
    assert max(found.lower, listed.lower) <= min(found.upper, listed.upper), f"{text}{question}"
    assert probta.check(problem, found.certificate), f"{text}{question}"
    return found.verdict == "bounded" or (bounder == "guided" and found.lower > listed.lower / 2)


@pytest.mark.parametrize("is_compiled", [False, True])
@pytest.mark.parametrize(("generate", "count", "least"), [(identical_modules, 20, 12), (road, 5, 3)])
def test_a_quotient_has_the_value_of_the_model(generate, count, least, is_compiled, tmp_path, monkeypatch):
    monkeypatch.setattr(table, "_MOST_FOR_KERNEL", 0 if is_compiled else 10**9)
    seeds = (f"{seed} {is_compiled}" for seed in range(count * SCALE))
    assert sum(is_tight(generate, "quotient", seed, tmp_path) for seed in seeds) >= least * SCALE


@pytest.mark.parametrize("layers_per_pass", [1, 8])
def test_layers_have_the_value_of_the_product(layers_per_pass, tmp_path, monkeypatch):
    """With a pass for each layer, the compiled evaluation always gets as far as skipping rows."""
    monkeypatch.setattr(layers_compiled, "_LAYERS_PER_PASS", layers_per_pass)
    seeds = (f"{seed} {layers_per_pass}" for seed in range(40 * SCALE))
    assert sum(is_tight(bounded_walk, "layers", seed, tmp_path) for seed in seeds) >= 20 * SCALE


def test_a_planned_scheduler_attains_its_bound(tmp_path, monkeypatch):
    monkeypatch.setattr(guided, "_MOST_FAILURES", 2)
    assert sum(is_tight(road, "guided", seed, tmp_path) for seed in range(5 * SCALE)) >= 4 * SCALE
