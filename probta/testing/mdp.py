"""The conformance suite for MDP backends."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import reduce
from itertools import combinations
from operator import or_
from random import Random

import numpy as np
import pytest
from hypothesis import given

from probta.interfaces.mdp import GOAL, Mdp, MdpEstimator, MdpSolver
from probta.logic import INFINITY, Extended
from probta.mdp.floats.estimates import as_floats
from probta.model.question import Direction, Feature
from probta.testing._examples import seeded
from probta.testing._mdp_oracle import assert_bounds, assert_exact, brute_force, mdps, random_mdp

__all__ = ["MdpConformance", "assert_bounds", "assert_exact", "mdps"]

_WIDTH = 1e-9
"""The most by which two bounds may differ, as a share of the upper one."""
_ONE, _HALF, _THIRD = Fraction(1), Fraction(1, 2), Fraction(1, 3)
_RARE, _UNDERFLOWS, _LONG = Fraction(1, 10**12), Fraction(1, 10**400), Fraction(19, 20) ** 4000 * 10**88

_WELL_CONDITIONED: dict[str, tuple[Mdp, Sequence[Fraction | int | str]]] = {
    "no state": (Mdp.build([]), []),
    "no choice": (Mdp.build([[]]), [0]),
    "empty row": (Mdp.build([[[]], [[], [(_HALF, GOAL)]]]), [0, _HALF]),
    "repeated target": (Mdp.build([[[(_THIRD, 1), (_THIRD, 1)]], [[(_THIRD, GOAL), (_THIRD, GOAL)]]]), ["4/9", "2/3"]),
    "cycle without goal": (Mdp.build([[[(_ONE, 1)]], [[(_HALF, 0), (_HALF, 1)]]]), [0, 0]),
    "certain in a cycle": (Mdp.build([[[(_ONE, 1)]], [[(_ONE, 0)], [(_HALF, 0), (_HALF, GOAL)]]]), [1, 1]),
    "stalling": (Mdp.build([[[(_ONE, 0)], [(_THIRD, GOAL)], [(_ONE, 0)]]]), [_THIRD]),
    "far exit of an end component": (
        Mdp.build([[[(_THIRD, GOAL)], [(_ONE, 1)]], [[(_ONE, 0)], [(_ONE, 2)]], [[(_ONE, 1)], [(_HALF, GOAL)]]]),
        [_HALF] * 3,
    ),
    "rare": (Mdp.build([[[(_RARE, 1), (_HALF, 0)]], [[(_RARE, GOAL)]]]), [2 * _RARE**2, _RARE]),
    "underflow": (
        Mdp.build([[[(_UNDERFLOWS, GOAL), (_HALF, 0)]], [[(_UNDERFLOWS, 0)]]]),
        [2 * _UNDERFLOWS, 2 * _UNDERFLOWS**2],
    ),
    "long fraction": (Mdp.build([[[(_LONG, GOAL), (_HALF, 0)]]]), [2 * _LONG]),
    "gain that floats cannot see": (
        Mdp.build([[[(_THIRD, GOAL)], [(_THIRD + _UNDERFLOWS, GOAL)], [(_THIRD, GOAL)]]]),
        [_THIRD + _UNDERFLOWS],
    ),
}


_STAY, _LEAVE, _LOSE = [(_ONE, 0)], [(_ONE, GOAL)], [(_HALF, GOAL)]
_AWAY, _BACK = [(_ONE, 1)], [(_HALF, 0), (_HALF, GOAL)]
_ZERO = Fraction(0)

_OTHER_QUESTIONS: dict[str, tuple[Mdp, list[Extended]]] = {
    "a minimum may stall": (Mdp.build([[_LEAVE, _STAY]], direction="min"), [0]),
    "a minimum of exactly 1": (Mdp.build([[_AWAY, _BACK], [_BACK]], direction="min"), [1, 1]),
    "a payoff that is no float": (Mdp.build([[_AWAY], [_BACK]], payoff=_THIRD), [_THIRD, _THIRD]),
    "a lost run keeps its costs": (Mdp.build([[_LOSE]], [_THIRD], payoff=_ZERO), [_THIRD]),
    "a lost run that must end": (Mdp.build([[_LOSE], []], must_end=True), [INFINITY, INFINITY]),
    "an infinite reward is avoided": (Mdp.build([[_LEAVE, _LEAVE]], [INFINITY, _ONE], direction="min"), [2]),
    "earning for ever": (Mdp.build([[_LEAVE, _AWAY], [_STAY]], [_ONE, _ZERO, _RARE]), [INFINITY, INFINITY]),
    "stalling earns nothing": (Mdp.build([[_STAY, _LEAVE]], [_ZERO, _ONE], payoff=_ZERO), [1]),
    "a reward on a cycle that ends": (Mdp.build([[_AWAY], [_BACK]], [_ONE, _ZERO], payoff=_ZERO), [2, 1]),
    "stalling where a run must end": (Mdp.build([[_LEAVE, _STAY]], must_end=True), [INFINITY]),
    "a free end component is no way out": (
        Mdp.build([[_AWAY], [_STAY, _LEAVE]], [_ZERO, _ZERO, _THIRD], payoff=_ZERO, direction="min", must_end=True),
        [_THIRD, _THIRD],
    ),
    "every way out risks a trap": (
        Mdp.build([[_STAY, [(_HALF, 1), (_HALF, GOAL)]], [_AWAY]], [_ONE, _ZERO, _ONE], direction="min"),
        [INFINITY, INFINITY],
    ),
}
_KINDS = (Feature.COST, Feature.PAYOFF, Feature.MINIMUM, Feature.MUST_END)
_QUESTIONS = [reduce(or_, some) for count in range(1, 5) for some in combinations(_KINDS, count)]


def _ruin(size: int, *biases: Fraction) -> Mdp:
    """A walk that loses to the left of state 0 and wins to the right of the last one."""
    return Mdp.build(
        [[(p, state + 1 if state + 1 < size else GOAL), (1 - p if state else Fraction(0), state - 1)] for p in biases]
        for state in range(size)
    )


def _game(size: int, must_end: bool) -> Mdp:
    """A fair walk that ends on either side. A step costs 1, or 3 with a coin that moves only half of the time."""
    sides = [(state - 1 if state else GOAL, state + 1 if state + 1 < size else GOAL) for state in range(size)]
    states = [
        [[(_HALF, left), (_HALF, right)], [(_HALF / 2, left), (_HALF, state), (_HALF / 2, right)]]
        for state, (left, right) in enumerate(sides)
    ]
    return Mdp.build(states, [_ONE, 3 * _ONE] * size, payoff=_THIRD, must_end=must_end)


def _slow(depth: int) -> Mdp:
    """Haddad and Monmege's chain. Each of two arms of `depth` coin flips falls back to state 0."""
    left = [[[(_HALF, 0), (_HALF, state + 1 if state < depth else GOAL)]] for state in range(1, depth + 1)]
    right = [[[(_HALF, 0), (_HALF, state + 1)]] for state in range(depth + 1, 2 * depth + 1)]
    return Mdp.build([[[(Fraction(7, 10), 1), (Fraction(3, 10), depth + 1)]], *left, *right, []])


