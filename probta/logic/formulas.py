"""Constructors that keep formulas in normal form."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache
from math import gcd

from probta.logic.nodes import FALSE, TRUE, And, Atom, Formula, Ite, Or, Term, Truth
from probta.logic.ranges import value_range
from probta.logic.terms import as_term, sign, weighted_sum

# Turning an `Ite` into cases doubles a formula, so it stops at small terms.
_MOST_LIFTED_ITES = 2
_LARGEST_LIFTED_TERM = 60
# Searches build the same few conditions again and again, and a long one is slow to normalise.
_REMEMBERED = 2**13


@lru_cache(maxsize=_REMEMBERED)
def equal(left: Term | int, right: Term | int) -> Formula:
    return atom(as_term(left) - right, False, (0, 1))


def between(term: Term, low: Term | int | None, high: Term | int | None) -> Formula:
    """low <= term <= high, where None is no limit."""
    return (TRUE if low is None else term >= low) & (TRUE if high is None else term <= high)


def atom(term: Term, starts: bool, cuts: Iterable[int]) -> Formula:
    """The condition that has the value `starts` for small `term`, and flips as `term` reaches each cut.

    A real term stands for its sign, so the cut 0 is reached at 0, and the cut 1 just above.
    """
    parts, offset = term.linear
    if not parts:
        return Truth(starts != (sum(cut <= offset for cut in cuts) % 2 == 1))
    return atom(sign(term), starts, cuts) if term.is_real else _atom(term, starts, tuple(cuts))


@lru_cache(maxsize=_REMEMBERED)
def _atom(term: Term, starts: bool, cuts: tuple[int, ...]) -> Formula:
    parts, offset = term.linear
    divisor = gcd(*(coefficient for _, coefficient in parts))
    if parts[0][1] > 0:
        moved = [-((offset - cut) // divisor) for cut in cuts]
    else:
        moved = [(offset - cut) // divisor + 1 for cut in cuts]
        starts, divisor = starts != (len(cuts) % 2 == 1), -divisor
    form = weighted_sum((part, coefficient // divisor) for part, coefficient in parts)
    plain = _clipped(form, starts, moved)
    ites = [(part, k) for part, k in parts if isinstance(part, Ite)]
    if isinstance(plain, Atom) and 0 < len(ites) <= _MOST_LIFTED_ITES and form.size <= _LARGEST_LIFTED_TERM:
        split, k = ites[0][0], ites[0][1] // divisor
        then, otherwise = (atom(form + k * (case - split), starts, moved) for case in (split.then, split.otherwise))
        return (split.condition & then) | (~split.condition & otherwise)
    return plain


def _clipped(form: Term, starts: bool, cuts: Iterable[int]) -> Formula:
    """Drop the cuts that cancel and those that the form cannot cross."""
    low, high = value_range(form)
    kept: set[int] = set()
    for cut in cuts:
        if low is not None and cut <= low:
            starts = not starts
        elif high is None or cut <= high:
            kept ^= {cut}
    return Atom(form, starts, tuple(sorted(kept))) if kept else Truth(starts)


def negate(formula: Formula) -> Formula:
    match formula:
        case Truth(value):
            return Truth(not value)
        case Atom(form, starts, cuts):
            return Atom(form, not starts, cuts)
        case And(operands):
            return Or(_sorted(~operand for operand in operands))
        case Or(operands):
            return And(_sorted(~operand for operand in operands))
    raise TypeError(f"not a formula: {formula!r}")


def conjuncts(formula: Formula) -> tuple[Formula, ...]:
    if isinstance(formula, And):
        return formula.operands
    return () if formula is TRUE else (formula,)


def any_of(formulas: Iterable[Formula]) -> Formula:
    return ~all_of(~formula for formula in formulas)


@lru_cache(maxsize=_REMEMBERED)
def both(one: Formula, other: Formula) -> Formula:
    return other if one is TRUE else one if other is TRUE else all_of([one, other])


def all_of(formulas: Iterable[Formula]) -> Formula:
    """Conjoin, merging the atoms on each form and using them to shorten the clauses beside them."""
    units: dict[Term, Atom] = {}
    clauses: dict[Or, None] = {}
    for formula in formulas:
        for conjunct in conjuncts(formula):
            if isinstance(conjunct, Or):
                clauses[conjunct] = None
                continue
            if isinstance(conjunct, Atom) and conjunct.form in units:
                conjunct = _meet(units[conjunct.form], conjunct)
            if not isinstance(conjunct, Atom):
                return FALSE
            units[conjunct.form] = conjunct
    if clauses and units:
        shortened = [_shorten(clause, units) for clause in clauses]
        if any(new is not old for new, old in zip(shortened, clauses, strict=True)):
            return all_of([*units.values(), *shortened])
    operands = _sorted([*units.values(), *clauses])
    if len(operands) > 1:
        return And(operands)
    return operands[0] if operands else TRUE


@lru_cache(maxsize=_REMEMBERED)
def _meet(left: Atom, right: Atom) -> Formula:
    starts = value = left.starts and right.starts
    cuts = []
    for cut in sorted({*left.cuts, *right.cuts}):
        if value != (left.admits(cut) and right.admits(cut)):
            cuts.append(cut)
            value = not value
    return Atom(left.form, starts, tuple(cuts)) if cuts else Truth(starts)


def _shorten(formula: Or, units: dict[Term, Atom]) -> Formula:
    """Replace the atoms that the units decide, two levels deep at most so that the cost stays linear."""
    cubes = [conjuncts(operand) for operand in formula.operands]
    decided = [tuple(_decide(literal, units) for literal in cube) for cube in cubes]
    return formula if decided == cubes else any_of(map(all_of, decided))


def _decide(literal: Formula, units: dict[Term, Atom]) -> Formula:
    if isinstance(literal, Atom) and literal.form in units:
        both = _meet(units[literal.form], literal)
        if both is FALSE:
            return FALSE
        if both is units[literal.form]:
            return TRUE
    return literal


def _sorted(formulas: Iterable[Formula]) -> tuple[Formula, ...]:
    return tuple(sorted(formulas, key=lambda f: (f.form.key if type(f) is Atom else ("~~", 0), f.key)))
