"""Functions of the state as sums of guarded monomials, such as [x > 0] · 2 · x · n⁻¹ · 2^(x − n).

An atom of a monomial is a variable, a rounded quotient, a remainder, a power, an `exp`, a `log`, or a sum that stands
in a denominator. Equal monomials under equal guards are collected, so much cancels before any solver is asked.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from functools import lru_cache, reduce
from operator import mul
from typing import Any, TypeAlias

from probta import Undecided
from probta.logic import (
    FALSE,
    TRUE,
    Const,
    Expectation,
    Formula,
    Ite,
    Node,
    Product,
    Ratio,
    Sum,
    Term,
    Var,
    product,
    subnodes,
    substitute,
    weighted_sum,
)
from probta.provisional import Power, applied, rebuilt

Monomial: TypeAlias = frozenset[tuple[Term, int]]
"""Atoms with their exponents."""
UNIT: Monomial = frozenset()
_MOST_SUMMANDS = 20_000
_LARGEST_OFFSET = 200


class Expression:
    def __init__(self, summands: Iterable[tuple[Formula, Monomial, Fraction]] = ()) -> None:
        total: dict[tuple[Formula, Monomial], Fraction] = {}
        for guard, monomial, k in summands:
            if guard is not FALSE:
                total[guard, monomial] = total.get((guard, monomial), 0) + k
        self.summands = [(guard, monomial, k) for (guard, monomial), k in total.items() if k]
        if len(self.summands) > _MOST_SUMMANDS:
            raise Undecided("a closed form has too many summands")

    def __add__(self, other: Expression) -> Expression:
        return Expression([*self.summands, *other.summands])

    def __sub__(self, other: Expression) -> Expression:
        return self + other * -1

    def __mul__(self, other: Expression | Fraction | int) -> Expression:
        if not isinstance(other, Expression):
            return Expression((guard, monomial, k * other) for guard, monomial, k in self.summands)
        return Expression((g & h, _times(m, n), j * k) for g, m, j in self.summands for h, n, k in other.summands)

    def where(self, condition: Formula) -> Expression:
        return self.with_guards(lambda guard: guard & condition)

    def with_guards(self, change: Callable[[Formula], Formula]) -> Expression:
        changed = {guard: change(guard) for guard in self.guards}
        return Expression((changed[guard], monomial, k) for guard, monomial, k in self.summands)

    @property
    def guards(self) -> list[Formula]:
        return list(dict.fromkeys(guard for guard, _, _ in self.summands))

    def after(self, updates: Mapping[Var, Term | int]) -> Expression:
        guards = {guard: substitute(guard, updates) for guard in self.guards}
        values = tuple(updates.items())
        return Expression(
            (guards[guard] & inner, new, k * j)
            for guard, monomial, k in self.summands
            if guards[guard] is not FALSE
            for inner, new, j in _after(monomial, values).summands
        )

    def ratio(self) -> Ratio:
        """The sum over a common denominator, as if every guard held."""
        below: dict[Term, int] = {}
        for atom, exponent in (each for _, monomial, _ in self.summands for each in monomial):
            below[atom] = max(below.get(atom, 0), -exponent)
        scale = math.lcm(*(k.denominator for _, _, k in self.summands))
        common = frozenset(below.items())
        above = weighted_sum((_term(_times(monomial, common)), int(k * scale)) for _, monomial, k in self.summands)
        return Ratio(above, _term(common) * scale)


def total(expressions: Iterable[Expression]) -> Expression:
    return Expression(summand for expression in expressions for summand in expression.summands)


def of_monomial(monomial: Monomial) -> Expression:
    return Expression([(TRUE, monomial, Fraction(1))])


ONE = of_monomial(UNIT)


def of(number: Term | Ratio | Expectation | Fraction | int) -> Expression:
    if isinstance(number, Expectation):
        if number.infinite is not FALSE:
            raise Undecided("closed forms have no ∞")
        powers = (of(k) * _constant_power(base, exponent) for k, base, exponent in number.exponentials)
        return total([of(number.ratio), *powers])
    if isinstance(number, Ratio):
        return _raised(number.numerator, 1) * _raised(number.denominator, -1)
    return _raised(number, 1) if isinstance(number, Term) else ONE * number


def power(base: Ratio, exponent: Term) -> Expression:
    return of(applied(Power, base.numerator, base.denominator, exponent))


@lru_cache(maxsize=1 << 14)
def _raised(term: Term, exponent: int) -> Expression:
    if isinstance(term, Const):
        return ONE * (Fraction(term.value) ** exponent if term.value else 0)  # Guards exclude a division by 0.
    if isinstance(term, Product):
        return reduce(mul, (_raised(factor, exponent) for factor in term.factors))
    if isinstance(term, Sum) and exponent > 0:
        once = total([ONE * term.offset, *(_raised(part, 1) * k for part, k in term.parts)])
        return reduce(mul, [once] * exponent)
    if choice := next((node for node in reversed([*subnodes(term)]) if isinstance(node, Ite)), None):
        cases = (choice.condition, choice.then), (~choice.condition, choice.otherwise)
        return total(_raised(_replaced(term, choice, value), exponent).where(guard) for guard, value in cases)
    if isinstance(term, Sum):
        common = math.gcd(term.offset, *(k for _, k in term.parts))
        if not term.offset and len(term.parts) == 1:
            common = term.parts[0][1]
        if common != 1:
            rest = weighted_sum(((part, k // common) for part, k in term.parts), term.offset // common)
            return _raised(rest, exponent) * Fraction(common) ** exponent
    if isinstance(term, Power) and (base := Ratio(*term.arguments[:2]).constant):
        return _constant_power(base, exponent * term.arguments[2]) if base > 0 else _atom(term, exponent)
    return _atom(term, exponent)


def _atom(term: Term, exponent: int) -> Expression:
    return of_monomial(frozenset([(term, exponent)]))


def _constant_power(base: Fraction, exponent: Term) -> Expression:
    """With a base above 1, and the exponent's offset in the coefficient."""
    if any(isinstance(node, Ite) for node in subnodes(exponent)):
        return power(Ratio(base), exponent)
    base, exponent = (base, exponent) if base >= 1 else (1 / base, -exponent)
    offset = exponent.linear[1] if abs(exponent.linear[1]) <= _LARGEST_OFFSET else 0
    term = applied(Power, Const(base.numerator), Const(base.denominator), exponent - offset)
    return (_atom(term, 1) if isinstance(term, Power) else ONE) * base**offset


