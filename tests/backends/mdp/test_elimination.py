"""State elimination solves equations of every shape, fills in little, and keeps within its arrays.

Most cases run in Python, which checks each index that machine code would not.
"""

from math import inf
from random import Random

import numpy as np
import pytest

from probta.jit import Kernel
from probta.mdp.floats import fronts, ordering
from probta.mdp.floats.elimination import space_for_elimination

find_order, solve = Kernel(ordering.find_order), Kernel(fronts.solve)


def grid(side, depth=1):
    """Each cell has `depth` unknowns with the same neighbours."""
    cells = [(x, y) for x in range(side) for y in range(side)]
    near = [((x, y), (x + a, y + b)) for x, y in cells for a, b in ((1, 0), (-1, 0), (0, 1), (0, -1), (0, 0))]
    pairs = [(x * side + y, u * side + v) for (x, y), (u, v) in near if 0 <= u < side and 0 <= v < side]
    return [(row * depth + i, column * depth + j) for row, column in pairs for i in range(depth) for j in range(depth)]


def restarts(size):
    return [(i, j) for i in range(size) for j in ((i + 1) % size, 0)]


def tree(size):
    return [pair for i in range(1, size) for pair in ((i, (i - 1) // 2), ((i - 1) // 2, i))]


def scattered(seed):
    """With loops, repeated entries, empty rows and several components."""
    random = Random(seed)
    size = random.randint(1, 40)
    return [(size - 1, 0), *((random.randrange(size), random.randrange(size)) for _ in range(seed % 5 * size))]


SHAPES = {
    "grid": grid(12),
    "twins": grid(5, 3),
    "ring": [(i, (i + 1) % 50) for i in range(50)],
    "restarts": restarts(200),
    "a hub on a grid": grid(11) + [pair for i in range(121) for pair in ((i, 60), (60, i))],
    "only hubs": [(i, j) for i in range(103) for j in range(103)],
    "tree": tree(100),
    **{f"scattered {seed}": scattered(seed) for seed in range(40)},
}


def equations(pairs):
    rows, columns = (np.array(each, np.int32) for each in zip(*pairs, strict=True))
    random, size = np.random.default_rng(len(pairs)), int(max(rows.max(), columns.max())) + 1
    shares = random.random(len(pairs))
    return fronts.Equations(random.random(size), rows, columns, 0.99 * shares / np.bincount(rows, shares)[rows])


def eliminated(pairs, run=Kernel.interpreted, budget=inf, change=lambda space: space):
    """The space afterwards, or None if it or the budget did not suffice."""
    system = equations(pairs)
    space = change(space_for_elimination(len(system.constants), len(pairs)))
    if not run(find_order, len(system.constants), system.rows, system.columns, space.quotient, space.order, budget):
        return None
    return space if run(solve, system, space.order, space.fronts, 1e-15) else None


def solution(space):
    return space.fronts.values[space.order.places[:-1]]


def stored_numbers(space):
    front = total = 0
    while front < len(space.order.places):
        total += int(space.order.widths[front]) * len(space.fronts.of(space.order, front))
        front += space.order.widths[front]
    return total


@pytest.mark.parametrize("name", SHAPES)
def test_the_solution_is_that_of_dense_algebra(name):
    constants, rows, columns, coefficients = equations(SHAPES[name])
    matrix = np.eye(len(constants))
    np.subtract.at(matrix, (rows, columns), coefficients)
    values = solution(eliminated(SHAPES[name]))
    assert values == pytest.approx(np.linalg.solve(matrix, constants), rel=1e-11)
    assert values.tolist() == solution(eliminated(SHAPES[name], Kernel.__call__)).tolist()


@pytest.mark.parametrize(
    ("pairs", "size", "most"), [(tree(10_000), 10_000, 2), (restarts(10_000), 10_000, 3), (grid(100), 10_000, 30)]
)
def test_little_fills_in(pairs, size, most):
    """Row by row, the grid would store 100 numbers for each unknown."""
    assert stored_numbers(eliminated(pairs, Kernel.__call__)) <= most * size + 10


def test_what_exceeds_the_budget_is_declined():
    assert eliminated(grid(100), Kernel.__call__, budget=1e8) is not None
    assert eliminated(grid(100), Kernel.__call__, budget=1e6) is None
    assert eliminated(SHAPES["only hubs"], budget=1e5) is None


@pytest.mark.parametrize(("owner", "name"), [("quotient", "links"), ("fronts", "members"), ("fronts", "numbers")])
def test_space_that_runs_out_is_reported_and_never_overrun(owner, name):
    pairs, outcomes = grid(5), set()
    expected, least = solution(eliminated(pairs)).tolist(), 2 * len(pairs) * (name == "links")
    for length in range(least, least + 320):

        def shortened(space, length=length):
            arrays = getattr(space, owner)
            return space._replace(**{owner: arrays._replace(**{name: getattr(arrays, name)[:length]})})

        space = eliminated(pairs, change=shortened)
        assert space is None or solution(space).tolist() == expected
        outcomes.add(space is None)
    assert outcomes == {True, False}
