from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given

from probta.interfaces import GOAL, Bounds, Mdp, Values
from probta.testing import MdpConformance
from probta.testing._examples import seeded
from probta.testing.mdp import assert_bounds, assert_exact, mdps
from probta_backends.mdp.native import NativeSolver
from probta_backends.mdp.storm import StormSolver


class TestConformance(MdpConformance):
    @pytest.fixture(params=[NativeSolver, StormSolver])
    def solver(self, request):
        return request.param()


@seeded
@given(mdps(most=30))
def test_both_backends_give_the_same_values(mdp):
    native, storm = NativeSolver().exact(mdp), StormSolver().exact(mdp)
    assert native.values == storm.values
    assert_exact(mdp, native)
    assert_exact(mdp, storm)


HALF = Fraction(1, 2)
STALLING = Mdp.build([[[(Fraction(1), 0)], [(HALF, GOAL)]]])


@pytest.mark.parametrize(
    ("value", "choice", "complaint"),
    [(HALF, 0, "stalls"), (Fraction(1), 0, "stalls"), (Fraction(1), 1, "not optimal"), (HALF / 2, 1, "no fixed point")],
)
def test_the_suite_rejects_wrong_values(value, choice, complaint):
    with pytest.raises(AssertionError, match=complaint):
        assert_exact(STALLING, Values([value], [choice]))


@pytest.mark.parametrize(
    ("lower", "upper", "choice", "complaint"),
    [
        (0.4, 0.5, 1, "upper.* not proved"),
        (0.5, 0.6, 1, "lower.* not proved"),
        (0.4, 0.6, 0, "lower.* not proved"),
        (0, 1, 1, "wide"),
    ],
)
def test_the_suite_rejects_wrong_bounds(lower, upper, choice, complaint):
    with pytest.raises(AssertionError, match=complaint):
        assert_bounds(STALLING, Bounds(np.array([lower]), np.array([upper]), np.array([choice])), width=0.5)


def test_the_suite_rejects_a_backend_that_ignores_the_direction():
    class Maximising(NativeSolver):
        def exact(self, mdp):
            return super().exact(replace(mdp, direction="max"))

    with pytest.raises(AssertionError, match="no fixed point"):
        MdpConformance().test_the_least_chance_of_a_random_walk(Maximising())


def test_the_suite_rejects_a_1_that_is_only_nearly_reached():
    class Blunt(NativeSolver):
        def bounds(self, mdp):
            bounds = super().bounds(mdp)
            return bounds._replace(lower=bounds.lower * (1 - 2.0**-40))

    with pytest.raises(AssertionError, match="not exactly 1"):
        MdpConformance().test_corner_case_of_another_question(Blunt(), "a minimum of exactly 1")
