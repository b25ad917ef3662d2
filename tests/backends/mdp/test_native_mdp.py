"""Each of the native solver's methods keeps the contract, judged in exact arithmetic."""

import subprocess
import sys
from fractions import Fraction

import mdp_families as families
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mdp_families import HALF, ONE

from probta.interfaces import GOAL, Mdp
from probta.testing._examples import seeded
from probta.testing.mdp import assert_bounds, assert_exact, mdps
from probta_backends.mdp import linear, quotient, stages
from probta_backends.mdp.arrays import Model
from probta_backends.mdp.exact import policy
from probta_backends.mdp.iteration import iterated_bounds
from probta_backends.mdp.layers import layered_bounds
from probta_backends.mdp.native import NativeSolver

briefly = settings(seeded, max_examples=max(40, settings().max_examples // 2))

FAMILIES = {
    "lanes": lambda: families.lanes(12),
    "leaps": lambda: families.leaps(15),
    "retries": lambda: families.retries(100),
    "patience": lambda: families.patience(300),
    "patience with loops": lambda: families.patience(300, loop=True),
    "box": lambda: families.box(14, (Fraction(3, 5), Fraction(2, 3))),
    "corridor": lambda: families.corridor(100),
    "hall": lambda: families.hall(12),
    "lingering": lambda: families.lingering(150),
    "lingering for a certain prize": lambda: families.lingering(150, ONE),
    "tangle": lambda: families.tangle(80),
    "streak into underflow": lambda: families.streak(400),
    "maze": lambda: families.maze(13),
}


def calls(monkeypatch, owner, name):
    """A list that grows whenever the real function is called."""
    made, real = [], getattr(owner, name)
    monkeypatch.setattr(
        owner, name, lambda *arguments, **options: made.append(arguments) or real(*arguments, **options)
    )
    return made


def width(bounds):
    return ((bounds.upper - bounds.lower) / bounds.upper.clip(min=1e-270)).max()


def acyclic(mdp, order):
    """Keep the transitions that go forwards, and then put the states in another order."""
    states = list(mdp.distributions())[:-2]
    place = {state: index for index, state in enumerate(order)} | {mdp.size: GOAL}
    return Mdp.build(
        [[(p, place[target]) for target, p in row.items() if state < target <= mdp.size] for row in states[state]]
        for state in order
    )


@pytest.mark.parametrize("name", FAMILIES)
def test_families(name):
    mdp = FAMILIES[name]()
    exact = NativeSolver().exact(mdp)
    assert_exact(mdp, exact)
    assert_bounds(mdp, NativeSolver().bounds(mdp), exact.values, 1e-9)
    assert_bounds(mdp, stages.staged_bounds(Model.of(mdp)), exact.values, 1e-9)


@briefly
@given(st.booleans().flatmap(lambda extreme: mdps(10, extreme)), st.randoms(use_true_random=True))
def test_the_layered_sweep_takes_acyclic_models_in_any_order(mdp, random):
    for order in range(mdp.size), random.sample(range(mdp.size), mdp.size):
        dag = acyclic(mdp, order)
        bounds, values = layered_bounds(Model.of(dag)), NativeSolver().exact(dag).values
        assert_bounds(dag, bounds, values, 1e-12)
        assert [high == 0 for high in bounds.upper] == [value == 0 for value in values]


@briefly
@given(mdps(20), st.integers(0, 100))
def test_policy_iteration_is_tight_whatever_was_proposed(mdp, seed):
    random = np.random.default_rng(seed)
    nonsense = stages.Proposal(random.random(mdp.size), random.integers(np.diff(mdp.choices).clip(min=1)))
    values = NativeSolver().exact(mdp).values
    for proposal in None, nonsense:
        bounds = stages.staged_bounds(Model.of(mdp), proposal)
        assert_bounds(mdp, bounds, values, 1e-9)
        assert [high == 0 for high in bounds.upper] == [value == 0 for value in values]


@briefly
@given(mdps(8, extreme=True))
def test_policy_iteration_is_sound_where_floats_fail(mdp):
    assert_bounds(mdp, stages.staged_bounds(Model.of(mdp)), NativeSolver().exact(mdp).values)


def test_value_iteration_answers_only_if_it_converges():
    quick, slow = families.hall(3), families.corridor(200)
    assert_bounds(quick, iterated_bounds(Model.of(quick)), [HALF] * quick.size, 1e-11)
    assert iterated_bounds(Model.of(slow)) is None


def test_a_deep_thin_model_takes_few_solves(monkeypatch):
    mdp, factorisations = families.retries(7000), calls(monkeypatch, linear, "splu")
    assert layered_bounds(Model.of(mdp)) is None
    bounds = NativeSolver().bounds(mdp)
    assert bounds.lower[0] <= 1 - Fraction(999, 1000) ** 7000 <= bounds.upper[0]
    assert width(bounds) < 1e-9
    assert len(factorisations) == 2


def test_one_factorisation_serves_both_bounds_of_a_big_cycle(monkeypatch):
    factorisations = calls(monkeypatch, linear, "splu")
    assert width(NativeSolver().bounds(families.box(50))) < 1e-10
    assert len(factorisations) == 1


def test_a_tangled_model_is_not_factorised(monkeypatch):
    mdp, factorisations = families.tangle(2500, Fraction(1, 1000), choices=1), calls(monkeypatch, linear, "splu")
    assert_bounds(mdp, NativeSolver().bounds(mdp), width=1e-9)
    assert all(matrix.shape[0] < mdp.size / 4 for matrix, _ in factorisations)


def test_restarts_do_not_count_as_tangled(monkeypatch):
    iterations = calls(monkeypatch, linear, "bicgstab")
    assert width(stages.staged_bounds(Model.of(families.streak(3000)))) < 1e-9
    assert not iterations


def test_restarts_cause_no_fill_in():
    model = Model.of(families.streak(3000))
    model = model.retarget(np.where(model.targets == GOAL, model.size, model.targets))
    factors, _ = linear.Chain(model, model.choices[:-1], ordered=False)._factors
    assert factors.L.nnz + factors.U.nnz < 10 * model.size


def test_a_corridor_of_end_components_is_peeled_in_few_rounds(monkeypatch):
    rounds = calls(monkeypatch, quotient, "connected_components")
    assert width(NativeSolver().bounds(families.corridor(250))) < 1e-9
    assert len(rounds) < 10


def test_a_plateau_on_which_a_strategy_can_linger_stays_tight():
    assert width(NativeSolver().bounds(families.maze(60, loss=0, prize=HALF))) < 1e-9


def test_a_run_of_small_cycles_that_needs_many_switches_is_halved(monkeypatch):
    """Going on is better than stopping, which shows only once the next cycle is solved."""
    size, attempts = 40, calls(monkeypatch, stages, "_enclose")
    back, on = Fraction(999, 1000), Fraction(1, 1000)
    mdp = Mdp.build(
        choices
        for state in range(0, 2 * size, 2)
        for choices in (
            [[(HALF - Fraction(state, 1000), GOAL)], [(ONE, state + 1)]],
            [[(back, state), (on, state + 2 if state + 2 < 2 * size else GOAL)]],
        )
    )
    assert_bounds(mdp, stages.staged_bounds(Model.of(mdp)), [ONE] * mdp.size, 1e-9)
    assert len(attempts) > 1


@pytest.mark.parametrize("answer", [np.nan, np.inf, -1.0, 0.0, 0.3])
def test_a_linear_solver_that_returns_nonsense_costs_only_precision(monkeypatch, answer):
    monkeypatch.setattr(linear.Chain, "solve", lambda self, constants, scale: np.full(len(constants), answer))
    mdp = families.corridor(6)
    assert_bounds(mdp, stages.staged_bounds(Model.of(mdp)), NativeSolver().exact(mdp).values)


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
    print(sorted({"flint", "gmpy2", "numpy", "scipy"} & set(sys.modules)))
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True, timeout=120)
    assert run.stdout.splitlines() == ["[]", "['numpy']"]
