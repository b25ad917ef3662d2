from fractions import Fraction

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


def test_a_probability_with_five_thousand_digits(tmp_path):
    assert_storm_agrees(Mdp.build([[[(Fraction(19, 20) ** 4000, GOAL)]]]), tmp_path)
