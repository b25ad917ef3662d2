"""Holds the hints of procedures against small calls, so that a wrong one is named with a state at which it fails."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice

from probta import Undecided
from probta.interfaces import SmtSolver
from probta.logic import INFINITY, State, evaluate
from probta.model import Feature, initial_value
from probta_plugins.bounders.hints import in_words
from probta_plugins.bounders.recursion.bounds import Bounds, exact
from probta_plugins.bounders.recursion.inputs import samples
from probta_plugins.bounders.recursion.program import Program, Site
from probta_plugins.bounders.recursion.table import EARNED, Table

_BOXES, _WORK, _BITS = 3, 10_000, 128


def failures(program: Program, smt: SmtSolver) -> Iterator[str]:
    problem = program.problem
    for site in {site.entry: site for site in program.sites.values() if site.entry in problem.hints}.values():
        with suppress(Undecided):
            if failure := next(chain(_unmet(program, site, smt), _exceeded(program, site, smt)), None):
                place = f"{problem.name}:{problem.hints[site.entry].line}"
                yield f"{place}: the hint for `{site.label.procedure}` fails: {failure}"


def _explored(program: Program, location: int, smt: SmtSolver) -> tuple[Table, list[int]]:
    """From small states that the precondition or the hint allows there."""
    problem, table = program.problem, Table(program)
    allowed = problem.hints[location].invariant if location != problem.program.initial else problem.pre
    states = chain(*islice(samples(smt, allowed, program.live[location]), _BOXES))
    starts = sorted({table.node(location, state, {}) for state in states}, key=table.magnitude)
    with suppress(ZeroDivisionError):  # No run need reach these states.
        for _ in table.grow(_WORK):
            pass
    return table, starts


def _unmet(program: Program, site: Site, smt: SmtSolver) -> Iterator[str]:
    table, _ = _explored(program, program.problem.program.initial, smt)
    for state in (table.state(node) for node in table.nodes if node.location == site.entry):
        if not evaluate(program.problem.hints[site.entry].invariant, state):
            yield f"`requires` is false in a call{_worded(state)}"


def _exceeded(program: Program, site: Site, smt: SmtSolver) -> Iterator[str]:
    """The least values over schedulers are used, since only those can be added up."""
    problem, (table, starts) = program.problem, _explored(program, site.entry, smt)
    bound, promise = problem.hints[site.entry].bound, problem.hints[site.exit].invariant
    bounds, is_cost = Bounds(table.equations(0, {}), False, False, _BITS), Feature.COST in problem.features
    for _ in bounds.find():
        pass
    for node in map(table.nodes.__getitem__, starts):
        state, chances = table.state(node), {key: exact(bounds.values[x]) for key, x in node.unknowns.items()}
        cost, first = chances.pop(EARNED), state | {initial_value(var): value for var, value in state.items()}
        broken = sum(chances[key] for key in chances if not evaluate(promise, first | table.state(table.nodes[key])))
        with suppress(ZeroDivisionError):
            allowed = bound.evaluate(state) if bound else INFINITY if is_cost else 0
            if is_cost and cost > allowed:
                yield f"a call{_worded(state)} costs at least {float(cost):.6g}, which is above {allowed}"
            if broken > (0 if is_cost else allowed):
                yield f"a call{_worded(state)} breaks `ensures` with a probability of at least {float(broken):.6g}"


def _worded(state: State) -> str:
    return f" with {in_words(state)}" if state else ""
