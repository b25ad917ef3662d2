"""One form for each function of a few Boolean variables, so that `(a != c) != (b != c)` becomes `a != b`."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from itertools import chain

from probta.logic import FALSE, TRUE, And, Atom, Const, Formula, Ite, Or, Var, all_of, any_of, sorted_variables
from probta.logic.walk import rebuilt

# A table is an integer with a bit for each of the 2^n rows.
_MOST_VARIABLES = 12


@lru_cache(maxsize=4096)
def simplified(formula: Formula) -> Formula:
    """An equivalent formula. Equivalent ones over a few Boolean variables and nothing else give the same one."""
    plain = _plain(formula)
    if not isinstance(plain, And | Or):
        return plain
    groups: list[list[Formula]] = []
    for operand in plain.operands:
        linked = [group for group in groups if any(operand.variables & other.variables for other in group)]
        groups = [*(group for group in groups if group not in linked), [operand, *chain(*linked)]]
    if len(groups) > 1:  # Parts that share no variable have nothing to say about each other.
        join = all_of if isinstance(plain, And) else any_of
        return join(simplified(join(group)) for group in groups)
    variables = sorted_variables(plain)
    if len(variables) > _MOST_VARIABLES or any(var.sort != "bool" for var in variables):
        return plain
    full = (1 << (1 << len(variables))) - 1
    columns = {var: full - full // ((1 << (1 << bit)) + 1) for bit, var in enumerate(variables)}
    try:
        expanded = _expanded(_table(plain, columns, full), variables)
    except KeyError:  # It does arithmetic on its variables.
        return plain
    return expanded if expanded.variables == plain.variables else simplified(expanded)


@lru_cache(maxsize=4096)
def _plain(formula: Formula) -> Formula:
    """Replace each test of a stored truth value by the condition that was stored."""
    match formula:
        case And() | Or():
            return rebuilt(formula, _plain)
        case Atom(Ite(condition, Const(then), Const(otherwise))) if formula.admits(then) != formula.admits(otherwise):
            return _plain(condition) if formula.admits(then) else ~_plain(condition)
    return formula


def _table(formula: Formula, columns: dict[Var, int], full: int) -> int:
    if isinstance(formula, Atom):
        column = columns[formula.form]  # type: ignore[index]
        return (column if formula.admits(1) else 0) | (full - column if formula.admits(0) else 0)
    rows = full if isinstance(formula, And) or formula is TRUE else 0
    for operand in formula.operands if isinstance(formula, And | Or) else ():
        other = _table(operand, columns, full)
        rows = rows & other if isinstance(formula, And) else rows | other
    return rows


def _expanded(table: int, variables: Sequence[Var]) -> Formula:
    """Shannon's expansion, on the last variable first."""
    if table == 0 or table.bit_count() == 1 << len(variables):
        return TRUE if table else FALSE
    *others, last = variables
    high, low = divmod(table, 1 << (1 << len(others)))
    if high == low:
        return _expanded(low, others)
    holds, then, otherwise = last >= 1, _expanded(high, others), _expanded(low, others)
    if low & ~high == 0:
        return otherwise | (holds & then)
    return then | (~holds & otherwise) if high & ~low == 0 else (holds & then) | (~holds & otherwise)
