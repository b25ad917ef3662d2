"""Enclosures of powers whose exponent may be far too large for exact arithmetic."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple, TypeAlias, TypeVar

from probta.logic import Term

T = TypeVar("T")
Enclosure: TypeAlias = tuple[Fraction, Fraction | None]
"""A lower and an upper bound of a positive number. None is infinity."""


@lru_cache(maxsize=4096)
def enclose(base: Fraction, exponent: int, bits: int) -> Enclosure:
    """base^exponent for a base above 1: exact if that is short, and always finite for an exponent up to 0."""
    if abs(exponent) * (base.numerator.bit_length() - 1) <= 2 * bits:
        return base**exponent, base**exponent
    # The reciprocal is below 1, so fixed-point numbers hold all of its powers.
    low = high = one = 1 << bits
    factor_low, factor_high = one * base.denominator // base.numerator, -(-one * base.denominator // base.numerator)
    for digit in f"{abs(exponent):b}":
        low, high = low * low >> bits, -(-high * high >> bits)
        if digit == "1":
            low, high = low * factor_low >> bits, -(-high * factor_high >> bits)
    if exponent < 0:
        return Fraction(low, one), Fraction(high, one)
    return Fraction(one, high), Fraction(one, low) if low else None


class Group(NamedTuple):
    """base^(form + offset), the largest of some powers whose exponents differ by constants."""

    base: Fraction
    form: Term
    offset: int

    def least(self, low: int | None, bits: int) -> Fraction:
        """A lower bound where the form is at least `low`."""
        return Fraction(0) if low is None else enclose(self.base, low + self.offset, bits)[0]

    def greatest(self, high: int | None, bits: int) -> Fraction | None:
        """An upper bound where the form is at most `high`."""
        return None if high is None else enclose(self.base, high + self.offset, bits)[1]


def grouped(powers: Iterable[tuple[T, Fraction, Term]], bits: int) -> dict[Group, list[tuple[T, Fraction, Fraction]]]:
    """Sort (coefficient, base, exponent) into groups. Each member comes with an enclosure of its ratio to the group."""
    offsets: dict[tuple[Fraction, Term], list[tuple[T, int]]] = {}
    for coefficient, base, exponent in powers:
        offset = exponent.linear[1]
        offsets.setdefault((base, exponent - offset), []).append((coefficient, offset))
    groups: dict[Group, list[tuple[T, Fraction, Fraction]]] = {}
    for (base, form), members in offsets.items():
        largest = max(offset for _, offset in members)
        ratios = groups[Group(base, form, largest)] = []
        for coefficient, offset in members:
            low, high = enclose(base, offset - largest, bits)
            assert high is not None
            ratios.append((coefficient, low, high))
    return groups
