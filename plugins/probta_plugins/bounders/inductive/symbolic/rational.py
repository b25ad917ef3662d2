"""The values of a finite Markov chain as rational functions of the parameters, by eliminating its states."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from flint import fmpz_mpoly_ctx

from probta import Undecided
from probta.interfaces import GOAL
from probta.logic import Const, Ite, Product, Ratio, Sum, Term, product, weighted_sum
from probta_plugins.bounders.inductive.symbolic.states import Point, Scheduler, States

_MOST_MONOMIALS = 150


class _Quotient:
    """In lowest terms."""

    def __init__(self, above: Any, below: Any) -> None:
        common = above.gcd(below)
        self.above, self.below = above / common, below / common
        if len(self.above) + len(self.below) > _MOST_MONOMIALS:
            raise Undecided("the value is too long a function of the parameters")

    def __add__(self, other: _Quotient) -> _Quotient:
        return _Quotient(self.above * other.below + other.above * self.below, self.below * other.below)

    def __mul__(self, other: _Quotient) -> _Quotient:
        return _Quotient(self.above * other.above, self.below * other.below)


def rational_functions(graph: States, numbers: Sequence[int], scheduler: Scheduler, point: Point) -> dict[int, Ratio]:
    """For these states, which the scheduler does not leave. Conditions on the parameters are taken as at the point."""
    parameters = graph.problem.parameters
    ring = fmpz_mpoly_ctx.get(("p", len(parameters)), "lex")
    generators, one = dict(zip(parameters, ring.gens(), strict=True)), ring.constant(1)

    def polynomial(term: Term) -> Any:
        match term:
            case Const() | Sum():
                return sum((k * polynomial(part) for part, k in term.linear[0]), one * term.linear[1])
            case Product(factors):
                return math.prod(map(polynomial, factors))
            case Ite(condition, then, otherwise):
                return polynomial(then if graph.at(condition, point) else otherwise)
        return generators[term]  # type: ignore[index]

    def quotient(ratio: Ratio) -> _Quotient:
        return _Quotient(polynomial(ratio.numerator), polynomial(ratio.denominator))

    # The value of a state is the sum of its row's entries times their states' values. That of `GOAL` is 1.
    zero, rows = quotient(Ratio(0)), {number: dict[int, _Quotient]() for number in numbers}
    for number, row in rows.items():
        steps = (step for move in graph.moves[number] if move.command == scheduler[number] for step in move.steps)
        for step in (step for step in steps if graph.at(step.guard, point)):
            if step.target >= 0:
                row[step.target] = row.get(step.target, zero) + quotient(step.probability)
            earned = step.cost + step.payoff.finite if step.target == GOAL else step.cost
            row[GOAL] = row.get(GOAL, zero) + quotient(step.probability * earned)
    for number in reversed(numbers):
        staying = rows[number].pop(number, zero)
        rounds = zero if staying.above == staying.below else _Quotient(staying.below, staying.below - staying.above)
        rows[number] = {target: entry * rounds for target, entry in rows[number].items()}
        for row in (row for other, row in rows.items() if other < number and number in row):
            share = row.pop(number)
            row.update((target, row.get(target, zero) + share * entry) for target, entry in rows[number].items())
    values = {GOAL: quotient(Ratio(1))}
    for number in numbers:
        values[number] = sum((entry * values[target] for target, entry in rows[number].items()), zero)

    def term(polynomial: Any) -> Term:
        factors = (
            [p for p, k in zip(parameters, degrees, strict=True) for _ in range(k)] for degrees in polynomial.monoms()
        )
        return weighted_sum(zip(map(product, factors), map(int, polynomial.coeffs()), strict=True))

    ratios = {number: (term(values[number].above), term(values[number].below)) for number in numbers}
    return {
        n: Ratio(above, below) if graph.at(below > 0, point) else Ratio(-above, -below)
        for n, (above, below) in ratios.items()
    }
