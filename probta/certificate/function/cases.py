"""Split a region into cases, in each of which a command has one effect on the pieces."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from probta.analysis.blocks import VIOLATION, Command, Outcome
from probta.interfaces import SmtSolver
from probta.logic import (
    FALSE,
    TRUE,
    Atom,
    Formula,
    Ite,
    State,
    Term,
    Var,
    all_of,
    conjuncts,
    evaluate,
    substitute,
    weighted_sum,
)
from probta.logic.ranges import pinned_value

Locate: TypeAlias = Callable[[int, State], tuple[int, Formula]]
"""The number and the region of a piece that holds this state at this cut point."""


class Step(NamedTuple):
    probability: Fraction
    target: int
    """The number of a piece, or `VIOLATION`."""
    updates: Mapping[Var, Term]


class Case(NamedTuple):
    region: Formula
    steps: tuple[Step, ...]


def entering(cut: int) -> Command:
    """The command that starts the program."""
    return Command(TRUE, (Outcome(TRUE, Fraction(1), {}, cut, ()),))


def cases(
    region: Formula, command: Command, live: Mapping[int, Iterable[Var]], locate: Locate, smt: SmtSolver
) -> Iterator[Case]:
    """Cover the part of the region where the command is enabled. A model only says which case comes next."""
    remaining = enabled = region & command.guard
    while remaining is not FALSE and (model := smt.model(remaining)) is not None:
        state = defaultdict(int, model)
        facts: list[Formula] = []
        steps = []
        for outcome in command.outcomes:
            if _decide(outcome.guard, state, facts):
                steps.append(_step(outcome, live.get(outcome.target, ()), locate, state, facts))
        condition = all_of(facts)
        yield Case(enabled & condition, tuple(steps))
        remaining &= ~condition


def _step(outcome: Outcome, live: Iterable[Var], locate: Locate, state: State, facts: list[Formula]) -> Step:
    if outcome.target == VIOLATION:
        return Step(outcome.probability, VIOLATION, {})
    updates = dict(outcome.updates)
    updates.update({var: _branch(updates[var], state, facts) for var in live if var in updates})
    after = defaultdict(int, {**state, **{var: evaluate(term, state) for var, term in updates.items()}})
    target, region = locate(outcome.target, after)
    facts.append(substitute(region, updates))
    return Step(outcome.probability, target, updates)


def _decide(condition: Formula, state: State, facts: list[Formula]) -> bool:
    holds = bool(evaluate(condition, state))
    facts.append(condition if holds else ~condition)
    return holds


def _branch(term: Term, state: State, facts: list[Formula]) -> Term:
    """Replace each conditional summand by the branch that the state takes."""
    if isinstance(term, Ite):
        return _branch(term.then if _decide(term.condition, state, facts) else term.otherwise, state, facts)
    parts, offset = term.linear
    return weighted_sum(((_branch(p, state, facts) if isinstance(p, Ite) else p, k) for p, k in parts), offset)


def equations(region: Formula) -> dict[Var, Term]:
    """A substitution that changes no value within the region, from the equations among its conjuncts."""
    solved: dict[Var, Term] = {}
    for atom in conjuncts(region):
        if not isinstance(atom, Atom) or (value := pinned_value(atom)) is None:
            continue
        zero = substitute(atom.form - value, solved)
        for var, k in zero.linear[0]:
            if isinstance(var, Var) and abs(k) == 1 and var not in (solution := var - k * zero).variables:
                solved = {other: substitute(term, {var: solution}) for other, term in solved.items()}
                solved[var] = solution
                break
    return solved
