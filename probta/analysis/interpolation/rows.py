"""A triple in single-assignment form, as linear rows and the disjunctions between them."""

from __future__ import annotations

from collections.abc import Container, Sequence
from typing import NamedTuple

from probta.logic import (
    FALSE,
    Atom,
    Clamp,
    Const,
    Formula,
    Or,
    Quotient,
    Term,
    Var,
    conjuncts,
    equal,
    substitute,
    value_range,
    weighted_sum,
)
from probta.model import Assign, Assume, Trace, live_variables, version


class Row(NamedTuple):
    """term ≤ 0, or term = 0. Rows up to position k make the prefix of Iₖ, so the precondition is at 0."""

    position: int
    term: Term
    is_equation: bool = False


class Case(NamedTuple):
    """A conjunction of rows and of disjunctions."""

    rows: tuple[Row, ...] = ()
    splits: tuple[tuple[int, Formula], ...] = ()

    def joined(self, other: Case) -> Case:
        return Case(self.rows + other.rows, other.splits + self.splits)


def single_assignment(
    pre: Formula, trace: Trace, post: Formula, unclamped: Container[int]
) -> tuple[Case, list[dict[Var, Var]]]:
    """The facts, and at each point the program variable that each live version stands for.

    The assignments at the indices in `unclamped` store max(t, 0), and the facts take t ≥ 0 for granted.
    """
    live = live_variables(trace, post)
    versions: dict[Var, Var] = {}
    names = [{var: var for var in live[0] | pre.variables}]
    cases = [_case(0, pre)]
    for position, label in enumerate(trace, 1):
        if isinstance(label, Assume):
            cases.append(_case(position, substitute(label.condition, versions)))
        elif isinstance(label, Assign):
            value = substitute(label.value, versions)
            stored = versions[label.variable] = version(label.variable, position)
            if label.variable in live[position]:
                cases.append(_case(position, _definition(stored, value, position - 1 in unclamped)))
        names.append({versions.get(var, var): var for var in live[position]})
    cases.append(_case(len(trace) + 1, substitute(~post, versions)))
    rows = tuple(row for case in cases for row in case.rows)
    return Case(rows, tuple(split for case in cases for split in case.splits)), names


def _definition(stored: Var, value: Term, is_unclamped: bool) -> Formula:
    if not isinstance(value, Clamp):
        return equal(stored, value)
    if is_unclamped:
        return equal(stored, value.then) & (stored >= 0)
    # The inequality holds on both sides of the clamp, and often saves the split.
    return (stored >= value.then) & equal(stored, value)


def _case(position: int, formula: Formula) -> Case:
    rows: list[Row] = []
    splits: list[tuple[int, Formula]] = []
    for conjunct in conjuncts(formula):
        if conjunct is FALSE:
            rows.append(Row(position, Const(1)))
        elif isinstance(conjunct, Atom):
            intervals = conjunct.intervals
            rows += _interval(position, conjunct.form, intervals[0][0], intervals[-1][1])
            if len(intervals) > 1:
                splits.append((position, conjunct))
        else:
            splits.append((position, conjunct))
    return Case(tuple(rows), tuple(splits))


def _interval(position: int, term: Term, low: int | None, high: int | None) -> list[Row]:
    # For a `nat`, x = 0 has the normal form x ≤ 0.
    least, most = value_range(term)
    first, last = least if low is None else low, most if high is None else high
    if first is not None and first == last:
        return [Row(position, term - first, True)]
    above = [] if low is None else [Row(position, low - term)]
    return above if high is None else [*above, Row(position, term - high)]


def branches(position: int, formula: Formula) -> list[Case]:
    if isinstance(formula, Atom):
        return [Case(tuple(_interval(position, formula.form, *interval))) for interval in formula.intervals]
    assert isinstance(formula, Or)
    return [_case(position, operand) for operand in formula.operands]


def axioms(rows: Sequence[Row]) -> list[Row]:
    """What holds of each summand anyway, placed at its last use. Other than that, summands are opaque."""
    last: dict[Term, int] = {}
    fixed = {row.term.linear[0][0][0] for row in rows if row.is_equation and len(row.term.linear[0]) == 1}
    for row in rows:
        for part, _ in row.term.linear[0]:
            last[part] = max(last.get(part, 0), row.position)
    known = []
    for part, position in last.items():
        if part not in fixed:
            known += _interval(position, part, *value_range(part))
        if isinstance(part, Quotient):
            known += _interval(position, part.dividend - part.divisor * part, 0, part.divisor - 1)
    return known


def without_definitions(rows: Sequence[Row]) -> tuple[dict[Row, Term], dict[Row, Term]]:
    """Substitute away each equation that introduces a summand, which leaves few rows of a long trace.

    Gives the rows that still say something, each with its new term, and the definitions, each with its summand.
    """
    values: dict[Term, Term] = {}
    seen: set[Term] = set()
    definitions: dict[Row, Term] = {}
    tightest: dict[object, tuple[Row, Term]] = {}
    for row in sorted(rows, key=lambda row: (row.position, not row.is_equation)):
        parts, offset = row.term.linear
        term = weighted_sum(((values.get(part, part), k) for part, k in parts), offset)
        fresh = [(part, k) for part, k in parts if row.is_equation and abs(k) == 1 and part not in seen]
        seen.update(part for part, _ in parts)
        if fresh:
            part, k = fresh[-1]
            definitions[row], values[part] = part, weighted_sum([(part, 1), (term, -k)])
            continue
        parts, offset = term.linear
        if not parts and (offset == 0 if row.is_equation else offset <= 0):
            continue
        key = term if row.is_equation else parts
        if key not in tightest or offset > tightest[key][1].linear[1]:
            tightest[key] = row, term
    return dict(tightest.values()), definitions
