"""Numbers as people write them, read exactly, and the arithmetic on them that all languages have."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from operator import ge, gt, le, lt

from probta.errors import InputError
from probta.language import limits
from probta.language.source import Refusal
from probta.logic import Const, Formula, Ratio, Term, equal, ite

DECIMAL = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?"
_RATIO = re.compile(rf"\s*([-+−]?)\s*({DECIMAL})\s*(?:/\s*({DECIMAL})\s*)?")
ORDERS: dict[str, Callable[[Term, int], Formula]] = {"<": lt, "<=": le, ">": gt, ">=": ge}
_TOO_LARGE = 10**limits.CONSTANT_DIGITS
TOO_MANY_DIGITS = f"this number has more than the limit of {limits.CONSTANT_DIGITS:,} digits"


@lru_cache(maxsize=256)
def decimal(text: str, most_digits: int) -> Fraction | None:
    """The value of a match of `DECIMAL`, or None if writing it out would take too many digits."""
    if len(text) < 20 and text.isdigit():
        return Fraction(int(text))
    mantissa, _, exponent = text.lower().replace("−", "-").partition("e")
    if len(exponent) > 9 or len(mantissa) + abs(int(exponent or 0)) > most_digits:
        return None
    # Unlike int and Fraction, Decimal reads any number of digits.
    return Fraction(Decimal(f"{mantissa}e{exponent or 0}"))


def numeral(text: str, at: int) -> Fraction:
    """The value of a match of `DECIMAL` in a program or a model."""
    if (value := decimal(text, limits.CONSTANT_DIGITS)) is None:
        raise Refusal(TOO_MANY_DIGITS, at)
    return value


def bounded(value: Fraction | int, at: int) -> Fraction:
    if max(abs(value.numerator), value.denominator) >= _TOO_LARGE:
        raise Refusal(TOO_MANY_DIGITS, at)
    return Fraction(value)


def probability(text: str | Fraction | int | float, what: str = "--threshold") -> Fraction:
    """Read `0.25`, `1/4` or `2.5e-1` exactly, and a float as it prints. Errors name `what`."""
    value, shown = number(text, what), None if isinstance(text, Fraction | int) else str(text)
    if value is None:
        raise InputError("expected a probability such as 0.25, 1/4 or 1e-6", what, source_line=shown)
    if not 0 <= value <= 1:
        side = "negative" if value < 0 else "above 1"
        raise InputError(f"expected a probability between 0 and 1, but this is {side}", what, source_line=shown)
    return value


def number(given: str | Fraction | int | float, what: str) -> Fraction | None:
    """The value of a decimal or a fraction of any sign and size, or None if the text is neither."""
    if isinstance(given, Fraction | int):
        return Fraction(given)
    text = str(given)
    match = _RATIO.fullmatch(text.strip())
    if match is None:
        return None
    numerator, denominator = (decimal(part or "1", limits.THRESHOLD_DIGITS) for part in match.group(2, 3))
    if numerator is None or denominator is None:
        message = f"this number has more than the limit of {limits.THRESHOLD_DIGITS:,} digits"
        raise InputError(message, what, source_line=text)
    if denominator == 0:
        raise InputError("division by zero", what, source_line=text)
    return (numerator if match[1] in ("", "+") else -numerator) / denominator


def against_zero(term: Term, relation: str) -> Formula:
    """The comparison of the term with 0, by one of = != < <= > >=."""
    if relation in ORDERS:
        return ORDERS[relation](term, 0)
    return equal(term, 0) if relation == "=" else ~equal(term, 0)


def ratio_by_case(condition: Formula, then: Ratio, otherwise: Ratio) -> Ratio:
    match then.denominator, otherwise.denominator:
        case Const(a), Const(b) if a and b:  # A constant denominator keeps the result linear in each case.
            common = math.lcm(a, b)
            return Ratio(ite(condition, then.numerator * (common // a), otherwise.numerator * (common // b)), common)
    below = ite(condition, then.denominator, otherwise.denominator)
    return Ratio(ite(condition, then.numerator, otherwise.numerator), below)
