"""Expressions in many states at once. Floats only propose."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from probta.logic import And, Atom, Const, Ite, Node, Or, Product, Quotient, Remainder, Sum, Truth, Var
from probta.provisional import Exp, Power, Sign, fold
from probta_plugins.bounders.inductive.symbolic.expressions import Expression, Monomial
from probta_plugins.bounders.inductive.symbolic.samples import Sample

TOLERANCE = 1e-9
"""A row of `Table.linear` that misses 0 by less may do so through rounding."""
_NOISE = 1e-13
_LARGEST = 1e300


class Table:
    """A column for each term, with a row for each state."""

    def __init__(self, states: Sequence[Sample]) -> None:
        self.states, self._columns = states, dict[Node, Any]()

    def __getitem__(self, node: Node) -> Any:
        with np.errstate(all="ignore"):
            return fold(node, self._combined, self._columns)

    def monomial(self, monomial: Monomial) -> Any:
        with np.errstate(all="ignore"):
            return reduce(np.multiply, (self[atom] ** k for atom, k in monomial), np.ones(len(self.states)))

    def values(self, expression: Expression) -> Any:
        return sum((values for _, values in self._summands(expression, {})), np.zeros(len(self.states)))

    def _summands(self, expression: Expression, unknowns: Mapping[Node, int]) -> Iterator[tuple[int, Any]]:
        """Each with the column of its unknown, or -1."""
        for guard, monomial, k in expression.summands:
            known = frozenset(each for each in monomial if each[0] not in unknowns)
            with np.errstate(all="ignore"):
                values = np.where(self[guard], _float(k) * self.monomial(known), 0)
            yield next((unknowns[atom] for atom, _ in monomial - known), -1), values

    def linear(self, expression: Expression, unknowns: Mapping[Node, int] = {}) -> Any:
        """The coefficients of the unknowns and then the constant, relative to the largest summand of their row.

        A row that floats cannot hold is 0.
        """
        matrix, sizes = np.zeros((len(self.states), len(unknowns) + 1)), np.full(len(self.states), 1 / _LARGEST)
        with np.errstate(all="ignore"):
            for column, values in self._summands(expression, unknowns):
                matrix[:, column] += values
                sizes = np.maximum(sizes, np.abs(values))
            return np.where((sizes < _LARGEST)[:, None] & (sizes > 1e-250)[:, None], matrix / sizes[:, None], 0)

    def _combined(self, node: Node, parts: list[Any]) -> Any:
        match node:
            case Var():
                return np.array([_float(state[node]) for state in self.states])
            case Const(value) | Truth(value):
                return np.full(len(self.states), value if isinstance(node, Truth) else _float(value))
            case Sum(weighted, offset):
                return sum((_float(k) * part for (_, k), part in zip(weighted, parts, strict=True)), _float(offset))
            case Product() | And() | Or():
                return reduce({Product: np.multiply, And: np.logical_and, Or: np.logical_or}[type(node)], parts)
            case Quotient(_, divisor):
                return parts[0] // divisor
            case Remainder(_, divisor):
                return parts[0] % divisor
            case Ite():
                return np.where(*parts)
            case Atom(_, starts, cuts):
                return (np.searchsorted(list(map(_float, cuts)), parts[0], side="right") % 2 == 1) != starts
            case Sign():
                return np.sign(parts[0]) * (np.abs(parts[0]) > _NOISE)
            case Power():
                return (parts[0] / parts[1]) ** parts[2]
        return (np.exp if isinstance(node, Exp) else np.log)(parts[0] / parts[1])


def _float(number: Any) -> float:
    return float(max(min(number, _LARGEST), -_LARGEST))
