"""Invariants from guesses: strike out each that some step may break, until none is left to strike out."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TypeAlias

from probta import Undecided
from probta.interfaces import SmtSolver
from probta.logic import Formula, Term, Var, all_of, conjuncts, substitute

Arrival: TypeAlias = tuple[Formula, int, Mapping[Var, Term]]
"""What holds before a step, the cut point that it leads to, and its updates."""
_BRIEF = 0.3
"""Seconds. A guess that takes the solver longer would also be too hard for the kernel."""


def weaken(
    guesses: dict[int, list[Formula]],
    arrivals: Callable[[], Iterable[Arrival]],
    smt: SmtSolver,
    patience: float = _BRIEF,
) -> Iterator[None]:
    """`arrivals` lists the start and all steps, each from the guesses that are left when its turn comes."""
    seen, is_stable = set[object](), False
    while not is_stable:
        is_stable = True
        for premise, target, updates in arrivals():
            if guesses.get(target) and (key := (premise, target, *updates.items())) not in seen:
                seen.add(key)
                after = {guess: substitute(guess, updates) for guess in guesses[target]}
                kept = _consequences(premise, list(after.values()), smt, patience)
                guesses[target] = [guess for guess in after if after[guess] in kept]
                is_stable &= len(guesses[target]) == len(after)
                yield


def _consequences(premise: Formula, goals: list[Formula], smt: SmtSolver, patience: float) -> set[Formula]:
    try:
        with smt.limited(patience):
            return set(smt.consequences(premise, goals))
    except Undecided:  # Products can make the solver give up.
        return {goal for goal in goals if not may_hold(premise & ~goal, smt)}


def may_hold(formula: Formula, smt: SmtSolver) -> bool:
    try:
        with smt.limited(_BRIEF):
            return smt.satisfiable(formula)
    except Undecided:
        return True


def irredundant(facts: Iterable[Formula], implies: Callable[[Formula, Formula], bool]) -> list[Formula]:
    """Without those that the others imply. Each fact burdens the kernel's nonlinear arithmetic."""
    kept = sorted(conjuncts(all_of(facts)), key=lambda fact: (-len(fact.variables), -fact.size))
    for fact in list(kept):
        if implies(all_of(other for other in kept if other is not fact), fact):
            kept.remove(fact)
    return kept
