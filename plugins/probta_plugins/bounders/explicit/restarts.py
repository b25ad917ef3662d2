"""Bounds for programs with hundreds of observations, by solving one attempt and dividing.

A failed `observe` restarts the program. If an attempt passes with probability 1e-400, the restarts form a cycle that
floats cannot resolve, and exact values have a hundred thousand digits. But the value at the restart is just
P(an attempt violates) / P(it passes), a quotient without cancellation. Given that value, one backward sweep in
numbers long enough to hold 1 + 1e-400 yields bounds that are inductive, so the checker needs no further rule.
"""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import gmpy2

from probta.analysis import components
from probta.interfaces import GOAL, Mdp, Values

_GAP = 2.0**-48
"""The share by which a bound stands off the quotient, far more than `_BITS` lose on the way."""
_BITS = 96
_MOST_SCHEDULERS = 30
"""Policy iteration settles in a few rounds, unless ties make it circle."""

_Row = list[tuple[Any, int]]


def restart_bounds(mdp: Mdp) -> tuple[Values, Values] | None:
    """Lower and upper bounds on a greatest probability, or None if a cycle avoids the restarts."""
    if mdp.features:
        return None
    shares = [gmpy2.mpq(p.numerator, p.denominator) for p in mdp.probabilities]
    steps = [(shares[weight], int(target)) for weight, target in zip(mdp.weights, mdp.targets, strict=True)]
    rows = [steps[mdp.rows[row] : mdp.rows[row + 1]] for row in range(len(mdp.rows) - 1)]
    choices = [rows[mdp.choices[state] : mdp.choices[state + 1]] or [[]] for state in range(mdp.size)]
    attempts = []
    for component in components(range(mdp.size), lambda s: (t for row in choices[s] for _, t in row if t != GOAL)):
        if (attempt := _attempt(choices, component)) is None:
            return None
        attempts.append(attempt)
    lower, upper = (_Sweep(choices, is_upper).solve(attempts) for is_upper in (False, True))
    return (lower, upper) if lower and upper else None


def _attempt(choices: list[list[_Row]], component: list[int]) -> list[int] | None:
    """The states with successors first and the restart state last, if no cycle avoids that."""
    restart = min(component)
    others = set(component) - {restart}

    def successors(state: int) -> list[int]:
        return [target for row in choices[state] for _, target in row if target in others]

    order = list(components([restart], successors))
    is_acyclic = all(len(part) == 1 and part[0] not in successors(part[0]) for part in order)
    return [part[0] for part in order] if is_acyclic else None


class _Sweep:
    def __init__(self, choices: list[list[_Row]], is_upper: bool) -> None:
        self.choices, self.is_upper = choices, is_upper
        self.bounds: dict[int, Any] = {GOAL: gmpy2.mpfr(1)}
        self.scheduler = [0] * len(choices)

    def solve(self, attempts: list[list[int]]) -> Values | None:
        if not all(map(self._bound, attempts)):
            return None
        ratios = (self.bounds[state].as_integer_ratio() for state in range(len(self.choices)))
        return Values([Fraction(int(above), int(below)) for above, below in ratios], self.scheduler)

    def _bound(self, attempt: list[int]) -> bool:
        restart, bounds = attempt[-1], self.bounds
        with gmpy2.context(precision=_BITS):
            value, violates = self._quotient(attempt)
            guess = min(value * (1 + _GAP), gmpy2.mpfr(1)) if self.is_upper else value * (1 - _GAP)
        bits = _BITS - (gmpy2.get_exp(violates) if violates else 0)
        with gmpy2.context(precision=bits, round=gmpy2.RoundUp if self.is_upper else gmpy2.RoundDown):
            bounds[restart] = guess
            for state in attempt:
                totals = [gmpy2.mpfr(sum(p * gmpy2.mpq(bounds[t]) for p, t in row)) for row in self.choices[state]]
                bounds[state] = max(totals)
                self.scheduler[state] = totals.index(bounds[state])
        after, bounds[restart] = bounds[restart], guess
        return bool(after <= guess if self.is_upper else after >= guess)

    def _quotient(self, attempt: list[int]) -> tuple[Any, Any]:
        """The value at the restart state and the probability that one attempt violates, by policy iteration."""
        restart, zero = attempt[-1], gmpy2.mpfr(0)
        value = violates = zero
        for _ in range(_MOST_SCHEDULERS):
            # From each state, the probabilities of violating and of passing before the next restart.
            ahead = {restart: (zero, zero)}
            for state in attempt:
                options = [self._ahead(row, ahead) for row in self.choices[state]]
                ahead[state] = max(options, key=lambda pair: pair[0] - value * pair[1])
            found, passes = ahead[restart]
            if not found or found / passes <= value:
                break
            value, violates = found / passes, found
            if all(len(self.choices[state]) == 1 for state in attempt):
                break
        return value, violates

    def _ahead(self, row: _Row, ahead: dict[int, tuple[Any, Any]]) -> tuple[Any, Any]:
        violates, passes = gmpy2.mpfr(0), gmpy2.mpfr(1 - sum(p for p, _ in row))
        for p, target in row:
            further, stays = ahead.get(target) or (self.bounds[target], 1)
            violates, passes = violates + p * further, passes + p * stays
        return violates, passes
