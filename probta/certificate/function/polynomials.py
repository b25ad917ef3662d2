"""Terms multiplied out, for a search that matches coefficients."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache, reduce
from math import prod
from typing import TypeAlias

from probta.logic import Product, Term

Polynomial: TypeAlias = Mapping[tuple[Term, ...], int]

# Multiplying out is exponential, so a larger product stays as it is.
_MOST_MONOMIALS = 2_000


@lru_cache(maxsize=8192)
def expanded(term: Term) -> Polynomial:
    """The term multiplied out: the coefficient of each monomial, which is a sorted tuple of factors."""
    parts, offset = term.linear
    total: dict[tuple[Term, ...], int] = {(): offset}
    for part, weight in parts:
        factors = [expanded(factor) for factor in part.factors] if isinstance(part, Product) else []
        is_expanded = factors and prod(map(len, factors)) <= _MOST_MONOMIALS
        for monomial, k in reduce(_times, factors).items() if is_expanded else [((part,), 1)]:
            total[monomial] = total.get(monomial, 0) + weight * k
    return {monomial: k for monomial, k in total.items() if k}


def _times(left: Polynomial, right: Polynomial) -> Polynomial:
    total: dict[tuple[Term, ...], int] = {}
    for one, a in left.items():
        for other, b in right.items():
            monomial = tuple(sorted(one + other, key=lambda factor: factor.key))
            total[monomial] = total.get(monomial, 0) + a * b
    return total
