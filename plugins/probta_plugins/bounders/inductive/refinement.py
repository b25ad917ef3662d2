"""Finer cells, the states to start a lower bound from, and where to give its runs up."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from math import gcd

from probta.certificate.function import Function, Piece
from probta.certificate.function.cases import equations
from probta.certificate.function.powers import enclose
from probta.certificate.proved import fits_sort
from probta.interfaces import SmtSolver
from probta.logic import FALSE, Const, Formula, State, Term, Var, atoms, evaluate, substitute
from probta_plugins.bounders.inductive.polyhedra import Vector, generators, span
from probta_plugins.bounders.inductive.program import Program
from probta_plugins.bounders.inductive.regions import Graph, Scope, Split

_MOST_VALUES = 24
_MOST_COMBINATIONS = 48
_MOST_STATES = 6
_FAR = 2**40


def small_values(program: Program, graph: Graph) -> frozenset[Split]:
    """A cell for each value of the variables and compared forms that have few, those with the fewest first."""
    splits: set[Split] = set()
    for cut in program.loops:
        nodes = [number for number in graph.cyclic if graph.nodes[number].cut == cut]
        values: dict[Term, Collection[int]] = {}
        for form in (*program.live[cut], *program.forms(cut)) if nodes else ():
            low, high = graph.span(nodes, form)
            if low is not None and high is not None and high - low < _MOST_VALUES:
                values[form] = range(low, high + 1)
            elif isinstance(form, Var):
                values[form] = _constants(program, cut, form)
        combinations = 1
        for form in sorted(values, key=lambda form: len(values[form])):
            combinations *= len(values[form]) or 1
            if combinations <= _MOST_COMBINATIONS:
                splits.update((cut, form, value + k) for value in values[form] for k in (0, 1))
    return frozenset(splits)


def _constants(program: Program, cut: int, var: Var) -> set[int]:
    """The values that the loop stores in the variable, if it stores only constants."""
    stored = {var + change for change in program.changes(cut, var)}
    constants = {term.value for term in stored if isinstance(term, Const)}
    return constants if len(constants) == len(stored) else set()


def borders(program: Program, graph: Graph, width: int) -> frozenset[Split]:
    """A cell for each value near a barrier. The function bends most where a step can overshoot one."""
    splits: set[Split] = set()
    barriers = []
    for node in (graph.nodes[number] for number in graph.cyclic):
        for form in program.forms(node.cut):
            low, high = span(node.region, form)
            if low is None or low != high:
                shifts = _shifts(program, graph, node.cut, form)
                # The remainder by a common divisor of all steps decides where a run meets the barrier.
                stride = gcd(*shifts) if gcd(*shifts) <= _MOST_VALUES else 1
                splits.update((node.cut, form % stride, rest) for rest in range(1, stride))
                for sign, end in ((-1, low), (1, high)):
                    if end is not None and (reach := max((sign * shift for shift in shifts), default=0)) > 0:
                        barriers.append((node.cut, form, sign, end, reach > 1))
    narrow = 1 if any(overshoots for *_, overshoots in barriers) else width
    for cut, form, sign, end, overshoots in barriers:
        splits.update((cut, form, end - sign * k + (sign < 0)) for k in range(width if overshoots else narrow))
    return frozenset(splits)


def _shifts(program: Program, graph: Graph, cut: int, form: Term) -> set[int]:
    """What the steps of the cut point's loop add to the form. A change that varies counts as 1 and −1."""
    shifts: set[int] = set()
    loop = program.loops[cut]
    for node in (graph.nodes[number] for number in graph.cyclic if graph.nodes[number].cut in loop):
        for _, case in node.moves:
            for step in case.steps:
                change = substitute(substitute(form, step.updates) - form, equations(node.region))
                shifts |= {change.value} if isinstance(change, Const) else {-1, 1}
    return shifts


def horizons(program: Program, graph: Graph, scope: Scope) -> Iterator[Scope]:
    """Give up far away, so that a variant can be bounded: first only where a form can also come back."""
    far = _FAR * max([1, *(abs(value) for node in graph.nodes for atom in atoms(node.region) for value in atom.cuts)])
    previous = scope
    for only_returning in (True, False):
        splits, horizon = set(scope.splits), dict(scope.horizon)
        for node in (graph.nodes[number] for number in graph.cyclic):
            for form in program.forms(node.cut):
                for sign, end in zip((-1, 1), span(node.region, form), strict=True):
                    returns = any(sign * shift < 0 for shift in _shifts(program, graph, node.cut, form))
                    if end is None and (returns or not only_returning):
                        splits.add((node.cut, form, sign * far))
                        beyond = form >= far if sign > 0 else form < -far
                        horizon[node.cut] = horizon.get(node.cut, FALSE) | beyond
        if splits != previous.splits:
            previous = replace(scope, splits=frozenset(splits), horizon=horizon)
            yield previous


def initial_states(
    program: Program, graph: Graph, upper: Function, smt: SmtSolver
) -> list[tuple[Fraction, dict[Var, int]]]:
    """Bounds tend to peak at a corner of the states that start in one piece, or far along an edge.

    Each comes with its upper bound, the highest first. The function must be one for this graph.
    """
    problem = program.problem
    live = program.live[problem.program.initial]
    variables = [var for var in problem.variables if var in live or var in problem.pre.variables]
    found: dict[Vector, tuple[Fraction, dict[Var, int]]] = {}
    for region, (step,) in graph.entries:
        for state in _extremes(region, variables, smt) if step.target in graph.dangerous else ():
            if evaluate(region, state):
                bound = _estimate(upper.pieces[step.target], state, upper.bits)
                found.setdefault(tuple(state[var] for var in live), (min(bound, Fraction(1)), state))
    return sorted(found.values(), key=lambda pair: -pair[0])[:_MOST_STATES]


def _extremes(region: Formula, variables: Sequence[Var], smt: SmtSolver) -> Iterator[dict[Var, int]]:
    points = generators(region, variables)
    model = smt.model(region) or {}
    inside = [model.get(var, 0) for var in variables]
    corners = [[sign * (sign * x // t) for x in point] for t, *point in points if t for sign in (1, -1)]
    rays = [point for t, *point in points if not t]
    distant = [[x + _FAR * step for x, step in zip(start, ray, strict=True)] for start in corners for ray in rays]
    for point in (*corners, inside, *distant):
        state = dict(zip(variables, point, strict=True))
        if all(fits_sort(*pair) for pair in state.items()):
            yield state


def _estimate(piece: Piece, state: State, bits: int) -> Fraction:
    linear = piece.factor * evaluate(piece.numerator, state) / evaluate(piece.denominator, state)
    powers = (
        power.coefficient * enclose(power.base, evaluate(power.exponent, state), bits)[0] for power in piece.powers
    )
    return piece.constant + linear + sum(powers)
