"""Calling a strategy without trusting it."""

from __future__ import annotations

import traceback
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager

from probta.analysis import Alphabet
from probta.errors import PluginError, ProbTAError
from probta.interfaces.component import Component
from probta.interfaces.generaliser import Generaliser, Module, ViolatingGeneraliser
from probta.interfaces.registry import is_built_in, name_of
from probta.interfaces.smt import SmtSolver
from probta.logic import Formula, Var, sorted_variables, substitute
from probta.model import FloydHoare, Trace
from probta.model.problem import initial_value

__all__ = ["explain", "explain_violation"]


def explain(
    strategy: Generaliser,
    pre: Formula,
    trace: Trace,
    post: Formula,
    smt: SmtSolver,
    variables: Collection[Var] | None = None,
) -> tuple[Formula, ...]:
    """The strategy's I₀ … Iₙ for the valid triple {pre} trace {post}, checked.

    With `variables`, the propositions may mention only those and their initial values. A fault raises
    `PluginError`, and `Undecided` passes through.
    """
    answer = _ask(strategy, pre, trace, post, smt)
    if answer is None:
        raise fault(strategy, "returned None, not a sequence of formulas")
    return check_propositions(strategy, answer, pre, trace, post, smt, variables)


def explain_violation(
    strategy: ViolatingGeneraliser,
    pre: Formula,
    trace: Trace,
    post: Formula,
    smt: SmtSolver,
    variables: Collection[Var] | None = None,
) -> tuple[Formula, ...] | None:
    """As `explain`, for a trace that can violate. None stands for the trace alone."""
    answer = _ask(strategy, pre, trace, post, smt)
    if answer is None:
        return None
    found = _formulas(strategy, answer, trace, variables)
    if not smt.satisfiable(pre & found[0]):
        raise fault(strategy, f"returned the first proposition {found[0]}, which contradicts {pre}")
    _check_triples(strategy, found, trace, ~post, smt)
    return found


@contextmanager
def guarded(plugin: Component, title: str = "strategy") -> Iterator[None]:
    """Turn a plugin's crash into an error that names it and the place."""
    try:
        yield
    except (ProbTAError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        if isinstance(error, RecursionError) and is_built_in(plugin):
            raise  # The formulas are too deep, which is a limit and no fault.
        frames = traceback.extract_tb(error.__traceback__)[2:]
        place = f" at {frames[0].filename}:{frames[0].lineno}" if frames else ""
        raise fault(plugin, f"raised {error!r}{place}", title) from error


def fault(plugin: Component, what: str, title: str = "strategy") -> PluginError:
    return PluginError(f"the {title} {name_of(plugin)} {what}")


def check_propositions(
    strategy: Generaliser,
    answer: object,
    pre: Formula,
    trace: Trace,
    post: Formula,
    smt: SmtSolver,
    variables: Collection[Var] | None,
) -> tuple[Formula, ...]:
    found = _formulas(strategy, answer, trace, variables)
    _check_start(strategy, found[0], pre, smt, variables)
    _check_triples(strategy, found, trace, post, smt)
    return found


def check_automaton(
    strategy: Generaliser, module: FloydHoare, pre: Formula, post: Formula, smt: SmtSolver, variables: Collection[Var]
) -> None:
    at = module.propositions
    _check_variables(strategy, at, variables)
    _check_start(strategy, at[module.initial], pre, smt, variables)
    for source, label, target in module.edges:
        if not smt.valid_triple(at[source], label, at[target]):
            raise fault(strategy, f"returned the invalid triple {{{at[source]}}} {label} {{{at[target]}}}")
    for location in sorted(module.accepting):
        if not smt.implies(at[location], post):
            raise fault(strategy, f"returned an automaton that accepts in {at[location]}, which allows a violation")


def check_module(
    strategy: Generaliser, module: Module, alphabet: Alphabet, is_cell: Callable[[Formula], bool], smt: SmtSolver
) -> None:
    at, letters, variables = module.propositions, alphabet.letters, alphabet.problem.variables
    at_start = {initial_value(var): var for var in variables}
    known = {*at_start, *variables}
    with guarded(strategy):
        if not all(isinstance(each, Formula) and each.variables <= known for each in at):
            raise fault(strategy, "returned a proposition that is no formula over the program's variables")
        for cell, start in module.starts.items():
            if not is_cell(cell) or start not in range(len(at)):
                raise fault(strategy, f"returned a start for {cell}, which is no cell or has no such location")
            if not smt.implies(cell, substitute(at[start], at_start)):
                raise fault(strategy, f"returned the start {at[start]}, which does not follow from {cell}")
        for source, number, target in module.edges:
            if not (source in range(len(at)) and number in range(len(letters)) and target in range(len(at))):
                raise fault(strategy, f"returned the edge {source, number, target}, with no such location or letter")
            letter = letters[number]
            if not smt.implies(at[source] & letter.guard, substitute(at[target], letter.updates)):
                raise fault(strategy, f"returned the invalid triple {{{at[source]}}} {letter} {{{at[target]}}}")


def _ask(
    strategy: Generaliser | ViolatingGeneraliser, pre: Formula, trace: Trace, post: Formula, smt: SmtSolver
) -> object:
    with guarded(strategy):
        answer: object = strategy.propositions(pre, trace, post, smt)
        return tuple(answer) if isinstance(answer, Iterable) else answer


def _formulas(
    plugin: Component, answer: object, trace: Trace, variables: Collection[Var] | None
) -> tuple[Formula, ...]:
    if not isinstance(answer, tuple):
        raise fault(plugin, f"returned {answer!r:.80}, not a sequence of formulas")
    if len(answer) != len(trace) + 1:
        raise fault(plugin, f"returned {len(answer)} propositions where {len(trace)} labels need {len(trace) + 1}")
    _check_variables(plugin, answer, variables)
    return answer


def _check_variables(plugin: Component, found: tuple[Formula, ...], variables: Collection[Var] | None) -> None:
    for position, item in enumerate(found):
        if not isinstance(item, Formula):
            raise fault(plugin, f"returned {item!r:.80} at position {position}, which is no probta.logic.Formula")
    if variables is not None:
        known = {*variables, *map(initial_value, variables)}
        if strangers := [var for var in sorted_variables(*found) if var not in known]:
            raise fault(plugin, f"used `{strangers[0].sort} {strangers[0]}`, which is no variable of the program")


def _check_start(
    plugin: Component, first: Formula, pre: Formula, smt: SmtSolver, variables: Collection[Var] | None
) -> None:
    if not smt.implies(pre, substitute(first, {initial_value(var): var for var in variables or ()})):
        raise fault(plugin, f"returned the invalid triple {{{pre}}} skip {{{first}}} for the precondition")


def _check_triples(plugin: Component, at: tuple[Formula, ...], trace: Trace, goal: Formula, smt: SmtSolver) -> None:
    for position, label in enumerate(trace):
        if not smt.valid_triple(at[position], label, at[position + 1]):
            triple = f"{{{at[position]}}} {label} {{{at[position + 1]}}}"
            raise fault(plugin, f"returned the invalid triple {triple} at position {position}")
    if not smt.implies(at[-1], goal):
        raise fault(plugin, f"returned the invalid triple {{{at[-1]}}} skip {{{goal}}} for the postcondition")
