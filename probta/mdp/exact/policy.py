"""Policy iteration: evaluate a scheduler, switch to better choices, and repeat until there is none.

The first scheduler leaves the states with probability 1, and a choice is replaced only by a strictly better one.
So no scheduler ever circles in an end component, and each one's equations have exactly one solution.
"""

from __future__ import annotations

import operator

from probta.mdp.exact.elimination import Equation, solve_chain
from probta.mdp.exact.graphs import Choices, Scheduler, attractor, leaves, picking
from probta.mdp.exact.numbers import Number

_REHEARSED = 60
"""From this many states on, fractions grow long enough that it pays to look for the best scheduler in floats first."""
_BITS, _NOISE = 256, 160
"""`_rehearse` uses floats of 256 bits, of which the last 96 may be lost to an ill-conditioned chain."""


def optimise(choices: Choices, scheduler: Scheduler, maximise: bool) -> dict[int, Number]:
    """Improve the scheduler in place until it is optimal, and return its values."""
    if (prize := _best_exit_everywhere(choices, scheduler, maximise)) is not None:
        return dict.fromkeys(choices, prize)
    deciding = [state for state, options in choices.items() if len(options) > 1]
    if deciding and len(choices) >= _REHEARSED:
        scheduler |= _rehearse(choices, scheduler, maximise)
    while True:
        values = _evaluate(choices, scheduler)
        if not _improve(choices, scheduler, values, deciding, maximise):
            return values


def _best_exit_everywhere(choices: Choices, scheduler: Scheduler, maximise: bool) -> Number | None:
    """What the best exit pays, if every state can be sure to get just that, as when all values are 1."""
    rows = [
        (state, choice, equation, 1 - sum(equation.coefficients.values()))
        for state, options in choices.items()
        for choice, equation in options.items()
    ]
    if maximise and any(equation.constant and not leak for _, _, equation, leak in rows):
        return None
    prize = (max if maximise else min)(equation.constant / leak for _, _, equation, leak in rows if leak)
    lossless: Choices = {state: {} for state in choices}
    for state, choice, equation, leak in rows:
        if equation.constant == prize * leak:
            lossless[state][choice] = equation
    found = attractor(lossless, picking(lossless, leaves))
    if len(found) < len(choices):
        return None
    scheduler |= found
    return prize


def _evaluate(choices: Choices, scheduler: Scheduler) -> dict[int, Number]:
    return solve_chain({state: choices[state][choice] for state, choice in scheduler.items()})


def _improve(
    choices: Choices,
    scheduler: Scheduler,
    values: dict[int, Number],
    states: list[int],
    maximise: bool,
    margin: Number = 1,
) -> bool:
    """Take each better choice, and pass its gain on at once. Say whether the scheduler changed."""
    is_better, changed = operator.gt if maximise else operator.lt, False
    for state in states:
        for choice, (constant, coefficients) in choices[state].items():
            value = sum((p * values[target] for target, p in coefficients.items()), constant)
            if is_better(value, values[state] * margin):
                changed |= choice != scheduler[state]
                values[state], scheduler[state] = value, choice
    return changed


def _rehearse(choices: Choices, first: Scheduler, maximise: bool) -> Scheduler:
    """Choices that are probably optimal, found in wide floats whose exponents do not underflow."""
    from gmpy2 import context, mpfr

    scheduler, sign = dict(first), 1 if maximise else -1
    with context(precision=_BITS):
        rough = {
            state: {
                choice: Equation(mpfr(constant), {target: mpfr(p) for target, p in row.items()})
                for choice, (constant, row) in options.items()
            }
            for state, options in choices.items()
        }
        there_and_back = [*first, *reversed(first)]
        margin, before = 1 + sign * mpfr(2) ** -_NOISE, None
        for _ in choices:
            values = _evaluate(rough, scheduler)
            # Values can only improve. If one does not, the chain is too ill conditioned for these floats.
            is_worse = before and any(sign * (value * margin - before[state]) < 0 for state, value in values.items())
            if is_worse or not all(0 <= value < mpfr("inf") for value in values.values()):
                break
            before = dict(values)
            if not _improve(rough, scheduler, values, there_and_back, maximise, margin):
                break
    # Rounding may have closed a cycle. The states that are caught in one keep their first choice.
    chain = {state: {choice: choices[state][choice]} for state, choice in scheduler.items()}
    return attractor(chain, picking(chain, leaves))