def _replaced(node: Node, old: Term, new: Term) -> Any:
    return new if node is old else rebuilt(node, lambda child: _replaced(child, old, new))


@lru_cache(maxsize=1 << 14)
def _after(monomial: Monomial, updates: tuple[tuple[Var, Term | int], ...]) -> Expression:
    values = dict(updates)
    return reduce(mul, (_raised(substitute(atom, values), exponent) for atom, exponent in in_order(monomial)), ONE)


@lru_cache(maxsize=1 << 14)
def _times(one: Monomial, other: Monomial) -> Monomial:
    exponents: dict[Term, int] = {}
    by_base: dict[tuple[Term, ...], Term] = {}
    for atom, exponent in (*one, *other):
        if isinstance(atom, Power) and Ratio(*atom.arguments[:2]).constant:
            by_base[atom.arguments[:2]] = by_base.get(atom.arguments[:2], Const(0)) + exponent * atom.arguments[2]
        else:
            exponents[atom] = exponents.get(atom, 0) + exponent
    exponents |= {applied(Power, *base, exponent): 1 for base, exponent in by_base.items()}
    return frozenset((atom, exponent) for atom, exponent in exponents.items() if exponent and atom is not Const(1))


def in_order(monomial: Monomial) -> list[tuple[Term, int]]:
    return sorted(monomial, key=lambda each: each[0].key)


def _term(monomial: Monomial) -> Term:
    return product(atom for atom, exponent in monomial for _ in range(exponent))
