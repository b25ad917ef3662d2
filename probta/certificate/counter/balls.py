"""Finite Markov chains whose probabilities are enclosed in balls.

A row is a whole distribution: apart from `End.COST`, its true entries add up to exactly 1. So 1 - p is the sum of
the other entries, nothing is ever subtracted, and even a probability like 2^-(10^12) keeps its relative accuracy.
The exception is a row with a `Polynomial`, which may fall short of 1.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from typing import Any, TypeAlias, TypeVar

from flint import arb, ctx, fmpq

from probta.certificate.counter.nodes import End
from probta.certificate.counter.polynomials import Polynomial
from probta.logic import Extended

Ball: TypeAlias = Any
"""An `arb`. A comparison of balls is true only if it holds for all of their points."""
Weight: TypeAlias = Any
"""A fraction, a ball or a `Polynomial`."""

Key = TypeVar("Key")
Row: TypeAlias = dict[Key | End, Ball]


@contextmanager
def working_precision(bits: int) -> Iterator[None]:
    before, ctx.prec = ctx.prec, bits
    try:
        yield
    finally:
        ctx.prec = before


def ball(value: Extended | int) -> Ball:
    return arb(value) if isinstance(value, float) else arb(fmpq(value.numerator, value.denominator))


def row_of(branches: Iterable[tuple[Weight, Key | End]]) -> Row[Key]:
    """Fractions are added up first, so that halves of a certain step still give exactly 1."""
    exact: dict[Key | End, Fraction] = {}
    others = []
    for weight, target in branches:
        if isinstance(weight, Fraction):
            exact[target] = exact.get(target, 0) + weight
        else:
            others.append((target, weight))
    return gather([*((target, ball(weight)) for target, weight in exact.items() if weight), *others])


def gather(entries: Iterable[tuple[Key | End, Ball]]) -> Row[Key]:
    row: Row[Key] = {}
    for target, probability in entries:
        row[target] = row[target] + probability if target in row else probability
    return row


def then(row: Row[Key], following: Mapping[Any, Row[Key]]) -> Row[Key]:
    """Go on from each target that has a row in `following`."""
    result = {target: probability for target, probability in row.items() if target not in following}
    for middle, probability in row.items():
        if middle in following:
            _add(result, probability, following[middle])
    return result


def absorb(rows: Mapping[Key, Row[Key]]) -> dict[Key, Row[Key]]:
    """For each node with a row, where it first meets a node without one, and what it gains on the way.

    This is Gaussian elimination from the last row to the first, so later rows should lie downstream.
    """
    solved: dict[Any, Row[Key]] = {}
    rank: dict[Any, int] = {}
    for node in reversed(list(rows)):
        row = dict(rows[node])
        while eliminated := [target for target in row if target in solved]:
            earliest = min(eliminated, key=rank.__getitem__)
            _add(row, row.pop(earliest), solved[earliest])
        solved[node], rank[node] = leaving(node, row) or {End.HARMLESS: arb(1)}, len(rank)
    absorbed: dict[Key, Row[Key]] = {}
    for node in reversed(solved):
        absorbed[node] = then(solved[node], absorbed)
    return absorbed


def leaving(node: Key | End, row: Row[Key]) -> Row[Key]:
    """Where the row leads once it stops returning to `node`. It is empty if it returns for ever at no cost."""
    if node not in row:
        return row
    rest = {target: probability for target, probability in row.items() if target != node}
    if rest.keys() == {End.COST}:
        return {End.INFINITE if rest[End.COST] > 0 else End.UNKNOWN: arb(1)}
    if rest and (polynomial := next((p for p in row.values() if isinstance(p, Polynomial)), None)):
        repeats = (0 * polynomial + row[node]).series()
        return {target: repeats * probability for target, probability in rest.items()}
    total = sum(probability for target, probability in rest.items() if target is not End.COST)
    return {target: probability / total for target, probability in rest.items()}


def _add(row: Row[Key], factor: Ball, other: Row[Key]) -> None:
    for target, probability in other.items():
        if type(factor) is Polynomial and type(target) is End:
            product = factor.flattened() * probability
        else:
            product = factor * probability
        row[target] = row[target] + product if target in row else product
