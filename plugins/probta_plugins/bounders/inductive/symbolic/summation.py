"""Sums over a draw, for summands that are polynomials times powers between linear bounds.

Each summand is a sum of *steps* [j ≥ b] · φ(j). With F(j + 1) − F(j) = φ(j), a step adds up to F(j) − F(b) from b on.
"""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from functools import reduce
from math import comb
from operator import mul

from probta import Undecided
from probta.logic import TRUE, Formula, Ratio, Term, Var, all_of, atoms, equal, substitute
from probta.provisional import Power, far_left
from probta_plugins.bounders.inductive.symbolic.expressions import (
    ONE,
    Expression,
    Monomial,
    of,
    of_monomial,
    power,
    total,
)

_J = Var("j@", "int")


def running_sum(summand: Expression, var: Var) -> Expression:
    """A function G with G(var + 1) − G(var) = summand(var)."""
    sums = []
    for guard, start, begun, antidifference, _ in _steps(summand, var, Fraction(1)):
        from_start = antidifference if start is None else antidifference - antidifference.after({_J: start})
        sums.append(from_start.where(guard & begun))
    return total(sums).after({_J: var})


def geometric_sum(summand: Expression, var: Var, ratio: Fraction) -> Expression:
    """Σ ratio^i · summand(var + i), over all i ≥ 0."""
    sums = []
    for guard, start, begun, antidifference, base in _steps(summand, var, ratio):
        if base >= 1 and antidifference.summands:
            raise Undecided("a sum over a geometric draw may diverge")
        sums.append(antidifference.where(guard & begun))
        sums += [] if start is None else [antidifference.after({_J: start}).where(guard & ~begun)]
    return (total(sums) * power(Ratio(ratio), -_J) * -1).after({_J: var})


def _steps(
    summand: Expression, var: Var, ratio: Fraction
) -> Iterator[tuple[Formula, Term | None, Formula, Expression, Fraction]]:
    """Of ratio^j · summand(j): a guard without j, the step's b and j ≥ b, F, and the base of the power of j in F."""
    for guard, monomial, k in (summand.after({var: _J}) * power(Ratio(ratio), _J)).summands:
        antidifference, base = _antidifference(monomial)
        starts = _starts(guard)
        yield far_left(_J, guard), None, TRUE, antidifference * k, base
        for number, (start, begun) in enumerate(starts.items()):
            is_new = all_of(~equal(start, other) for other in list(starts)[:number])
            there, before = substitute(guard, {_J: start}), substitute(guard, {_J: start - 1})
            yield is_new & there & ~before, start, begun, antidifference * k, base
            yield is_new & before & ~there, start, begun, antidifference * -k, base


def _slope(term: Term) -> int:
    slope = dict(term.linear[0]).get(_J, 0)
    if _J in (term - slope * _J).variables:
        raise Undecided("a drawn value is used in a way that has no closed sum")
    return slope


def _starts(guard: Formula) -> dict[Term, Formula]:
    """Each j at which a comparison flips, with the condition that j has reached it."""
    starts = {}
    for atom in (atom for atom in atoms(guard) if _J in atom.variables):
        slope = _slope(atom.form)
        for cut in atom.cuts:
            rest = atom.form - slope * _J - cut
            start = (slope - 1 - rest) // slope if slope > 0 else rest // -slope + 1
            starts[start] = atom.form >= cut if slope > 0 else atom.form < cut
    return starts


def _antidifference(monomial: Monomial) -> tuple[Expression, Fraction]:
    """For c · j^d · b^j: the F of the form c · polynomial(j) · b^j, and b."""
    degree, base = dict(monomial).get(_J, 0), Fraction(1)
    for atom, exponent in monomial:
        if isinstance(atom, Power) and (constant := Ratio(*atom.arguments[:2]).constant):
            base *= constant ** (exponent * _slope(atom.arguments[2]))
        elif _J in atom.variables and (atom is not _J or exponent < 0):
            raise Undecided("a drawn value is used in a way that has no closed sum")
    # Solve b · q(j + 1) − q(j) = j^d from the highest coefficient down. For b = 1, q has one degree more.
    rest, polynomial, extra = [Fraction(0)] * degree + [Fraction(1)], Expression(), int(base == 1)
    for d in reversed(range(degree + 1)):
        k = rest[d] / (d + 1 if extra else base - 1)
        polynomial += reduce(mul, [of(_J)] * (d + extra), ONE) * k
        for lower in range(d):
            rest[lower] -= k * base * comb(d + extra, lower)
    return polynomial * of_monomial(frozenset(each for each in monomial if each[0] is not _J)), base
