"""Systems of linear constraints over the rationals."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from fractions import Fraction
from math import lcm
from typing import Literal, NamedTuple

from probta.logic import Formula, Var, all_of, any_of, equal, weighted_sum


class Linear(NamedTuple):
    """Σ coefficient · unknown, compared with `bound`. The unknowns range over the rationals."""

    coefficients: Mapping[Hashable, Fraction | int]
    relation: Literal["<=", "<", "="]
    bound: Fraction | int


def solved_in_integers(
    constraints: Sequence[Linear],
    alternatives: Sequence[Sequence[Sequence[Linear]]],
    model: Callable[[Formula], dict[Var, int] | None],
) -> dict[Hashable, Fraction] | None:
    """See `SmtSolver.rational_model`. Each unknown is an integer over one common, unknown denominator."""
    denominator, numerators = Var("denominator"), dict[Hashable, Var]()

    def condition(row: Linear) -> Formula:
        parts = [(numerators.setdefault(key, Var(f"n{len(numerators)}")), k) for key, k in row.coefficients.items()]
        parts.append((denominator, -row.bound))
        scale = lcm(*(k.denominator for _, k in parts))
        total = weighted_sum((var, int(k * scale)) for var, k in parts)
        return {"<=": total <= 0, "<": total < 0, "=": equal(total, 0)}[row.relation]

    choices = [any_of(all_of(map(condition, group)) for group in groups) for groups in alternatives]
    values = model(all_of([denominator >= 1, *map(condition, constraints), *choices]))
    if values is None:
        return None
    return {key: Fraction(values.get(var, 0), values[denominator]) for key, var in numerators.items()}
