"""Finite Markov chains in balls, which are floating-point intervals that contain the true number.

A row is a whole distribution: apart from `End.COST`, its true entries add up to exactly 1. So 1 - p is the sum of the
other entries, nothing is subtracted, and even 2^-(10^12) keeps its relative accuracy. Only a row with a `Polynomial`
may fall short of 1. A comparison of balls is true only if it holds for all their points.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any, TypeAlias

from flint import arb, fmpq, fmpz_poly

from .counter_nodes import End
from .data import Undecided

Ball: TypeAlias = Any
Row: TypeAlias = dict[Any, Ball]
_ROUNDING, _SMALLEST, _LONGEST_POLYNOMIAL = 2.0**-53, 2.0**-500, 2**20


def ball(value: Any) -> Ball:
    return arb(fmpq(value.numerator, value.denominator)) if type(value) is Fraction else value


def row_of(branches: Iterable[tuple[Any, Any]]) -> Row:
    row: Row = {}
    for weight, target in branches:
        row[target] = row[target] + ball(weight) if target in row else ball(weight)
    return row


def then(row: Row, following: Mapping[Any, Row]) -> Row:
    """Go on from each target that has a row in `following`."""
    result = {target: p for target, p in row.items() if target not in following}
    for middle, p in row.items():
        for target, q in following.get(middle, {}).items():
            # At an `End` the sum no longer matters, and forgetting it keeps the polynomial short.
            product = (p.like(p.total()) if type(p) is Polynomial and type(target) is End else p) * q
            result[target] = result[target] + product if target in result else product
    return result


def leaving(node: Any, row: Row) -> Row:
    """Where the row leads once it stops returning to `node`. It is empty if it returns for ever at no cost."""
    rest = {target: p for target, p in row.items() if target != node}
    if node not in row or not rest:
        return rest
    if rest.keys() == {End.COST}:
        return {End.INFINITE if rest[End.COST] > 0 else End.UNKNOWN: arb(1)}
    if polynomials := [p for p in row.values() if isinstance(p, Polynomial)]:
        repeats = polynomials[0].like(row[node]).series()
        return {target: repeats * p for target, p in rest.items()}
    total = sum(p for target, p in rest.items() if target is not End.COST)
    return {target: p / total for target, p in rest.items()}


def absorb(rows: Mapping[Any, Row]) -> dict[Any, Row]:
    """For each node with a row, where it first meets one without. This is Gaussian elimination from the last row."""
    solved: dict[Any, Row] = {}
    rank = {node: number for number, node in enumerate(reversed(list(rows)))}
    for node in rank:
        row = rows[node]
        while eliminated := [target for target in row if target in solved]:
            earliest = min(eliminated, key=rank.__getitem__)
            row = then(row, {earliest: solved[earliest]})
        solved[node] = leaving(node, row) or {End.HARMLESS: arb(1)}
    absorbed: dict[Any, Row] = {}
    for node in rows:
        absorbed[node] = then(solved[node], absorbed)
    return absorbed


class Polynomial:
    """Σ numerators[k] · z^(lowest + k) / 2^bits, where z^k stands for adding k to a sum.

    It is rounded down, so the far tails vanish, and the probability that goes missing must count as unknown.
    All polynomials of one MDP have the same `bits`. FLINT's precision cannot serve, since any thread may change it.
    """

    def __init__(self, numerators: Any, lowest: int, bits: int) -> None:
        zeros = next((k for k in range(len(numerators)) if numerators[k]), 0)
        self.numerators, self.lowest, self.bits = numerators.right_shift(zeros), lowest + zeros, bits

    @staticmethod
    def of(weight: Any, exponent: int, bits: int) -> Polynomial:
        floor = (ball(weight) * arb(2**bits)).lower().floor().unique_fmpz()
        return Polynomial(fmpz_poly([max(floor or 0, 0)]), exponent, bits)

    def like(self, weight: Any) -> Polynomial:
        return weight if isinstance(weight, Polynomial) else Polynomial.of(weight, 0, self.bits)

    def __add__(self, other: Any) -> Polynomial:
        low, high = sorted((self, self.like(other)), key=lambda summand: summand.lowest)
        if not (low.numerators and high.numerators):
            return low if low.numerators else high
        if high.lowest - low.lowest + len(high.numerators) > _LONGEST_POLYNOMIAL:
            raise Undecided("a sum takes too many likely values")
        return Polynomial(low.numerators + high.numerators.left_shift(high.lowest - low.lowest), low.lowest, self.bits)

    def __mul__(self, other: Any) -> Polynomial:
        other = self.like(other)
        if len(self.numerators) + len(other.numerators) > _LONGEST_POLYNOMIAL:
            raise Undecided("a sum takes too many likely values")
        return Polynomial(self.numerators * other.numerators // 2**self.bits, self.lowest + other.lowest, self.bits)

    __radd__, __rmul__ = __add__, __mul__

    def total(self) -> Ball:
        return arb(self.numerators(1)) / 2**self.bits

    def series(self) -> Polynomial:
        """1 + p + p² + ..., as (1 + p)(1 + p²)(1 + p⁴)... Stopping early only rounds it down."""
        result, power = self.like(1), self
        for _ in range(self.bits):
            if power.numerators:
                result, power = result + result * power, power * power
        return result


def power_in_floats(matrix: Sequence[Row], exponent: int, wanted: Sequence[int]) -> list[list[Ball]]:
    """Some rows of a power of a large matrix, whose sparse rows add up to about 1.

    No float is negative, so a sum of k products is off by k + 1 roundings at most, in whatever order BLAS adds them.
    What else is wrong with a row of the matrix (`slip`), or is dropped from a product so that none underflows, adds
    an absolute error. Its norm grows as in (norm + error)^exponent - norm^exponent.
    """
    floats = [{j: float(p) if p > 2 * _SMALLEST else 0.0 for j, p in row.items()} for row in matrix]
    norm, slip = arb(1), arb(0)
    for row, near in zip(matrix, floats, strict=True):
        norm = norm.max(sum(map(abs, row.values())))
        slip = slip.max(sum((abs(p - near[j]) - arb(near[j]) * _ROUNDING).max(0) for j, p in row.items()))
    rows, roundings = _power(tuple(tuple(near.items()) for near in floats), exponent, tuple(wanted))
    relative = arb(1, ((1 - arb(_ROUNDING)) ** -roundings - 1).upper())
    absolute = arb(0, (norm**exponent * (exponent * (slip + 2 * _SMALLEST * len(matrix))).expm1()).upper())
    return [[relative * value + absolute for value in row] for row in rows.tolist()]


@lru_cache(maxsize=4)  # Both bounds ask for the same power.
def _power(matrix: tuple[Any, ...], exponent: int, wanted: tuple[int, ...]) -> tuple[Any, int]:
    import numpy as np

    def times(left: tuple[Any, int], right: tuple[Any, int]) -> tuple[Any, int]:
        roundings = left[1] + right[1] + int(np.count_nonzero(left[0], axis=1).max()) + 1
        if roundings * _ROUNDING > 0.5:
            raise Undecided("floats are too coarse for so many steps of so many states")
        product = left[0] @ right[0]
        product[product < _SMALLEST] = 0
        return product, roundings

    rows, square = (np.equal.outer(wanted, range(len(matrix))).astype(float), 0), (np.zeros((len(matrix),) * 2), 1)
    for line, row in zip(square[0], matrix, strict=True):
        line[[j for j, _ in row]] = [p for _, p in row]
    while exponent:
        if exponent % 2 or exponent * len(wanted) <= 128:  # So many single rows cost about one squaring.
            rows, exponent = times(rows, square), exponent - 1
        else:
            square, exponent = times(square, square), exponent // 2
    return rows
