"""Proposes bounds for the operators of a formula, in floats first and exactly where that is not enough. Not trusted."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np
from gmpy2 import mpq

from probta.errors import Undecided
from probta.interfaces.mdp import GOAL, Mdp, MdpSolver
from probta.kernel.columns import Array
from probta.kernel.matrix import Objective
from probta.language.network.formulas import Node, Operator, children, operators_in
from probta.logic import INFINITY
from probta.temporal.evaluation import Evaluation, Unsettled, exact
from probta.temporal.operators import Operators

_T = TypeVar("_T")
_FEW_TRANSITIONS, _FEW_SWEPT = 2_000, 20_000
"""Up to so many transitions in an MDP, or in all sweeps together, fractions cost about as much as floats."""


class TooLong(Exception):
    """The sweeps would pass more transitions than the search was given."""


class Search:
    def __init__(self, operators: Operators, solver: Callable[[], MdpSolver], most_swept: float) -> None:
        self._operators, self._solver, self._most_swept = operators, solver, most_swept
        self._exact: set[Operator] = set()
        self._bounds: dict[Operator, tuple[Array, Array]] = {}

    def settled(self, work: Callable[[Evaluation], _T]) -> _T:
        """The result of the work, which starts again whenever it has asked for exact values."""
        while True:
            try:
                return work(Evaluation(self._operators, self))
            except Unsettled as unsettled:
                if not self.sharpen(unsettled.node):
                    raise Undecided("the MDP backend's exact values are not exact") from None

    def sharpen(self, node: Node) -> bool:
        """Switch to exact values for the outermost operators in the node. False if they are all exact already."""
        rough = set(_outermost(node)) - self._exact
        self._exact |= rough
        self._bounds = {operator: bounds for operator, bounds in self._bounds.items() if operator not in rough}
        return bool(rough)

    def is_exact(self, operator: Operator, work: int) -> bool:
        if work > self._most_swept:
            raise TooLong
        if work <= _FEW_SWEPT:
            self._exact.add(operator)
        return operator in self._exact

    def bounds(self, operator: Operator, objective: Objective) -> tuple[Array, Array]:
        if operator not in self._bounds:
            mdp = _as_mdp(objective, operator.is_probability)
            if operator in self._exact or len(mdp.targets) <= _FEW_TRANSITIONS:
                self._exact.add(operator)
                values = self._solver().exact(mdp).values
                self._bounds[operator] = (np.array([v if v == INFINITY else mpq(v) for v in values], object),) * 2
            else:
                self._bounds[operator] = self._solver().bounds(mdp)[:2]
        return self._bounds[operator]

    def items(self, formula: Node) -> Iterator[dict[str, Any]]:
        """The certificate's items. Sweeps in floats, and operators that the graph decides, need none."""
        for number, operator in enumerate(operators_in(formula)):
            item = {"rule": "matrix", "operator": number}
            if operator not in self._bounds:
                yield from [item] * (operator in self._exact)
            elif operator in self._exact:
                yield item | {"values": list(map(exact, self._bounds[operator][0]))}
            else:
                yield item | dict(zip(("lower", "upper"), self._bounds[operator], strict=True))


def _outermost(node: Node) -> list[Operator]:
    return [node] if isinstance(node, Operator) else [each for child in children(node) for each in _outermost(child)]


def _as_mdp(objective: Objective, is_probability: bool) -> Mdp:
    """A state that stops keeps one transition, which leads to `GOAL`. If it has failed, it keeps none."""
    matrix, going, final = objective.matrix, objective.going, objective.final
    has_won = ~going & (final > 0 if is_probability else final < INFINITY)
    counts = np.where(going, np.diff(matrix.choices), has_won)
    rows = np.flatnonzero(np.arange(len(matrix.owners)) - matrix.choices[matrix.owners] < counts[matrix.owners])
    owners = matrix.owners[rows]
    lengths = np.where(going[owners], np.diff(matrix.rows)[rows], 1)
    starts = np.append(0, np.cumsum(lengths))
    kept = np.repeat(matrix.rows[rows] - starts[:-1], lengths) + np.arange(starts[-1])
    goes = np.repeat(going[owners], lengths)
    weights, probabilities = _numbered(np.where(goes, matrix.probabilities[kept], mpq(1)))
    targets, choices = np.where(goes, matrix.targets[kept], GOAL), np.append(0, np.cumsum(counts))
    mdp = Mdp(choices, starts, targets, weights, probabilities, direction="max" if objective.is_max else "min")
    if is_probability:
        return mdp
    rewards, amounts = _numbered(np.where(going[owners], objective.rewards[rows], final[owners]))
    return replace(mdp, rewards=rewards, amounts=amounts, payoff=Fraction(0), must_end=objective.must_end)


def _numbered(numbers: Array) -> tuple[Array, list[Fraction]]:
    distinct: dict[Any, int] = {}
    codes = np.array([distinct.setdefault(number, len(distinct)) for number in numbers.tolist()], np.int32)
    return codes, [Fraction(exact(number)) for number in distinct]
