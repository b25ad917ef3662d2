"""A convex invariant for one box, grown from the states that arrive in it.

From (0, 0), (1, 2) and (2, 4) the hull is y = 2x ∧ 0 ≤ x ≤ 2. When more arrive, widening drops x ≤ 2.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from probta.logic import FALSE, Atom, Formula, Var, all_of, weighted_sum
from probta_plugins.bounders.inductive.polyhedra import Vector, as_vector, dot, dual, extent, negated, within

# Widening keeps only the facets that are already there, and a few steps are needed to bring them out.
_STEPS_BEFORE_WIDENING = 2
# Larger coefficients come from corners that happen to lie far apart, and slow the integer solver down.
_LARGEST_COEFFICIENT = 64


class Invariant:
    def __init__(self, variables: Sequence[Var], hints: Iterable[Atom]) -> None:
        """The hints are comparisons that are likely to bound the states."""
        self.variables = variables
        self.formula: Formula = FALSE
        self._ends: dict[Vector, set[int]] = {as_vector(var, variables): {0} for var in variables}
        for atom in hints:
            ends = self._ends.setdefault(as_vector(atom.form, variables), set())
            ends.update(cut + shift for cut in atom.cuts for shift in (-2, -1, 0, 1))
        self._points: dict[Vector, None] = {}
        self._equations: list[Vector] = []
        self._constraints: list[Vector] = []
        self._steps = 0

    def include(self, points: Sequence[Vector], may_repeat: bool) -> bool:
        """Did it grow? Growth that may repeat forever soon only drops constraints, so that it ends."""
        kept, is_first = _satisfied(self._constraints, points), not self._points
        # Even a point that fits is kept: the constraints may be looser than a later hull.
        self._points.update(dict.fromkeys(points))
        if not points or (not is_first and len(kept) == len(self._constraints)):
            return False
        gains_dimension = is_first or any(dot(row, point) for row in self._equations for point in points)
        widens = may_repeat and not gains_dimension
        self._steps += widens
        self._constraints = kept if widens and self._steps > _STEPS_BEFORE_WIDENING else self._hull(list(self._points))
        self.formula = self._as_formula(self._constraints)
        return True

    def narrow(self, points: Sequence[Vector]) -> None:
        """Given everything that arrives while all invariants hold."""
        self.formula = self.formula & self._as_formula(self._hull(points)) if points else FALSE

    def _hull(self, points: Sequence[Vector]) -> list[Vector]:
        self._equations, facets = dual(points, 1 + len(self.variables))
        constraints = [*self._equations, *map(negated, self._equations)]
        constraints += [row for row in facets if all(abs(k) <= _LARGEST_COEFFICIENT for k in row[1:])]
        for form, ends in self._ends.items():
            tightest = extent([(point[0], dot(form, point)) for point in points])
            bounds = [row for interval in (tightest, *((end, end) for end in ends)) for row in within(form, interval)]
            constraints += _satisfied(bounds, points)
        return constraints

    def _as_formula(self, constraints: Iterable[Vector]) -> Formula:
        return all_of(weighted_sum(zip(self.variables, row[1:], strict=True), row[0]) >= 0 for row in constraints)


def _satisfied(constraints: Iterable[Vector], points: Sequence[Vector]) -> list[Vector]:
    return [row for row in constraints if all(dot(row, point) >= 0 for point in points)]
