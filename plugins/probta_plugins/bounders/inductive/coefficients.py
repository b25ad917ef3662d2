"""The best function of a template, from one linear program that mirrors the checker's inequalities.

A linear inequality holds in a polyhedron if it holds at each generator, so the only unknowns are the
coefficients and a lower bound for each group of powers.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from fractions import Fraction
from itertools import count
from math import lcm
from typing import Literal, NamedTuple

from probta.analysis import VIOLATION
from probta.certificate.function import Function, Piece, Power
from probta.certificate.function.cases import Case, equations
from probta.certificate.function.powers import Group, grouped
from probta.logic import FALSE, Const, Formula, Term, Var, substitute, weighted_sum
from probta_plugins.bounders.inductive.linear import ONE, Affine, Solution, combine, distinct
from probta_plugins.bounders.inductive.polyhedra import generators, span
from probta_plugins.bounders.inductive.program import Program
from probta_plugins.bounders.inductive.regions import Graph, Node
from probta_plugins.bounders.inductive.simplex import Simplex
from probta_plugins.bounders.inductive.templates import Template

_UNIT = Const(1)
_GOAL = "signed bound"


class _Shape(NamedTuple):
    """A piece with unknown coefficients. Each unknown is the piece's number and what it multiplies."""

    summands: list[Term]
    denominator: Term
    powers: list[tuple[Fraction, Term]]


def best_function(
    program: Program, graph: Graph, template: Template, side: Literal["upper", "lower"], bits: int
) -> Function | None:
    """A lower bound still lacks its strategy and its termination argument."""
    sign = 1 if side == "upper" else -1
    system = _System({n: _shape(program, graph.nodes[n], template) for n in graph.dangerous}, bits)
    simplex = Simplex(_GOAL, 0 if side == "upper" else -1, bits)
    for number in graph.dangerous:
        node = graph.nodes[number]
        steps = distinct(row for _, case in node.moves for row in system.step({}, [(sign, number, {})], case, sign))
        if len(steps) == 1 and not free_variables(program, node):
            # A single state with a single command does best with just its expected value.
            simplex.eliminate((number, ONE), steps[0])
        else:
            in_range = system.nonnegative({ONE: int(side == "lower")}, [(sign, number, {})], node.region)
            system.rows += [*in_range, *steps]
    starts = [row for case in graph.entries for row in system.step({_GOAL: 1}, [], case, sign)]
    simplex.add([*system.rows, *starts])
    solution = simplex.minimise()
    if solution is None:
        return None
    pieces = tuple(_piece(node, n, system.shapes.get(n), solution) for n, node in enumerate(graph.nodes))
    marks = {form: tuple(sorted(values)) for form, values in system.marks.items()}
    # The checker groups only the powers in use and so rounds differently. More bits keep it the tighter one.
    return Function(
        side, sign * solution[_GOAL], program.cuts, pieces, marks if any(p.powers for p in pieces) else {}, 4 * bits
    )


def free_variables(program: Program, node: Node) -> list[Var]:
    """The live variables that the others do not determine."""
    solved = equations(node.region)
    return [var for var in program.live[node.cut] if var not in solved]


def _shape(program: Program, node: Node, template: Template) -> _Shape:
    solved = equations(node.region)
    powers: dict[tuple[Fraction, Term], Term] = {}
    for base, exponent, regions in template.powers.get(node.cut, ()):
        reduced = substitute(exponent, solved)
        if reduced.variables and any(node.region & region is not FALSE for region in regions):
            powers.setdefault((base, reduced - reduced.linear[1]), exponent)
    summands: list[Term] = [*free_variables(program, node)]
    denominator = template.denominators.get(node.cut, _UNIT)
    least = span(node.region, denominator)[0]
    if least is None or least < 1:
        summands, denominator = [], _UNIT
    elif substitute(denominator, solved).variables:
        summands.append(_UNIT)
    return _Shape(summands, denominator, [(base, exponent) for (base, _), exponent in powers.items()])


