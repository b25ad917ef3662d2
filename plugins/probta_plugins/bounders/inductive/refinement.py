"""Finer regions, for when the function needs more pieces than the guards give, and where to give runs up."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from math import gcd

from probta.certificate.function import equations
from probta.interfaces import SmtSolver
from probta.logic import Const, Node, Term, Var, all_of, atoms, conjuncts, is_linear, substitute
from probta_plugins.bounders.inductive.polyhedra import span
from probta_plugins.bounders.inductive.program import Program
from probta_plugins.bounders.inductive.regions import RegionGraph, Scope, Split

# Each value, and each combination of values, becomes a piece.
_MOST_VALUES = 24
_MOST_COMBINATIONS = 48
FAR = 2**40
"""A fair walk gets this far with a probability that no precision asked for in practice can see."""


def comparisons(program: Program, cut: int, conditions: Iterable[Node]) -> frozenset[Split]:
    """A border at each linear comparison of live variables."""
    usable = (a for a in atoms(*conditions) if is_linear(a.form) and a.variables <= set(program.live[cut]))
    return frozenset((cut, atom.form, value) for atom in usable for value in atom.cuts)


def preimages(program: Program, graph: RegionGraph, nodes: Iterable[int], smt: SmtSolver) -> frozenset[Split]:
    """A region for each case of these nodes, so that the function is exact one step further, as in k-induction."""
    splits: set[Split] = set()
    for node in (graph.nodes[number] for number in nodes):
        for _, case in node.moves:
            # A case also repeats the invariants of its targets, which follow from the rest.
            own = sorted(set(conjuncts(case.region)) - set(conjuncts(node.region)), key=lambda c: (-c.size, c.key))
            for conjunct in list(own):
                others = [each for each in own if each is not conjunct]
                own = others if smt.implies(all_of([node.region, *others]), conjunct) else own
            for cut, form, value in comparisons(program, node.cut, own):
                low, high = span(node.region, form)
                if (low is None or low < value) and (high is None or value <= high):
                    splits.add((cut, form, value))
    return frozenset(splits)


def small_values(program: Program, graph: RegionGraph) -> frozenset[Split]:
    """A region for each value of the variables and compared forms that have few, those with the fewest first."""
    splits: set[Split] = set()
    for cut in program.loops:
        nodes = [number for number in graph.cyclic if graph.nodes[number].cut == cut]
        values: dict[Term, Collection[int]] = {}
        for form in (*program.live[cut], *program.forms(cut), *program.remainders(cut)) if nodes else ():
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


def borders(program: Program, graph: RegionGraph, width: int) -> frozenset[Split]:
    """A region for each value near a barrier. The function bends most where a step can overshoot one."""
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


def _shifts(program: Program, graph: RegionGraph, cut: int, form: Term) -> set[int]:
    """What the steps of the cut point's loop add to the form. A change that varies counts as 1 and −1."""
    shifts: set[int] = set()
    loop = program.loops[cut]
    for node in (graph.nodes[number] for number in graph.cyclic if graph.nodes[number].cut in loop):
        for _, case in node.moves:
            for step in case.steps:
                change = substitute(substitute(form, step.updates) - form, equations(node.region))
                shifts |= {change.value} if isinstance(change, Const) else {-1, 1}
    return shifts


def horizons(program: Program, graph: RegionGraph, scope: Scope) -> Iterator[Scope]:
    """Give up far away, so that a variant can be bounded: first only where a form can also come back."""
    far = FAR * max([1, *(abs(value) for node in graph.nodes for atom in atoms(node.region) for value in atom.cuts)])
    previous = scope
    for only_returning in (True, False):
        splits, horizon = set(scope.splits), set(scope.horizon)
        for node in (graph.nodes[number] for number in graph.cyclic):
            for form in program.forms(node.cut):
                for sign, end in zip((-1, 1), span(node.region, form), strict=True):
                    returns = any(sign * shift < 0 for shift in _shifts(program, graph, node.cut, form))
                    if end is None and (returns or not only_returning):
                        splits.add((node.cut, form, sign * far))
                        horizon.add((node.cut, form >= far if sign > 0 else form < -far))
        if splits != previous.splits:
            previous = replace(scope, splits=frozenset(splits), horizon=frozenset(horizon))
            yield previous
