"""The arithmetic of the rule `counter` against exact fractions."""

import random
from fractions import Fraction

import pytest
from flint import arb, ctx, fmpq, fmpq_mat

from probta.kernel import counter_levels
from probta.kernel.counter_levels import Levels
from probta.kernel.counter_nodes import End, Node, Segment
from probta.kernel.counter_rows import Polynomial, ball, power_in_floats
from probta.kernel.data import Undecided


@pytest.mark.parametrize("exponent", [1, 2, 77, 140])
def test_a_power_in_floats_encloses_the_exact_one(exponent):
    rng = random.Random(exponent)
    weights = [[rng.choice([0, 1, 7, 10**9, fmpq(1, 2**600)]) + (i == j) for j in range(5)] for i in range(5)]
    exact = [[fmpq(1) * weight / sum(row) for weight in row] for row in weights]
    with ctx.workprec(120):
        rows = power_in_floats([{j: arb(p) for j, p in enumerate(row) if p} for row in exact], exponent, [3, 0])
        power = (fmpq_mat(exact) ** exponent).tolist()
        for found, true in zip([*rows[0], *rows[1]], [*power[3], *power[0]], strict=True):
            assert found.overlaps(arb(true)) and found.rad() < 1e-12 * found + 1e-30


def test_floats_give_up_where_no_digit_would_be_left():
    with pytest.raises(Undecided, match="too coarse"):
        power_in_floats([{0: arb(1)}], 2**60, [0])


def test_floats_and_balls_agree_on_a_stretch_with_costs(monkeypatch):
    options = {
        Node(n, 0): [[(Fraction(1, 3), Node(0, 1)), (Fraction(2, 3), Node((n + 1) % 3, 1)), (10**70 + n, End.COST)]]
        for n in range(3)
    }
    segment = Segment(1, dict.fromkeys(options, 0), frozenset(), ())
    monkeypatch.setattr(counter_levels, "_LARGEST_BALL_MATRIX", 0)
    with ctx.workprec(200):
        levels = Levels(segment, options, (Fraction(0), End.COST))
        [floats], balls = levels.ends(5, 10**6, [Node(1, 5)]).values(), levels.ends(5, 10**6)[Node(1, 5)]
        assert all(floats[t].contains(p) and floats[t].rad() < 1e-8 * p for t, p in balls.items())


def test_runs_that_circle_across_a_border_at_a_cost_are_noticed():
    options = {Node(n, 0): [[(Fraction(1), Node(1 - n, 1 - 2 * n)), (Fraction(1), End.COST)]] for n in range(2)}
    levels = Levels(Segment(1, dict.fromkeys(options, 0), frozenset(), ()), options, (Fraction(0), End.COST))
    assert not levels.may_circle
    levels.ends(0, 8)
    assert levels.may_circle


def test_polynomials_are_rounded_down():
    with ctx.workprec(40):
        series = (Polynomial.of(Fraction(1, 3), 2, 40) + ball(Fraction(1, 3))).series()
        assert series.lowest == 0 and 3 - 1e-8 < series.total() < 3
        assert 0 <= Fraction(3, 4) - Fraction(int(series.numerators[2]), 2**40) < 1e-9
