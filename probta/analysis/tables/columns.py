"""Evaluating terms and formulas in many states at once, on 64-bit integers that cannot overflow."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import reduce
from math import prod
from typing import Any, TypeAlias

import numpy as np

from probta.logic.nodes import And, Atom, Const, Ite, Node, Or, Product, Quotient, Remainder, Sum, Truth, Var
from probta.logic.walk import subnodes

Evaluator: TypeAlias = Callable[[Any], Any]
"""From a matrix with one row per variable to a value per column, or to one value for all of them."""

LIMIT = 2**61
"""Small enough that the difference of two values fits as well."""


def fits(nodes: Iterable[Node], largest: Mapping[Var, int]) -> bool:
    """Does every intermediate result stay below `LIMIT`, given the largest magnitude of each variable?"""
    size: dict[Node, int] = {}
    for node in subnodes(*nodes):
        parts = [max(size[child], 1) for child in node.children]
        match node:
            case Var():
                size[node] = largest[node]
            case Const(value):
                size[node] = abs(value)
            case Sum(summands, offset):
                size[node] = abs(offset) + sum(abs(k) * part for (_, k), part in zip(summands, parts, strict=True))
            case Product():
                size[node] = prod(parts)
            case Quotient(_, divisor):
                size[node] = max(parts[0], divisor)
            case Remainder(_, divisor):
                size[node] = divisor
            case Ite():
                size[node] = max(parts)
            case _:
                size[node] = 1
        if size[node] >= LIMIT:
            return False
    return True


def evaluator(node: Node, variables: Sequence[Var]) -> Evaluator:
    """Correct wherever `fits` holds."""
    parts = [evaluator(child, variables) for child in node.children]
    match node:
        case Var():
            return operator.itemgetter(variables.index(node))
        case Const(value):
            return lambda _: value
        case Truth(value):
            return lambda _: np.bool_(value)
        case Sum(summands, offset):
            scaled = [
                part if k == 1 else _apply(operator.mul, part, k) for (_, k), part in zip(summands, parts, strict=True)
            ]
            total = _fold(operator.add, scaled)
            return _apply(operator.add, total, offset) if offset else total
        case Product():
            return _fold(operator.mul, parts)
        case Quotient(_, divisor):
            return _apply(operator.floordiv, parts[0], divisor)
        case Remainder(_, divisor):
            return _apply(operator.mod, parts[0], divisor)
        case Ite():
            return lambda columns: np.where(*(part(columns) for part in parts))
        case Atom(_, starts, cuts):
            # The value flips at each cut. Moving a cut in to the limit changes no comparison.
            first, *rest = (max(-LIMIT, min(cut, LIMIT)) for cut in cuts)
            tests = [_apply(operator.lt if starts else operator.ge, _same, first)]
            flips = _fold(operator.xor, tests + [_apply(operator.ge, _same, cut) for cut in rest])
            return lambda columns: flips(parts[0](columns))
        case And():
            return _fold(operator.and_, parts)
        case Or():
            return _fold(operator.or_, parts)
    raise TypeError(f"not a term or formula: {node!r}")


def _same(values: Any) -> Any:
    return values


def _apply(operation: Callable[[Any, Any], Any], part: Evaluator, constant: int) -> Evaluator:
    return lambda columns: operation(part(columns), constant)


def _fold(operation: Callable[[Any, Any], Any], parts: Sequence[Evaluator]) -> Evaluator:
    return parts[0] if len(parts) == 1 else lambda columns: reduce(operation, [part(columns) for part in parts])