def _skip_unless_handled(solver: MdpSolver, features: Feature) -> None:
    if features & ~solver.handles:
        pytest.skip(f"the backend does not handle {features & ~solver.handles}")


def _assert_estimates(solver: MdpEstimator, mdp: Mdp, values: Sequence[Extended]) -> None:
    estimates = as_floats(solver.estimates(mdp), mdp.size, type(solver).__name__)
    for state, (estimate, value) in enumerate(zip(estimates, map(float, values), strict=True)):
        assert value == INFINITY or abs(estimate - value) <= solver.tolerance * max(value, 1), (
            f"state {state} has the value {value}, and {estimate} is not within the tolerance of {solver.tolerance:g}"
        )


def _solve(solver: MdpSolver, mdp: Mdp, width: float | None = _WIDTH) -> list[Extended]:
    """Check each method on a model, and return its values. An ill-conditioned model has no `width`."""
    _skip_unless_handled(solver, mdp.features)
    exact = solver.exact(mdp)
    assert_exact(mdp, exact)
    if isinstance(solver, MdpEstimator):
        if width is None:  # Iteration may take for ever.
            return list(exact.values)
        _assert_estimates(solver, mdp, exact.values)
    assert_bounds(mdp, bounds := solver.bounds(mdp), exact.values, width)
    if solver.handles and width is not None:
        for state, value in enumerate(exact.values):
            if value in (0, INFINITY) or value == mdp.ceiling == 1:
                assert bounds.lower[state] == bounds.upper[state], f"state {state} is not exactly {value}"
    return list(exact.values)


