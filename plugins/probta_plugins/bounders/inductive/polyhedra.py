"""Convex polyhedra over the rationals, by the double description method.

A polyhedron is given by constraints or by generators: 1 ≤ x ∧ 4x ≤ y has the corner (1, 4) and the rays (0, 1), (1, 4).
A vector is homogeneous. As a generator, (t, x₁, …) is the point x / t, or the direction x if t is 0.
As a constraint, (c, a₁, …) says c + a·x ≥ 0.

A library could replace only `dual` and its helpers. pplpy is under the GPL, and pycddlib has no current wheel
for Linux.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from math import gcd
from operator import mul
from typing import TypeAlias

from probta import Undecided
from probta.logic import (
    FALSE,
    TRUE,
    Atom,
    Formula,
    Interval,
    Or,
    Product,
    Quotient,
    Term,
    all_of,
    between,
    conjuncts,
    is_linear,
    value_range,
)

Vector: TypeAlias = tuple[int, ...]

# Both can grow exponentially, and each ray becomes a row of the linear program.
_MOST_CUBES = 32
_MOST_RAYS = 300


def dot(left: Sequence[int], right: Sequence[int]) -> int:
    total: int = sum(map(mul, left, right))
    return total


def negated(vector: Vector) -> Vector:
    return tuple(-x for x in vector)


def _reduced(vector: Sequence[int]) -> Vector:
    divisor = gcd(*vector) or 1
    return tuple(x // divisor for x in vector)


def _cancel(row: Vector, vector: Vector, positive: Vector) -> Vector:
    """Move `vector` along `positive` onto the row's hyperplane."""
    a, b = dot(row, positive), dot(row, vector)
    return _reduced([a * x - b * y for x, y in zip(vector, positive, strict=True)]) if b else vector


def dual(rows: Iterable[Vector], size: int) -> tuple[list[Vector], list[Vector]]:
    """The lines and rays of the cone in which no row's product is negative.

    This turns constraints into generators, and generators into the equations and inequalities of their hull.
    """
    lines = [tuple(int(i == j) for j in range(size)) for i in range(size)]
    rays: dict[Vector, int] = {}  # Each with a bit for every row that it meets with equality.
    for number, row in enumerate(rows):
        bit = 1 << number
        line = next((line for line in lines if dot(row, line)), None)
        if line is None:
            rays = _cut(rays, row, bit)
            continue
        lines.remove(line)
        line = line if dot(row, line) > 0 else negated(line)
        lines = [_cancel(row, other, line) for other in lines]
        rays = {_cancel(row, ray, line): tight | bit for ray, tight in rays.items()} | {line: bit - 1}
    return lines, list(rays)


def _cut(rays: dict[Vector, int], row: Vector, bit: int) -> dict[Vector, int]:
    sides = {ray: dot(row, ray) for ray in rays}
    kept = {ray: rays[ray] | (0 if side else bit) for ray, side in sides.items() if side >= 0}
    for outside in (ray for ray, side in sides.items() if side < 0):
        for inside in (ray for ray, side in sides.items() if side > 0):
            common = rays[inside] & rays[outside]
            if sum(common & tight == common for tight in rays.values()) == 2:
                kept[_cancel(row, outside, inside)] = common | bit
    if len(kept) > _MOST_RAYS:
        raise Undecided("its regions have too many corners")
    return kept


def generators(region: Formula, terms: Sequence[Term]) -> list[Vector]:
    """Generators of a polyhedron that holds the values which the terms take together in the region."""
    extra = frozenset(part for term in terms for part, _ in term.linear[0])
    found: dict[Vector, None] = {}
    for cube in _cubes(region):
        parts, corners = _corners(cube, extra)
        rows = [as_vector(term, parts) for term in terms]
        found.update(dict.fromkeys(_reduced([g[0], *(dot(row, g) for row in rows)]) for g in corners))
    return [vector for vector in found if any(vector)]


