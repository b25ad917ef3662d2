from fractions import Fraction

import pytest

from probta._numbers import read_number, write_bound, write_number

LONG = Fraction(19, 20) ** 4000


@pytest.mark.parametrize("value", [Fraction(0), Fraction(-3, 8), LONG], ids=["zero", "short", "long"])
def test_numbers_survive_at_any_length(value):
    assert read_number(write_number(value)) == value


@pytest.mark.parametrize("text", ["", "1/0", "0.5", "1e999999999", " 1", "١"])
def test_only_integers_and_fractions_are_read(text):
    with pytest.raises(ValueError, match="not an integer or a fraction"):
        read_number(text)


def test_long_bounds_are_rounded_outwards():
    assert Fraction(write_bound(LONG, up=False)) < LONG < Fraction(write_bound(LONG, up=True))
    assert len(write_bound(LONG, up=True)) < 30


@pytest.mark.parametrize("gap", [Fraction(0), Fraction(1, 7**50), -Fraction(1, 7**50)])
def test_rounding_keeps_the_side_of_the_threshold(gap):
    threshold = Fraction(1, 3**40)
    for up in (False, True):
        written = Fraction(write_bound(threshold + gap, up, threshold, longest=10))
        assert (written <= threshold) == (gap <= 0)
