"""The values of a Markov chain by state elimination, cheapest state first."""

from __future__ import annotations

import heapq
from typing import NamedTuple

from probta.mdp.exact.numbers import Number

_CHEAP = 12
"""Eliminating a state with at most this many (predecessor, successor) pairs adds next to no fill-in."""
_DENSE = range(24, 2500)
"""For a tangled remainder of this many states, FLINT's p-adic solver beats arithmetic on growing fractions."""


class Equation(NamedTuple):
    """A state's value is `constant` plus the sum of coefficient times value."""

    constant: Number
    coefficients: dict[int, Number]


def solve_chain(equations: dict[int, Equation]) -> dict[int, Number]:
    """Solve a chain that leaves every set of its states sooner or later."""
    chain = _Chain(equations)
    order = chain.eliminate_cheapest_first()
    values = chain.solve_remainder()
    for state, row in reversed(order):
        values[state] = sum((p * values[target] for target, p in row.items()), chain.constants[state])
    return values


class _Chain:
    def __init__(self, equations: dict[int, Equation]) -> None:
        self.constants = {state: equation.constant for state, equation in equations.items()}
        self.rows = {state: dict(equation.coefficients) for state, equation in equations.items()}
        self.sources: dict[int, set[int]] = {state: set() for state in equations}
        for state, row in self.rows.items():
            for target in row:
                self.sources[target].add(state)

    def cost(self, state: int) -> int:
        loop = state in self.rows[state]
        return (len(self.sources[state]) - loop) * (len(self.rows[state]) - loop)

    def eliminate_cheapest_first(self) -> list[tuple[int, dict[int, Number]]]:
        """Each eliminated state, with its row over the states that outlive it."""
        exact = all(hasattr(constant, "denominator") for constant in self.constants.values())
        queue = [(self.cost(state), state) for state in self.rows]
        heapq.heapify(queue)
        order = []
        while queue:
            cost, state = heapq.heappop(queue)
            if state not in self.rows or cost != self.cost(state):
                continue
            if exact and cost > _CHEAP and len(self.rows) in _DENSE:
                break
            row = self.eliminate(state)
            order.append((state, row))
            for neighbour in self.sources.pop(state).union(row):
                heapq.heappush(queue, (self.cost(neighbour), neighbour))
        return order

    def eliminate(self, state: int) -> dict[int, Number]:
        row = self.rows.pop(state)
        if state in row:
            self.sources[state].remove(state)
            leave = 1 - row.pop(state)
            self.constants[state] /= leave
            row = {target: p / leave for target, p in row.items()}
        for target in row:
            self.sources[target].remove(state)
            self.sources[target] |= self.sources[state]
        for source in self.sources[state]:
            changed = self.rows[source]
            share = changed.pop(state)
            self.constants[source] += share * self.constants[state]
            for target, p in row.items():
                changed[target] = changed[target] + share * p if target in changed else share * p
        return row

    def solve_remainder(self) -> dict[int, Number]:
        if not self.rows:
            return {}
        from flint import fmpq, fmpq_mat

        def entry(number: Number) -> Number:
            return fmpq(int(number.numerator), int(number.denominator))

        place = {state: index for index, state in enumerate(self.rows)}
        matrix = fmpq_mat(len(place), len(place))
        for state, index in place.items():
            matrix[index, index] = 1
            for target, p in self.rows[state].items():
                matrix[index, place[target]] -= entry(p)
        solution = matrix.solve(fmpq_mat([[entry(self.constants[state])] for state in place])).entries()
        return {
            state: type(self.constants[state])(int(value.p), int(value.q))
            for state, value in zip(place, solution, strict=True)
        }
