import math
from fractions import Fraction

import pytest
import stormpy
from hypothesis import given, settings

from probta._numbers import read_number
from probta.interfaces import GOAL, Mdp
from probta.runner.dump.drn import drn
from probta.testing._examples import seeded
from probta.testing.mdp import mdps
from probta_backends.mdp.native import NativeSolver


def assert_storm_agrees(mdp, folder):
    file = folder / "model.drn"
    file.write_text(drn(mdp))
    model = stormpy.build_model_from_drn[stormpy.Rational](file)
    result = stormpy.model_checking(model, stormpy.parse_property('Pmax=? [F "goal"]'))
    values = [read_number(str(result.get_value(state))) for state in range(model.nr_states)]
    assert list(model.initial_states) == [0]
    assert values == [*NativeSolver().exact(mdp).values, 1, 0]


@settings(seeded, max_examples=30)
@given(mdp=mdps(extreme=True))
def test_storm_reads_the_file_and_finds_the_same_values(mdp, tmp_path):
    assert_storm_agrees(mdp, tmp_path)


@pytest.mark.parametrize("direction", ["max", "min"])
@pytest.mark.parametrize("must_end", [False, True])
def test_rewards_and_the_property_in_the_first_line(tmp_path, direction, must_end):
    half = Fraction(1, 2)
    states = [
        [[(half, 0), (half, GOAL)], [(half, GOAL)]],
        [[(1, GOAL)], [(1, 0)]],
        [[(half, 0), (half, 3)]],
        [],
    ]
    rewards = [Fraction(1, 3), Fraction(5), math.inf, Fraction(0), Fraction(2)]
    mdp = Mdp.build(states, rewards, payoff=Fraction(7, 2), direction=direction, must_end=must_end)
    (tmp_path / "model.drn").write_text(text := drn(mdp))
    model = stormpy.build_model_from_drn[stormpy.Rational](tmp_path / "model.drn")
    result = stormpy.model_checking(model, stormpy.parse_property(text.partition("\n")[0].removeprefix("// ")))
    found = [str(result.get_value(state)) for state in range(mdp.size)]
    # Storm's exact mode has a large number stand for infinity.
    found = [math.inf if value == "inf" or Fraction(value) >= 10**11 else Fraction(value) for value in found]
    assert found == list(NativeSolver().exact(mdp).values)


def test_a_probability_with_five_thousand_digits(tmp_path):
    assert_storm_agrees(Mdp.build([[[(Fraction(19, 20) ** 4000, GOAL)]]]), tmp_path)
