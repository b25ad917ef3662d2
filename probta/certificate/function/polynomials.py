"""Prove that a polynomial is not negative in a region.

Solvers are unreliable on products, so linear reasoning comes first (Handelman's method). In 0 ≤ x ≤ n the product
of the two bounds gives n·x − x² ≥ 0, which is a linear fact once n·x and x² count as unknowns of their own.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import lru_cache, reduce
from itertools import combinations_with_replacement
from math import comb, prod
from typing import Literal, TypeAlias

from probta.analysis import hull
from probta.interfaces import Linear, SmtSolver
from probta.logic import (
    Atom,
    Formula,
    Interval,
    Product,
    Term,
    conjuncts,
    product,
    sorted_variables,
    value_range,
    weighted_sum,
)

Polynomial: TypeAlias = Mapping[tuple[Term, ...], int]

# Multiplying out is exponential, so these two stop it. The solver then gets the product as it is.
_MOST_MONOMIALS = 2_000
_MOST_PRODUCTS = 2_000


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


def is_nonnegative(term: Term, region: Formula, smt: SmtSolver) -> bool:
    polynomial = expanded(term)
    degree = max(map(len, polynomial), default=0)
    simplified = weighted_sum((product(monomial), k) for monomial, k in polynomial.items())
    if degree > 1:
        facts: list[Polynomial] = [{(): 1}, *map(expanded, _facts(region, simplified))]
        if comb(len(facts) + degree - 1, degree) <= _MOST_PRODUCTS:
            products = (reduce(_times, some) for some in combinations_with_replacement(facts, degree))
            rows = [_linear(each, -1, "<=") for each in products if each.keys() - {()}]
            if smt.rational_model([*rows, _linear(polynomial, 1, "<")]) is None:
                return True
    return smt.implies(region, simplified >= 0)


def _facts(region: Formula, goal: Term) -> Iterator[Term]:
    """Terms that are not negative in the region."""
    ranges: dict[Term, Interval] = {var: value_range(var) for var in sorted_variables(region, goal)}
    given = {atom.form: hull(atom) for atom in conjuncts(region) if isinstance(atom, Atom)}
    for form, (low, high) in {**ranges, **given}.items():
        if low is not None:
            yield form - low
        if high is not None:
            yield high - form


def _linear(polynomial: Polynomial, sign: int, relation: Literal["<=", "<"]) -> Linear:
    """sign · polynomial, compared with 0"""
    return Linear({m: sign * k for m, k in polynomial.items() if m}, relation, -sign * polynomial.get((), 0))
