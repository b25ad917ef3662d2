"""Whatever bounds the kernel's `matrix` accepts must enclose the values that brute force finds."""

import math
from fractions import Fraction as F

import numpy as np
import pytest
from gmpy2 import mpq
from temporal.formula_support import Model, reward_until, total_reward, until

from probta.kernel.data import Invalid
from probta.kernel.matrix import Matrix, Objective, rounded


def objective_and_values(seed):
    model = Model(seed)
    states, pick = model.states, model.random.choice
    rows = [row for s in states for row in model.rows[s]]
    outcomes = [pair for _, pairs in rows for pair in pairs]
    matrix = Matrix(
        np.cumsum([0, *(len(model.rows[s]) for s in states)]),
        np.cumsum([0, *(len(pairs) for _, pairs in rows)]),
        np.array([states.index(t) for _, t in outcomes]),
        np.array([mpq(p) for p, _ in outcomes], object),
    )
    kind, best = pick(["probability", "reward", "total"]), pick([min, max])
    goal = {s: kind != "total" and pick([False, False, True]) for s in states}
    solve = {
        "probability": lambda chain: until(chain, dict.fromkeys(states, True), goal),
        "reward": lambda chain: reward_until(chain, goal),
        "total": total_reward,
    }
    final = np.array([mpq(int(goal[s] and kind == "probability")) for s in states], object)
    rewards = np.array([mpq(paid * (kind != "probability")) for paid, _ in rows], object)
    objective = Objective(matrix, ~np.array(list(goal.values())), final, rewards, best is max, kind == "reward")
    return objective, list(model.best(best, solve[kind]).values()), pick


@pytest.mark.parametrize("seed", range(150))
def test_only_true_bounds_are_accepted(seed):
    objective, values, pick = objective_and_values(seed)
    for side in ("lower", "upper"):
        assert list(objective.checked(np.array(values, object), side)) == values
    for _ in range(40):
        flat, side = pick([F(0), F(1), F(7), math.inf]), pick(["lower", "upper"])
        changes = [pick([0, 0, 0, F(1, 2**80), F(-1, 2**80), F(1, 10), F(-1, 10)]) for _ in range(2)]
        bounds = [pick([flat, max(0, value + pick(changes))]) for value in values]
        try:
            accepted = objective.checked(np.array(bounds, pick([object, float])), side).tolist()
        except Invalid:
            continue
        assert all(b <= v if side == "lower" else b >= v for b, v in zip(accepted, values, strict=True))


@pytest.mark.parametrize(
    "number", [F(0), F(1, 3), F(1, 2), F(1, 10**400), F(10**400), 1 + F(1, 2**70), F(1, 3 * 2**1060)]
)
def test_floats_lie_on_their_side(number):
    (lower,), (upper,) = (rounded(np.array([mpq(number)], object), side).tolist() for side in ("lower", "upper"))
    assert lower <= number <= upper
    assert (lower == upper) == (number in (0, F(1, 2)))
