"""Storm does its own work, and says so when it could not."""

from dataclasses import replace
from fractions import Fraction

import mdp_families as families
import pytest
from hypothesis import given
from mdp_families import HALF, ONE

from probta.interfaces import GOAL, Mdp
from probta.model import Feature
from probta.testing._examples import seeded
from probta.testing.mdp import assert_bounds, mdps
from probta_backends.mdp.storm import StormSolver


def walk(n):
    """A fair gambler, of whom state s has s + 1 and wins at n."""
    return Mdp.build([[(HALF, s + 1 if s + 2 < n else GOAL), (HALF if s else 0, s - 1)]] for s in range(n - 1))


def steps(mdp, direction):
    return replace(mdp, rewards=[0] * (len(mdp.rows) - 1), amounts=[ONE], payoff=Fraction(0), direction=direction)


def test_storm_solves_a_walk_of_3000_states_by_itself():
    mdp, storm, values = walk(3000), StormSolver(), [Fraction(s, 3000) for s in range(1, 3000)]
    assert_bounds(mdp, storm.bounds(mdp), values, 1e-6)
    assert storm.repair.error < 1e-9
    assert not storm.notes


@pytest.mark.parametrize("question", ["max", "min", "fewest steps", "most steps"])
@pytest.mark.parametrize(
    "mdp",
    [families.box(7, (Fraction(3, 5), HALF)), families.corridor(30), families.tangle(30), families.maze(6)],
    ids=["box", "corridor", "tangle", "maze"],
)
def test_every_question_is_solved_without_correction(mdp, question):
    direction = "max" if question in ("max", "most steps") else "min"
    mdp, storm = steps(mdp, direction) if "steps" in question else replace(mdp, direction=direction), StormSolver()
    assert_bounds(mdp, storm.bounds(mdp), width=1e-9)
    assert not storm.notes


def test_equations_that_crash_storms_direct_solver_go_to_its_rational_engine():
    mdp, storm = families.lingering(100), StormSolver()
    assert_bounds(mdp, storm.bounds(mdp), [HALF] * 101, 1e-9)
    assert not storm.notes


@seeded
@given(mdps(extreme=True, features=Feature.COST))
def test_extreme_numbers_do_not_crash_storm(mdp):
    storm = StormSolver()
    assert_bounds(mdp, storm.bounds(mdp), storm.exact(mdp).values)


def test_a_value_beyond_floats_is_reported():
    mdp, storm = Mdp.build([[[(ONE, GOAL)]]], [Fraction(10**400)]), StormSolver()
    assert_bounds(mdp, storm.bounds(mdp), [10**400 + 1])
    assert "none of Storm's methods converged on some MDP" in storm.notes
