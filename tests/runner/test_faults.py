"""That no run meets a fault is a claim with evidence."""

import pytest

import probta
from probta.runner.session import solve_here


@pytest.mark.parametrize("pre", ["n > 0", "x < n", "0 < x & x <= n"])
def test_the_precondition_rules_out_a_zero_divisor(pre):
    problem = probta.parse("nat x; nat n; ensures x = 0; x := bernoulli(1/2)", pre=pre, at_least="0 * x / n")
    result = solve_here(problem, probta.Options(bounders="values", certify=True))
    assert (result.verdict, result.warnings) == ("safe", ())
    assert probta.check(problem, result.certificate).warnings == ()
    bare = [item for item in result.certificate["evidence"] if item.get("view", {}).get("about") != "faults"]
    assert len(bare) < len(result.certificate["evidence"])
    assert "fault" in probta.check(problem, {**result.certificate, "evidence": bare}).warnings[0]


def test_the_precondition_says_nothing_of_a_divisor_that_has_changed():
    problem = probta.parse("nat n; requires n > 0; n -= 1", expect="1 / n", threshold=1)
    with pytest.raises(probta.InputError, match="the divisor n is 0"):
        solve_here(problem, probta.Options())
