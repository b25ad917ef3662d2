"""The values of one strategy, by state elimination. Nothing here is trusted.

To eliminate a node is to put its equation in place of it in all others. Each round does so for many cheap nodes of
which no two are neighbours. That halves a path, and keeps a hub such as the target of a restart until the end.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from probta.analysis.jit import F64, I32
from probta_backends.mdp.floats.components import Components, Graph, decompose
from probta_backends.mdp.floats.parts import Part

_ENTRIES, _ENTRIES_PER_NODE = 2**20, 24
"""Enough for a hundred nodes however they are linked, and for any number that are thinly linked."""
_FREE, _CHOSEN, _BLOCKED = -1, -2, -3


class Equations(NamedTuple):
    """A node's value is its constant plus coefficient times value, over its entries. New entries are appended."""

    firsts: I32
    lasts: I32
    constants: F64
    columns: I32
    coefficients: F64
    degrees: I32
    """For each node, how many equations mention it."""
    status: I32
    slots: I32
    """For each node, its latest entry."""


class Margin(NamedTuple):
    """Each sum is multiplied by `factor`, and `shift` is added."""

    factor: float
    shift: float


def space_for_equations(states: int) -> Equations:
    entries = min(_ENTRIES + _ENTRIES_PER_NODE * states, (states + 2) ** 3, 2**31 - 1)
    firsts, lasts, degrees, status, slots = (np.zeros(states, np.int32) for _ in range(5))
    columns = np.empty(entries, np.int32)
    return Equations(firsts, lasts, np.empty(states), columns, np.empty(entries), degrees, status, slots)


def evaluate(
    part: Part, picks: I32, margin: Margin, values: F64, graph: Graph, found: Components, system: Equations
) -> bool:
    """Solve the chain of the picked rows, a component at a time. Say whether the entries sufficed."""
    size = part.size()
    for node in range(size):
        graph.firsts[node], graph.lasts[node] = part.rows[picks[node]], part.rows[picks[node] + 1]
    decompose(Graph(graph.firsts[:size], graph.lasts[:size], part.targets), found)
    first = 0
    while first < size:
        last, used = found.end(found.order[first]), 0
        for node in found.order[first:last]:
            if used + min(graph.lasts[node] - graph.firsts[node], last - first) > len(system.columns):
                return False
            constant, loop, system.firsts[node] = part.constants[picks[node]], 0.0, used
            for transition in range(graph.firsts[node], graph.lasts[node]):
                target, probability = part.targets[transition], part.probabilities[transition]
                if target == node:
                    loop += probability * margin.factor
                elif found.end(target) == last:
                    used = _add(system, node, used, target, probability * margin.factor)
                else:
                    constant += probability * values[target]
            _close(system, node, used, constant * margin.factor + margin.shift, loop, margin)
        if last - first > 1 and not _eliminate(system, found.order[first:last], used, margin):
            return False
        for node in found.order[first:last]:
            total = system.constants[node]
            for entry in range(system.firsts[node], system.lasts[node]):
                total += system.coefficients[entry] * values[system.columns[entry]]
            values[node] = total
        first = last
    return True


def _add(system: Equations, node: int, used: int, column: int, coefficient: float) -> int:
    """Add a term to the equation that is being written. Return the number of entries in use."""
    slot = system.slots[column]
    if system.firsts[node] <= slot < used and system.columns[slot] == column:
        system.coefficients[slot] += coefficient
        return used
    system.slots[column], system.columns[used], system.coefficients[used] = used, column, coefficient
    return used + 1


def _close(system: Equations, node: int, used: int, constant: float, loop: float, margin: Margin) -> None:
    """Solve the equation for its node. A strategy that circles gets a huge value, from which it can be improved."""
    system.lasts[node], system.constants[node] = used, constant
    if loop:
        pivot = max(abs(margin.factor - 1) / 4, 1 - loop)
        system.constants[node] /= pivot
        for entry in range(system.firsts[node], used):
            system.coefficients[entry] /= pivot


def _eliminate(system: Equations, nodes: I32, used: int, margin: Margin) -> bool:
    """Reorder the nodes and rewrite their equations, so that each mentions only earlier ones."""
    left = len(nodes)
    limit = min(len(system.columns), _ENTRIES + _ENTRIES_PER_NODE * left)
    while left > 1:
        _choose(system, nodes[:left])
        kept = 0
        for place in range(left):
            node = nodes[place]
            if system.status[node] != _CHOSEN:
                nodes[place], nodes[kept], kept = nodes[kept], node, kept + 1
                if (used := _substitute(system, node, used, limit, margin)) < 0:
                    return False
        left = kept
    return True


def _choose(system: Equations, nodes: I32) -> None:
    """A node's cost is the number of terms that its elimination writes. Choose from those at most the mean."""
    for node in nodes:
        system.degrees[node], system.status[node] = 0, _FREE
    for node in nodes:
        for column in system.columns[system.firsts[node] : system.lasts[node]]:
            system.degrees[column] += 1
    total = 0
    for node in nodes:
        total += system.degrees[node] * (system.lasts[node] - system.firsts[node])
    mean = total // len(nodes)
    for node in nodes:
        columns = system.columns[system.firsts[node] : system.lasts[node]]
        is_fit = system.status[node] == _FREE and system.degrees[node] * len(columns) <= mean
        if is_fit and not _mentions_chosen(system, node):
            system.status[node] = _CHOSEN
            for column in columns:
                system.status[column] = _BLOCKED


def _mentions_chosen(system: Equations, node: int) -> bool:
    entry = system.firsts[node]
    while entry < system.lasts[node] and system.status[system.columns[entry]] != _CHOSEN:
        entry += 1
    return bool(entry < system.lasts[node])


def _substitute(system: Equations, node: int, used: int, limit: int, margin: Margin) -> int:
    """Rewrite an equation without the chosen nodes. Return the number of entries in use, or -1 past the limit."""
    if not _mentions_chosen(system, node):
        return used
    first, last, constant, loop = system.firsts[node], system.lasts[node], system.constants[node], 0.0
    system.firsts[node] = used
    for entry in range(first, last):
        column, share = system.columns[entry], system.coefficients[entry]
        if used + system.lasts[column] - system.firsts[column] >= limit:
            return -1
        if system.status[column] != _CHOSEN:
            used = _add(system, node, used, column, share)
            continue
        constant += share * system.constants[column]
        for other in range(system.firsts[column], system.lasts[column]):
            if system.columns[other] == node:
                loop += share * system.coefficients[other]
            else:
                used = _add(system, node, used, system.columns[other], share * system.coefficients[other])
    _close(system, node, used, constant, loop, margin)
    return used
