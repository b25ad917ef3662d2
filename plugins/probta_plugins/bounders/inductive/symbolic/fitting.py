"""Coefficients for a template, by a linear program over the samples.

Few and small coefficients are the likeliest to hold in all states, and so is a function that starts at the threshold.
"""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from itertools import count
from typing import Any

import numpy as np
from scipy.optimize import linprog, minimize
from scipy.special import logsumexp

from probta.logic import Const, Node, Term, Var, substitute, weighted_sum
from probta.provisional import Exp, applied
from probta_plugins.bounders.inductive.symbolic.expressions import Expression, of
from probta_plugins.bounders.inductive.symbolic.features import Template
from probta_plugins.bounders.inductive.symbolic.floats import TOLERANCE, Table
from probta_plugins.bounders.inductive.symbolic.survey import Survey

Guess = dict[int, Expression]
_DENOMINATORS = (4, 60, 5_000, 10**7)
_BATCH, _MOST_BATCHES, _MOST_PIVOTS = 100, 20, 2_000
_REWEIGHTINGS, _LEAST_WEIGHT = 4, 1e-3
_ROUNDING, _TINY, _LARGEST = 1e-6, 1e-8, 1e6
_EXPONENT_UNIT = 4096


def fitted(survey: Survey, template: Template) -> Iterator[Guess]:
    features = [(cut, region, monomial) for cut in template for region, monomial in template[cut]]
    unknowns: dict[Node, int] = {Var(f"c{number}@", "real"): number for number in range(len(features))}
    general = _guess(
        template, [(cut, region, m | {(c, 1)}, 1) for (cut, region, m), c in zip(features, unknowns, strict=True)]
    )
    blocks = [(each.name, each.table.linear(each.slack, unknowns)) for each in survey.obligations(general)]
    rows = np.unique(np.vstack([block for _, block in blocks]).round(13), axis=0)
    sizes = np.array([1 + sum(abs(k) for _, k in monomial) / 8 for *_, monomial in features])
    if survey.claim:
        start = blocks[-1][1]
        aims = [(0 * sizes, start[start[:, :-1].any(axis=1)]), (0 * sizes, None)]
    else:
        start = survey.inputs.linear(survey.equations.functions(general)(survey.equations.initial), unknowns)
        aims = [(start[:, :-1].mean(axis=0) * (1e6 if survey.is_upper else -1e6), None)]
    solutions = (solution for aim in aims if (solution := _sparse(rows, *aim, sizes)) is not None)
    for solution in _with_mean(solutions):
        yield _guess(template, [(*feature, k) for feature, k in zip(features, _rounded(solution, rows), strict=True)])


def _with_mean(solutions: Iterator[Any]) -> Iterator[Any]:
    """The mean of two has room for rounding wherever one of them has."""
    seen = []
    for solution in solutions:
        seen.append(solution)
        yield solution
    if len(seen) > 1:
        yield np.mean(seen, axis=0)


def _rounded(solution: Any, rows: Any) -> list[Fraction]:
    """The plainest fractions nearby that meet the rows, or else the nearest."""
    for denominator in _DENOMINATORS:
        exact = [Fraction(x).limit_denominator(denominator) for x in solution]
        if (rows @ [*map(float, exact), 1] >= -_ROUNDING / denominator * max(1, *np.abs(solution))).all():
            break
    return exact


def _guess(template: Template, summands: list[Any]) -> Guess:
    return {cut: Expression((region, m, Fraction(k)) for at, region, m, k in summands if at == cut) for cut in template}


def _sparse(rows: Any, aim: Any, equations: Any, sizes: Any) -> Any:
    """Tiny coefficients are cheap, and fit the samples by accident. So each new solve charges the small ones more."""
    solution = _solved(rows, aim, equations, sizes)
    for _ in range(_REWEIGHTINGS if solution is not None else 0):
        relative = np.abs(solution) / (np.abs(solution).max(initial=0) or 1)
        sparser = _solved(rows, aim, equations, sizes / (relative + _LEAST_WEIGHT))
        if sparser is None or np.allclose(sparser, solution):
            break
        solution = sparser
    return solution


