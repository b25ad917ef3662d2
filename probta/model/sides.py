"""The two bounds of a quantity, and for which inputs and schedulers each must hold."""

from __future__ import annotations

from fractions import Fraction
from typing import Literal, NamedTuple, TypeAlias

from probta.logic import Expectation, Extended, Ratio
from probta.model.problem import Problem

Side: TypeAlias = Literal["lower", "upper"]


class Sides(NamedTuple):
    every_input: Side
    """The bound that must hold for every input, such as the upper bound of a maximum."""
    one_input: Side
    """The bound for which one input is enough."""


def sides(problem: Problem) -> Sides:
    return Sides("upper", "lower") if problem.question.inputs == "max" else Sides("lower", "upper")


def is_chosen(problem: Problem, side: Side) -> bool:
    """Is one scheduler enough for this bound? Otherwise it must hold under all of them."""
    return (side == "lower") == (problem.question.strategies == "max")


def trivial_bound(problem: Problem, side: Side) -> Extended:
    return problem.ceiling if side == "upper" else Fraction(0)


def claimed_bound(problem: Problem) -> Expectation | None:
    """The threshold as a function of the input, whether or not it mentions one."""
    return problem.question.limit if problem.threshold is None else Expectation(Ratio(problem.threshold))
