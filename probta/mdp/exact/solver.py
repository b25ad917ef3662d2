"""Exact values, one strongly connected component at a time, sinks first.

Within a component, graph arguments first settle the states whose value is ∞, and for a minimum those where it is 0.
Policy iteration solves the rest.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from probta._graphs import components
from probta.logic import INFINITY, Extended
from probta.mdp.exact import graphs
from probta.mdp.exact.elimination import Equation
from probta.mdp.exact.graphs import Choices, Scheduler
from probta.mdp.exact.numbers import Number, fraction, rationals_for
from probta.mdp.exact.policy import optimise
from probta.mdp.problem import GOAL, Mdp, Values, as_list


def exact_values(mdp: Mdp) -> Values:
    solver = _Solver(mdp)
    for component in components(reversed(range(mdp.size)), solver.successors):
        if len(component) == 1:
            solver.solve_state(component[0])
        else:
            solver.solve_component(component)
    return Values([value if value is INFINITY else fraction(value) for value in solver.values[:-1]], solver.scheduler)


def attaining(mdp: Mdp, values: Sequence[Extended]) -> list[int]:
    """A scheduler for a maximum whose values are known: a best choice that is on a shortest way to earning."""
    choices = _Solver(mdp).options(range(mdp.size))
    exact = rationals_for(mdp)
    finite = {state: exact(Fraction(value)) for state, value in enumerate(values) if value != INFINITY}
    best: Choices = {state: {} for state in finite}
    for state, value in finite.items():
        for choice, equation in choices[state].items():
            if sum((p * finite[target] for target, p in equation.coefficients.items()), equation.constant) == value:
                best[state][choice] = equation
    scheduler = graphs.earning(best) | graphs.earning_infinity(choices, mdp.must_end)
    return [scheduler.get(state, 0) for state in range(mdp.size)]


class _Solver:
    def __init__(self, mdp: Mdp) -> None:
        number = rationals_for(mdp)
        probabilities = [number(p) for p in mdp.probabilities]
        amounts = [INFINITY if amount == INFINITY else number(Fraction(amount)) for amount in mdp.amounts]
        self.choices, self.rows, self.targets = as_list(mdp.choices), as_list(mdp.rows), as_list(mdp.targets)
        self.weights = [probabilities[weight] for weight in as_list(mdp.weights)]
        self.rewards = None if mdp.rewards is None else [amounts[reward] for reward in as_list(mdp.rewards)]
        self.maximise, self.must_end, self.is_bounded = mdp.direction == "max", mdp.must_end, mdp.ceiling < INFINITY
        self.zero = number(Fraction(0))
        self.values = [self.zero] * mdp.size + [number(mdp.payoff)]  # The last value is that of GOAL.
        self.scheduler = [0] * mdp.size

    def successors(self, state: int) -> list[int]:
        targets = self.targets[self.rows[self.choices[state]] : self.rows[self.choices[state + 1]]]
        return [target for target in targets if target != GOAL]

    def equation(self, row: int, unsolved: set[int]) -> Equation:
        first, last = self.rows[row], self.rows[row + 1]
        constant = self.zero if self.rewards is None else self.rewards[row]
        if constant is INFINITY or (self.must_end and sum(self.weights[first:last]) != 1):
            return Equation(INFINITY, {})
        coefficients: dict[int, Number] = {}
        for transition in range(first, last):
            target, p = self.targets[transition], self.weights[transition]
            if target in unsolved:
                coefficients[target] = coefficients[target] + p if target in coefficients else p
            elif (value := self.values[target]) is INFINITY:
                return Equation(INFINITY, {})
            elif value:
                constant = constant + p * value if constant else p * value
        return Equation(constant, coefficients)

    def solve_state(self, state: int) -> None:
        best = None
        for choice, row in enumerate(range(self.choices[state], self.choices[state + 1])):
            value, loop = self.equation(row, {state})
            if loop and loop[state] != 1:
                value /= 1 - loop[state]
            elif loop and (value or self.must_end):
                value = INFINITY
            if best is None or (value > best if self.maximise else value < best):
                best, self.scheduler[state] = value, choice
        self.values[state] = best if best is not None else INFINITY if self.must_end else self.zero

    def options(self, states: Sequence[int]) -> Choices:
        unsolved = set(states)
        return {
            state: dict(enumerate(self.equation(row, unsolved) for row in range(*self.choices[state : state + 2])))
            for state in states
        }

    def solve_component(self, component: list[int]) -> None:
        choices = self.options(component)
        choices, scheduler = self.prepare_maximum(choices) if self.maximise else self.prepare_minimum(choices)
        if scheduler:
            for state, value in optimise(choices, scheduler, self.maximise).items():
                self.values[state], self.scheduler[state] = value, scheduler[state]

    def prepare_maximum(self, choices: Choices) -> tuple[Choices, Scheduler]:
        """What is left to solve, and a first scheduler. Each state reaches all others, so all are ∞ or none is."""
        if not self.is_bounded and (endless := graphs.earning_infinity(choices, self.must_end)):
            self.settle(endless, INFINITY)
            return {}, {}
        return choices, graphs.earning(choices)

    def prepare_minimum(self, choices: Choices) -> tuple[Choices, Scheduler]:
        """What is left to solve, and a first scheduler. A run that stays in what is left earns ∞."""
        if not self.must_end:
            free = graphs.closed(graphs.only(choices, lambda equation: not equation.constant))
            self.settle({state: next(iter(options)) for state, options in free.items()}, self.zero)
            choices = graphs.without(choices, free)
        finite, scheduler = graphs.surely_leaving(graphs.only(choices, lambda equation: equation.constant < INFINITY))
        self.settle({state: 0 for state in choices if state not in finite}, INFINITY)
        return finite, scheduler

    def settle(self, scheduler: Scheduler, value: Number) -> None:
        for state, choice in scheduler.items():
            self.values[state], self.scheduler[state] = value, choice
