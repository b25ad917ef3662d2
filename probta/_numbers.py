"""Numbers as text, including those past the 4,300 digits at which `str` and `int` refuse."""

from __future__ import annotations

import math
import re
from dataclasses import fields
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction
from typing import Any

_SHORT_BITS = 2_000
_RATIO = re.compile(r"(-?[0-9]+)(?:/([0-9]+))?")


def write_number(value: Fraction | int | float) -> str:
    """An integer, a fraction such as 3/8, or `inf`, which is the only float."""
    if isinstance(value, float):
        return str(value)
    if max(value.numerator.bit_length(), value.denominator.bit_length()) < _SHORT_BITS:
        return str(value)
    import gmpy2

    return str(gmpy2.mpq(value.numerator, value.denominator))


def read_number(text: str) -> Fraction:
    """The inverse of `write_number`. Raises ValueError on anything else."""
    match = _RATIO.fullmatch(text)
    if not match or not (match[2] or "1").strip("0"):
        raise ValueError(f"{text[:40]!r} is not an integer or a fraction")
    if len(text) < _SHORT_BITS // 4:
        return Fraction(text)
    import gmpy2

    return Fraction(int(gmpy2.mpz(match[1])), int(gmpy2.mpz(match[2] or 1)))


def logarithm(number: Fraction) -> float:
    """Of a positive number, even one that is too small for a float."""
    return math.log(number.numerator) - math.log(number.denominator)


def rounded(value: Fraction, digits: int, up: bool | None) -> Decimal:
    """Round to that many significant digits: up, down, or with None to the nearest."""
    if not value:
        return Decimal(0)
    # Scale first, since converting a very long integer to a Decimal takes quadratic time.
    shift = digits + 2 + math.ceil((value.denominator.bit_length() - value.numerator.bit_length()) * math.log10(2))
    scaled = value * Fraction(10) ** shift
    rounding = None if up is None else ROUND_CEILING if up else ROUND_FLOOR
    context = Context(prec=digits, rounding=rounding, Emin=-(10**9), Emax=10**9)
    return context.normalize(context.scaleb(Decimal(math.ceil(scaled) if up else math.floor(scaled)), -shift))


def write_bound(value: Fraction | float, up: bool, threshold: Fraction | None = None, longest: int = 1_000) -> str:
    """The exact value if it is short. Otherwise round outwards, but never across the threshold."""
    if len(exact := write_number(value)) <= longest or isinstance(value, float):
        return exact
    digits = min(longest, 17)
    while digits < len(exact):
        near = rounded(value, digits, up)
        if threshold is None or _side(Fraction(near), threshold) == _side(value, threshold):
            return f"{near:g}"
        digits *= 2
    return exact


def _side(value: Fraction, threshold: Fraction) -> int:
    return (value > threshold) - (value < threshold)


def record_repr(record: Any) -> str:
    """A dataclass's usual repr, which would fail on a fraction of more than 4,300 digits."""

    def show(value: object) -> str:
        if isinstance(value, Fraction) and value.denominator > 10**60:
            return f"<about {rounded(value, 17, None):g}>"
        return repr(value)

    parts = (f"{part.name}={show(getattr(record, part.name))}" for part in fields(record) if part.repr)
    return f"{type(record).__name__}({', '.join(parts)})"
