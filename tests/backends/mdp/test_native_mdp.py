"""Each of the native solver's methods meets the obligations of `Bounds`, judged in exact arithmetic."""

import subprocess
import sys
from dataclasses import replace
from fractions import Fraction
from random import Random

import mdp_families as families
import numpy as np
import pytest
from mdp_families import HALF, ONE

from probta.interfaces import GOAL, Mdp
from probta.logic import INFINITY
from probta.mdp.exact import policy
from probta.mdp.floats import cycles, graphs, iteration, linear, model, solver
from probta.model import Feature
from probta.testing._mdp_oracle import random_mdp
from probta.testing.mdp import assert_bounds, assert_exact
from probta_backends.mdp.native import NativeSolver

FAMILIES = {
    "lanes": lambda: families.lanes(12),
    "leaps": lambda: families.leaps(15),
    "retries": lambda: families.retries(100),
    "patience": lambda: families.patience(300),
    "patience with loops": lambda: families.patience(300, loop=True),
    "box": lambda: families.box(10, (Fraction(3, 5), Fraction(2, 3))),
    "corridor": lambda: families.corridor(100),
    "hall": lambda: families.hall(12),
    "lingering": lambda: families.lingering(150),
    "lingering for a certain prize": lambda: families.lingering(150, ONE),
    "tangle": lambda: families.tangle(60),
    "streak into underflow": lambda: families.streak(400),
    "maze": lambda: families.maze(9),
}
EVERY_QUESTION = [Feature(2 * number) for number in range(16)]


def calls(monkeypatch, owner, name):
    """A list that grows whenever the real function is called."""
    made, real = [], getattr(owner, name)
    monkeypatch.setattr(
        owner, name, lambda *arguments, **options: made.append(arguments) or real(*arguments, **options)
    )
    return made


def width(bounds):
    return ((bounds.upper - bounds.lower) / bounds.upper.clip(min=1e-270)).max()


def steps(mdp, direction):
    """The expected number of steps until the run stops."""
    return replace(mdp, rewards=[0] * (len(mdp.rows) - 1), amounts=[ONE], payoff=Fraction(0), direction=direction)


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("question", ["max", "min", "fewest steps"])
def test_families(name, question):
    mdp = FAMILIES[name]()
    mdp = steps(mdp, "min") if question == "fewest steps" else replace(mdp, direction=question)
    exact = NativeSolver().exact(mdp)
    assert_exact(mdp, exact)
    assert_bounds(mdp, NativeSolver().bounds(mdp), exact.values, 1e-9)


@pytest.mark.parametrize("features", EVERY_QUESTION, ids=lambda features: features.name)
def test_machine_code_and_python_give_the_same_tight_bounds(monkeypatch, features):
    for seed in range(25):
        mdp = random_mdp(Random(seed), 1 + seed, False, features)
        answers = []
        for limit in 0, 10**6:
            monkeypatch.setattr(solver, "_INTERPRETED", limit)
            bounds = NativeSolver().bounds(mdp)
            answers.append([array.tolist() for array in (*bounds, bounds.ranks)])
        assert answers[0] == answers[1]
        values = NativeSolver().exact(mdp).values
        assert_bounds(mdp, bounds, values, 1e-9)
        for low, high, value in zip(bounds.lower, bounds.upper, values, strict=True):
            assert low == high or not (value in (0, INFINITY) or value == mdp.ceiling == 1)


@pytest.mark.parametrize("estimate", [np.nan, np.inf, -1.0, 0.0, 0.3, 1e300])
def test_nonsense_to_start_from_is_never_unsound(estimate):
    for seed in range(96):
        mdp = random_mdp(Random(seed), 8, seed % 3 == 0, EVERY_QUESTION[seed % 16])
        is_tame = seed % 3 > 0
        assert_bounds(mdp, solver.float_bounds(mdp, np.full(mdp.size, estimate)), width=1e-9 if is_tame else None)


@pytest.mark.parametrize("answer", [np.nan, np.inf, -1.0, 0.0, 0.3])
def test_a_linear_solver_that_returns_nonsense_costs_only_precision(monkeypatch, answer):
    monkeypatch.setattr(linear, "_refine", lambda matrix, constants, values: values.fill(answer) or True)
    monkeypatch.setattr(solver, "_INTERPRETED", 10**6)
    monkeypatch.setattr(cycles, "iterate", lambda *_: iteration.TOO_DENSE)
    for mdp in families.corridor(30), steps(families.box(6), "min"):
        assert_bounds(mdp, NativeSolver().bounds(mdp), NativeSolver().exact(mdp).values)


@pytest.mark.parametrize("bits", [40, 43, 46])
def test_values_within_rounding_of_the_ceiling_keep_their_margin(bits):
    tenth, size = Fraction(1, 10), 400
    ring = [[[(ONE, (i + 1) % size)] if i % 2 else [(tenth, GOAL), (1 - tenth, i + 1)]] for i in range(1, size)]
    mdp = Mdp.build([[[(tenth - Fraction(1, 2**bits), GOAL), (1 - tenth, 1)]], *ring])
    assert_bounds(mdp, NativeSolver().bounds(mdp), width=1e-9)


@pytest.mark.parametrize("bits", [38, 40, 42])
def test_values_next_to_the_limit_settle_after_one_evaluation(monkeypatch, bits):
    """A fair walk whose two ends pay nearly the same."""
    evaluations, size = calls(monkeypatch, iteration, "evaluate"), 30
    walk = [[[(HALF, state - 1 if state else size + 1), (HALF, state + 1)]] for state in range(size)]
    mdp = Mdp.build([*walk, [[(HALF - Fraction(1, 2**bits), GOAL)]], [[(HALF, GOAL)]]])
    assert_bounds(mdp, NativeSolver().bounds(mdp), NativeSolver().exact(mdp).values, 1e-11)
    assert len(evaluations) == 2


