"""Constructors for arrays of any length, and for quantifiers over their indices."""

from __future__ import annotations

from probta.logic import walk
from probta.logic.formulas import all_of, conjuncts, equal
from probta.logic.nodes import TRUE, Atom, Const, Every, Formula, Select, Store, Term, Var
from probta.logic.terms import as_term, ite

LONGEST_UNFOLDED = 10_000


def select(array: Term, index: Term | int) -> Term:
    """`array[index]`. It reads through stores, so a `Store` occurs only as the value of an array."""
    if isinstance(array, Store):
        return ite(equal(index, array.index), array.value, select(array.array, index))
    return Select(array, as_term(index))


def store(array: Term, index: Term | int, value: Term | int) -> Term:
    """The array with one element replaced by a value of the elements' sort."""
    return Store(array, as_term(index), as_term(value))


def bound_variable(name: str) -> Var:
    """For a quantifier. No program has a variable of this name."""
    return Var(f"{name}@")


def for_all(variable: Var, low: Term | int, high: Term | int, body: Formula) -> Formula:
    """Both ends are included. No quantifier within the body may both bind the variable and mention it in its ends."""
    low, high = as_term(low), as_term(high)
    if variable not in body.variables:
        return (low > high) | body
    if (low > high) is TRUE:
        return TRUE
    if isinstance(low, Const) and isinstance(high, Const) and high.value - low.value < LONGEST_UNFOLDED:
        return all_of(walk.substitute(body, {variable: index}) for index in range(low.value, high.value + 1))
    if all(_is_convex(part, variable) for part in conjuncts(body)):  # Such as the check of an index.
        return (low > high) | all_of(walk.substitute(body, {variable: end}) for end in (low, high))
    return Every(variable, low, high, body) >= 1


def _is_convex(formula: Formula, variable: Var) -> bool:
    """Does it say that a term which is linear in the variable lies in an interval?"""
    if not isinstance(formula, Atom) or formula.intervals[1:]:
        return variable not in formula.variables
    return all(part is variable or variable not in part.variables for part, _ in formula.form.linear[0])


def for_some(variable: Var, low: Term | int, high: Term | int, body: Formula) -> Formula:
    return ~for_all(variable, low, high, ~body)
