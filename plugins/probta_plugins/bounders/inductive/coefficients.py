"""The best function of a template, from one linear program that mirrors the checker's inequalities.

Each piece gets an unknown coefficient for each summand of the template. For the piece a·x + b in x ≥ 1 and the step
`x := x - 1; tick(1)`, the inequality a·x + b ≥ 1 + a·(x − 1) + b leaves the constraint a ≥ 1.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from fractions import Fraction
from itertools import combinations_with_replacement
from math import lcm

from probta.certificate.function import Case, Function, Piece, Power, equations
from probta.logic import FALSE, INFINITY, Expectation, Term, Var, product, substitute, weighted_sum
from probta_plugins.bounders.inductive import rounding
from probta_plugins.bounders.inductive.aims import GOAL, Aim
from probta_plugins.bounders.inductive.inequalities import UNIT, Summand, System, after, known, times, weighted
from probta_plugins.bounders.inductive.linear import ONE, Solution, distinct
from probta_plugins.bounders.inductive.polyhedra import span
from probta_plugins.bounders.inductive.program import Argument, Program
from probta_plugins.bounders.inductive.regions import Node, RegionGraph
from probta_plugins.bounders.inductive.simplex import Simplex
from probta_plugins.bounders.inductive.templates import Template

_CAP = "cap"
# Up to here the exact simplex method is done before SciPy would be imported.
_MOST_EXACT_UNKNOWNS = 100


def best_function(
    program: Program, graph: RegionGraph, template: Template, aim: Aim, argument: Argument, bits: int
) -> tuple[Fraction, Function] | None:
    """The least goal and a function that attains it. That still lacks its scheduler, termination argument and bound."""
    is_probability, is_upper = program.problem.ceiling == 1, aim.side == "upper"
    shapes = {number: _shape(program, graph.nodes[number], number, template) for number in graph.earning}
    if not is_upper:
        shapes = {number: _arguable(shape, graph.nodes[number], argument) for number, shape in shapes.items()}
    system, simplex = System(bits), Simplex(GOAL, aim.least, bits)
    is_large = template.degree > 1 and sum(map(len, shapes.values())) > _MOST_EXACT_UNKNOWNS
    for number, shape in shapes.items():
        node, own, steps = graph.nodes[number], times(aim.sign, shape), []
        for _, case in node.moves:
            if any(step.payoff.constant == INFINITY for step in case.steps):
                if is_upper:
                    return None
            else:
                steps += system.nonnegative([*own, *_afterwards(case, shapes, aim)], case.region)
        steps = distinct(steps)
        # A single state with a single command does best with just its expected value.
        is_single = len(steps) == 1 and not free_variables(program, node)
        if is_single and not is_large and simplex.eliminate((number, ONE), steps[0]):
            continue
        if is_upper:
            system.require(own, node.region)
        elif is_probability or argument != "ranking":
            system.require([Summand(ONE if is_probability else _CAP), *own], node.region)
        system.rows += steps
    aim.constrain(system, graph, shapes)
    if is_large:
        solution = rounding.minimise(system.rows, GOAL, aim.least, bits)
    else:
        simplex.add(system.rows)
        solution = simplex.minimise()
    if solution is None:
        return None
    pieces = tuple(_piece(node, shapes.get(n, ()), solution) for n, node in enumerate(graph.nodes))
    marks = {form: tuple(sorted(values)) for form, values in system.marks.items()}
    cap = Fraction(1) if is_probability else max([solution[_CAP], *(piece.constant for piece in pieces)])
    trivial = program.problem.ceiling if is_upper else Fraction(0)
    # The checker groups only the powers in use and so rounds differently. More bits keep it the tighter one.
    return solution[GOAL], Function(aim.side, trivial, program.cuts, pieces, marks, 4 * bits, cap=cap)


def _afterwards(case: Case, shapes: Mapping[int, list[Summand]], aim: Aim) -> Iterable[Summand]:
    for step in case.steps:
        earned = [*known(Expectation(step.cost)), *known(step.payoff)] if aim.counts_earnings else []
        yield from weighted(step, [*earned, *after(step, shapes.get(step.target, ()))], -aim.sign)


def free_variables(program: Program, node: Node) -> list[Var]:
    """The live variables that the others do not determine."""
    solved = equations(node.region)
    return [var for var in program.live[node.cut] if var not in solved]


def polynomial(program: Program, node: Node, name: Hashable, degree: int) -> list[Summand]:
    """Every monomial of the free variables up to the degree, the constant first, each with an unknown of its own."""
    variables = free_variables(program, node)
    monomials = (product(some) for k in range(1, degree + 1) for some in combinations_with_replacement(variables, k))
    return [Summand((name, ONE)), *(Summand((name, monomial), 1, monomial) for monomial in monomials)]


def _shape(program: Program, node: Node, number: int, template: Template) -> list[Summand]:
    """A piece with unknown coefficients."""
    solved = equations(node.region)
    powers: dict[tuple[Fraction, Term], Term] = {}
    for base, exponent, regions in template.powers.get(node.cut, ()):
        reduced = substitute(exponent, solved)
        if reduced.variables and any(node.region & region is not FALSE for region in regions):
            powers.setdefault((base, reduced - reduced.linear[1]), exponent)
    constant, *summands = polynomial(program, node, number, template.degree)
    denominator = template.denominators.get(node.cut, UNIT)
    least = span(node.region, denominator)[0]
    if least is None or least < 1:
        summands = []
    elif substitute(denominator, solved).variables:
        summands.append(Summand((number, UNIT)))
    multipliers = [UNIT, *(free_variables(program, node) if template.has_multipliers else ())]
    exponentials = (
        Summand((number, (base, e, k)), 1, e, base=base, multiplier=k)
        for (base, _), e in powers.items()
        for k in multipliers
    )
    live = set(program.live[node.cut])
    summands += [Summand((number, part), 1, part) for part in template.conditionals if part.variables <= live]
    return [constant, *exponentials, *(each._replace(denominator=denominator) for each in summands)]


def _arguable(shape: list[Summand], node: Node, argument: Argument) -> list[Summand]:
    """Without the summands that the termination argument could not cope with."""
    if argument in ("variant", "levels"):
        return shape
    spans = {each: span(node.region, each.term) for each in shape if each.base}
    falling = [each for each, (low, high) in spans.items() if low is None and high is not None]
    if argument == "vanishing" and falling:
        return falling
    return [each for each in shape if not each.base or spans[each][1] is not None]


def _piece(node: Node, shape: Iterable[Summand], solution: Solution) -> Piece:
    constant, powers, denominator = Fraction(0), [], UNIT
    weights: dict[Term, Fraction] = {}
    for each in (each for each in shape if solution[each.unknown]):
        if each.base:
            powers.append(Power(solution[each.unknown], each.base, each.term, each.multiplier))
        elif each.term is each.denominator is UNIT:
            constant += solution[each.unknown]
        else:
            weights[each.term], denominator = solution[each.unknown], each.denominator
    if not weights:
        return Piece(node.cut, node.region, constant, powers=tuple(powers))
    scale = lcm(*(weight.denominator for weight in weights.values()))
    numerator = weighted_sum((term, int(weight * scale)) for term, weight in weights.items())
    return Piece(node.cut, node.region, constant, Fraction(1, scale), numerator, denominator, tuple(powers))
