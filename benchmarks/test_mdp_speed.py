"""Rigorous bounds and exact values on each backend, for each shape of model."""

import pytest
from backends.mdp import mdp_families as families

from probta.interfaces.registry import Registry, installed

SHAPES = {
    # The family, its size for `bounds`, and its size for `exact`.
    "wide and acyclic": (families.lanes, 100, 40),
    "deep and thin": (families.retries, 20_000, 500),
    "one big cycle": (families.box, 100, 15),
    "cycle with choices": (families.maze, 40, 10),
    "end components": (families.hall, 60, 12),
}


@pytest.fixture(params=sorted(installed("mdp")))
def solver(request):
    return Registry().create("mdp", request.param)


@pytest.mark.parametrize("shape", SHAPES)
def test_bounds(benchmark, solver, shape):
    family, size, _ = SHAPES[shape]
    benchmark.group = f"mdp: bounds, {shape}"
    bounds = benchmark.pedantic(solver.bounds, (family(size),), rounds=3, warmup_rounds=1)
    assert 0 < bounds.lower[0] <= bounds.upper[0] < bounds.lower[0] * (1 + 1e-8)


@pytest.mark.parametrize("shape", SHAPES)
def test_exact(benchmark, solver, shape):
    family, _, size = SHAPES[shape]
    benchmark.group = f"mdp: exact, {shape}"
    assert 0 < benchmark.pedantic(solver.exact, (family(size),), rounds=3, warmup_rounds=1).values[0] < 1
