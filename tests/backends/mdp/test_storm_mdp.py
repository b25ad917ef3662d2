"""Storm does its own work, and says so when it could not."""

from dataclasses import replace
from fractions import Fraction

import mdp_families as families
import numpy as np
import pytest
from mdp_families import HALF, ONE

import probta
from probta.interfaces import GOAL, Mdp
from probta.runner.session import solve_here
from probta.testing.mdp import assert_bounds
from probta_backends.mdp.floats import solver
from probta_backends.mdp.storm import StormSolver, floats
from probta_plugins.bounders.explicit import solving


def walk(n):
    """A fair gambler, of whom state s has s + 1 and wins at n."""
    return Mdp.build([[(HALF, s + 1 if s + 2 < n else GOAL), (HALF if s else 0, s - 1)]] for s in range(n - 1))


def steps(mdp, direction):
    return replace(mdp, rewards=[0] * (len(mdp.rows) - 1), amounts=[ONE], payoff=Fraction(0), direction=direction)


def test_storm_solves_a_walk_of_3000_states_by_itself(monkeypatch):
    helpers, real = [], solver.float_bounds
    monkeypatch.setattr(solver, "float_bounds", lambda mdp, helper=None: helpers.append(helper) or real(mdp, helper))
    mdp, storm, values = walk(3000), StormSolver(), [Fraction(s, 3000) for s in range(1, 3000)]
    assert_bounds(mdp, storm.bounds(mdp), values, 1e-6)
    (helper,) = helpers
    assert helper.estimates.tolist() == pytest.approx(values, rel=1e-9)
    assert not storm.notes


@pytest.mark.parametrize("question", ["max", "min", "fewest steps", "most steps"])
@pytest.mark.parametrize(
    "mdp",
    [families.box(7, (Fraction(3, 5), HALF)), families.corridor(30), families.tangle(30), families.maze(6)],
    ids=["box", "corridor", "tangle", "maze"],
)
def test_every_question_is_solved_without_native_help(mdp, question):
    direction = "max" if question in ("max", "most steps") else "min"
    mdp, storm = steps(mdp, direction) if "steps" in question else replace(mdp, direction=direction), StormSolver()
    assert_bounds(mdp, storm.bounds(mdp), width=1e-9)
    assert not storm.notes


@pytest.mark.parametrize("mdp", [walk(40), walk(5), families.retries(10)], ids=["cycle", "small cycle", "acyclic"])
@pytest.mark.parametrize("wrong", [0.0, 0.9, np.inf, np.nan])
def test_wrong_values_are_redone_and_reported(monkeypatch, mdp, wrong):
    monkeypatch.setattr(floats, "estimates", lambda mdp: np.full(mdp.size, wrong))
    storm = StormSolver()
    assert_bounds(mdp, storm.bounds(mdp), width=1e-9)
    storm.bounds(mdp)
    (note,) = storm.notes
    assert note.startswith("native code")
    assert not StormSolver().notes


def test_a_note_is_a_warning_of_the_run(monkeypatch):
    monkeypatch.setattr(solving, "_is_easy", lambda mdp: False)
    monkeypatch.setattr(floats, "estimates", lambda mdp: np.zeros(mdp.size))
    problem = probta.parse("nat x; ensures x > 0; x := 3; while (0 < x & x < 10) { { x += 1 } [1/2] { x -= 1 } }")
    result = solve_here(problem, probta.Options(mdp="storm", bounders="values"))
    assert result.lower <= Fraction(7, 10) <= result.upper
    assert any(warning.startswith("native code") for warning in result.warnings)


def test_equations_that_crash_storms_direct_solver_go_to_its_rational_engine():
    mdp, storm = families.lingering(100), StormSolver()
    assert_bounds(mdp, storm.bounds(mdp), [HALF] * 101, 1e-9)
    assert not storm.notes


def test_margins_that_floats_cannot_sum_are_left_to_native_code():
    mdp, storm = steps(families.lingering(100), "max"), StormSolver()
    assert_bounds(mdp, storm.bounds(mdp))
    assert storm.notes == ["native code solved an MDP again, since Storm's floats could not be widened into bounds"]


def test_a_value_beyond_floats_is_reported():
    mdp, storm = Mdp.build([[[(ONE, GOAL)]]], [Fraction(10**400)]), StormSolver()
    assert_bounds(mdp, storm.bounds(mdp), [10**400 + 1])
    assert storm.notes == ["native code solved an MDP again, since none of Storm's methods converged"]
