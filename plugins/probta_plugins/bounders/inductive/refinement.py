"""Finer cells, the states to start a lower bound from, and where to give its runs up."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from probta.interfaces import SmtSolver
from probta.logic import FALSE, Const, Term, Var, atoms, evaluate
from probta_plugins.bounders.inductive.polyhedra import generators, span
from probta_plugins.bounders.inductive.program import Program
from probta_plugins.bounders.inductive.regions import Graph, Scope, Split
from probta_plugins.bounders.inductive.templates import joint_span

_MOST_VALUES = 24
_MOST_STATES = 6
_FAR = 2**40


def small_values(program: Program, graph: Graph) -> frozenset[Split]:
    """A cell for each value of the variables and compared forms that have few."""
    splits: set[Split] = set()
    for cut in program.loops:
        nodes = [number for number in graph.cyclic if graph.nodes[number].cut == cut]
        for form in (*program.live[cut], *program.forms(cut)) if nodes else ():
            low, high = joint_span(graph, nodes, form)
            if low is not None and high is not None and high - low < _MOST_VALUES:
                splits.update((cut, form, value) for value in range(low + 1, high + 1))
            elif isinstance(form, Var):
                splits.update((cut, form, value + k) for value in _constants(program, cut, form) for k in (0, 1))
    return frozenset(splits)


def _constants(program: Program, cut: int, var: Var) -> set[int]:
    """The values that the loop stores in the variable, if it stores only constants."""
    stored = {var + change for change in program.changes(cut, var)}
    constants = {term.value for term in stored if isinstance(term, Const)}
    return constants if len(constants) == len(stored) else set()


def borders(program: Program, graph: Graph, width: int) -> frozenset[Split]:
    """A cell for each value near a barrier, where overshooting it bends the function."""
    splits: set[Split] = set()
    for node in (graph.nodes[number] for number in graph.cyclic):
        for form in program.forms(node.cut):
            low, high = span(node.region, form)
            if low is not None and low == high:
                continue
            if low is not None and _may_move(program, node.cut, form, -1):
                splits.update((node.cut, form, low + k) for k in range(1, width + 1))
            if high is not None and _may_move(program, node.cut, form, 1):
                splits.update((node.cut, form, high - k) for k in range(width))
    return frozenset(splits)


def _may_move(program: Program, cut: int, form: Term, sign: int) -> bool:
    return any(not isinstance(change, Const) or sign * change.value > 0 for change in program.changes(cut, form))


def horizons(program: Program, graph: Graph, scope: Scope) -> Iterator[Scope]:
    """Give up far away, so that a variant can be bounded: first only where a form can also come back."""
    far = _FAR * max([1, *(abs(value) for node in graph.nodes for atom in atoms(node.region) for value in atom.cuts)])
    previous = scope
    for only_returning in (True, False):
        splits, horizon = set(scope.splits), dict(scope.horizon)
        for node in (graph.nodes[number] for number in graph.cyclic):
            for form in program.forms(node.cut):
                for sign, end in zip((-1, 1), span(node.region, form), strict=True):
                    if end is None and (not only_returning or _may_move(program, node.cut, form, -sign)):
                        splits.add((node.cut, form, sign * far))
                        beyond = form >= far if sign > 0 else form < -far
                        horizon[node.cut] = horizon.get(node.cut, FALSE) | beyond
        if splits != previous.splits:
            previous = replace(scope, splits=frozenset(splits), horizon=horizon)
            yield previous


def initial_states(program: Program, smt: SmtSolver) -> list[dict[Var, int]]:
    """Bounds tend to peak at a corner of the precondition, or far along one of its edges."""
    problem = program.problem
    live = program.live[problem.program.initial]
    variables = [var for var in problem.variables if var in live or var in problem.pre.variables]
    points = generators(problem.pre, variables)
    corners = [[round_up(x, t) for x in point] for t, *point in points if t for round_up in _ROUNDINGS]
    some = smt.model(problem.pre) or {}
    states = _satisfying(program, variables, [*corners, [some.get(var, 0) for var in variables]])
    rays = [point for t, *point in points if not t]
    distant = [
        [state[v] + _FAR * x for v, x in zip(variables, ray, strict=True)] for state in states[:1] for ray in rays
    ]
    distinct = {tuple(s[var] for var in live): s for s in (*states, *_satisfying(program, variables, distant))}
    return list(distinct.values())[:_MOST_STATES]


_ROUNDINGS = (lambda x, t: x // t, lambda x, t: -(-x // t))


def _satisfying(program: Program, variables: list[Var], points: list[list[int]]) -> list[dict[Var, int]]:
    states = (dict(zip(variables, point, strict=True)) for point in points)
    return [state for state in states if evaluate(program.problem.pre, state)]