def _solved(rows: Any, aim: Any, equations: Any, sizes: Any) -> Any:
    """Few rows matter, so they are added as they fail. A coefficient is a difference, so that sizes can be summed."""

    def halves(matrix: Any) -> Any:
        return np.hstack([matrix[:, :-1], -matrix[:, :-1]])

    # HiGHS drops tiny coefficients, but not tiny constants.
    rows, equations = (None if each is None else each * (np.abs(each) > _TINY) for each in (rows, equations))
    exactly = {} if equations is None else {"A_eq": halves(equations), "b_eq": -equations[:, -1]}
    costs, used = np.concatenate([sizes + aim, sizes - aim]), np.arange(0, len(rows), len(rows) // _BATCH + 1)
    for _ in range(_MOST_BATCHES):
        result = linprog(
            costs,
            -halves(rows[used]),
            rows[used, -1],
            bounds=(0, _LARGEST),
            options={"maxiter": _MOST_PIVOTS},
            **exactly,
        )
        if result.status != 0:
            break
        solution = np.subtract(*np.split(result.x, 2))
        slack = rows @ [*solution, 1]
        failing = np.setdiff1d(np.flatnonzero(slack < -TOLERANCE), used)
        if not len(failing):
            return solution
        used = np.union1d(used, failing[np.argsort(slack[failing])[:_BATCH]])
    return None


def _centred(survey: Survey, cut: int) -> list[Term]:
    """1, and each variable less its value on the way from the smallest input. There the bound has no room to spare."""
    live = [var for var in survey.equations.live[cut] if not var.is_real]
    smallest = min(survey.reached[cut], key=lambda state: sum(abs(state[var]) for var in live), default={})
    return [Const(1), *(var - smallest.get(var, 0) for var in live)]


def chernoff(survey: Survey) -> Iterator[Guess]:
    """exp of a linear form at each loop, for a probability whose threshold falls exponentially.

    The obligations are convex in the forms' coefficients. They get the widest margin, so that rounding keeps them.
    """
    equations, claim = survey.equations, of(survey.claim or 0)
    if (
        not (survey.is_upper and survey.problem.ceiling == 1 and equations.staying and claim.summands)
        or equations.draws
    ):
        return
    columns = count()
    forms = {cut: {term: next(columns) for term in _centred(survey, cut)} for cut in equations.staying}
    width, constraints = next(columns), []

    def exponents(cut: int, table: Table, updates: Any) -> Any:
        matrix = np.zeros((len(table.states), width))
        for term, column in forms.get(cut, {}).items():
            matrix[:, column] = table[substitute(term, updates)]
        return matrix

    with np.errstate(all="ignore"):
        for cut in {*forms, equations.initial}:
            table = survey.table(cut) if cut in forms else survey.inputs
            threshold = (
                np.log(sum(float(k) * table[guard] * table.monomial(m) for guard, m, k in claim.summands))
                if cut not in forms
                else 0
            )
            for command in equations.commands[cut]:
                weights = (
                    np.log(
                        [
                            table[command.guard & o.guard]
                            * float(o.probability)
                            * table[o.factor.numerator]
                            / table[o.factor.denominator]
                            for o in command.outcomes
                        ]
                    )
                    - threshold
                )
                changes = np.array(
                    [exponents(o.target, table, o.updates) - exponents(cut, table, {}) for o in command.outcomes]
                )
                kept = np.isfinite(weights.max(axis=0)) & (np.abs(changes).max(axis=(0, 2)) < 100)
                constraints += [(weights[:, kept], changes[:, kept])] if kept.any() else []

    def slack(x: Any) -> Any:
        return np.concatenate(
            [-logsumexp(w + c @ x[:-1], axis=0) - x[-1] * np.abs(c[..., 1:]).max(axis=(0, 2)) for w, c in constraints]
        )

    result = minimize(
        lambda x: -x[-1],
        np.zeros(width + 1),
        method="SLSQP",
        bounds=[(-20, 20)] * width + [(None, 0.01)],
        constraints={"type": "ineq", "fun": slack},
    )
    if result.x[-1] > 0:
        rounded = [round(x * _EXPONENT_UNIT) for x in result.x]
        sums = {cut: weighted_sum((term, rounded[column]) for term, column in forms[cut].items()) for cut in forms}
        yield {cut: of(applied(Exp, sums[cut], Const(_EXPONENT_UNIT))) for cut in forms}
