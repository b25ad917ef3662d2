"""Seeded formulas and traces over a box of states that is small enough to enumerate."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from random import Random
from typing import Any

from probta.logic import Formula, Term, Var, all_of, any_of, as_term, between, clamp, equal, ite, weighted_sum
from probta.logic.arrays import bound_variable, for_all, select, store
from probta.model import Assign, Assume, Choice, Coin, Label, Skip

X, Y, N, B = Var("x"), Var("y"), Var("n", "nat"), Var("b", "bool")
VARIABLES = (X, Y, N, B)
# The box leaves the ends that the sorts give to the solver.
BOX = between(X, -2, 2) & between(Y, -2, 2) & (N <= 2)


def states() -> Iterator[dict[Var, int]]:
    """Every state in `BOX`."""
    for values in product(range(-2, 3), range(-2, 3), range(3), range(2)):
        yield dict(zip(VARIABLES, values, strict=True))


def random_term(random: Random, depth: int = 1) -> Term:
    kind = random.randrange(8) if depth else None
    if kind == 0:
        return random_term(random, depth - 1) // random.randint(2, 3)
    if kind == 1:
        return random_term(random, depth - 1) % random.randint(2, 3)
    if kind == 2:
        return clamp(random_term(random, depth - 1))
    if kind == 3:
        return ite(random_formula(random, 0, depth - 1), random_term(random, depth - 1), random_term(random, 0))
    chosen = random.sample(VARIABLES, random.randint(1, 2))
    return weighted_sum([(var, random.choice([1, 1, 1, -1, 2, -3])) for var in chosen], random.randint(-2, 2))


def random_formula(random: Random, depth: int = 2, term_depth: int = 1) -> Formula:
    if depth and random.random() < 0.7:
        operands = [random_formula(random, depth - 1, term_depth) for _ in range(random.randint(2, 3))]
        return random.choice([all_of, all_of, any_of])(operands)
    term = random_term(random, term_depth)
    return random.choice([term <= 0, term > 0, equal(term, 0), ~equal(term, 0)])


def random_label(random: Random) -> Label:
    kind = random.random()
    if kind < 0.55:
        variable = random.choice(VARIABLES)
        values: list[Term | int] = [random_term(random), variable + 1, variable - 1, random.randint(0, 2)]
        return Assign(variable, random.choice(values))
    if kind < 0.9:
        return Assume(random.choice([random_formula(random, 1), random_formula(random, 0, 0), N > 0]))
    idle: list[Label] = [Skip(), Coin(0, "L"), Choice(0, "R")]
    return random.choice(idle)


_ARRAY, _BITS = Var("a", "int[]"), Var("bits", "bool[]")


def random_array_formula(random: Random, depth: int = 3, indices: tuple[Term, ...] = (N, X)) -> Formula:
    """With reads, stores and nested quantifiers."""

    def index() -> Term:
        return random.choice([*indices, indices[-1], indices[-1] + 1, N - indices[-1], as_term(0)])

    def element() -> Term:
        return select(random.choice([_ARRAY, _ARRAY, _BITS, store(_ARRAY, index(), X)]), index())

    if depth == 0:
        one, other = element(), random.choice([element, element, index])()
        return random.choice([one < other, one <= other, equal(one, other)])
    if random.random() < 0.5:
        one_part, other_part = (random_array_formula(random, depth - 1, indices) for _ in range(2))
        return random.choice([one_part & other_part, one_part & ~other_part, ~one_part | other_part])
    variable = bound_variable(f"j{depth}")
    holds = for_all(
        variable,
        random.choice([as_term(0), index()]),
        index(),
        random_array_formula(random, depth - 1, (*indices, variable)),
    )
    return random.choice([holds, ~holds])


def array_states() -> Iterator[dict[Var, Any]]:
    """Some short states for `random_array_formula`."""
    for n, x, elements, bits in product(range(3), range(3), product((-1, 0, 2), repeat=3), [(), (1, 0, 1), (0, 1)]):
        yield {N: n, X: x, _ARRAY: elements, _BITS: bits}
