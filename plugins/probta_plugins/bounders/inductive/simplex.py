"""Exact minimisation by the dual simplex method.

The SMT interface finds models but no optima, and floats cannot hold coefficients such as 1 + 10⁻²⁰.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable
from fractions import Fraction
from typing import Any, TypeAlias

from gmpy2 import mpq

from probta.errors import Undecided
from probta_plugins.bounders.inductive.linear import ONE, Affine, Solution, distinct

_Row: TypeAlias = dict[int, Any]
"""Coefficients by column: 0 is the constant, below 0 are the unknowns, and above 0 the slacks of constraints."""

_GOAL = -1
_MOST_WORK = 8 * 10**8
"""In bits of the numbers written, and `_OVERHEAD` more for each."""
_OVERHEAD = 300


class Simplex:
    """Minimises one unknown. Constraints may be added between calls, which then go on from the last optimum."""

    def __init__(self, goal: Hashable, least: int) -> None:
        self._columns: dict[Hashable, int] = {ONE: 0, goal: _GOAL}
        self._constraints: list[_Row] = [{_GOAL: mpq(1), 0: mpq(-least)}]
        self._values: dict[int, _Row] = {_GOAL: {1: mpq(1), 0: mpq(least)}}
        """The unknowns that have moved, in terms of the columns that are 0 at present."""
        self._eliminated: dict[int, _Row] = {}
        """In terms of the other unknowns."""
        self._work = 0

    def eliminate(self, unknown: Hashable, equation: Affine) -> None:
        """Solve equation = 0 for the unknown, before any constraint is added."""
        row = self._numbered(equation)
        if self._columns.get(unknown) not in row:
            raise Undecided("its linear program is singular")
        self._substitute(self._eliminated, self._columns[unknown], row)

    def add(self, constraints: Iterable[Affine]) -> None:
        self._constraints += map(self._numbered, distinct(constraints))

    def minimise(self) -> Solution | None:
        """None if the constraints contradict each other. Taking the first candidate each time rules out cycling."""
        while True:
            point = {0: mpq(1)} | {column: row[0] for column, row in self._values.items() if 0 in row}
            broken = (slack for slack, row in enumerate(self._constraints, 1) if _value(row, point) < 0)
            if (slack := next(broken, None)) is None:
                break
            if not self._tighten(slack):
                return None
        point |= {column: _value(row, point) for column, row in self._eliminated.items()}
        found = {key: point[column] for key, column in self._columns.items() if column and column in point}
        return defaultdict(Fraction, {key: Fraction(int(x.numerator), int(x.denominator)) for key, x in found.items()})

    def _tighten(self, slack: int) -> bool:
        """Move to where a broken constraint holds with equality, at the least cost."""
        row, costs = self._expanded(self._constraints[slack - 1], self._values), self._values[_GOAL]
        ratios = [(costs.get(column, 0) / k, column) for column, k in row.items() if column < 0 or (column and k > 0)]
        if ratios:
            self._substitute(self._values, min(ratios)[1], row | {slack: mpq(-1)})
        return bool(ratios)

    def _numbered(self, constraint: Affine) -> _Row:
        row = {self._columns.setdefault(key, -len(self._columns)): mpq(k) for key, k in constraint.items()}
        return self._expanded(row, self._eliminated)

    def _expanded(self, row: _Row, definitions: dict[int, _Row]) -> _Row:
        total: _Row = {}
        for column, k in row.items():
            self._accumulate(total, k, definitions.get(column, {column: 1}))
        return total

    def _substitute(self, definitions: dict[int, _Row], column: int, zero: _Row) -> None:
        """Solve a row that is 0 for the column, and rid the definitions of that column."""
        pivot = zero.pop(column)
        solved = {other: -k / pivot for other, k in zero.items()}
        for definition in definitions.values():
            if column in definition:
                self._accumulate(definition, definition.pop(column), solved)
        if column < 0:
            definitions[column] = solved

    def _accumulate(self, total: _Row, weight: Any, row: _Row) -> None:
        self._work += len(row) * (_OVERHEAD + weight.numerator.bit_length() + weight.denominator.bit_length())
        if self._work > _MOST_WORK:
            raise Undecided("its linear program is too large")
        for column, k in row.items():
            if entry := total.get(column, 0) + weight * k:
                total[column] = entry
            else:
                total.pop(column, None)


def _value(row: _Row, point: _Row) -> Any:
    return sum((k * point[column] for column, k in row.items() if column in point), mpq(0))
