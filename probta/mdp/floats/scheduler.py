"""Reads a scheduler and its ranks off the bounds of a component."""

from __future__ import annotations

from math import inf

from probta.jit import I32
from probta.mdp.floats.graphs import Search, attract, reverse
from probta.mdp.floats.model import Model
from probta.mdp.floats.parts import Part, gather
from probta.mdp.floats.sides import ENOUGH, Side, first_flat
from probta.mdp.problem import room

_NO, _IF_IT_DESCENDS, _YES = range(3)


def choose(model: Model, side: Side, states: I32, nodes: I32, space: Part, back: Search) -> None:
    """Take a row that proves the bound by itself, or else a flat one on a shortest way to such a row."""
    found = count = 0
    for node in range(len(states)):
        state, back.picks[node] = states[node], -1
        for row in range(model.choices[state], model.choices[state + 1]):
            proof = _proof(model, side, state, row, nodes) if back.picks[node] < 0 else _NO
            if proof == _YES:
                back.picks[node], back.queue[found], found = count, node, found + 1
                side.scheduler[state] = row - model.choices[state]
            back.alive[count], count = proof != _NO, count + 1
    if found < len(states):
        part = gather(model, side, states, nodes, space, False)
        reverse(part, back)
        first, found = found, attract(part, back, found)
        for node in back.queue[first:found]:
            side.scheduler[states[node]] = back.picks[node] - part.choices[node]
    for node in back.queue[:found]:
        side.rank(states[node], side.ticks(1))


def _proof(model: Model, side: Side, state: int, row: int, nodes: I32) -> int:
    """Does the row prove the state's bound: by itself, only if it leads to a lower rank, or not at all?"""
    bound, total, flat = side.bounds[state], model.reward(row), first_flat(model, side, row)
    descends = model.must_end != (side.sign > 0)  # The other side needs no falling rank.
    for transition in range(model.rows[row], model.rows[row + 1]):
        target = model.targets[transition]
        total += model.probabilities[model.weights[transition]] * side.at(target)
        flat, descends = side.looser(flat, side.at(target)), descends or target < 0 or nodes[target] < 0
    if total < inf:
        total += side.sign * ENOUGH * room(total, model.rows[row + 1] - model.rows[row])
    if side.looser(bound, side.tighter(side.trivial, total)) == bound:
        return _YES
    return _NO if side.looser(bound, flat) != bound else _YES if descends else _IF_IT_DESCENDS
