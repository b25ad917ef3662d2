"""Coefficients for a template, by a linear program over the samples.

Few and small coefficients are the likeliest to hold in all states, and so is a function that starts at the threshold.
"""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np
from scipy.optimize import linprog

from probta.logic import Node, Var
from probta_plugins.bounders.inductive.symbolic.expressions import Expression
from probta_plugins.bounders.inductive.symbolic.features import Template
from probta_plugins.bounders.inductive.symbolic.floats import TOLERANCE
from probta_plugins.bounders.inductive.symbolic.survey import Survey

Guess = dict[int, Expression]
_MULTIPLES = (2, 1.5, 1.125)
_DENOMINATORS = (4, 60, 5_000, 10**7)
_BATCH, _MOST_BATCHES, _MOST_PIVOTS = 100, 20, 2_000
_REWEIGHTINGS, _LEAST_WEIGHT = 4, 1e-3
_ROUNDING, _TINY, _LARGEST = 1e-6, 1e-8, 1e6


def fitted(survey: Survey, template: Template) -> Iterator[Guess]:
    features = [(cut, region, monomial) for cut in template for region, monomial in template[cut]]
    unknowns: dict[Node, int] = {Var(f"c{number}@", "real"): number for number in range(len(features))}
    times_unknowns = [(cut, region, m | {(c, 1)}, 1) for (cut, region, m), c in zip(features, unknowns, strict=True)]
    general = _guess(template, times_unknowns)
    blocks = [each.table.linear(each.slack, unknowns) for each in survey.obligations(general)]
    rows = np.unique(np.vstack(blocks).round(13), axis=0)
    sizes = np.array([1 + sum(abs(k) for _, k in monomial) / 8 for *_, monomial in features])
    if survey.claim:
        start = blocks[-1]
        aims = [(0 * sizes, start[start[:, :-1].any(axis=1)]), (0 * sizes, None)]
    else:
        start = survey.inputs.linear(survey.equations.functions(general)(survey.equations.initial), unknowns)
        aims = [(start[:, :-1].mean(axis=0) * _LARGEST * (1 if survey.is_upper else -1), None)]
    for aim, equations in aims:
        if (solution := _sparse(rows, aim, equations, sizes)) is not None:
            solution *= _room(start, solution) if survey.claim and survey.is_upper else 1
            exact = _rounded(solution, rows)
            yield _guess(template, [(*feature, k) for feature, k in zip(features, exact, strict=True)])


def _room(start: Any, solution: Any) -> float:
    """A multiple of an upper bound is one too, and has a margin for the states that the samples lack."""
    used = -start[:, :-1] @ solution
    spare = min(start[used > _TINY, -1] / used[used > _TINY], default=1)
    return next((factor for factor in _MULTIPLES if factor < spare), 1)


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
    settings = {"bounds": (0, _LARGEST), "options": {"maxiter": _MOST_PIVOTS}}
    settings |= {} if equations is None else {"A_eq": halves(equations), "b_eq": -equations[:, -1]}
    costs, used = np.concatenate([sizes + aim, sizes - aim]), np.arange(0, len(rows), len(rows) // _BATCH + 1)
    for _ in range(_MOST_BATCHES):
        # A tight bound meets many rows exactly, so without the tolerance their rounding can leave no solution.
        result = linprog(costs, -halves(rows[used]), rows[used, -1] + TOLERANCE, **settings)
        if result.status != 0:
            break
        solution = np.subtract(*np.split(result.x, 2))
        slack = rows @ [*solution, 1]
        failing = np.setdiff1d(np.flatnonzero(slack < -TOLERANCE), used)
        if not len(failing):
            return solution
        used = np.union1d(used, failing[np.argsort(slack[failing])[:_BATCH]])
    return None
