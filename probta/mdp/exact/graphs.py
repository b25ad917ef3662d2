"""Graph algorithms on a set of states. The values of all other states are folded into the equations' constants."""

from __future__ import annotations

from collections.abc import Callable, Container
from typing import TypeAlias

from probta._graphs import components
from probta.logic import INFINITY
from probta.mdp.exact.elimination import Equation

Choices: TypeAlias = dict[int, dict[int, Equation]]
"""For each state, the equations of its choices by their numbers."""
Scheduler: TypeAlias = dict[int, int]
_Test: TypeAlias = Callable[[Equation], bool]


def leaves(equation: Equation) -> bool:
    return bool(sum(equation.coefficients.values()) != 1)


def only(choices: Choices, test: _Test) -> Choices:
    return {
        state: {choice: equation for choice, equation in options.items() if test(equation)}
        for state, options in choices.items()
    }


def picking(choices: Choices, test: _Test) -> Scheduler:
    """For each state that has one, a choice that passes the test."""
    return {state: next(iter(options)) for state, options in only(choices, test).items() if options}


def without(choices: Choices, worthless: Container[int]) -> Choices:
    """The choices without the worthless states. A step to one of those now loses its probability."""
    return {
        state: {
            choice: Equation(constant, {target: p for target, p in row.items() if target not in worthless})
            for choice, (constant, row) in options.items()
        }
        for state, options in choices.items()
        if state not in worthless
    }


def _sources(choices: Choices) -> dict[int, list[tuple[int, int]]]:
    sources: dict[int, list[tuple[int, int]]] = {}
    for state, options in choices.items():
        for choice, equation in options.items():
            for target in equation.coefficients:
                sources.setdefault(target, []).append((state, choice))
    return sources


def attractor(choices: Choices, aims: Scheduler) -> Scheduler:
    """Extend a scheduler by a choice on a shortest way to its states, wherever there is such a way."""
    scheduler, queue, sources = dict(aims), list(aims), _sources(choices)
    for target in queue:
        for state, choice in sources.get(target, ()):
            if state not in scheduler:
                scheduler[state] = choice
                queue.append(state)
    return scheduler


def closed(choices: Choices) -> Choices:
    """The greatest part in which each state has a choice, and no choice leads to a state outside it."""
    kept = {state: dict(options) for state, options in choices.items() if options}
    sources = _sources(choices)
    dropped = [target for target in sources if target not in kept]
    for target in dropped:
        for state, choice in sources.get(target, ()):
            if state in kept and kept[state].pop(choice, False) and not kept[state]:
                del kept[state]
                dropped.append(state)
    return kept


def end_components(choices: Choices) -> Choices:
    """The states and choices that some scheduler can take again and again, for ever."""
    kept = closed(only(choices, lambda equation: not leaves(equation)))
    while (inner := _within_components(kept)) != kept:
        kept = closed(inner)
    return kept


def _within_components(choices: Choices) -> Choices:
    inner: Choices = {}
    for component in components(choices, lambda state: [t for _, row in choices[state].values() for t in row]):
        members = set(component)
        for state in component:
            inner[state] = {c: each for c, each in choices[state].items() if members.issuperset(each.coefficients)}
    return inner


def earning(choices: Choices) -> Scheduler:
    """A scheduler that earns something, on the states from which some scheduler does."""
    return attractor(choices, picking(choices, lambda equation: equation.constant > 0))


def earning_infinity(choices: Choices, must_end: bool) -> Scheduler:
    """A scheduler that earns ∞, on the states from which some scheduler does."""
    staying = end_components(choices)
    for_ever = attractor(staying, picking(staying, lambda equation: must_end or equation.constant > 0))
    return attractor(choices, for_ever | picking(choices, lambda equation: equation.constant is INFINITY))


def surely_leaving(choices: Choices) -> tuple[Choices, Scheduler]:
    """The greatest part that some scheduler leaves with probability 1, with no step to the rest; and that scheduler."""
    while True:
        choices = closed(choices)
        scheduler = attractor(choices, picking(choices, leaves))
        if len(scheduler) == len(choices):
            return choices, scheduler
        choices = {state: choices[state] for state in scheduler}
