"""The values of one scheduler, by state elimination. Nothing here is trusted.

Each strongly connected component of the scheduler's chain gives a system of equations. `ordering` plans their
elimination, which also shows what it will cost, and `fronts` carries it out.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from probta.jit import F64, I32, kernel
from probta.mdp.floats.components import Adjacency, Components, decompose, space_for_components
from probta.mdp.floats.fronts import Equations, Fronts, solve, space_for_fronts
from probta.mdp.floats.ordering import Order, Quotient, find_order, space_for_order
from probta.mdp.floats.parts import Part

_LINKS, _MEMBERS, _NUMBERS = 12, 16, 64
"""The entries to reserve for each node, which suffice for a plane grid of millions."""
_DENSE = 1000
"""There is also room for this many nodes, however they are linked."""
_LONGEST, _MOST_NUMBERS = 2**31 - 1, 2**28


class Margin(NamedTuple):
    """Each sum is multiplied by `factor`, and `shift` is added."""

    factor: float
    shift: float


class Elimination(NamedTuple):
    graph: Adjacency
    found: Components
    """With `graph`, room for a search for components. Others may borrow both between evaluations."""
    unknowns: I32
    """For each node, its number in its component."""
    system: Equations
    quotient: Quotient
    order: Order
    fronts: Fronts


def space_for_elimination(nodes: int, transitions: int, scale: int = 1) -> Elimination:
    dense = 2 * (min(nodes, _DENSE) + 2) ** 2
    links, members, numbers = (scale * (dense + share * nodes) for share in (_LINKS, _MEMBERS, _NUMBERS))
    firsts, lasts, unknowns = (np.empty(nodes, np.int32) for _ in range(3))
    rows, columns = (np.empty(transitions, np.int32) for _ in range(2))
    return Elimination(
        Adjacency(firsts, lasts, np.empty(transitions, np.int32)),
        space_for_components(nodes),
        unknowns,
        Equations(np.empty(nodes), rows, columns, np.empty(transitions)),
        *space_for_order(nodes, min(2 * transitions + links, _LONGEST)),
        space_for_fronts(nodes, transitions, min(members, _LONGEST), min(numbers, scale * _MOST_NUMBERS)),
    )


@kernel
def evaluate(part: Part, picks: I32, margin: Margin, values: F64, space: Elimination, budget: float) -> bool:
    """Solve the chain of the picked rows. False if space runs out, or a component exceeds `budget` multiplications."""
    size, found, graph = part.size(), space.found, space.graph
    for node in range(size):
        graph.firsts[node], graph.lasts[node] = part.rows[picks[node]], part.rows[picks[node] + 1]
    decompose(Adjacency(graph.firsts[:size], graph.lasts[:size], part.targets), found)
    least_leak = abs(margin.factor - 1) / 4  # A scheduler that circles gets a huge value, and can then be improved.
    first = 0
    while first < size:
        nodes = found.order[first : found.end(found.order[first])]
        system = _equations(part, picks, margin, values, nodes, space)
        first += len(nodes)
        if len(nodes) == 1:
            loop = 0.0
            for coefficient in system.coefficients:
                loop += coefficient
            values[nodes[0]] = system.constants[0] / max(least_leak, 1 - loop)
            continue
        if not find_order(len(nodes), system.rows, system.columns, space.quotient, space.order, budget):
            return False
        if not solve(system, space.order, space.fronts, least_leak):
            return False
        for unknown in range(len(nodes)):
            values[nodes[unknown]] = space.fronts.values[space.order.places[unknown]]
    return True


def _equations(part: Part, picks: I32, margin: Margin, values: F64, nodes: I32, space: Elimination) -> Equations:
    """The equations of one component. The nodes that it leads to must have their values."""
    for unknown in range(len(nodes)):
        space.unknowns[nodes[unknown]] = unknown
    constants, rows, columns, coefficients = space.system
    used = 0
    for node in nodes:
        constant = part.constants[picks[node]]
        for transition in range(part.rows[picks[node]], part.rows[picks[node] + 1]):
            target, probability = part.targets[transition], part.probabilities[transition]
            if space.found.end(target) == space.found.end(node):
                rows[used], columns[used] = space.unknowns[node], space.unknowns[target]
                coefficients[used], used = probability * margin.factor, used + 1
            else:
                constant += probability * values[target]
        constants[space.unknowns[node]] = constant * margin.factor + margin.shift
    return Equations(constants[: len(nodes)], rows[:used], columns[:used], coefficients[:used])
