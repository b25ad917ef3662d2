"""Probability generating functions, rounded down.

A coin that adds 1 to a sum with probability 1/2 is (1 + z) / 2, and a million of them are its millionth power.
Coefficients are multiples of 2^-bits. So the far tails round to 0, and the length grows only with the standard
deviation. Whoever uses the result must count the probability that is missing as unknown.
"""

from __future__ import annotations

from fractions import Fraction
from typing import Any

from flint import fmpz_poly

from probta.errors import Undecided

_LONGEST = 1 << 20
"""Coefficients. A product of this length takes some seconds, and a few hundred megabytes."""


class Polynomial:
    """Σ numerators[k] · z^(lowest + k) / 2^bits. It mixes with numbers and balls, which it rounds down."""

    def __init__(self, numerators: Any, lowest: int, bits: int) -> None:
        zeros = next((k for k in range(len(numerators)) if numerators[k]), 0)
        self.numerators, self.lowest, self.bits = numerators.right_shift(zeros), lowest + zeros, bits

    @classmethod
    def monomial(cls, probability: Any, exponent: int, bits: int) -> Polynomial:
        scaled = probability * (1 << bits)
        floor = scaled // 1 if isinstance(scaled, Fraction | int) else scaled.lower().floor().unique_fmpz()
        return cls(fmpz_poly([max(floor or 0, 0)]), exponent, bits)

    def _like(self, other: Any) -> Polynomial:
        return other if isinstance(other, Polynomial) else Polynomial.monomial(other, 0, self.bits)

    def __add__(self, other: Any) -> Polynomial:
        low, high = sorted((self, self._like(other)), key=lambda summand: summand.lowest)
        if not (low.numerators and high.numerators):
            return low if low.numerators else high
        _require_short(high.lowest - low.lowest + len(high.numerators))
        return Polynomial(low.numerators + high.numerators.left_shift(high.lowest - low.lowest), low.lowest, self.bits)

    def __mul__(self, other: Any) -> Polynomial:
        other = self._like(other)
        _require_short(len(self.numerators) + len(other.numerators))
        product = (self.numerators * other.numerators) // (1 << self.bits)
        return Polynomial(product, self.lowest + other.lowest, self.bits)

    __radd__, __rmul__ = __add__, __mul__

    def total(self) -> Fraction:
        """The value at z = 1."""
        return Fraction(int(self.numerators(1)), 1 << self.bits)

    def flattened(self) -> Polynomial:
        """The same probability, for a target at which the sum no longer matters."""
        return self._like(self.total())

    def series(self) -> Polynomial:
        """1 + p + p² + ..., as (1 + p)(1 + p²)(1 + p⁴)... It stops early only if p is all but 1."""
        result, power = self._like(1), self
        for _ in range(self.bits):
            if not power.numerators:
                break
            result, power = result + result * power, power * power
        return result


def _require_short(length: int) -> None:
    if length > _LONGEST:
        raise Undecided("a sum takes too many likely values")
