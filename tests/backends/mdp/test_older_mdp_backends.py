"""A backend that knows only the greatest probability keeps answering that, and is asked nothing else."""

from fractions import Fraction

import pytest
import reachability_backend

import probta
from probta.runner.session import solve_here
from probta.testing import MdpConformance

OPTIONS = probta.Options(mdp="reachability", plugins=reachability_backend.__file__, bounders="values", certify=True)


class TestConformance(MdpConformance):
    @pytest.fixture
    def solver(self):
        return reachability_backend.Reachability()


def test_its_floats_make_a_certificate(monkeypatch):
    from probta_plugins.bounders.explicit import solving

    monkeypatch.setattr(solving, "_is_easy", lambda mdp: False)
    problem = probta.parse("nat x; ensures x > 0; x := 3; while (0 < x & x < 10) { { x += 1 } [1/2] { x -= 1 } }")
    result = solve_here(problem, OPTIONS)
    assert result.lower < Fraction(7, 10) < result.upper < result.lower + 1e-9
    assert not result.warnings
    assert probta.check(problem, result.certificate)


@pytest.mark.parametrize(
    ("question", "value", "lacking"),
    [({"minimum": True}, Fraction(1, 3), "minima"), ({"expect": "4 * x"}, 2, "expected")],
)
def test_native_stands_in_for_another_question(question, value, lacking):
    post = {} if "expect" in question else {"post": "x = 0"}
    problem = probta.parse("nat x; { x := bernoulli(1/2) } [] { x := bernoulli(1/3) }", **post, **question)
    result = solve_here(problem, OPTIONS)
    assert result.lower == result.upper == value
    assert any(f"reachability does not handle {lacking}" in warning for warning in result.warnings)
