"""The termination arguments. Without one, the constant 1 would pass as a lower bound of any walk that escapes.

A ranking falls in expectation, so it bounds the number of steps. It suits functions that rise slowly, such as 2x.
A variant is bounded and linear in each piece, and some outcome of every case lowers it. It suits bounded functions.
The variant may be unbounded where the function is vanishing: x will do for 2^-x, even if the walk escapes.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from math import lcm

from probta.certificate.function import Function, Piece
from probta.interfaces import SmtSolver
from probta.logic import Term, weighted_sum
from probta_plugins.bounders.inductive.coefficients import polynomial
from probta_plugins.bounders.inductive.inequalities import UNIT, Summand, System, after, known, times, weighted
from probta_plugins.bounders.inductive.linear import ONE, Solution, solve
from probta_plugins.bounders.inductive.polyhedra import span
from probta_plugins.bounders.inductive.program import Program
from probta_plugins.bounders.inductive.regions import RegionGraph

_HEIGHT, _RATE = "height", "rate"
_MINUS_ONE = Summand(ONE, -1)


def variant(
    program: Program, graph: RegionGraph, running: Collection[int], smt: SmtSolver, function: Function | None = None
) -> tuple[dict[int, Term], int] | None:
    """Its term in each running piece, and its height. It is at least 1 there, and 0 where runs are given up."""
    shapes = {number: polynomial(program, graph.nodes[number], number, 1) for number in running}
    system, alternatives, margin = System(0), [], 1
    for number, shape in shapes.items():
        node = graph.nodes[number]
        system.require([*shape, _MINUS_ONE], node.region)
        depths = _depths(function.pieces[number]) if function else []
        margin = max([margin, *(2 + abs(greatest) for _, greatest in depths)])
        for room in [1 + depth for depth, _ in depths] or [UNIT]:
            system.require([Summand(_HEIGHT, 1, room), *times(-1, shape)], node.region)
        for _, case in node.moves:
            steady = [step for step in case.steps if step.is_steady]
            may_lose = len(steady) == len(case.steps) and sum(step.probability for step in steady) < 1
            if not may_lose and all(step.target in shapes for step in steady):
                falls = [[*shape, _MINUS_ONE, *times(-1, after(step, shapes[step.target]))] for step in steady]
                if not falls:
                    return None
                alternatives.append([system.nonnegative(fall, case.region) for fall in falls])
    solution = solve(smt, system.rows, alternatives)
    if solution is None:
        return None
    solution = whole(solution)
    return {number: as_term(shape, solution) for number, shape in shapes.items()}, margin * int(solution[_HEIGHT])


def _depths(piece: Piece) -> list[tuple[Term, int]]:
    """If the piece vanishes far away: how far each exponent is below its greatest value, and that value."""
    spans = [(power.exponent, *span(piece.region, power.exponent)) for power in piece.powers]
    depths = [(high - exponent, high) for exponent, low, high in spans if low is None and high is not None]
    return depths if len(depths) == len(spans) and not piece.factor and piece.constant <= 0 else []


def with_variant(
    function: Function, program: Program, graph: RegionGraph, running: Collection[int], smt: SmtSolver
) -> Function | None:
    if (found := variant(program, graph, running, smt, function)) is None:
        return None
    variants, height = found
    pieces = (replace(p, variant=variants[n]) if n in variants else p for n, p in enumerate(function.pieces))
    return replace(function, pieces=tuple(pieces), height=height)


def with_ranking(
    function: Function, program: Program, graph: RegionGraph, running: Collection[int], degree: int, smt: SmtSolver
) -> Function | None:
    ranks = {number: polynomial(program, graph.nodes[number], ("rank", number), degree) for number in running}
    rises = {number: polynomial(program, graph.nodes[number], ("rise", number), 1) for number in running}
    values = {number: known(function.pieces[number].value) for number in running}
    system = System(function.bits // 4)
    system.rows.append({_RATE: 1})
    for number in running:
        node = graph.nodes[number]
        system.require(ranks[number], node.region)
        system.require(rises[number], node.region)
        for _, case in node.moves:
            onward = [step for step in case.steps if step.target in ranks]
            progress = list(ranks[number])
            for step in case.steps:
                progress += weighted(step, after(step, ranks.get(step.target, ())), -1)
                progress += weighted(step, [Summand(_RATE, 1, step.cost.numerator, step.cost.denominator)])
            if onward:
                system.require([*progress, _MINUS_ONE], case.region)
            for step in onward if function.side == "lower" else ():
                rise = [*after(step, values[step.target]), *times(-1, values[number])]
                system.require([*progress, *rises[number], *times(-1, rise)], case.region)
                system.require([*rises[number], *times(-1, after(step, rises[step.target]))], case.region)
    if (solution := solve(smt, system.rows)) is None:
        return None
    solution = whole(solution)
    pieces = (
        replace(piece, variant=as_term(ranks.get(n, ()), solution), rise=as_term(rises.get(n, ()), solution))
        for n, piece in enumerate(function.pieces)
    )
    marks: Mapping[Term, Iterable[int]] = system.marks
    merged = {form: tuple(sorted({*ends, *function.marks.get(form, ())})) for form, ends in marks.items()}
    return replace(function, pieces=tuple(pieces), rate=int(solution[_RATE]), marks={**function.marks, **merged})


def whole(solution: Solution) -> Solution:
    """A variant or a ranking stays valid when it is scaled up."""
    scale = lcm(*(value.denominator for value in solution.values()))
    for unknown in solution:
        solution[unknown] *= scale
    return solution


def as_term(shape: Iterable[Summand], solution: Solution) -> Term:
    return weighted_sum((each.term, int(solution[each.unknown])) for each in shape)
