"""Linear constraints over rational unknowns."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import TypeAlias

from probta.interfaces import Linear, SmtSolver

Affine: TypeAlias = Mapping[Hashable, Fraction | int]
"""The coefficient of each unknown, and under `ONE` the constant. As a constraint it says: this is at least 0."""
Solution: TypeAlias = defaultdict[Hashable, Fraction]

ONE = None


def combine(*summands: tuple[Fraction | int, Affine]) -> Affine:
    total: dict[Hashable, Fraction | int] = {}
    for weight, affine in summands:
        for key, k in affine.items() if weight else ():
            total[key] = total.get(key, 0) + weight * k
    return {key: k for key, k in total.items() if k}


def value(affine: Affine, solution: Solution) -> Fraction:
    return Fraction(sum(k if key is ONE else k * solution[key] for key, k in affine.items()))


def solve(
    smt: SmtSolver, constraints: Iterable[Affine], alternatives: Sequence[Sequence[Sequence[Affine]]] = ()
) -> Solution | None:
    groups = [[list(map(_linear, group)) for group in groups] for groups in alternatives]
    model = smt.rational_model(list(map(_linear, distinct(constraints))), groups)
    return None if model is None else defaultdict(Fraction, model)


def distinct(constraints: Iterable[Affine]) -> list[Affine]:
    return list({frozenset(row.items()): row for row in constraints if row}.values())


def _linear(row: Affine) -> Linear:
    return Linear({key: -k for key, k in row.items() if key is not ONE}, "<=", row.get(ONE, 0))