def span(region: Formula, term: Term) -> Interval:
    """Enclose the term's values in a region that is not empty."""
    return extent(generators(region, [term]))


def extent(points: Sequence[Vector]) -> Interval:
    """The integers between generators of one dimension."""
    directions = [x for t, x in points if not t]
    low = None if any(x < 0 for x in directions) else min((-(-x // t) for t, x in points if t), default=None)
    high = None if any(x > 0 for x in directions) else max((x // t for t, x in points if t), default=None)
    return low, high


def as_vector(term: Term, parts: Sequence[Term]) -> Vector:
    coefficients = dict(term.linear[0])
    return (term.linear[1], *(coefficients.get(part, 0) for part in parts))


@lru_cache(maxsize=4096)
def _cubes(region: Formula) -> tuple[Formula, ...]:
    """Conjunctions of single intervals that cover the region. A clause that would make too many is ignored."""
    done, pending = list[Formula](), [region]
    while pending:
        cube = pending.pop()
        clause = next((clause for clause in conjuncts(cube) if len(_options(clause)) > 1), None)
        if clause is None or len(done) + len(pending) > _MOST_CUBES:
            done += [cube] * (cube is not FALSE)
            continue
        rest = TRUE
        for other in conjuncts(cube):
            rest &= TRUE if other is clause else other
        pending += [rest & option for option in _options(clause)]
    return tuple(done)


def _options(clause: Formula) -> Sequence[Formula]:
    if isinstance(clause, Atom) and len(clause.intervals) > 1:
        return [between(clause.form, *interval) for interval in clause.intervals]
    return clause.operands if isinstance(clause, Or) else [clause]


@lru_cache(maxsize=8192)
def _corners(cube: Formula, extra: frozenset[Term]) -> tuple[list[Term], list[Vector]]:
    """Each part that is not linear is a dimension of its own."""
    ranges = [
        (atom.form, (atom.intervals[0][0], atom.intervals[-1][1])) for atom in conjuncts(cube) if isinstance(atom, Atom)
    ]
    parts = sorted({*extra, *(part for form, _ in ranges for part, _ in form.linear[0])}, key=lambda part: part.key)
    for part in parts:
        ranges.append((part, value_range(part)))
        if isinstance(part, Product):
            ranges.append((part, _signed(part, cube)))
        if isinstance(part, Quotient):
            ranges.append((part.dividend - part.divisor * part, (0, part.divisor - 1)))
            parts += [inner for inner, _ in part.dividend.linear[0] if inner not in parts]
    rows = [(1, *[0] * len(parts)), *(row for form, ends in ranges for row in within(as_vector(form, parts), ends))]
    lines, rays = dual(rows, 1 + len(parts))
    return parts, [*rays, *lines, *map(negated, lines)] if any(ray[0] for ray in rays) else []


def _signed(part: Product, cube: Formula) -> Interval:
    """How far the product stays from 0, on the side that the signs of its factors give it."""
    linear = all_of(atom for atom in conjuncts(cube) if isinstance(atom, Atom) and is_linear(atom.form))
    least, sign = 1, 1
    for factor, power in Counter(_factors(part)).items():
        low, high = span(linear, factor)
        if low is not None and low >= 0:
            least *= low**power
        elif high is not None and high <= 0:
            least, sign = least * (-high) ** power, sign * (-1) ** power
        elif power % 2:
            return None, None
        else:
            least = 0
    return (least, None) if sign > 0 else (None, -least)


def _factors(term: Term) -> list[Term]:
    return [each for factor in term.factors for each in _factors(factor)] if isinstance(term, Product) else [term]


def within(form: Vector, interval: Interval) -> Iterator[Vector]:
    """The constraints that keep a form in an interval."""
    low, high = interval
    if low is not None:
        yield (form[0] - low, *form[1:])
    if high is not None:
        yield negated((form[0] - high, *form[1:]))
