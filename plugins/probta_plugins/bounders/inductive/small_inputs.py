"""A function for the large inputs, and concrete values for the finitely many others.

A Chernoff bound for a race to n ≥ 50 is four times too high at 50, but it falls with n. From n = 85 or so it is below
the true value at 50, and the inputs before that can be enumerated.
"""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from math import ceil, prod
from typing import Any, cast

from probta.analysis import logarithm
from probta.certificate.function import Function
from probta.interfaces import Context
from probta.logic import INFINITY, Extended, Formula
from probta_plugins.bounders.inductive.aims import Constant
from probta_plugins.bounders.inductive.driver import Driver
from probta_plugins.bounders.inductive.program import Program
from probta_plugins.bounders.inductive.regions import RegionGraph, Scope
from probta_plugins.bounders.inductive.search import Attempts
from probta_plugins.bounders.values import ConcreteValues

# Of the box around the states, which is several times their number.
_LARGEST_VOLUME = 20_000_000
# The first distance only measures how fast the bound falls, so the second is mostly right.
_FIRST_DISTANCE, _MOST_DISTANCES = 8, 4


def is_tail_bound(program: Program, function: Function) -> bool:
    """Is it a Chernoff bound? Powers of the compared forms themselves are nearly exact, and gain nothing here."""
    loops = (piece for piece in function.pieces if piece.cut in program.loops)
    exponents = ((piece.cut, power.exponent) for piece in loops for power in piece.powers)
    return any(all((e - f).variables and (e + f).variables for f in program.forms(cut)) for cut, e in exponents)


def in_two_parts(driver: Driver, loose: Extended) -> Attempts:
    """Leave out more and more small inputs, until the bound for the others is far enough below the loose one."""
    problem, context, distance = driver.problem, driver.context, _FIRST_DISTANCE
    inputs = driver.inputs(problem.pre)
    enough = context.lower if problem.threshold is None else problem.threshold
    for turn in range(_MOST_DISTANCES if 0 < enough < loose and inputs.are_unbounded() else 0):
        small = inputs.within(distance)
        if not _is_enumerable(driver.program, driver.graphs(Scope(problem.pre & small))):
            return
        aim = Constant(driver.program, "upper")
        aim.start &= ~small
        functions = [function for function in next(driver.searches(aim)).coarse() if function]
        if not functions or not 0 < (bound := functions[-1].bound) < loose:
            return
        if bound <= enough and driver.is_valid(functions[-1], replace(problem, pre=aim.start)):
            for rest in ConcreteValues().bounds(cast("Context", _Restricted(context, small, bound))):
                yield None if rest is None else replace(functions[-1], excluded=small, rest=rest)
            return
        # The bound falls about exponentially with the distance.
        fallen, needed = (logarithm(Fraction(loose) / Fraction(each)) for each in (bound, enough))
        if needed >= fallen * _LARGEST_VOLUME:
            return
        distance = ceil(distance * needed / fallen) + 1 + turn
        yield None


def _is_enumerable(program: Program, graph: RegionGraph) -> bool:
    volume = 0
    for cut, variables in program.live.items():
        nodes = [number for number, node in enumerate(graph.nodes) if node.cut == cut]
        spans = [graph.span(nodes, var) for var in variables] if nodes else []
        sizes = [high - low + 1 for low, high in spans if low is not None and high is not None]
        volume += prod(sizes) if len(sizes) == len(spans) else _LARGEST_VOLUME
    return volume < _LARGEST_VOLUME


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
