"""Seeded formulas and traces over a box of states that is small enough to enumerate."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from random import Random

from probta.logic import Formula, Term, Var, all_of, any_of, between, clamp, equal, ite, weighted_sum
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
