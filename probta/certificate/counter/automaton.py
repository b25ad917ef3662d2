"""Phases as a Markov decision process on nodes. From here on the program plays no part."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from math import lcm
from typing import NamedTuple, TypeAlias

from probta import logic
from probta.analysis.blocks import VIOLATION, Blocks
from probta.certificate.counter.evidence import Cell, Node, Phase, Rule
from probta.certificate.proved import require
from probta.logic import TRUE, Remainder, Term, Var, evaluate


class Fixed(NamedTuple):
    """A target that does not shift with the counter."""

    node: Node


Target: TypeAlias = Node | Fixed
Option: TypeAlias = tuple[tuple[Fraction, Target], ...]
"""A distribution. The `at` of a plain node in it is added to the counter."""

FIRST = Node(0, 0)
VIOLATED, UNKNOWN, HARMLESS, EXCESS = (Node(VIOLATION, kind) for kind in range(4))
"""Where runs end. `EXCESS` is worth 2, so that boosting raises even a value of 1."""


class Behaviour(NamedTuple):
    """A node's options. They are also those of the nodes a multiple of `period` away, from `low` to `high`."""

    options: tuple[Option, ...]
    low: int | None = None
    high: int | None = None
    period: int = 1


class Automaton:
    def __init__(self, blocks: Blocks, locate: Callable[[int, int], tuple[Phase, Cell] | None]) -> None:
        """`locate` takes a phase's number and a counter value."""
        self.blocks, self.locate = blocks, locate
        self._known: dict[tuple[int, int], Behaviour] = {}

    def behaviour(self, node: Node) -> Behaviour:
        if node.end is not None:
            return _picking(node.phase, node.at, node.end)
        found = self.locate(node.phase, node.at)
        if found is None:
            return Behaviour((_surely(Fixed(UNKNOWN)),), node.at, node.at)
        phase, cell = found
        key = node.phase, id(cell)
        if key not in self._known:
            options = tuple(self._option(phase, rule) for rule in cell.rules or ())
            otherwise = _surely(Fixed(UNKNOWN if cell.rules is None else HARMLESS))
            repeat = period(cell.pattern, phase.counter)
            assert repeat is not None
            self._known[key] = Behaviour(options or (otherwise,), cell.low, cell.high, repeat)
        return self._known[key]

    def _option(self, phase: Phase, rule: Rule) -> Option:
        branches: list[tuple[Fraction, Target]] = []
        for move, outcome in zip(rule.moves, self.blocks[phase.cut][rule.command].outcomes, strict=True):
            if move is not None:
                node = Node(move.phase, move.first, None if move.first == move.last else move.last)
                branches.append((outcome.probability, node if move.relative else Fixed(node)))
        # An upper bound may count outcomes that exclude each other, and then they can add up to too much.
        rest = 1 - sum((probability for probability, _ in branches), Fraction(0))
        require(rest >= 0, "rules: the probabilities of one add up to more than 1")
        return (*branches, (rest, Fixed(HARMLESS))) if rest else tuple(branches)


def _picking(phase: int, at: int, end: int) -> Behaviour:
    """The adversary picks a counter value by going along the range and stopping somewhere."""
    stop = _surely(Node(phase, 0))
    if at < end:
        return Behaviour((_surely(Node(phase, 1, end)), stop), high=end - 1)
    if at > end:
        return Behaviour((_surely(Node(phase, -1, end)), stop), low=end + 1)
    return Behaviour((stop,), end, end)


def _surely(target: Target) -> Option:
    return ((Fraction(1), target),)


def shifted(target: Target, distance: int) -> Target:
    return target if isinstance(target, Fixed) else Node(target.phase, target.at + distance, target.end)


def placed(target: Target, origin: int) -> Node:
    return target.node if isinstance(target, Fixed) else Node(target.phase, target.at + origin, target.end)


def find_cell(phase: Phase, cells: tuple[Cell, ...] | list[Cell], at: int) -> Cell | None:
    for cell in cells:
        if spans(cell.low, cell.high, at, at) and (
            cell.pattern is TRUE or evaluate(cell.pattern, dict.fromkeys(phase.counter.variables, at))
        ):
            return cell
    return None


def spans(low: int | None, high: int | None, first: int, last: int) -> bool:
    return (low is None or low <= first) and (high is None or last <= high)


def period(node: logic.Node, counter: Term) -> int | None:
    """A shift of the counter that never changes the node's value, if all it reads are the counter's remainders."""
    if isinstance(node, Var):
        return None
    if isinstance(node, Remainder) and isinstance(counter, Var):
        parts, _ = node.dividend.linear
        if all(part is counter for part, _ in parts):
            return node.divisor
    periods = [period(child, counter) for child in node.children]
    return None if None in periods else lcm(*filter(None, periods))
