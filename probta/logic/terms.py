"""Constructors that keep terms in normal form."""

from __future__ import annotations

from collections.abc import Iterable
from math import gcd

from probta.logic.nodes import (
    FALSE,
    TRUE,
    Applied,
    Clamp,
    Const,
    Exp,
    Formula,
    Ite,
    Logarithm,
    Product,
    Quotient,
    Remainder,
    Sign,
    Sum,
    Term,
    Var,
)


def as_term(value: Term | int) -> Term:
    return value if isinstance(value, Term) else Const(int(value))


def is_linear(term: Term) -> bool:
    return all(isinstance(part, Var) for part, _ in term.linear[0])


def weighted_sum(summands: Iterable[tuple[Term | int, int]], offset: int = 0) -> Term:
    """offset + Σ weight · term"""
    coefficients: dict[Term, int] = {}
    for term, weight in summands:
        if type(term) is Var:
            coefficients[term] = coefficients.get(term, 0) + weight
        elif isinstance(term, Term):
            parts, constant = term.linear
            offset += weight * constant
            for part, coefficient in parts:
                coefficients[part] = coefficients.get(part, 0) + weight * coefficient
        else:
            offset += weight * int(term)
    kept = [pair for pair in coefficients.items() if pair[1]]
    if len(kept) > 1:
        kept.sort(key=lambda pair: pair[0].key)
    if not kept:
        return Const(offset)
    if len(kept) == 1 and kept[0][1] == 1 and offset == 0:
        return kept[0][0]
    return Sum(tuple(kept), offset)


def product(factors: Iterable[Term | int]) -> Term:
    """Multiply. Products of sums stay unexpanded, since expanding is exponential."""
    coefficient, kept = 1, list[Term]()
    for factor in map(as_term, factors):
        parts, offset = factor.linear
        if not parts:
            coefficient *= offset
            continue
        if len(parts) == 1 and offset == 0:
            factor, scale = parts[0]
            coefficient *= scale
        kept.append(factor)
    if len(kept) > 1:
        kept = [Product(tuple(sorted(kept, key=lambda factor: factor.key)))]
    return weighted_sum([(kept[0] if kept else 1, coefficient)])


def divide(dividend: Term, divisor: int) -> Term:
    _require_positive(divisor)
    parts, offset = dividend.linear
    whole = [(part, k // divisor) for part, k in parts if k % divisor == 0]
    if rest := [(part, k) for part, k in parts if k % divisor]:
        whole.append((Quotient(weighted_sum(rest, offset % divisor), divisor), 1))
    return weighted_sum(whole, offset // divisor)


def modulo(dividend: Term, divisor: int) -> Term:
    _require_positive(divisor)
    parts, offset = dividend.linear
    unwrapped = [(p.dividend if isinstance(p, Remainder) and p.divisor % divisor == 0 else p, k) for p, k in parts]
    parts, offset = weighted_sum(unwrapped, offset).linear
    reduced = weighted_sum([(part, k % divisor) for part, k in parts], offset % divisor)
    return reduced if isinstance(reduced, Const) else Remainder(reduced, divisor)


def _require_positive(divisor: int) -> None:
    if divisor <= 0:
        raise ValueError(f"the divisor must be a positive constant, not {divisor}")


def ite(condition: Formula, then: Term | int, otherwise: Term | int) -> Term:
    then, otherwise = as_term(then), as_term(otherwise)
    if condition is TRUE or then is otherwise:
        return then
    return otherwise if condition is FALSE else Ite(condition, then, otherwise)


def clamp(term: Term) -> Term:
    """max(term, 0)"""
    condition = term >= 0
    if condition is TRUE:
        return term
    return Const(0) if condition is FALSE else (Ite if term.is_real else Clamp)(condition, term, Const(0))


def sign(term: Term) -> Term:
    if not term.is_real:
        return ite(term > 0, 1, ite(term >= 0, 0, -1))
    parts, offset = term.linear
    way = 1 if parts[0][1] > 0 else -1
    scale = way * gcd(offset, *(k for _, k in parts))
    return way * Sign((weighted_sum(((part, k // scale) for part, k in parts), offset // scale),))


def applied(function: type[Applied], *arguments: Term) -> Term:
    if function is Sign:
        return sign(*arguments)
    is_one = arguments[0] is arguments[1]
    if function is Logarithm:
        return Const(0) if is_one else Logarithm(arguments)
    is_trivial = arguments[0] is Const(0) if function is Exp else is_one or arguments[2] is Const(0)
    return Const(1) if is_trivial else function(arguments)