def test_a_cycle_that_floats_take_for_closed_is_not_infinite():
    rare = Fraction(1, 10**143)
    rows = [[[(ONE, 1)], [(ONE, GOAL)]], [[(1 - rare, 1), (rare, 2)]], [[(HALF, 0), (HALF, GOAL)]]]
    mdp = Mdp.build(rows, [0, Fraction(10**148), 0, Fraction(10**145)], direction="min")
    assert_bounds(mdp, NativeSolver().bounds(mdp), NativeSolver().exact(mdp).values)


def test_a_loop_that_floats_take_for_closed_raises_the_bounds_of_the_states_before_it():
    rare, third = Fraction(1, 10**17), Fraction(1, 3)
    rows = [[[(1 - rare, 0), (rare, GOAL)], [(ONE, 1)]], [[(ONE, GOAL)], [(third, 0), (third, 1), (third, GOAL)]]]
    mdp = replace(Mdp.build(rows, [ONE, 0, 0, 0]), payoff=Fraction(0))
    assert_bounds(mdp, NativeSolver().bounds(mdp), [10**17, 10**17 // 2])


@pytest.mark.parametrize("features", EVERY_QUESTION, ids=lambda features: features.name)
def test_numbers_that_floats_cannot_hold_are_never_unsound(features):
    for seed in range(400):
        mdp = random_mdp(Random(seed), 2 + seed % 7, True, features)
        assert_bounds(mdp, NativeSolver().bounds(mdp))


def test_whole_rows_are_told_from_nearly_whole_ones_however_many_kinds_there_are(monkeypatch):
    monkeypatch.setattr(model, "_BUCKETS", 2)
    shares = [(Fraction(1, n), Fraction(n % 2, 10**30)) for n in [*range(2, 40)] * 2]
    mdp = Mdp.build([[(p, GOAL), (1 - p - lost, GOAL)]] for p, lost in shares)
    found = model.model_of(mdp, lambda kernel, *arguments: kernel.interpreted(*arguments))
    assert found.is_whole.tolist() == [not lost for _, lost in shares]


THIN_OR_PLANE = {
    "restarts": lambda: families.streak(3000),
    "corridor": lambda: families.corridor(1500),
    "fair grid": lambda: families.box(120, (HALF,)),
    "steps on a fair grid": lambda: steps(families.box(120, (HALF,)), "min"),
    "steered grid": lambda: families.box(60, (Fraction(3, 5), Fraction(2, 3))),
}


@pytest.mark.parametrize("name", THIN_OR_PLANE)
def test_thin_and_plane_cycles_need_no_scipy(monkeypatch, name):
    helped = calls(monkeypatch, linear, "iterate_with_scipy")
    assert width(NativeSolver().bounds(THIN_OR_PLANE[name]())) < 1e-7
    assert not helped


def test_a_tangled_model_is_not_eliminated(monkeypatch):
    monkeypatch.setattr(solver, "_PATIENCE", 0)
    mdp = families.tangle(10_000, Fraction(1, 1000), choices=1)
    refined, eliminated = calls(monkeypatch, linear, "_refine"), calls(monkeypatch, linear, "space_for_elimination")
    assert_bounds(mdp, NativeSolver().bounds(mdp), width=1e-9)
    assert refined
    assert not eliminated


def test_a_solid_grid_is_eliminated_after_all_if_the_krylov_method_fails(monkeypatch):
    monkeypatch.setattr(linear, "_KRYLOV_STEPS", 1)
    mdp, eliminated = families.box(28, (HALF,), dimensions=3), calls(monkeypatch, linear, "space_for_elimination")
    assert width(NativeSolver().bounds(mdp)) < 1e-9
    assert eliminated


def test_a_corridor_of_end_components_is_split_in_few_rounds(monkeypatch):
    monkeypatch.setattr(solver, "_INTERPRETED", 10**6)
    rounds = calls(monkeypatch, graphs, "_split")
    assert width(NativeSolver().bounds(families.corridor(100))) < 1e-9
    assert len(rounds) < 10


def test_a_plateau_on_which_a_strategy_can_linger_stays_tight():
    assert width(NativeSolver().bounds(families.maze(60, loss=0, prize=HALF))) < 1e-9


@pytest.mark.parametrize("prize", [ONE, HALF])
def test_a_prize_that_is_sure_everywhere_needs_no_equations(monkeypatch, prize):
    mdp, solves = families.lingering(400, prize), calls(monkeypatch, policy, "solve_chain")
    exact = NativeSolver().exact(mdp)
    assert_exact(mdp, exact)
    assert set(exact.values) == {prize}
    assert not solves


def test_libraries_load_only_when_needed():
    script = """
import sys
from fractions import Fraction
from probta.interfaces import GOAL, Mdp
from probta_backends.mdp.native import NativeSolver

mdp = Mdp.build([[[(Fraction(1, 2), 1), (Fraction(1, 4), GOAL)]], [[(Fraction(1), 0)]]])
for method in NativeSolver().exact, NativeSolver().bounds:
    method(mdp)
    print(sorted({"flint", "gmpy2", "llvmlite", "numpy", "scipy"} & set(sys.modules)))
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True, timeout=120)
    assert run.stdout.splitlines() == ["[]", "['numpy']"]
