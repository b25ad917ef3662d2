"""Newton's method for one strongly connected part of a monotone polynomial system, in long floats.

Iterating x = 1/2 + x²/2 from 0 needs a million steps for six digits. Newton's method gains a bit in each step even
there, and elsewhere doubles the digits (Etessami and Yannakakis, JACM 2009).
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, MutableMapping, Sequence
from typing import Any, TypeAlias

from gmpy2 import get_context, mpfr

from probta_plugins.bounders.recursion.table import CERTAIN, Product

Values: TypeAlias = MutableMapping[int, Any]
Rows: TypeAlias = dict[int, dict[int, Any]]
"""Each unknown as a linear sum of others, and of `CERTAIN`."""
Choose: TypeAlias = Callable[[int, Values], Sequence[Product]]
"""The polynomial that gives an unknown's value near a point. Choices make it differ from point to point."""

_MOST_SWITCHES, _MOST_FAILURES, _SWEEPS = 12, 8, 8
_MOST_ELIMINATED = 400


def total(products: Sequence[Product], values: Any) -> Any:
    return sum(k * values[a] * values[b] for k, a, b in products)


def approximate(part: Sequence[int], choose: Choose, known: Mapping[int, Any]) -> tuple[Values, bool]:
    """The least solution, and whether it was reached. Otherwise the values lie below it."""
    x, bits, failures = {**known, **dict.fromkeys(part, mpfr(0))}, get_context().precision, 0
    tolerance = mpfr(2) ** (-3 * bits // 4)
    for _ in range(bits):
        for unknown in part:
            x[unknown] = total(choose(unknown, x), x)
        if (y := _step(part, choose, x)) is not None:
            if all(abs(y[unknown] - x[unknown]) <= tolerance * y[unknown] for unknown in part):
                return y, True
            x = y
        elif (failures := failures + 1) < _MOST_FAILURES:
            for unknown in [*part] * _SWEEPS * failures:
                x[unknown] = total(choose(unknown, x), x)
        else:
            break
    return x, False


def _step(part: Sequence[int], choose: Choose, x: Values) -> dict[int, Any] | None:
    """Solve the tangent at x, with the choices that are best where the step ends."""
    y, chosen = dict(x), None
    for _ in range(_MOST_SWITCHES):
        before, chosen = chosen, {unknown: choose(unknown, y) for unknown in part}
        if chosen == before:
            break
        rows = tangent(chosen, x)
        for unknown, products in chosen.items():
            rows[unknown][CERTAIN] = total(products, x) - x[unknown]
        steps, is_solved = (
            _solve_in_doubles(rows, x) if len(rows) > _MOST_ELIMINATED and all(x.values()) else solve(rows)
        )
        if not is_solved:
            return None
        y |= {unknown: max(x[unknown] + steps[unknown], mpfr(0)) for unknown in part}
    return y


def _solve_in_doubles(rows: Rows, x: Values) -> tuple[Values, bool]:
    """Sixteen digits are enough for one step, since the next corrects it. Unknowns are scaled by x to fit a double."""
    import numpy
    from scipy.sparse import csc_array, eye_array
    from scipy.sparse.linalg import splu

    places, errors = {unknown: n for n, unknown in enumerate(rows)}, [rows[u].pop(CERTAIN) / x[u] for u in rows]
    slopes = [(float(k * x[v] / x[u]), places[u], places[v]) for u, row in rows.items() for v, k in row.items()]
    values, *indices = zip((0.0, 0, 0), *slopes, strict=True)
    matrix = eye_array(len(rows), format="csc") - csc_array((values, tuple(indices)), shape=(len(rows), len(rows)))
    unit = max(map(abs, errors)) or 1
    try:
        steps, visits = splu(matrix).solve(numpy.array([[float(error / unit), 1.0] for error in errors])).T
    except RuntimeError:  # The matrix is singular.
        return {}, False
    is_solved = bool(numpy.isfinite(steps).all() and (visits > 0).all())
    return {unknown: step * unit * x[unknown] for unknown, step in zip(rows, steps.tolist(), strict=True)}, is_solved


def tangent(polynomials: Mapping[int, Sequence[Product]], values: Any) -> Rows:
    """The derivatives by the polynomials' own unknowns."""
    rows: Rows = {unknown: {} for unknown in polynomials}
    for unknown, row in rows.items():
        for k, a, b in polynomials[unknown]:
            for one, other in ((a, b), (b, a)):
                if one in rows:
                    row[one] = row.get(one, 0) + k * values[other]
    return rows


def solve(rows: Rows) -> tuple[Values, bool]:
    """Gaussian elimination, which uses the rows up. If their iteration diverges, it gives a vector that they keep up.

    That vector is not negative, and no row without its constant is smaller there than its own unknown.
    """
    users, done, values = defaultdict(set), [], defaultdict(int, {CERTAIN: 1})
    for unknown, row in rows.items():
        for other in row:
            users[other].add(unknown)
    for unknown in list(rows):
        row = rows.pop(unknown)
        if (loop := row.pop(unknown, 0)) >= 1:
            values = defaultdict(int, {unknown: 1})
            break
        done.append((unknown, {other: k / (1 - loop) for other, k in row.items()} if loop else row))
        for user in (user for user in users.pop(unknown, ()) if user in rows):
            theirs = rows[user]
            share = theirs.pop(unknown)
            for other, k in done[-1][1].items():
                theirs[other] = theirs.get(other, 0) + share * k
                users[other].add(user)
    for unknown, row in reversed(done):
        values[unknown] = sum(k * values[other] for other, k in row.items())
    return values, bool(values[CERTAIN])
