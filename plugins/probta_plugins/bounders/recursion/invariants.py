"""An invariant at each cut point, from guesses."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Mapping
from itertools import permutations

from probta.interfaces import SmtSolver
from probta.logic import FALSE, TRUE, Formula, Term, Var, all_of, atoms, conjuncts, equal, substitute
from probta.model import initial_value
from probta_plugins.bounders.houdini import Arrival, irredundant, may_hold, weaken
from probta_plugins.bounders.recursion.frames import Frames, Step

_MOST_COMPARED = 10


def premise(frames: Frames, known: Mapping[int, Formula], step: Step) -> Formula:
    site = frames.sites.get(step.source)
    return known[step.source] & step.guard & (substitute(known[site.exit], frames.leaving(site)) if site else TRUE)


def invariants(
    frames: Frames, inputs: Formula, promises: Mapping[int, list[Formula]], smt: SmtSolver
) -> Generator[None, None, dict[int, Formula]]:
    """`promises` are further guesses."""
    shared = list(_shared_guesses(frames, inputs))
    guesses = {
        cut: [FALSE, *_guesses(frames, cut, shared), *(part for each in promises[cut] for part in conjuncts(each))]
        for cut in frames.cuts
    }

    def arrivals() -> Iterator[Arrival]:
        yield inputs, frames.problem.program.initial, frames.entering({})
        for cut in frames.cuts:
            known = {at: all_of(left) for at, left in guesses.items()}
            if site := frames.sites.get(cut):
                yield known[cut], site.entry, frames.entering(site.arguments)
            for step in frames.steps[cut]:
                yield from (
                    (premise(frames, known, step) & each.guard, each.target, each.updates) for each in step.outcomes
                )

    def implies(others: Formula, guess: Formula) -> bool:
        return not may_hold(others & ~guess, smt)

    yield from weaken(guesses, arrivals, smt)
    return {cut: all_of(irredundant(left, implies)) for cut, left in guesses.items()}


def _shared_guesses(frames: Frames, inputs: Formula) -> Iterator[Formula]:
    """The conditions of the text, and that a variable stays on one side of the value with which it enters a loop."""
    yield from conjuncts(inputs)
    for hint in frames.problem.hints.values():
        yield from conjuncts(hint.invariant)
    for step in (step for steps in frames.steps.values() for step in steps):
        for test in atoms(step.guard, *(outcome.guard for outcome in step.outcomes)):
            yield from (test, ~test)
            yield from (bound for cut in test.cuts for bound in (test.form >= cut - 1, test.form <= cut))
        for outcome in step.outcomes:
            draw, updates = frames.draws.get(outcome.target), outcome.updates
            forms: list[Term] = [*updates, *([draw.low + draw.size] if draw else [])]
            for form in forms:
                if (value := substitute(form, updates)).variables.isdisjoint(updates):
                    yield from (form >= value, form <= value)


def _guesses(frames: Frames, cut: int, shared: list[Formula]) -> Iterator[Formula]:
    variables: list[Var] = [*frames.variables(cut), *frames.first_values(cut).values()]
    at_first = [substitute(guess, frames.first_values(cut)) for guess in shared]
    yield from (
        each for each in dict.fromkeys([*shared, *at_first]) if each.variables and frames.sees(cut, each.variables)
    )
    for var in variables:
        yield from (var >= 0, var >= 1, var <= 0)
        if initial_value(var) in variables:
            yield equal(var, initial_value(var))
    numbers = [var for var in variables if var.sort != "bool"]
    for one, other in permutations(numbers[:_MOST_COMPARED], 2):
        yield from (one < other, one <= other, one <= other + 1)
