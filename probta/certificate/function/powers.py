"""Powers, grouped and enclosed as the kernel will do it, so that a search can allow for the rounding."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple, TypeVar

from probta.kernel.inequalities import enclose
from probta.logic import Term

T = TypeVar("T")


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
