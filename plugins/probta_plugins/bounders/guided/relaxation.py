"""How far the goal is if a condition that has once held stays true: the FF heuristic (Hoffmann and Nebel, JAIR 2001).

Conditions and outcomes form a graph. An outcome needs all of its guards, and a comparison needs to hold now, or else
any one outcome that may make it true.
"""

from __future__ import annotations

from collections import defaultdict
from itertools import accumulate, chain
from typing import NamedTuple

import numpy as np

from probta.analysis import VIOLATION, Outcome
from probta.logic import FALSE, TRUE, Atom, Const, Or, Var, subnodes, substitute
from probta.provisional import I64, kernel
from probta_plugins.bounders.explicit.space import Point, Space

_ANY, _ALL, _OUTCOME = range(3)
_FAR = 2**40


class _Graph(NamedTuple):
    kinds: I64
    firsts: I64
    """Where each node's part of `needs` starts, and where the last ends."""
    needs: I64
    costs: I64
    supporters: I64
    """For a node that needs any one of several: the cheapest, or -1 if it holds now."""
    used: I64
    """The nodes of the relaxed plan."""


class Relaxation:
    def __init__(self, space: Space) -> None:
        steps = [
            (cut, number, command.guard, outcome)
            for cut, block in space.blocks.items()
            for number, command in enumerate(block)
            for outcome in command.outcomes
            if command.guard is not FALSE and outcome.target >= VIOLATION
        ]
        conditions = list(subnodes(TRUE, *chain.from_iterable((guard, each.guard) for _, _, guard, each in steps)))
        atoms = [node for node in conditions if isinstance(node, Atom)]
        # The nodes are the atoms, the cut points and the goal, the other conditions, and the outcomes.
        places, junctions = [*space.blocks, VIOLATION], [n for n in conditions if n is TRUE or hasattr(n, "operands")]
        numbers: dict[object, int] = {node: n for n, node in enumerate([*atoms, *places, *junctions])}
        needs = [list[int]() for _ in [*atoms, *places]]
        needs += [[numbers[part] for part in node.children] for node in junctions]
        kinds = [_ANY] * len([*atoms, *places]) + [_ANY if isinstance(node, Or) else _ALL for node in junctions]
        reading = defaultdict[Var, list[Atom]](list)
        for atom in atoms:
            for var in atom.variables:
                reading[var].append(atom)
        self._commands = {}
        for cut, number, guard, outcome in steps:
            touched = {atom for var in outcome.updates for atom in reading[var]}
            for node in [outcome.target, *(atom for atom in touched if _may_achieve(outcome, atom))]:
                needs[numbers[node]].append(len(needs))
            self._commands[len(needs)] = number
            needs.append([numbers[cut], numbers[guard], numbers[outcome.guard]])
        lists = kinds + [_OUTCOME] * len(steps), [0, *accumulate(map(len, needs))], list(chain(*needs))
        self._graph = _Graph(*(np.array(own, np.int64) for own in lists), *np.zeros((3, len(needs)), np.int64))
        self._goal, self._holds = numbers[VIOLATION], {}
        for cut, own in space.tracked.items():
            known = [atom if atom.variables <= set(own) else TRUE for atom in atoms]
            self._holds[cut] = space.evaluator(cut, [*known, *(TRUE if at == cut else FALSE for at in places)])

    def estimate(self, point: Point) -> tuple[int, frozenset[int]]:
        """The steps of a relaxed plan, and the commands in it. There are none if the goal is out of reach."""
        size = _plan(self._graph, np.frombuffer(bytes(self._holds[point[0]](point)), np.uint8), self._goal)
        outcomes = [self._commands[node] for node in self._graph.used[:size].tolist() if node in self._commands]
        return len(outcomes), frozenset(outcomes)


def _may_achieve(outcome: Outcome, atom: Atom) -> bool:
    if isinstance(value := outcome.updates.get(atom.form), Const):  # type: ignore[call-overload]
        return atom.admits(value.value)
    return substitute(atom, outcome.updates) not in (FALSE, atom)


@kernel
def _plan(graph: _Graph, holds: I64, goal: int) -> int:
    """Fills `used`, and returns its length. A node costs the sum or the least of its needs, an outcome 1 more."""
    costs, supporters, used = graph.costs, graph.supporters, graph.used
    for node in range(len(costs)):
        costs[node], supporters[node] = 0 if node < len(holds) and holds[node] else _FAR, -1
    has_changed = True
    while has_changed:
        has_changed = False
        for node in range(len(costs)):
            total = _FAR if graph.kinds[node] == _ANY else int(graph.kinds[node] == _OUTCOME)
            best = -1
            for other in graph.needs[
                graph.firsts[node] : graph.firsts[node + 1] if costs[node] else graph.firsts[node]
            ]:
                if graph.kinds[node] != _ANY:
                    total += costs[other]
                elif costs[other] < total:
                    total, best = costs[other], other
            if total < costs[node]:
                costs[node], supporters[node], has_changed = total, best, True
    size = done = 0
    if costs[goal] < _FAR:
        used[0], costs[goal], size = goal, 0, 1
    while done < size:
        node, done = used[done], done + 1
        for other in graph.needs[graph.firsts[node] : graph.firsts[node + 1]]:
            if costs[other] and (graph.kinds[node] != _ANY or other == supporters[node]):
                used[size], costs[other], size = other, 0, size + 1
    return size
