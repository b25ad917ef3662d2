"""Finite Markov chains whose probabilities are enclosed in balls.

A row is a whole distribution: its true entries add up to exactly 1. So 1 - p is the sum of the other
entries, nothing is ever subtracted, and even a probability like 2^-(10^12) keeps its relative accuracy.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from typing import Any, TypeAlias, TypeVar

from flint import arb, ctx, fmpq

Ball: TypeAlias = Any
"""An `arb`. A comparison of balls is true only if it holds for all of their points."""

Key = TypeVar("Key")
Row: TypeAlias = dict[Key, Ball]


@contextmanager
def working_precision(bits: int) -> Iterator[None]:
    before, ctx.prec = ctx.prec, bits
    try:
        yield
    finally:
        ctx.prec = before


def ball(value: Fraction | int) -> Ball:
    return arb(fmpq(value.numerator, value.denominator))


def row_of(branches: Iterable[tuple[Fraction, Key]]) -> Row[Key]:
    totals: dict[Key, Fraction] = {}
    for probability, target in branches:
        totals[target] = totals.get(target, 0) + probability
    return {target: ball(probability) for target, probability in totals.items() if probability}


def gather(entries: Iterable[tuple[Key, Ball]]) -> Row[Key]:
    row: Row[Key] = {}
    for target, probability in entries:
        row[target] = row[target] + probability if target in row else probability
    return row


def then(row: Row[Key], following: Mapping[Key, Row[Key]]) -> Row[Key]:
    """Go on from each target that has a row in `following`."""
    result = {target: probability for target, probability in row.items() if target not in following}
    for middle, probability in row.items():
        if middle in following:
            _add(result, probability, following[middle])
    return result


def absorb(rows: Mapping[Key, Row[Key]], never: Key) -> dict[Key, Row[Key]]:
    """For each node with a row, where it first meets a node without one. Runs that meet none go to `never`.

    This is Gaussian elimination from the last row to the first, so later rows should lie downstream.
    """
    solved: dict[Key, Row[Key]] = {}
    rank: dict[Key, int] = {}
    for node in reversed(list(rows)):
        row = dict(rows[node])
        while eliminated := [target for target in row if target in solved]:
            earliest = min(eliminated, key=rank.__getitem__)
            _add(row, row.pop(earliest), solved[earliest])
        solved[node], rank[node] = leaving(node, row) or {never: arb(1)}, len(rank)
    absorbed: dict[Key, Row[Key]] = {}
    for node in reversed(solved):
        absorbed[node] = then(solved[node], absorbed)
    return absorbed


def leaving(node: Key, row: Row[Key]) -> Row[Key]:
    """Where the row leads once it stops returning to `node`. It is empty if that never happens."""
    if node not in row:
        return row
    rest = {target: probability for target, probability in row.items() if target != node}
    total = sum(rest.values())
    return {target: probability / total for target, probability in rest.items()}


def _add(row: Row[Key], factor: Ball, other: Row[Key]) -> None:
    for target, probability in other.items():
        row[target] = row[target] + factor * probability if target in row else factor * probability
