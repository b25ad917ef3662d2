"""A bounded variant, linear in each piece, that some outcome of every case lowers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from math import lcm

from probta.interfaces import SmtSolver
from probta.logic import Const, Formula, Term, Var, substitute, weighted_sum
from probta_plugins.bounders.inductive.coefficients import free_variables
from probta_plugins.bounders.inductive.linear import ONE, Affine, combine, solve
from probta_plugins.bounders.inductive.polyhedra import generators
from probta_plugins.bounders.inductive.program import Program
from probta_plugins.bounders.inductive.regions import Graph

_HEIGHT = "height"


def variant(program: Program, graph: Graph, smt: SmtSolver) -> tuple[dict[int, Term], int] | None:
    """Its term in each dangerous piece, and its height. It is at least 1 there, and 0 where runs are given up."""
    terms: dict[int, list[Term]] = {n: [Const(1), *free_variables(program, graph.nodes[n])] for n in graph.dangerous}

    def at_least(
        constant: Affine, summands: Sequence[tuple[int, int, Mapping[Var, Term]]], region: Formula
    ) -> list[Affine]:
        pairs: list[tuple[Affine, Term]] = [
            ({(n, term): k}, substitute(term, updates)) for k, n, updates in summands for term in terms[n]
        ]
        affines = [constant, *(affine for affine, _ in pairs)]
        return [combine(*zip(point, affines, strict=True)) for point in generators(region, [t for _, t in pairs])]

    constraints, alternatives = [], []
    for number in terms:
        node = graph.nodes[number]
        constraints += at_least({ONE: -1}, [(1, number, {})], node.region)
        constraints += at_least({_HEIGHT: 1}, [(-1, number, {})], node.region)
        for _, case in node.moves:
            if sum(step.probability for step in case.steps if step.target in terms) == 1:
                falls = [[(1, number, {}), (-1, step.target, step.updates)] for step in case.steps]
                alternatives.append([at_least({ONE: -1}, fall, case.region) for fall in falls])
    solution = solve(smt, constraints, alternatives)
    if solution is None:
        return None
    scale = lcm(*(value.denominator for value in solution.values()))
    variants = {n: weighted_sum((term, int(solution[n, term] * scale)) for term in terms[n]) for n in terms}
    return variants, int(solution[_HEIGHT] * scale)
