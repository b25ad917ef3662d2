"""Chernoff bounds for a threshold that falls exponentially: at each loop, exp of a linear form.

In logarithms each obligation is convex in the coefficients. They get the widest margin, so that rounding keeps them.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import count
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp

from probta.analysis import Command
from probta.logic import Const, Term, Var, substitute, weighted_sum
from probta.provisional import Exp, applied
from probta_plugins.bounders.inductive.symbolic.expressions import Expression, of
from probta_plugins.bounders.inductive.symbolic.floats import Table
from probta_plugins.bounders.inductive.symbolic.survey import Survey

_UNIT = 4096
_LARGEST_COEFFICIENT, _LARGEST_CHANGE, _ENOUGH = 20, 100, 0.01


def chernoff(survey: Survey) -> Iterator[dict[int, Expression]]:
    equations, numbers = survey.equations, count()
    if not (survey.is_upper and survey.problem.ceiling == 1 and survey.claim) or equations.draws:
        return
    columns = {cut: {term: next(numbers) for term in _centred(survey, cut)} for cut in equations.staying}
    width = next(numbers)

    def exponent(cut: int, table: Table, updates: Mapping[Var, Term]) -> Any:
        """In each state, what multiplies each coefficient. It is 0 at the end of the program."""
        matrix = np.zeros((len(table.states), width))
        for term, column in columns.get(cut, {}).items():
            matrix[:, column] = table[substitute(term, updates)]
        return matrix

    def constraint(cut: int, command: Command) -> tuple[Any, Any]:
        """For each outcome and state, the logarithm of its weight and the change of the exponent."""
        table = survey.table(cut) if cut in columns else survey.inputs
        allowed = 1 if cut in columns else table.values(of(survey.claim or 0))
        chances = ((of(each.factor) * each.probability).where(command.guard & each.guard) for each in command.outcomes)
        with np.errstate(all="ignore"):
            weights = np.log([table.values(chance) / allowed for chance in chances])
        changes = np.array([exponent(each.target, table, each.updates) for each in command.outcomes])
        changes -= exponent(cut, table, {})
        kept = np.isfinite(weights.max(axis=0)) & (np.abs(changes).max(axis=(0, 2)) < _LARGEST_CHANGE)
        return weights[:, kept], changes[:, kept]

    cuts = dict.fromkeys([equations.initial, *columns])
    constraints = [constraint(cut, command) for cut in cuts for command in equations.commands[cut]]

    def slack(unknowns: Any) -> Any:
        *coefficients, margin = unknowns
        rows = ((w + c @ coefficients, np.abs(c[..., 1:]).max(axis=(0, 2))) for w, c in constraints if w.size)
        return np.concatenate([[0], *(-logsumexp(logs, axis=0) - margin * sizes for logs, sizes in rows)])

    limits = [(-_LARGEST_COEFFICIENT, _LARGEST_COEFFICIENT)] * width + [(None, _ENOUGH)]
    best = minimize(lambda x: -x[-1], np.zeros(width + 1), bounds=limits, constraints={"type": "ineq", "fun": slack}).x
    if best[-1] > 0:
        forms = {cut: [(term, round(best[n] * _UNIT)) for term, n in columns[cut].items()] for cut in columns}
        yield {cut: of(applied(Exp, weighted_sum(form), Const(_UNIT))) for cut, form in forms.items()}


def _centred(survey: Survey, cut: int) -> list[Term]:
    """1, and each variable less its value on the way from the smallest input. There the bound has no room to spare."""
    live = [var for var in survey.equations.live[cut] if not var.is_real]
    smallest = min(survey.reached[cut], key=lambda state: sum(abs(state[var]) for var in live), default={})
    return [Const(1), *(var - smallest.get(var, 0) for var in live)]
