"""The exact probabilities and rewards of a `Graph`.

They stay exact because the machine never computes with them. It only numbers the nodes of a trie. An effect is the path
from its outcome through the values of its rule's terms, and the kind of a row is the path from its command through its
effects. Python then works out each node once.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from math import lcm
from typing import NamedTuple

from probta.analysis.blocks import FAULT, VIOLATION, Outcome
from probta.logic import INFINITY, Extended
from probta.states.effects import Effects, plus
from probta.states.machine import LIMIT

_MANY = 2_000
"""Beyond this many nodes it pays to import gmpy2, whose rationals are ten times as fast as `Fraction`."""


class Node(NamedTuple):
    """An effect, or a kind of row. In a graph with many nodes, the numbers are gmpy2's rationals."""

    command: int
    """-1 for an effect."""
    probability: Fraction
    """For a row, the sum over its transitions."""
    reward: Extended = Fraction(0)
    is_faulty: bool = False


_INNER = Node(-1, Fraction(1))


class Nodes:
    def __init__(self, effects: Effects, roots: Sequence[int | Outcome]) -> None:
        self.listed: list[Node] = []
        self._effects = effects
        self._unfinished: dict[int, tuple[Outcome, tuple[int, ...]]] = {}
        """The nodes on the way to an effect, with the values so far."""
        self._lost: set[int] = set()
        """The effects that give no transition."""
        for root in roots:
            self.listed.append(Node(root, Fraction(0)) if isinstance(root, int) else self._effect(root, ()))
        self.sums = len(self.listed)
        """The root for transitions that were merged because they share a target.

        The path from it through the value n is the effect whose probability is n over the common denominator.
        """
        self.listed.append(_INNER)
        self._denominator = 1

    def numerators(self) -> list[int] | None:
        """The roots' probabilities over their common denominator. None if it is too large, or an effect varies."""
        roots = self.listed[: self.sums]
        self._denominator = lcm(*(int(root.probability.denominator) for root in roots))
        if self._unfinished or self._denominator >= LIMIT:
            return None
        return [int(root.probability * self._denominator) for root in roots]

    def extend(self, pairs: Sequence[Sequence[int]]) -> None:
        """Work out the next nodes, each from its parent and the value that leads to it."""
        nodes = self.listed
        if self._effects.rational is Fraction and len(nodes) + len(pairs) > _MANY:
            self._change_to_gmpy2()
        for parent, value in pairs:
            if parent == self.sums:
                nodes.append(Node(-1, self._effects.rational(value, self._denominator)))
            elif parent in self._unfinished:
                outcome, values = self._unfinished[parent]
                nodes.append(self._effect(outcome, (*values, value)))
            else:
                (command, probability, reward, is_faulty), effect = nodes[parent], nodes[value]
                total = probability if value in self._lost else probability + effect.probability
                reward = plus(reward, effect.reward) if effect.reward else reward
                nodes.append(Node(command, total, reward, is_faulty or effect.is_faulty))

    def _change_to_gmpy2(self) -> None:
        from gmpy2 import mpq

        self._effects.compute_with(mpq)
        self.listed[:] = [
            Node(command, mpq(probability), reward if reward == INFINITY else mpq(reward), is_faulty)
            for command, probability, reward, is_faulty in self.listed
        ]

    def _effect(self, outcome: Outcome, values: tuple[int, ...]) -> Node:
        terms, effect = self._effects.rule(outcome)
        if len(values) < len(terms):
            self._unfinished[len(self.listed)] = outcome, values
            return _INNER
        if outcome.target < VIOLATION:
            self._lost.add(len(self.listed))
        return Node(-1, *effect(values), outcome.target == FAULT)
