"""A backend that returns only floats: the manual's value iteration, and what becomes of bad estimates."""

import re
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import mdp_families as families
import numpy as np
import pytest

import probta
from probta.interfaces import GOAL, Mdp, MdpEstimator
from probta.interfaces.mdp import Repair
from probta.interfaces.registry import Registry
from probta.model import Feature
from probta.runner.session import solve_here
from probta.testing import MdpConformance
from probta.testing.mdp import assert_bounds

PAGE = (Path(__file__).parents[3] / "docs/guide/7-backend.md").read_text(encoding="utf-8")
FIELDS, ITERATION, SUITE = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
HALF = Fraction(1, 2)
TWO_STATES = Mdp.build([[[(HALF, 1)]], [[(HALF, GOAL), (HALF, 0)]]])


class Fixed(MdpEstimator):
    name, handles = "fixed", Feature.ALL

    def __init__(self, answer):
        self.answer = answer

    def estimates(self, mdp):
        return self.answer


@pytest.fixture
def plugin(write):
    return write("iteration.py", ITERATION)


def test_the_tutorials_arrays_are_as_it_says():
    exec(FIELDS, {})


def test_the_tutorials_solver_passes_the_suite_as_written(plugin, write):
    assert len(ITERATION.splitlines()) <= 40
    command = [sys.executable, "-m", "pytest", write("test_iteration.py", SUITE).name]
    ran = subprocess.run(command, cwd=plugin.parent, capture_output=True, text=True, check=False)
    assert ran.returncode == 0, ran.stdout


def test_the_suite_rejects_an_iteration_that_stops_early(plugin):
    solver, suite = Registry([plugin]).create("mdp", "iteration:change=1e-6"), MdpConformance()
    with pytest.raises(AssertionError, match="not within the tolerance of 1e-06"):
        suite.test_a_random_walk_with_a_choice_of_coins(solver)
    solver.tolerance = 1e-2
    suite.test_a_random_walk_with_a_choice_of_coins(solver)


def solved(suites, plugin, mdp, **options):
    problem = probta.load(suites / "mdp/cube.pgcl", const={"N": 8})
    chosen = probta.Options(mdp=mdp, plugins=plugin, bounders="values", certify=True, **options)
    return problem, solve_here(problem, chosen)


@pytest.mark.parametrize(("mdp", "is_corrected"), [("iteration", False), ("iteration:change=0.01", True)])
def test_estimates_make_a_certificate_and_wrong_ones_a_warning(suites, plugin, mdp, is_corrected):
    problem, result = solved(suites, plugin, mdp)
    assert result.lower < Fraction(1, 6) < result.upper < result.lower + 1e-9
    assert any("ProbTA corrected them" in warning for warning in result.warnings) == is_corrected
    assert bool(result.repair.corrected) == (result.repair.error > 1e-6) == is_corrected
    assert probta.check(problem, result.certificate)


def test_wrong_estimates_decide_nothing_without_the_fallback(suites, plugin):
    _, result = solved(suites, plugin, "iteration:change=0.01", fallback=False)
    assert result.verdict == "unknown" and "were off by" in result.reason


def test_a_solver_that_gives_up_decides_nothing(suites, plugin):
    _, result = solved(suites, plugin, "iteration:rounds=3")
    assert result.verdict == "unknown" and "did not converge" in result.reason


@pytest.mark.parametrize("mdp", [families.corridor(30), families.retries(10)], ids=["cycle", "acyclic"])
@pytest.mark.parametrize("wrong", [-1.0, 0.0, 0.9, 1e300, np.inf, np.nan])
def test_wrong_estimates_are_corrected_and_reported(mdp, wrong):
    solver = Fixed(np.full(mdp.size, wrong))
    for _ in range(2):
        assert_bounds(mdp, solver.bounds(mdp), width=1e-9)
    assert len(solver.notes) == 1 and not Fixed(None).notes
    assert solver.repair.solves == 2 and solver.repair.corrected and 0.01 < solver.repair.error <= 1


def test_the_repair_counts_states_and_keeps_the_greatest_error():
    solver = Fixed([1 / 3, 2 / 3 - 0.125])
    solver.bounds(TWO_STATES)
    solver.answer = [1 / 3 + 1e-7, 2 / 3]
    solver.bounds(TWO_STATES)
    assert solver.exact(TWO_STATES).values == [Fraction(1, 3), Fraction(2, 3)]
    assert solver.repair._replace(seconds=0) == pytest.approx(Repair(2, 1, 4, 1, 0.125))
    assert ["corrected them" in solver.notes[0], "without it" in solver.notes[1]] == [True, True]


def test_errors_are_relative_above_1_and_infinite_values_have_none():
    solver = Fixed([1001.0, 7.0])
    solver.bounds(Mdp.build([[[(1, GOAL)]], [[(1, 1)]]], [Fraction(999), Fraction(1)]))
    assert (solver.repair.corrected, solver.repair.error) == (1, pytest.approx(1e-3))


def test_a_strict_solver_is_not_corrected():
    solver = Fixed([1 / 3, 2 / 3])
    solver.is_strict = True
    solver.bounds(TWO_STATES)
    solver.answer = [0, 0]
    with pytest.raises(probta.Undecided, match=r"fixed were off by 0\.67"):
        solver.bounds(TWO_STATES)


@pytest.mark.parametrize("answer", [None, 0.5, [0.5], [[0.5, 0.5]], ["a", "b"], {0: 1, 1: 1}, ([0, 0], [0])])
def test_anything_but_a_float_for_each_state_is_the_backends_fault(answer):
    with pytest.raises(probta.PluginError, match="backend fixed must return a float for each of the 2 states"):
        Fixed(answer).bounds(TWO_STATES)
