"""What holds at each cut point. Of the candidates from samples, guards and hints, Houdini keeps the inductive ones."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

from probta.interfaces import SmtSolver
from probta.logic import (
    Formula,
    Term,
    Var,
    all_of,
    atoms,
    conjuncts,
    equal,
    evaluate,
    is_linear,
    weighted_sum,
)
from probta_plugins.bounders.houdini import Arrival, irredundant, weaken
from probta_plugins.bounders.inductive.symbolic.cases import PATIENCE
from probta_plugins.bounders.inductive.symbolic.equations import Equations
from probta_plugins.bounders.inductive.symbolic.samples import Sample, whole_part

_SMALL = 2
"""A bound that the samples show is tried if it is at most this far from 0."""


def invariants(equations: Equations, reached: Mapping[int, Sequence[Sample]], smt: SmtSolver) -> dict[int, Formula]:
    problem, initial = equations.problem, equations.initial
    lasting = all_of(part for part in conjuncts(problem.pre) if part.variables.isdisjoint(equations.changed))
    kept = {cut: list(dict.fromkeys(_candidates(equations, cut, reached[cut]))) for cut in equations.cuts}

    def arrivals() -> Iterator[Arrival]:
        yield whole_part(problem.pre), initial, {}
        for cut in sorted(equations.cuts):
            for guard, outcome in equations.outcomes(cut):
                yield whole_part(all_of([lasting, guard, *kept[cut]])), outcome.target, outcome.updates

    def implies(others: Formula, fact: Formula) -> bool:
        return fact.size > 2 and smt.implies(whole_part(lasting) & others, fact)

    for _ in weaken(kept, arrivals, smt, PATIENCE):
        pass
    found = {cut: all_of([lasting, *irredundant(kept[cut], implies)]) for cut in kept}
    return found if initial in equations.loops else found | {initial: problem.pre}


def _candidates(equations: Equations, cut: int, samples: Sequence[Sample]) -> Iterator[Formula]:
    problem, live = equations.problem, [var for var in equations.live[cut] if not var.is_real]
    tests = atoms(problem.pre, *(command.guard for commands in equations.commands.values() for command in commands))
    tests = [test for test in tests if is_linear(test.form) and test.variables <= set(live)]
    stated = [*conjuncts(problem.pre), *(part for hint in problem.hints.values() for part in conjuncts(hint.invariant))]
    guesses = [part for part in stated if whole_part(part) is part]
    for test in tests:
        ends = (cut + shift for cut in test.cuts for shift in (-2, -1, 0, 1))
        guesses += (bound for end in ends for bound in (test.form >= end, test.form <= end))
    forms: list[Term] = [*live, *(one - other for one, other in combinations(live, 2))]
    if cut in equations.draws:  # The greatest value that a uniform draw may still give.
        changing = [
            var for var in live if any(var in each.updates for _, each in equations.outcomes(cut) if each.target == cut)
        ]
        forms += (weighted_sum((var, 1) for var in changing) - other for other in live)
    for form in [*forms, *(-each for each in forms)]:
        least = min((evaluate(form, state) for state in samples), default=_SMALL)
        guesses += (form >= end for end in range(-_SMALL, min(least, _SMALL) + 1))
    guesses += equalities(live, samples)
    return (guess for guess in guesses if all(evaluate(guess, state) for state in samples))


def equalities(variables: Sequence[Var], samples: Sequence[Sample]) -> list[Formula]:
    """The linear equations that hold in all of the samples."""
    from flint import fmpz_mat

    if not samples:
        return []
    kernel, count = fmpz_mat([[1, *(state[var] for var in variables)] for state in samples]).nullspace()
    columns = [list(map(int, column)) for column in kernel.transpose().tolist()[:count]]
    return [equal(weighted_sum(zip(variables, weights, strict=True), offset), 0) for offset, *weights in columns]
