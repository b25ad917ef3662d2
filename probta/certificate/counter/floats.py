"""Rows of a high power of a large matrix, in floats with a rigorous bound on the error.

The matrices are non-negative, so nothing cancels. A sum of k products is then off by a factor of at most
1 ± (k + 1) · 2^-53 in whatever order BLAS adds them, and the factors of two matrices multiply. The n-th power thus
has a relative error of some tens of n · 2^-53: six digits are left after 10^9 steps, and two after 10^12.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from flint import arb

from probta.certificate.counter.balls import Ball
from probta.errors import Undecided

_ROUNDING = 2.0**-53
_SMALLEST = 2.0**-500
"""Smaller entries move into the absolute error, so that no product underflows."""
_ROWS_PER_SQUARING = 128
"""Multiplying this many single rows by a matrix takes about as long as squaring it."""


@dataclass
class _Enclosure:
    """The true matrix is `entries`, each times 1 ± `relative`, plus one whose rows have at most the norm `absolute`."""

    entries: Any
    relative: Ball
    absolute: Ball

    @cached_property
    def norm(self) -> Ball:
        """Of the first summand."""
        largest = arb(float(self.entries.sum(axis=1).max()))
        return largest * (1 + arb(_ROUNDING) * (self.entries.shape[1] + 1)) * (1 + self.relative)

    def times(self, other: _Enclosure) -> _Enclosure:
        terms = int(np.count_nonzero(self.entries, axis=1).max())
        relative = (1 + self.relative) * (1 + other.relative) * (1 + arb(_ROUNDING) * (terms + 1)) - 1
        absolute = self.absolute * (other.norm + other.absolute) + self.norm * other.absolute
        if not relative + absolute < 0.5:
            raise Undecided("floats are too coarse for so many steps of so many states")
        entries = self.entries @ other.entries
        entries[entries < _SMALLEST] = 0
        return _Enclosure(entries, relative, absolute + arb(_SMALLEST) * 2 * entries.shape[1])


def power_rows(matrix: Sequence[Mapping[int, Ball]], exponent: int, wanted: Sequence[int]) -> list[list[Ball]]:
    """The wanted rows of the power. The rows of the square matrix are sparse, and should add up to about 1 at most."""
    entries, relative, absolute = [], arb(_ROUNDING), arb(_SMALLEST)
    for index, row in enumerate(matrix):
        small = arb(0)
        for column, value in row.items():
            if value > 2 * _SMALLEST:
                entries.append((index, column, nearest := float(value)))
                relative = relative.max(abs(value / nearest - 1).upper())
            else:
                small += abs(value)
        absolute = absolute.max(small.upper())
    errors = (float(error.upper()) * (1 + 8 * _ROUNDING) for error in (relative, absolute))
    result = _power(len(matrix), tuple(entries), *errors, exponent, tuple(wanted))
    factor, summand = arb(1, result.relative.upper()), arb(0, result.absolute.upper())
    return [[factor * value + summand for value in row] for row in result.entries.tolist()]


@lru_cache(maxsize=4)
def _power(
    size: int,
    entries: tuple[tuple[int, int, float], ...],
    relative: float,
    absolute: float,
    exponent: int,
    wanted: tuple[int, ...],
) -> _Enclosure:
    """It is cached because the search and the checks of both bounds ask for the same power."""
    square = _Enclosure(np.zeros((size, size)), arb(relative), arb(absolute))
    for row, column, value in entries:
        square.entries[row, column] = value
    rows = _Enclosure(np.equal.outer(wanted, np.arange(size)).astype(float), arb(0), arb(0))
    while exponent > max(_ROWS_PER_SQUARING // len(wanted), 1):
        rows = rows.times(square) if exponent % 2 else rows
        square, exponent = square.times(square), exponent // 2
    for _ in range(exponent):
        rows = rows.times(square)
    return rows
