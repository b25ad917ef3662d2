"""Constants are exact until a whole number is needed."""

import pytest

from probta.errors import InputError
from probta.language import parse, queries
from probta.logic import FALSE, TRUE, Var, evaluate

N = Var("n", "nat")


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("(1/2 + 1/2) + n", 4), ("n + (1/2 + 1/2)", 4), ("0.5 + 0.5 + n", 4), ("K/2 + K/2 - n", 4),
        ("(1/3 + 2/3) - n", 0), ("K - K/2 + n", 7), ("1 - 5 + n", -1), ("1 - 5 + n - 1", 0),
    ],
)  # fmt: skip
def test_constants_before_a_variable_are_added_exactly(expression, value):
    [assignment] = parse(f"const K := 7; nat n; int r; r := {expression}").program.alphabet
    assert evaluate(assignment.value, {N: 3}) == value


def test_a_sum_that_rounds_in_two_ways_is_refused():
    with pytest.raises(InputError, match="whole number"):
        parse("nat n; n := 5/2 + 5/3 + n")


@pytest.mark.parametrize(("number", "post"), [("1/2", FALSE), ("0.25", FALSE), ("-3", FALSE), ("0/2", TRUE)], ids=str)
def test_a_fraction_in_a_query_is_true_unless_it_is_0(number, post):
    [(_, problem)] = queries(f"nat n; skip; ?Pr[{number}]")
    assert problem.post is post
