"""What each procedure returns when no rare event happens: its hint's `ensures`, or else a guess.

For the guess, each coin is made to fall on its likelier side. If `double(m)` then returns 0, 2, 4, … for small m, the
guess is 2·m.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import combinations_with_replacement
from random import Random

from probta.interfaces import Linear, SmtSolver
from probta.logic import TRUE, Const, Formula, Ratio, State, Term, Var, equal, evaluate, product
from probta.model import initial_value
from probta_plugins.bounders.recursion.frames import Frames
from probta_plugins.bounders.recursion.program import Program, Site

_SAMPLES, _LARGEST_VALUE, _MOST_STEPS, _MOST_VARIABLES = 60, 7, 600, 6
_LARGEST_NUMBER = 10**30


def promises(frames: Frames, smt: SmtSolver) -> dict[int, list[Formula]]:
    """At each exit, and at each call what the earlier calls of its frame have promised."""
    found, hints = {cut: list[Formula]() for cut in frames.cuts}, frames.problem.hints
    for leaving, site in {site.exit: site for site in frames.sites.values()}.items():
        if leaving in hints and hints[leaving].invariant is not TRUE:
            found[leaving] = [hints[leaving].invariant]
        else:
            usual = _usual_results(frames.program, site, smt)
            found[leaving] = [equal(var * value.denominator, value.numerator) for var, value in usual.items()]
    sites = frames.sites.items()
    earlier = [x for cut, site in sites for promise in found[site.exit] for x in frames.remembered(cut, promise)]
    for cut in frames.sites:
        found[cut] += (each for each in earlier if each.variables and frames.sees(cut, each.variables))
    return found


def _usual_results(program: Program, site: Site, smt: SmtSolver) -> dict[Var, Ratio]:
    """For the variables that the callee hands back, in terms of `x@0`."""
    variables, random = program.live[site.entry], Random(0)
    if len(variables) > _MOST_VARIABLES:
        return {}
    points = {
        tuple(random.randint(0, 1 if var.sort == "bool" else _LARGEST_VALUE) for var in variables)
        for _ in range(_SAMPLES)
    }
    starts = [dict(zip(variables, point, strict=True)) for point in sorted(points)]
    runs = [(start, end) for start in starts if (end := _likeliest_run(program, site.entry, start)) is not None]
    first, guesses = {var: initial_value(var) for var in variables}, {}
    for var in program.live[site.exit]:
        fits = (_fit(smt, terms, [(start, end[var]) for start, end in runs]) for terms in _shapes(variables))
        if fit := next(filter(None, fits), None):
            guesses[var] = fit.substitute(first)
    return guesses


def monomials(terms: Sequence[Term], degree: int) -> list[Term]:
    return list(dict.fromkeys(map(product, combinations_with_replacement([Const(1), *terms], degree))))


def _shapes(variables: Sequence[Var]) -> Iterator[list[Term]]:
    yield monomials(variables, 1)
    yield monomials([*variables, *(var % 2 for var in variables)], 1)
    yield monomials(variables, 2)


def _fit(smt: SmtSolver, terms: Sequence[Term], runs: Sequence[tuple[State, int]]) -> Ratio | None:
    if len(runs) < len(terms) + (len(terms) > 2):  # Too few points would fit anything.
        return None
    rows = [Linear({term: evaluate(term, start) for term in terms}, "=", value) for start, value in runs]
    if (model := smt.rational_model(rows)) is None:
        return None
    return sum((Ratio(model.get(term, Fraction(0))) * Ratio(term) for term in terms), Ratio(0))


def _likeliest_run(program: Program, location: int, state: State) -> State | None:
    """The state in which the frame returns, or None if it does not do that soon."""
    blocks, stack = program.resumable, list[tuple[Site, State]]()
    state = dict.fromkeys(program.problem.variables, 0) | dict(state)
    for _ in range(_MOST_STEPS):
        if site := program.sites.get(location):
            stack.append((site, state))
            location, updates = site.entry, site.arguments
        elif location in program.exits:
            if not stack:
                return state
            site, saved = stack.pop()
            location, updates, state = site.onward, {}, {**saved, **{var: state[var] for var in site.kept}}
        else:
            command = next((each for each in blocks.get(location, ()) if evaluate(each.guard, state)), None)
            outcomes = [each for each in command.outcomes if evaluate(each.guard, state)] if command else []
            try:
                outcome = max(outcomes, key=lambda each: each.probability * each.factor.evaluate(state))
            except (ValueError, ZeroDivisionError):  # The sample is no state that a run reaches.
                return None
            location, updates = outcome.target, outcome.updates
        values = {var: evaluate(term, state) for var, term in updates.items()}
        if any(abs(value) > _LARGEST_NUMBER for value in values.values()):
            return None
        state = {**state, **values}
    return None
