"""A function for the large inputs, and concrete values for the finitely many others.

A Chernoff bound for a race to n ≥ 50 is four times too high at 50, but it falls with n. From n = 85 or so it is below
the true value at 50, and the inputs before that can be enumerated.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from math import prod
from typing import Any, cast

from probta.certificate.function import Function
from probta.interfaces import Context
from probta.logic import INFINITY, Extended, Formula
from probta_plugins.bounders.inductive.program import Program
from probta_plugins.bounders.inductive.regions import Graph
from probta_plugins.bounders.values import ConcreteValues

# Of the box around the states, which is several times their number.
_LARGEST_VOLUME = 20_000_000


def is_tail_bound(program: Program, function: Function) -> bool:
    """Is it a Chernoff bound? Powers of the compared forms themselves are nearly exact, and gain nothing here."""
    loops = (piece for piece in function.pieces if piece.cut in program.loops)
    exponents = ((piece.cut, power.exponent) for piece in loops for power in piece.powers)
    return any(all((e - f).variables and (e + f).variables for f in program.forms(cut)) for cut, e in exponents)


def is_enumerable(program: Program, graph: Graph) -> bool:
    volume = 0
    for cut, variables in program.live.items():
        nodes = [number for number, node in enumerate(graph.nodes) if node.cut == cut]
        spans = [graph.span(nodes, var) for var in variables] if nodes else []
        sizes = [high - low + 1 for low, high in spans if low is not None and high is not None]
        volume += prod(sizes) if len(sizes) == len(spans) else _LARGEST_VOLUME
    return volume < _LARGEST_VOLUME


def with_rest(function: Function, small: Formula, context: Context) -> Iterator[Function | None]:
    """The function, which is an upper bound for the other inputs, with each piece of evidence for the small ones."""
    for evidence in ConcreteValues().bounds(cast("Context", _Restricted(context, small, function.bound))):
        yield evidence and replace(function, excluded=small, rest=evidence)


class _Restricted:
    """The context for some of the inputs, when the others are known to stay below `floor`."""

    def __init__(self, context: Context, inputs: Formula, floor: Extended) -> None:
        self._context, self._floor = context, floor
        self.problem = replace(context.problem, pre=context.problem.pre & inputs)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def settles(self, lower: Fraction | float = 0, upper: Fraction | float = INFINITY) -> bool:
        return self._context.settles(lower, max(upper, self._floor))

    def wants(self, lower: Fraction | float = 0, upper: Fraction | float = INFINITY) -> bool:
        return self._context.wants(lower, max(upper, self._floor))
