"""Draws the edges of a CFMDP: fans of guards, coins with many sides, and updates that happen all at once."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import count
from typing import Any, NamedTuple

from probta.language.network.model import NOWHERE
from probta.language.network.values import Number, as_ratio, constant_of
from probta.logic import Formula, Ratio, Term, Var, product, substitute, weighted_sum
from probta.model import CFMDP, Assign, Assume, Choice, Coin, Edge, Label, StateCoin
from probta.model.labels import Side

_SIDES: tuple[Side, Side] = ("L", "R")


class Note(NamedTuple):
    """What the source says about an edge."""

    at: int = NOWHERE
    text: str | None = None
    """None lets the label speak for itself, and an empty text hides the edge from traces."""
    is_fault: bool = False


class Branch(NamedTuple):
    guard: Formula
    target: int
    note: Note


_HIDDEN = Note(text="")


class Drawing:
    """Built from the back: each method takes the locations to go on to, and returns the one to start from."""

    def __init__(self) -> None:
        self._outgoing: list[list[tuple[Label, int, Note]]] = []
        self._identifiers = count()

    def location(self) -> int:
        self._outgoing.append([])
        return len(self._outgoing) - 1

    def edge(self, source: int, label: Label, target: int, note: Note = _HIDDEN) -> None:
        self._outgoing[source].append((label, target, note))

    def finished(self, initial: int, ending: int) -> tuple[CFMDP, dict[Edge, Note]]:
        """What the initial location reaches, numbered in breadth-first order."""
        order, numbers, notes = [initial], {initial: 0}, {}
        for source in order:
            for label, target, note in self._outgoing[source]:
                if target not in numbers:
                    numbers[target] = len(order)
                    order.append(target)
                notes[Edge(numbers[source], label, numbers[target])] = note
        return CFMDP(tuple(notes), 0, numbers.get(ending, len(order))), notes

    def step(self, label: Label, target: int, note: Note) -> int:
        source = self.location()
        self.edge(source, label, target, note)
        return source

    def fan(self, source: int, branches: Sequence[Branch]) -> None:
        """A scheduler picks a branch whose guard holds."""
        groups = defaultdict(list)
        for branch in branches:
            groups[branch.guard].append(branch)
        for guard, group in groups.items():
            self._choice(source, Assume(guard), group)

    def _choice(self, source: int, label: Label, group: Sequence[Branch]) -> None:
        """A location has no two edges with one label, so equal guards share an edge that leads to a choice."""
        if len(group) == 1:
            self.edge(source, label, group[0].target, group[0].note)
            return
        fork, identifier, middle = self.location(), next(self._identifiers), len(group) // 2
        self.edge(source, label, fork)
        for side, half in zip(_SIDES, (group[:middle], group[middle:]), strict=True):
            self._choice(fork, Choice(identifier, side), half)

    def toss(self, shares: Sequence[Number], targets: Sequence[int], at: int) -> int:
        """Goes to each target in proportion to its share. Not all shares are 0, and none is negative."""
        return self._toss(_weights(shares), targets, at) if len(targets) > 1 else targets[0]

    def _toss(self, weights: Sequence[Term | int], targets: Sequence[int], at: int) -> int:
        if len(targets) == 1:
            return targets[0]
        source, identifier, middle = self.location(), next(self._identifiers), len(targets) // 2
        for side, half in zip(_SIDES, (slice(middle), slice(middle, None)), strict=True):
            share = _share(weights[half], weights)
            if share != 0:
                coin = (
                    Coin(identifier, side, share) if isinstance(share, Fraction) else StateCoin(identifier, side, share)
                )
                self.edge(source, coin, self._toss(weights[half], targets[half], at), Note(at))
        return source

    def updates(self, updates: Mapping[Var, Term], target: int, at: int) -> int:
        """Assigns a variable once no other update reads it. A cycle, as in a swap, is broken with a copy."""
        pending, labels = dict(updates), []
        while pending:
            read = {var for owner, value in pending.items() for var in value.variables if var is not owner}
            ready = [variable for variable in pending if variable not in read]
            labels += [Assign(variable, pending.pop(variable)) for variable in ready]
            if not ready:
                variable = next(iter(pending))
                copy = Var(f"{variable}'was", variable.sort)
                labels.append(Assign(copy, variable))
                pending = {owner: substitute(value, {variable: copy}) for owner, value in pending.items()}
        for label in reversed(labels):
            target = self.step(label, target, _HIDDEN if "'" in label.variable.name else Note(at))
        return target


def _weights(shares: Sequence[Number]) -> Sequence[Term | int]:
    """The numerators over a common denominator."""
    constants = [value for value in map(constant_of, shares) if value is not None]
    if len(constants) == len(shares):
        scale = math.lcm(*(value.denominator for value in constants))
        return [value.numerator * (scale // value.denominator) for value in constants]
    ratios = [as_ratio(share) for share in shares]
    below = dict.fromkeys(ratio.denominator for ratio in ratios)
    return [product([r.numerator, *(other for other in below if other is not r.denominator)]) for r in ratios]


def _share(part: Sequence[Any], whole: Sequence[Any]) -> Fraction | Ratio:
    """The weights are all integers or all terms."""
    if isinstance(whole[0], int):
        return Fraction(sum(part), sum(whole))
    ratio = Ratio(*(weighted_sum((weight, 1) for weight in weights) for weights in (part, whole)))
    constant = ratio.constant
    # A constant outside [0, 1] belongs to a command that a fault has disabled.
    return constant if constant is not None and 0 <= constant <= 1 else ratio
