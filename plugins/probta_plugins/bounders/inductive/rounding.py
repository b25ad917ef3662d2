"""Large linear programs with short coefficients: HiGHS finds the corner in floats, which are then read as fractions.

The coefficients of a polynomial bound are mostly fractions such as 3/2, so 1.4999999999999998 is easily recognised.
The result is tested exactly. If floats wrongly find no solution, a bound is missed and nothing false is claimed.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence
from fractions import Fraction

from probta_plugins.bounders.inductive.linear import ONE, Affine, Solution, distinct, value
from probta_plugins.bounders.inductive.simplex import Simplex

# Doubles have 16 digits, and solving loses some. Shorter denominators come first, as they forgive more noise.
_DENOMINATORS = (10**3, 10**5, 10**7)
_LARGEST_COEFFICIENT = 10**13
_INFEASIBLE = 2
"""The status by which SciPy says so."""
# The programs that get here take a fraction of this, unless HiGHS is in numerical trouble.
_SECONDS = 5.0


def minimise(constraints: Sequence[Affine], goal: Hashable, least: Fraction | int, bits: int) -> Solution | None:
    """As `Simplex.minimise`, on which it falls back. No coefficient of the goal is negative."""
    rows = distinct(constraints)
    if all(-_LARGEST_COEFFICIENT <= k <= _LARGEST_COEFFICIENT for row in rows for k in row.values()):
        is_infeasible, point = _in_floats(rows, goal, least)
        if is_infeasible:
            return None
        for denominator in _DENOMINATORS if point else ():
            rounded = {key: Fraction(x).limit_denominator(denominator) for key, x in point.items() if x and key != goal}
            solution = defaultdict(Fraction, rounded)
            solution[goal] = max([Fraction(least), *(-value(row, solution) / row[goal] for row in rows if goal in row)])
            if all(value(row, solution) >= 0 for row in rows):
                return solution
    simplex = Simplex(goal, least, bits)
    simplex.add(rows)
    return simplex.minimise()


def _in_floats(rows: Sequence[Affine], goal: Hashable, least: Fraction | int) -> tuple[bool, dict[Hashable, float]]:
    """Whether the rows contradict each other, and the optimum if one was found."""
    from scipy.optimize import linprog
    from scipy.sparse import coo_array

    columns: dict[Hashable, int] = {goal: 0}
    entries = [
        (-float(k), i, columns.setdefault(key, len(columns)))
        for i, row in enumerate(rows)
        for key, k in row.items()
        if key is not ONE
    ]
    values, *places = zip(*entries, strict=True)
    result = linprog(
        [1, *[0] * (len(columns) - 1)],
        coo_array((values, tuple(places)), shape=(len(rows), len(columns))),
        [float(row.get(ONE, 0)) for row in rows],
        bounds=[(float(least) if -least <= _LARGEST_COEFFICIENT else None, None), *[(None, None)] * (len(columns) - 1)],
        method="highs-ds",
        options={"time_limit": _SECONDS},
    )
    return result.status == _INFEASIBLE, dict(zip(columns, result.x.tolist(), strict=True)) if result.success else {}
