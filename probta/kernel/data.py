"""Reading plain data, and the three ways in which a check can fail."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeAlias

Data: TypeAlias = Mapping[str, Any]
Extended: TypeAlias = Fraction | float
"""An exact number. The only float is `INFINITY`."""
INFINITY = math.inf


class Invalid(Exception):
    """An obligation does not hold. The message names it."""


class Malformed(Exception):
    """The data does not have the shape that a rule reads."""


class Undecided(Exception):
    """The solver gave up, or a limit was reached. The evidence may still be right."""


def require(holds: object, obligation: str) -> None:
    if not holds:
        raise Invalid(obligation)


def integer(data: Any) -> int:
    """A number, or a string of digits. `Decimal` reads more than the 4,300 digits at which `int` stops."""
    if type(data) is int:
        return data
    if not (isinstance(data, str) and re.fullmatch("-?[0-9]+", data)):
        raise Malformed(f"expected an integer, not {data!r:.40}")
    return int(Decimal(data))


def fraction(data: Any) -> Fraction:
    """An integer, or a string such as "3/8"."""
    if isinstance(data, Fraction):
        return data
    return Fraction(*map(integer, data.split("/", 1) if isinstance(data, str) else [data]))


def extended(data: Any) -> Extended:
    return INFINITY if data == "inf" or data is INFINITY else fraction(data)
