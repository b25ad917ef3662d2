"""Phases as a Markov decision process on nodes. From here on the program plays no part."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from probta.analysis.blocks import VIOLATION, Blocks
from probta.certificate.counter.balls import Weight
from probta.certificate.counter.doubling import Summary
from probta.certificate.counter.evidence import NO_POTENTIAL, Cell, InnerLoop, Move, Phase, Rule, period
from probta.certificate.counter.inner import InnerLoops
from probta.certificate.counter.nodes import End, Fixed, Node, Target
from probta.certificate.counter.polynomials import Polynomial
from probta.certificate.proved import require
from probta.logic import INFINITY, value_range
from probta.model import Problem

Option: TypeAlias = tuple[tuple[Weight, Target], ...]
"""A distribution. Its weights are fractions, unless they come from an inner loop."""


class Behaviour(NamedTuple):
    """A node's options. They are also those of the nodes a multiple of `period` away, from `low` to `high`."""

    options: tuple[Option, ...]
    low: int | None = None
    high: int | None = None
    period: int = 1


class Automaton:
    """It asks for cells and inner loops as it meets them, so a bounder can make them up on demand.

    `cell_at` takes a phase's number and a counter value, and `inner` the node at which an inner loop is entered.
    """

    def __init__(
        self,
        problem: Problem,
        blocks: Blocks,
        phases: Sequence[Phase],
        cell_at: Callable[[int, int], Cell | None],
        inner: Callable[[Node], InnerLoop | None],
        inner_precision: int,
    ) -> None:
        self.blocks, self.phases, self.cell_at, self.inner_precision = blocks, phases, cell_at, inner_precision
        self.is_probability, self.is_minimum = problem.ceiling != INFINITY, problem.question.strategies == "min"
        self.summaries: dict[Hashable, Summary] = {}
        """Shared by all chains over this automaton."""
        self._inner = InnerLoops(self, inner)
        self._known: dict[Hashable, Behaviour] = {}
        self._has_negative_gain = False

    def behaviour(self, node: Node) -> Behaviour:
        if node.end is not None:
            key: Hashable = node.phase, node.end, (node.at > node.end) - (node.at < node.end)
            return self._known.setdefault(key, _picking(node.phase, node.at, node.end))
        cell = self.cell_at(node.phase, node.at)
        if cell is None:
            return Behaviour(_UNKNOWN, node.at, node.at)
        key = node.phase, id(cell)
        if key not in self._known:
            phase = self.phases[node.phase]
            options = tuple(self._option(phase, rule) for rule in cell.rules or ())
            otherwise = _UNKNOWN if cell.rules is None else (_surely(End.HARMLESS),)
            repeat = period(cell.pattern, phase.counter)
            assert repeat is not None
            self._known[key] = Behaviour(options or otherwise, cell.low, cell.high, repeat)
        return self._known[key]

    def needs_every_run_to_end(self, is_upper: bool) -> bool:
        """Gains add up to the payoff only on runs that end. On others they overstate it, or if signed may not."""
        potentials = [phase.potential for phase in self.phases if phase.potential != NO_POTENTIAL]
        lows = (value_range(potential.numerator)[0] for potential in potentials)
        is_signed = self._has_negative_gain or any(low is None or low < 0 for low in lows)
        return is_signed or (bool(potentials) and not is_upper)

    def _option(self, phase: Phase, rule: Rule) -> Option:
        branches: list[tuple[Weight, Target]] = []
        rest = Fraction(1)
        for move, outcome in zip(rule.moves, self.blocks[phase.cut][rule.command].outcomes, strict=True):
            if move is not None:
                probability = outcome.probability * move.factor
                branches += self._branches(phase, move, probability)
                rest -= probability
        # An upper bound may count outcomes that exclude each other, and then they can add up to too much.
        require(rest >= 0, "rules: the probabilities of one add up to more than 1")
        return (*branches, (rest, End.HARMLESS)) if rest else tuple(branches)

    def _branches(self, phase: Phase, move: Move, probability: Fraction) -> Iterator[tuple[Weight, Target]]:
        if move.gain:
            self._has_negative_gain |= move.gain < 0
            yield probability * move.gain, End.COST
        if move.phase == VIOLATION:
            yield probability, End.VIOLATED
            return
        deeper = len(self.phases[move.phase].outer) - len(phase.outer)
        if deeper > 0:
            yield from self._inner.branches(move, probability)
            return
        node = Node(move.phase, move.first, None if move.first == move.last else move.last)
        weight = Polynomial.monomial(probability, move.shift, self.inner_precision) if move.shift else probability
        yield weight, node if move.relative and not deeper else Fixed(node)


def _picking(phase: int, at: int, end: int) -> Behaviour:
    """The strategy picks a counter value by going along the range and stopping somewhere."""
    stop = _surely(Node(phase, 0))
    if at < end:
        return Behaviour((_surely(Node(phase, 1, end)), stop), high=end - 1)
    if at > end:
        return Behaviour((_surely(Node(phase, -1, end)), stop), low=end + 1)
    return Behaviour((stop,), end, end)


def _surely(target: Target) -> Option:
    return ((Fraction(1), target),)


_UNKNOWN = (_surely(End.UNKNOWN),)
