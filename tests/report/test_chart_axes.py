import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from probta.report.charts import Axis


def assert_holds(axis, values):
    assert 2 <= len(axis.ticks) == len(set(axis.labels)) <= 12
    assert list(axis.ticks) == sorted(axis.ticks)
    for value in values:
        # A linear axis gets no further tick for a value that passes the last one only by rounding.
        slack = 0 if axis.is_logarithmic else 1e-8 * (abs(value) + axis.ticks[1] - axis.ticks[0])
        assert axis.ticks[0] - slack <= value <= axis.ticks[-1] + slack
        assert 0 <= axis.share(value) <= 1


def assert_all_hold(values):
    assert_holds(Axis.logarithmic("", values), [value for value in values if value])
    assert_holds(Axis.linear("", max(values, default=0)), values)
    assert_holds(Axis.spanning("", values), values)
    negated = [-value for value in values]
    assert_holds(Axis.spanning("", negated), negated)


@pytest.mark.parametrize("values", [[], [0], [1], [0.3, 0.31], [0.001, 3600], [1e-200, 0.9]])
def test_an_axis_holds_its_values_with_few_ticks(values):
    for axis in (Axis.logarithmic("", values), Axis.linear("", max(values, default=0))):
        assert 2 <= len(axis.ticks) <= 12
        assert all(axis.ticks[0] <= value <= axis.ticks[-1] for value in values if value)
    assert_all_hold(list(map(float, values)))


@pytest.mark.parametrize("values", [[1e-200, 1e199], [1e20]])
def test_an_axis_holds_extreme_values(values):
    assert_all_hold(values)


@settings(derandomize=True, deadline=None, max_examples=500)
@given(st.lists(st.floats(1e-200, 1e200), max_size=3))
def test_an_axis_holds_any_values(values):
    assert_all_hold(values)


def test_an_axis_holds_values_next_to_round_numbers():
    for power in range(-199, 200):
        for mark in (factor * margin * 10.0**power for factor in (1, 2, 5) for margin in (1, 1.02, 1 / 1.02)):
            for value in (math.nextafter(mark, 0), mark, math.nextafter(mark, math.inf)):
                assert_all_hold([value])


def test_a_time_whose_margin_ends_just_under_a_power_of_ten():
    assert Axis.logarithmic("seconds", [0.102, 0.4]).labels == ["0.05", "0.1", "0.2", "0.5"]


def test_close_ticks_get_more_digits():
    assert Axis.spanning("", [1e7, 1e7 + 2]).labels == ["10000000", "10000001", "10000002"]
