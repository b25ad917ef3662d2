"""Polyhedra against enumeration, and the simplex method against the SMT backend."""

import random
from fractions import Fraction
from itertools import product

from probta.interfaces.registry import Registry
from probta.logic import Var, all_of, between, evaluate, weighted_sum
from probta_plugins.bounders.inductive.invariants import Invariant
from probta_plugins.bounders.inductive.linear import ONE, solve, value
from probta_plugins.bounders.inductive.polyhedra import dot, dual, generators, span
from probta_plugins.bounders.inductive.simplex import Simplex

VARIABLES = x, y, z = Var("x"), Var("y"), Var("z", "nat")


def test_generators_of_an_open_region():
    assert set(generators((x >= 1) & (4 * x <= y), [x, y])) == {(1, 1, 4), (0, 0, 1), (0, 1, 4)}
    assert generators((x < y) & (y < z) & (z < x), [x]) == []
    assert span(between(x, 10, 29), x // 10) == (1, 2)
    assert span(x >= 3, 1 - x) == (None, -2)


def test_the_hull_of_the_generators_holds_the_region_and_no_other_point():
    rng = random.Random(0)
    for _ in range(40):
        sides = [weighted_sum((var, rng.randint(-3, 3)) for var in VARIABLES) >= rng.randint(-6, 2) for _ in range(4)]
        region = all_of(sides)
        if points := generators(region, VARIABLES):
            equations, facets = dual(points, 4)
            for point in product(range(-3, 4), range(-3, 4), range(4)):
                products = [dot(row, (1, *point)) for row in facets], [dot(row, (1, *point)) for row in equations]
                inside = min(products[0], default=0) >= 0 and not any(products[1])
                assert inside == evaluate(region, dict(zip(VARIABLES, point, strict=True)))


def test_optima_are_feasible_and_cannot_be_improved():
    rng, smt = random.Random(0), Registry().create("smt", "z3")
    outcomes = set()
    for _ in range(80):
        rows = [{key: k for key in ("goal", "a", "b", "c", ONE) if (k := rng.randint(-3, 3))} for _ in range(6)]
        simplex = Simplex("goal", -50, 64)
        for half in (rows[:3], rows[3:]):
            simplex.add(half)
            solution = simplex.minimise()
        rows.append({"goal": 1, ONE: 50})
        outcomes.add(solution is None)
        if solution is not None:
            assert all(value(row, solution) >= 0 for row in rows)
            rows.append({"goal": -1, ONE: solution["goal"] - Fraction(1, 10**9)})
        assert solve(smt, rows) is None
    assert outcomes == {True, False}


def test_an_invariant_never_loses_a_point_that_it_held():
    u, v, w = Var("u"), Var("v"), Var("w")
    invariant = Invariant([u, v, w], [])
    # Widening lets the far point in unnoticed, and the last adds a dimension and so forces a new hull.
    points = [(0, 0, 0), (1, 0, 0), (2, 0, 0), (3, 0, 0), (4, 0, 0), (50, 0, 0), (0, 1, 0)]
    for point in points:
        invariant.include([(1, *point)], may_repeat=True)
    assert all(evaluate(invariant.formula, dict(zip((u, v, w), point, strict=True))) for point in points)
