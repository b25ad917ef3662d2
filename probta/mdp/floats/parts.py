"""A few states of the model as a small MDP of their own, in which constants stand for all solved states."""

from __future__ import annotations

from math import inf
from typing import NamedTuple

import numpy as np

from probta.jit import F64, I32, U8
from probta.mdp.floats.model import SMALLEST, Model
from probta.mdp.floats.sides import Side, first_flat, supported

# The facts about a row, as bits.
LEAVES = 1
"""It loses probability, or has a target outside the part."""
EARNS = 2
"""Its constant is positive. For a row that does not leave, that is the reward."""
INFINITE = 4
LOOPS = 8
"""It does not leave its own node."""
AIM = 16
"""Free for a search to mark rows with."""


class Part(NamedTuple):
    """Its *nodes* are states, or groups of states that share one bound. Only transitions between nodes are listed."""

    choices: I32
    rows: I32
    targets: I32
    probabilities: F64
    owners: I32
    """For each row, its node."""
    constants: F64
    supports: F64
    """For each row, the tightest bound that it proves if all nodes have that same bound."""
    facts: U8
    terms: int
    """The length of the longest row, as it is in the model."""

    def size(self) -> int:
        return len(self.choices) - 1

    def after(self, row: int) -> I32:
        return self.targets[self.rows[row] : self.rows[row + 1]]

    def leaves(self, row: int) -> bool:
        return bool(self.facts[row] & LEAVES)

    def is_idle(self, row: int) -> bool:
        """It earns nothing and stays in the part."""
        return not self.facts[row] & (LEAVES | EARNS)

    def cut(self, nodes: int, rows: int, terms: int) -> Part:
        """The part that uses only the beginning of each array."""
        transitions = self.rows[rows]
        return Part(
            self.choices[: nodes + 1],
            self.rows[: rows + 1],
            self.targets[:transitions],
            self.probabilities[:transitions],
            self.owners[:rows],
            self.constants[:rows],
            self.supports[:rows],
            self.facts[:rows],
            terms,
        )


def space_for_part(states: int, rows: int, transitions: int) -> Part:
    choices, starts, targets, owners = (np.empty(size, np.int32) for size in (states + 1, rows + 1, transitions, rows))
    constants, supports, facts = np.empty(rows), np.empty(rows), np.empty(rows, np.uint8)
    return Part(choices, starts, targets, np.empty(transitions), owners, constants, supports, facts, 0)


def gather(model: Model, side: Side, states: I32, nodes: I32, space: Part, prune: bool) -> Part:
    """Copy out the states, which are sorted by their `nodes`. Any other state has the node -1, and is solved.

    Pruning drops the rows that are infinite or idle within their node, since they are proved whatever its bound is.
    """
    size = count = end = terms = space.choices[0] = space.rows[0] = 0
    for state in states:
        node = nodes[state]
        for row in range(model.choices[state], model.choices[state + 1]):
            constant, inner, flat = model.reward(row), 0.0, first_flat(model, side, row)
            facts = LOOPS if model.is_whole[row] else LEAVES
            for transition in range(model.rows[row], model.rows[row + 1]):
                target, probability = model.targets[transition], model.probabilities[model.weights[transition]]
                if target >= 0 and nodes[target] >= 0:
                    space.targets[end], space.probabilities[end] = nodes[target], probability
                    inner, end = inner + probability, end + 1
                    facts &= ~0 if nodes[target] == node else ~LOOPS
                else:
                    bound = side.at(target)
                    constant += max(probability * bound, SMALLEST) if bound else 0.0
                    flat, facts = side.looser(flat, bound), LEAVES
            facts |= (EARNS if constant else 0) | (INFINITE if constant == inf else 0)
            if prune and (facts == LOOPS or facts & INFINITE):
                end = space.rows[count]
                continue
            length = model.rows[row + 1] - model.rows[row]
            space.owners[count], space.constants[count], space.facts[count] = node, constant, facts
            space.supports[count] = supported(side, constant, inner, flat, length)
            count, terms = count + 1, max(terms, length)
            space.rows[count] = end
        size = node + 1
        space.choices[size] = count
    return space.cut(size, count, terms)
