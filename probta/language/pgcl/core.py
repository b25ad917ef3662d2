"""The few typed statements that every pGCL statement comes down to. `at` is an offset in the text."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple, TypeAlias

from probta.logic import Formula
from probta.model import Label


class Step(NamedTuple):
    at: int
    label: Label


class Check(NamedTuple):
    """`assert` or `observe`."""

    at: int
    keyword: str
    condition: Formula


class Fork(NamedTuple):
    """Go left when a condition holds, with a probability strictly between 0 and 1, or (None) at will."""

    at: int
    guard: Formula | Fraction | None
    left: Code
    right: Code


class While(NamedTuple):
    """Run the body again while a condition holds, or with a probability strictly between 0 and 1."""

    at: int
    guard: Formula | Fraction
    body: Code


class Repeat(NamedTuple):
    at: int
    times: int
    body: Code


Statement: TypeAlias = Step | Check | Fork | While | Repeat
Code: TypeAlias = list[Statement]
