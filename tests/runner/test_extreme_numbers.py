"""Numbers that no float holds, and thresholds that are undefined for some input."""

import pytest

import probta

LOOP = "nat x; x := 0; while (x < 1000000) {{ tick(10^{}); {{ x := x + 1 }} [1/2] {{ skip }} }}".format
WALK = "nat x; x := 5; while (x > 0) {{ tick(10^{}); {{ x := x + 1 }} [1/3] {{ x := x - 1 }} }}".format


@pytest.mark.parametrize("minimum", [False, True])
@pytest.mark.parametrize("digits", [121, 400])
@pytest.mark.parametrize(("program", "steps"), [(LOOP, 2_000_000), (WALK, 15)])
def test_counter_bounds_a_huge_cost(program, steps, digits, minimum):
    problem, value = probta.parse(program(digits), cost=True, minimum=minimum), steps * 10**digits
    result = probta.bound(problem, probta.Options(bounders=("counter",), timeout=60))
    assert value - value // 10**6 <= result.lower <= value <= result.upper
    assert program is WALK or result.upper <= value + value // 10**6
    assert not result.warnings


@pytest.mark.parametrize("claim", ["--at-least", "--threshold"])
@pytest.mark.parametrize("threshold", ["1/x", "1/(x - 1)"])
def test_inductive_reports_a_threshold_that_divides_by_zero(command, write, claim, threshold):
    program = write("p.pgcl", "nat x; nat c; ensures c = 0; c := 0; { c := 1 } [1/2] { skip }")
    ran = command("verify", program, claim, threshold, "--bounders", "inductive")
    assert ran.code == 2
    assert "the divisor x" in ran.err
