"""Exact minimisation by the dual simplex method.

Fractions grow long on the way to the optimum, so long floats find the corner and fractions start from there.

No library serves here. The SMT interface finds models but no optima. HiGHS works in doubles, which cannot hold
coefficients such as 1 + 10⁻²⁰ (`rounding` uses it where they are short). Of the exact solvers, pplpy is under the GPL,
and pycddlib has no current wheel for Linux.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable
from fractions import Fraction
from typing import Any, TypeAlias

from gmpy2 import context, mpfr, mpq

from probta import Undecided
from probta_plugins.bounders.inductive.linear import ONE, Affine, Solution, combine, distinct

_Row: TypeAlias = dict[int, Any]
"""Coefficients by column: 0 is the constant, below 0 are the unknowns, and above 0 the slacks of constraints."""

_GOAL = -1
_MOST_WORK = 1_500_000
"""In operations on short numbers. The method cannot pause, so this keeps an attempt to about a second."""
# A longer number counts as several.
_SHORT_BITS = 150


class Simplex:
    """Minimises one unknown. Constraints may be added between calls, which then go on from the last optimum."""

    def __init__(self, goal: Hashable, least: Fraction | int, bits: int) -> None:
        """`bits` is about the length of the coefficients."""
        self._columns: dict[Hashable, int] = {ONE: 0, goal: _GOAL}
        self._constraints: list[_Row] = []
        self._eliminated = _Tableau()
        self._context = context(precision=4 * bits)
        self._rough = _Tableau(noise=mpfr(2) ** (-2 * bits))
        self.add([combine((1, {goal: 1, ONE: -least}))])
        with context(self._context):
            self._rough.enter(1, _GOAL)

    def eliminate(self, unknown: Hashable, equation: Affine) -> bool:
        """Solve equation = 0 for the unknown, if that is possible, before any constraint is added."""
        row = self._numbered(equation)
        if self._columns.get(unknown) not in row:
            return False
        self._eliminated.substitute(self._columns[unknown], row)
        return True

    def add(self, constraints: Iterable[Affine]) -> None:
        rows = list(map(self._numbered, distinct(constraints)))
        self._constraints += rows
        with context(self._context):
            self._rough.constraints += ({column: mpfr(k) for column, k in row.items()} for row in rows)

    def minimise(self) -> Solution | None:
        """The solution meets every constraint exactly. None if they contradict each other."""
        with context(self._context):
            self._rough.optimise()
        exact = _Tableau()
        exact.constraints = self._constraints
        exact.copy_corner(self._rough)
        if not exact.optimise():
            return None
        point = exact.point()
        point |= {column: _value(row, point) for column, row in self._eliminated.definitions.items()}
        found = {key: point[column] for key, column in self._columns.items() if column and column in point}
        return defaultdict(Fraction, {key: Fraction(int(x.numerator), int(x.denominator)) for key, x in found.items()})

    def _numbered(self, constraint: Affine) -> _Row:
        row = {self._columns.setdefault(key, -len(self._columns)): mpq(k) for key, k in constraint.items()}
        return self._eliminated.expanded(row)


class _Tableau:
    """Some unknowns, defined by the columns that are 0 at present: the other unknowns and some slacks."""

    def __init__(self, noise: Any = 0) -> None:
        """A sum counts as 0 if it is at most `noise` times a summand. Without noise the numbers are fractions."""
        self.noise = noise
        self.constraints: list[_Row] = []
        self.definitions: dict[int, _Row] = {}
        self._work = 0

    def point(self) -> _Row:
        return {0: 1} | {column: row[0] for column, row in self.definitions.items() if 0 in row}

    def optimise(self) -> bool:
        """Mend one broken constraint after another at the least cost. Taking the first rules out cycling."""
        while True:
            point = self.point()
            slack = next((slack for slack, row in enumerate(self.constraints, 1) if self._breaks(row, point)), None)
            if slack is None:
                return True
            row, costs = self.expanded(self.constraints[slack - 1]), self.definitions.get(_GOAL, {})
            ratios = [(costs.get(other, 0) / k, other) for other, k in row.items() if other < 0 or (other and k > 0)]
            if not ratios:
                return False
            self.substitute(min(ratios)[1], row | {slack: -1})

    def _breaks(self, row: _Row, point: _Row) -> bool:
        summands = [k * point[column] for column, k in row.items() if column in point]
        self._work += 1 + len(summands)
        total = sum(summands)
        return bool(total < 0 and -total > self.noise * max(summands))

    def copy_corner(self, other: _Tableau) -> None:
        tight = {column for row in other.definitions.values() for column in row if column > 0}
        for slack in sorted(tight, key=lambda slack: (len(self.constraints[slack - 1]), slack)):
            if columns := self.expanded(self.constraints[slack - 1]).keys() & other.definitions.keys():
                self.enter(slack, min(columns))

    def enter(self, slack: int, column: int) -> None:
        self.substitute(column, self.expanded(self.constraints[slack - 1]) | {slack: -1})

    def expanded(self, row: _Row) -> _Row:
        total: _Row = {}
        for column, k in row.items():
            self._accumulate(total, k, self.definitions.get(column, {column: 1}))
        return total

    def substitute(self, column: int, zero: _Row) -> None:
        """Solve a row that is 0 for the column, and rid the definitions of that column."""
        pivot = zero.pop(column)
        solved = {other: -k / pivot for other, k in zero.items()}
        for definition in self.definitions.values():
            if column in definition:
                self._accumulate(definition, definition.pop(column), solved)
        if column < 0:
            self.definitions[column] = solved

    def _accumulate(self, total: _Row, weight: Any, row: _Row) -> None:
        bits = weight.precision // 4 if self.noise else weight.denominator.bit_length()
        self._work += len(row) * (1 + bits // _SHORT_BITS)
        if self._work > _MOST_WORK:
            raise Undecided("its linear program is too large")
        for column, k in row.items():
            if column not in total:
                total[column] = weight * k
                continue
            before = total[column]
            total[column] = after = before + weight * k
            if not after or (self.noise and abs(after) <= self.noise * abs(before)):
                del total[column]


def _value(row: _Row, point: _Row) -> Any:
    return sum((k * point[column] for column, k in row.items() if column in point), mpq(0))
