"""Conversions between `Fraction` and the faster rationals of other libraries."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from numbers import Rational
from typing import Any, NamedTuple, TypeAlias

from probta.mdp.problem import Mdp

Number: TypeAlias = Any
"""A `Fraction`, or one of gmpy2's numbers."""


class _LowestTerms(NamedTuple):
    numerator: int
    denominator: int


Rational.register(_LowestTerms)


def fraction(number: Number) -> Fraction:
    """Convert without a second greatest common divisor, which Python computes in quadratic time."""
    if type(number) is Fraction:
        return number
    return Fraction(_LowestTerms(int(number.numerator), int(number.denominator)))  # type: ignore[call-overload,no-any-return]


def rationals_for(mdp: Mdp) -> Callable[[Fraction], Number]:
    """The type to compute in: gmpy2 is much faster, but a small model is solved before it is imported."""
    words = 1 + max((p.denominator.bit_length() for p in mdp.probabilities), default=0) // 32
    if len(mdp.targets) * words < 500:
        return Fraction
    from gmpy2 import mpq

    return lambda number: mpq(number.numerator, number.denominator)