def _piece(node: Node, number: int, shape: _Shape | None, solution: Solution) -> Piece:
    if shape is None:
        return Piece(node.cut, node.region)
    powers = tuple(Power(solution[number, power], *power) for power in shape.powers if solution[number, power])
    weights = {term: solution[number, term] for term in shape.summands if solution[number, term]}
    if not weights:
        return Piece(node.cut, node.region, solution[number, ONE], powers=powers)
    scale = lcm(*(weight.denominator for weight in weights.values()))
    numerator = weighted_sum((term, int(weight * scale)) for term, weight in weights.items())
    return Piece(node.cut, node.region, solution[number, ONE], Fraction(1, scale), numerator, shape.denominator, powers)


_Summands = Sequence[tuple[Fraction | int, int, Mapping[Var, Term]]]
"""Each is a weight times a piece's value after some updates."""


class _System:
    def __init__(self, shapes: Mapping[int, _Shape], bits: int) -> None:
        self.shapes, self.bits = shapes, bits
        self.rows: list[Affine] = []
        self.marks: dict[Term, set[int]] = {}
        self._minima: dict[Hashable, Affine] = {}
        self._fresh = count()

    def step(self, constant: Affine, before: _Summands, case: Case, sign: int) -> list[Affine]:
        """constant + before ≥ sign · the expected value after the steps"""
        violating = sum(step.probability for step in case.steps if step.target == VIOLATION)
        after = [(-sign * p, target, updates) for p, target, updates in case.steps if target in self.shapes]
        return self.nonnegative(combine((1, constant), (-sign * violating, {ONE: 1})), [*before, *after], case.region)

    def nonnegative(self, constant: Affine, summands: _Summands, region: Formula) -> list[Affine]:
        """constant + Σ summands ≥ 0 in the region"""
        solved = equations(region)
        constants = [constant]
        powers: list[tuple[Affine, Fraction, Term]] = []
        ratios: dict[Term, list[tuple[Affine, Term]]] = {}
        for weight, number, updates in summands:
            shape = self.shapes[number]
            values = {**solved, **{var: substitute(term, solved) for var, term in updates.items()}}
            constants.append({(number, ONE): weight})
            powers += [({(number, (b, e)): weight}, b, substitute(e, values)) for b, e in shape.powers]
            for term in shape.summands:
                below = substitute(shape.denominator, values)
                ratios.setdefault(below, []).append(({(number, term): weight}, substitute(term, values)))
        constants += [self._least(group, members, region) for group, members in grouped(powers, self.bits).items()]
        denominator = next(iter(ratios), _UNIT)
        terms = [(combine(*((1, each) for each in constants)), denominator), *ratios.pop(denominator, ())]
        for unknown, _ in (pair for others in ratios.values() for pair in others):
            self.rows += [unknown, combine((-1, unknown))]  # A second denominator would not be linear.
        affines = [affine for affine, _ in terms]
        return [combine(*zip(point, affines, strict=True)) for _, *point in generators(region, [t for _, t in terms])]

    def _least(self, group: Group, members: Sequence[tuple[Affine, Fraction, Fraction]], region: Formula) -> Affine:
        coefficient = combine(*((1, self._least_multiple(unknown, low, high)) for unknown, low, high in members))
        low, high = span(region, group.form)
        if group.form.variables:
            self.marks.setdefault(group.form, set()).update({low or 0, high or 0})
        return self._least_multiple(coefficient, group.least(low, self.bits), group.greatest(high, self.bits))

    def _least_multiple(self, affine: Affine, low: Fraction, high: Fraction | None) -> Affine:
        """A lower bound of the affine term times any number from low to high."""
        if not affine or low == high:
            return combine((low, affine))
        if high is None:
            self.rows.append(affine)
            return combine((low, affine))
        # With its negative part n, the bound is low · affine − (high − low) · n.
        key = frozenset(affine.items())
        if key not in self._minima:
            negative: Affine = {("negative part", next(self._fresh)): 1}
            self._minima[key] = negative
            self.rows += [negative, combine((1, negative), (1, affine))]
        return combine((low, affine), (low - high, self._minima[key]))
