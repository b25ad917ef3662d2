"""Exact maximum reachability: policy iteration on each strongly connected component, sinks first.

The first strategy leaves the component from every state, and a choice is replaced only by a strictly better one.
So no strategy ever circles in an end component, and each one's equations have exactly one solution.
"""

from __future__ import annotations

from fractions import Fraction
from typing import TypeAlias

from probta.analysis import components
from probta.interfaces.mdp import GOAL, Mdp, Values
from probta_backends.mdp.elimination import Equation, solve_chain
from probta_backends.mdp.numbers import Number, as_list, fraction, rationals_for

_Game: TypeAlias = dict[int, list[Equation]]
"""The choices of a component's states. The constants stand for everything outside it."""

_REHEARSED = 60
"""From this many states on, the search for the best strategy starts in floating point."""


def exact_values(mdp: Mdp) -> Values:
    solver = _Solver(mdp)
    for component in components(reversed(range(mdp.size)), solver.successors):
        if len(component) == 1:
            solver.solve_state(component[0])
        else:
            solver.solve_component(component)
    return Values([fraction(value) for value in solver.values[:-1]], solver.strategy)


class _Solver:
    def __init__(self, mdp: Mdp) -> None:
        number = rationals_for(mdp)
        probabilities = [number(p) for p in mdp.probabilities]
        self.choices, self.rows, self.targets = as_list(mdp.choices), as_list(mdp.rows), as_list(mdp.targets)
        self.weights = [probabilities[weight] for weight in as_list(mdp.weights)]
        self.zero = number(Fraction(0))
        self.values = [self.zero] * mdp.size + [number(Fraction(1))]  # GOAL indexes the last one.
        self.strategy = [0] * mdp.size

    def successors(self, state: int) -> list[int]:
        targets = self.targets[self.rows[self.choices[state]] : self.rows[self.choices[state + 1]]]
        return [target for target in targets if target != GOAL]

    def equations(self, state: int, unsolved: set[int]) -> list[Equation]:
        equations = []
        for row in range(self.choices[state], self.choices[state + 1]):
            constant = self.zero
            coefficients: dict[int, Number] = {}
            for transition in range(self.rows[row], self.rows[row + 1]):
                target, p = self.targets[transition], self.weights[transition]
                if target in unsolved:
                    coefficients[target] = coefficients[target] + p if target in coefficients else p
                elif value := self.values[target]:
                    constant = constant + p * value if constant else p * value
            equations.append(Equation(constant, coefficients))
        return equations

    def solve_state(self, state: int) -> None:
        for choice, (constant, loop) in enumerate(self.equations(state, {state})):
            if constant:
                value = constant / (1 - loop[state]) if loop else constant
                if value > self.values[state]:
                    self.values[state], self.strategy[state] = value, choice

    def solve_component(self, component: list[int]) -> None:
        unsolved = set(component)
        game = {state: self.equations(state, unsolved) for state in component}
        strategy = _leaving_strategy(game)
        if not strategy:
            return
        if uniform := _best_exit_everywhere(game):
            values, strategy = uniform
        else:
            if len(game) >= _REHEARSED and any(len(choices) > 1 for choices in game.values()):
                strategy = _rehearse(game, strategy)
            values = _optimise(game, strategy)
        for state, value in values.items():
            self.values[state], self.strategy[state] = value, strategy[state]


def _leaving_strategy(game: _Game) -> dict[int, int]:
    """A choice on a shortest way to a positive constant, for each state that has such a way."""
    strategy = {}
    sources: dict[int, list[tuple[int, int]]] = {state: [] for state in game}
    for state, choices in game.items():
        best = 0
        for choice, (constant, coefficients) in enumerate(choices):
            if constant > best:
                best, strategy[state] = constant, choice
            for target in coefficients:
                sources[target].append((state, choice))
    queue = list(strategy)
    for target in queue:
        for state, choice in sources[target]:
            if state not in strategy:
                strategy[state] = choice
                queue.append(state)
    return strategy


def _best_exit_everywhere(game: _Game) -> tuple[dict[int, Number], dict[int, int]] | None:
    """The values and strategy, if every state is sure to get what the best exit pays, as when all values are 1."""
    pairs = {state: [(choice, 1 - sum(choice.coefficients.values())) for choice in game[state]] for state in game}
    prize = max(choice.constant / leak for each in pairs.values() for choice, leak in each if leak)
    barred = Equation(0, {})
    lossless = {
        state: [choice if choice.constant == prize * leak else barred for choice, leak in each]
        for state, each in pairs.items()
    }
    strategy = _leaving_strategy(lossless)
    return (dict.fromkeys(game, prize), strategy) if len(strategy) == len(game) else None


def _optimise(game: _Game, strategy: dict[int, int]) -> dict[int, Number]:
    """Improve the strategy in place until it is optimal, and return its values."""
    while True:
        values = _evaluate(game, strategy)
        if not _improve(game, strategy, values, [state for state in game if len(game[state]) > 1], 1):
            return values


def _evaluate(game: _Game, strategy: dict[int, int]) -> dict[int, Number]:
    return solve_chain({state: game[state][choice] for state, choice in strategy.items()})


def _improve(
    game: _Game, strategy: dict[int, int], values: dict[int, Number], states: list[int], margin: Number
) -> bool:
    """Take each better choice, and pass its gain on at once. Say whether the strategy changed."""
    changed = False
    for state in states:
        for choice, (constant, coefficients) in enumerate(game[state]):
            value = sum((p * values[target] for target, p in coefficients.items()), constant)
            if value > values[state] * margin:
                changed |= choice != strategy[state]
                values[state], strategy[state] = value, choice
    return changed


def _rehearse(game: _Game, leaving: dict[int, int]) -> dict[int, int]:
    """A strategy that leaves and is probably optimal, found in wide floats whose exponents do not underflow."""
    from gmpy2 import context, mpfr

    strategy = dict(leaving)
    with context(precision=256):
        rough = {
            state: [Equation(mpfr(constant), {t: mpfr(p) for t, p in row.items()}) for constant, row in choices]
            for state, choices in game.items()
        }
        there_and_back = [*leaving, *reversed(leaving)]
        margin, reached = 1 + mpfr(2) ** -160, dict.fromkeys(game, 0)
        for _ in game:
            values = _evaluate(rough, strategy)
            # Values can only rise. If one falls, the chain is too ill conditioned for these floats.
            if not all(reached[state] <= value * margin <= 2 for state, value in values.items()):
                break
            reached = dict(values)
            if not _improve(rough, strategy, values, there_and_back, margin):
                break
    # Rounding may have closed a cycle, and states caught in one go back to their first choice.
    return leaving | {
        state: strategy[state] for state in _leaving_strategy({s: [game[s][c]] for s, c in strategy.items()})
    }
