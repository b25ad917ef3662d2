"""The ranges that conditions give to terms."""

from __future__ import annotations

from collections.abc import Mapping

from probta.logic import (
    FALSE,
    TRUE,
    And,
    Atom,
    Const,
    Formula,
    Interval,
    Ite,
    Or,
    Quotient,
    Remainder,
    Term,
    Var,
    all_of,
    any_of,
    conjuncts,
    is_linear,
    value_range,
    weighted_sum,
)
from probta.logic.formulas import atom as make_atom


def meet(*intervals: Interval) -> Interval:
    """The intersection. It is empty if its low end is above its high one."""
    lows, highs = ([end for end in ends if end is not None] for ends in zip(*intervals, strict=True))
    return max(lows, default=None), min(highs, default=None)


def hull(atom: Atom) -> Interval:
    """The least interval that holds every value of the atom's form that it admits."""
    intervals = atom.intervals
    return meet((intervals[0][0], intervals[-1][1]), value_range(atom.form))


def box_of(formula: Formula) -> dict[Var, Interval]:
    """The ranges that the formula's conjuncts give to single variables."""
    return {
        part.form: hull(part) for part in conjuncts(formula) if isinstance(part, Atom) and isinstance(part.form, Var)
    }


def narrowed(formula: Formula, box: Mapping[Var, Interval]) -> Formula:
    """A formula with the same value throughout the box, without the tests that interval arithmetic decides there."""
    if isinstance(formula, And | Or):
        operands = tuple(narrowed(operand, box) for operand in formula.operands)
        return formula if operands == formula.operands else (all_of if isinstance(formula, And) else any_of)(operands)
    if not isinstance(formula, Atom):
        return formula
    if (form := _narrowed_term(formula.form, box)) is not formula.form:
        return narrowed(make_atom(form, formula.starts, formula.cuts), box)
    low, high = value_range(form, box)
    if any((low is None or low < cut) and (high is None or cut <= high) for cut in formula.cuts):
        return formula
    return TRUE if formula.admits(next(end for end in (low, high) if end is not None)) else FALSE


def _narrowed_term(term: Term, box: Mapping[Var, Interval]) -> Term:
    if is_linear(term):
        return term
    parts, offset = term.linear
    return weighted_sum(((_narrowed_part(part, box), factor) for part, factor in parts), offset)


def _narrowed_part(part: Term, box: Mapping[Var, Interval]) -> Term:
    if isinstance(part, Ite) and (condition := narrowed(part.condition, box)) in (TRUE, FALSE):
        return _narrowed_term(part.then if condition is TRUE else part.otherwise, box)
    if isinstance(part, Quotient | Remainder):
        dividend = _narrowed_term(part.dividend, box)
        low, high = value_range(dividend, box)
        if low is not None and high is not None and (whole := low // part.divisor) == high // part.divisor:
            return Const(whole) if isinstance(part, Quotient) else dividend - whole * part.divisor
        return dividend // part.divisor if isinstance(part, Quotient) else dividend % part.divisor
    return part
