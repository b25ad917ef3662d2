"""Existential quantifier elimination, for the cases in which the result stays small."""

from __future__ import annotations

from probta.logic.formulas import all_of, any_of, between, conjuncts
from probta.logic.nodes import And, Atom, Formula, Or, Term, Truth, Var
from probta.logic.ranges import value_range
from probta.logic.walk import rebuilt, substitute

_LARGEST_RESULT = 2_000
_MOST_VALUES = 8


def exists(variable: Var, formula: Formula) -> Formula | None:
    """∃ variable. formula, exactly and without the quantifier.

    None when the result would be large, or when the variable is inside a product, a division or a
    conditional, and neither an equation nor a short range gives its value.
    """
    bound = all_of(part for part in conjuncts(formula) if variable in part.variables)
    free = all_of(part for part in conjuncts(formula) if variable not in part.variables)
    if bound.size > _LARGEST_RESULT:
        return None
    # Terms that may leave the variable's sort can replace an `int` only.
    x = Var(f"{variable.name}#any")
    bound = substitute(bound, {variable: x}) & between(x, *value_range(variable))
    cases = _cases(x, bound)
    if cases is None:
        return None
    result = any_of(cases)
    return free & result if result.size <= _LARGEST_RESULT else None


def _cases(x: Var, formula: Formula) -> list[Formula] | None:
    if values := _forced_values(x, formula):
        return [substitute(formula, {x: value}) for value in values]
    literals = [atom for atom in _literals(formula) if x in atom.variables]
    if not all(_coefficient(x, atom) for atom in literals):
        return None
    # If the formula holds at all, it holds far to the left or at a point where one of its atoms turns true.
    points = dict.fromkeys(point for atom in literals for point in _entries(x, atom))
    return [far_left(x, formula), *(substitute(formula, {x: point}) for point in points)]


def _forced_values(x: Var, formula: Formula) -> list[Term]:
    """A few terms, one of which x must equal, or nothing."""
    options: list[list[Term]] = []
    for atom in conjuncts(formula):
        if not isinstance(atom, Atom) or abs(k := _coefficient(x, atom)) != 1:
            continue
        ranges = [(low, high) for low, high in atom.intervals if low is not None and high is not None]
        if len(ranges) == len(atom.intervals) and sum(high - low + 1 for low, high in ranges) <= _MOST_VALUES:
            rest = atom.form - k * x
            options.append([k * (value - rest) for low, high in ranges for value in range(low, high + 1)])
    return min(options, key=len, default=[])


def _literals(formula: Formula) -> list[Atom]:
    if isinstance(formula, And | Or):
        return [atom for operand in formula.operands for atom in _literals(operand)]
    return [formula] if isinstance(formula, Atom) else []


def _coefficient(x: Var, atom: Atom) -> int:
    """The k for which the atom's form is k·x plus something without x, or else 0."""
    parts = dict(atom.form.linear[0])
    k = parts.pop(x, 0)
    return 0 if any(x in part.variables for part in parts) else k


def _entries(x: Var, atom: Atom) -> list[Term]:
    k = _coefficient(x, atom)
    rest = atom.form - k * x
    if k > 0:
        return [(low - rest + k - 1) // k for low, _ in atom.intervals if low is not None]
    return [(rest - high - k - 1) // -k for _, high in atom.intervals if high is not None]


def far_left(x: Var, formula: Formula) -> Formula:
    """The formula for all x that are small enough. Its comparisons must be linear in x."""
    if x not in formula.variables:
        return formula
    if isinstance(formula, Atom):
        return Truth(formula.starts if _coefficient(x, formula) > 0 else formula.admits(formula.cuts[-1]))
    return rebuilt(formula, lambda operand: far_left(x, operand))