class MdpConformance:
    """Subclass this in a pytest module, and give the subclass a fixture `solver` that builds the backend.

    Exact values must be exact, and bounds must carry their proof. On well-conditioned models, bounds must also agree
    to 1e-9, and estimates be within the backend's own `tolerance`. On the others, no estimates are asked for.
    """

    @pytest.fixture
    def solver(self) -> MdpSolver:
        raise NotImplementedError("override the fixture `solver` with one that returns your backend")

    @seeded
    @given(mdps())
    def test_generated_models_agree_with_brute_force(self, solver: MdpSolver, mdp: Mdp) -> None:
        assert _solve(solver, mdp) == brute_force(mdp)

    @seeded
    @given(mdps(extreme=True))
    def test_extreme_probabilities_stay_sound(self, solver: MdpSolver, mdp: Mdp) -> None:
        assert _solve(solver, mdp, width=None) == brute_force(mdp)

    @pytest.mark.parametrize("name", _WELL_CONDITIONED)
    def test_corner_case(self, solver: MdpSolver, name: str) -> None:
        mdp, values = _WELL_CONDITIONED[name]
        assert _solve(solver, mdp) == [Fraction(value) for value in values]

    @pytest.mark.parametrize("name", _OTHER_QUESTIONS)
    def test_corner_case_of_another_question(self, solver: MdpSolver, name: str) -> None:
        mdp, values = _OTHER_QUESTIONS[name]
        assert _solve(solver, mdp) == values

    @pytest.mark.parametrize("features", _QUESTIONS, ids=lambda features: features.name)
    def test_other_questions_agree_with_brute_force(self, solver: MdpSolver, features: Feature) -> None:
        _skip_unless_handled(solver, features)
        for seed in range(40):
            is_extreme = seed % 5 == 0
            mdp = random_mdp(Random(seed), 1 + seed % 4, is_extreme, features)
            assert _solve(solver, mdp, None if is_extreme else _WIDTH) == brute_force(mdp), f"seed {seed}"

    @pytest.mark.parametrize("features", _QUESTIONS, ids=lambda features: features.name)
    def test_other_questions_on_larger_models(self, solver: MdpSolver, features: Feature) -> None:
        """There are too many schedulers to try. The proof that the bounds carry shows the values to be right."""
        _skip_unless_handled(solver, features)
        for seed in range(4):
            _solve(solver, random_mdp(Random(seed), 30, False, features))

    @pytest.mark.parametrize("must_end", [False, True])
    @pytest.mark.parametrize(("direction", "cost"), [("min", 1), ("max", 6)])
    def test_the_cost_of_a_random_walk(
        self, solver: MdpSolver, direction: Direction, cost: int, must_end: bool
    ) -> None:
        values = _solve(solver, replace(_game(39, must_end), direction=direction))
        assert values == [cost * state * (40 - state) + _THIRD for state in range(1, 40)]

    def test_the_least_chance_of_a_random_walk(self, solver: MdpSolver) -> None:
        values = _solve(solver, replace(_ruin(39, _HALF, _THIRD), direction="min"))
        assert values == [Fraction(2**state - 1, 2**40 - 1) for state in range(1, 40)]

    @pytest.mark.parametrize("dtype", [np.int32, np.int64])
    def test_arrays_serve_as_well_as_lists(self, solver: MdpSolver, dtype: type[np.integer]) -> None:
        mdp = _ruin(4, _THIRD, _HALF)
        arrays = [np.array(indices, dtype) for indices in (mdp.choices, mdp.rows, mdp.targets, mdp.weights)]
        for array in arrays:
            array.flags.writeable = False
        choices, rows, targets, weights = arrays
        assert _solve(solver, Mdp(choices, rows, targets, weights, mdp.probabilities)) == _solve(solver, mdp)

    def test_a_random_walk_with_a_choice_of_coins(self, solver: MdpSolver) -> None:
        assert _solve(solver, _ruin(99, _THIRD, _HALF)) == [Fraction(state, 100) for state in range(1, 100)]

    def test_a_long_chain_needs_no_recursion(self, solver: MdpSolver) -> None:
        chain = Mdp.build([*([[(_ONE, state + 1)]] for state in range(4000)), [[(_THIRD, GOAL)]]])
        assert _solve(solver, chain) == [_THIRD] * 4001

    @pytest.mark.parametrize(("depth", "width"), [(10, _WIDTH), (45, None), (100, None)])
    def test_slow_convergence_is_not_taken_for_convergence(
        self, solver: MdpSolver, depth: int, width: float | None
    ) -> None:
        assert _solve(solver, _slow(depth), width)[0] == Fraction(7, 10)

    def test_nothing_is_printed(self, solver: MdpSolver, capfd: pytest.CaptureFixture[str]) -> None:
        _solve(solver, _slow(30), width=None)
        _solve(solver, _slow(3))
        assert capfd.readouterr() == ("", "")
