"""The kernel's MDP and chain over phases that nobody has checked yet, with which a bounder finds good choices."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from copy import copy
from fractions import Fraction
from typing import NamedTuple

from probta.analysis.blocks import Blocks
from probta.certificate.counter.evidence import NO_POTENTIAL, Cell, InnerLoop, Phase, period, stand_in
from probta.certificate.submission import kernel_errors
from probta.errors import Undecided
from probta.kernel import counter_chain
from probta.kernel.counter_chain import Mdp, worths
from probta.kernel.counter_levels import MOST_SPANS, Comparison, Levels
from probta.kernel.counter_nodes import FIRST, Case, End, Node, Segment
from probta.kernel.counter_rows import Ball
from probta.logic import INFINITY, value_range
from probta.model import Problem


class Automaton(Mdp):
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
        super().__init__(self._case, lambda n: len(phases[n].outer), lambda n: inner(n) or ({}, ()), inner_precision)
        self.blocks, self.phases, self.cell_at = blocks, phases, cell_at
        self.is_probability, self.is_minimum = problem.ceiling != INFINITY, problem.question.strategies == "min"
        self._cases: dict[tuple[int, int], Case] = {}
        self._gains: set[Fraction] = set()

    def behaviour(self, node: Node) -> Case:
        with kernel_errors():
            return super().behaviour(node)

    @property
    def huge(self) -> Fraction:
        """What stands in for an infinite cost."""
        return stand_in(self._gains)

    def needs_every_run_to_end(self, is_upper: bool) -> bool:
        """Gains add up to the payoff only on runs that end. On others they overstate it, or if signed may not."""
        potentials = [phase.potential for phase in self.phases if phase.potential != NO_POTENTIAL]
        lows = (value_range(potential.numerator)[0] for potential in potentials)
        is_signed = any(low is None or low < 0 for low in (*lows, *self._gains))
        return is_signed or (bool(potentials) and not is_upper)

    def _case(self, node: Node) -> Case:
        phase, cell = self.phases[node.phase], self.cell_at(node.phase, node.at)
        if cell is None:
            return Case([], node.at, node.at)
        if (key := (node.phase, id(cell))) not in self._cases:
            options = [[move for _, move in rule.taken(self.blocks[phase.cut])] for rule in cell.rules or ()]
            self._gains.update(move.gain for moves in options for move in moves if move.gain)
            repeat = period(cell.pattern, phase.counter) or 0
            self._cases[key] = Case([] if cell.rules is None else options or [[]], cell.low, cell.high, repeat)
        return self._cases[key]


class Advantage(NamedTuple):
    """At the `length` levels from `first` on, `option` gains between `low` and `high` for `node`."""

    node: Node
    option: int
    first: int
    length: int
    low: Ball
    high: Ball


class Chain(counter_chain.Chain):
    """It computes in python-flint's balls at their current precision, and takes the other arguments as `Counter` does.

    `is_upper` tells on which side to err. With `is_estimate`, a huge number stands in for ∞ on either side. The values
    in `anchors` may be changed later.
    """

    def __init__(
        self,
        automaton: Automaton,
        steps: Mapping[Node, int],
        segments: Iterable[Segment],
        anchors: Mapping[Node, Fraction] | None = None,
        boost: Fraction = Fraction(0),
        *,
        is_upper: bool = False,
        is_estimate: bool = False,
        start: Node = FIRST,
    ) -> None:
        self.automaton, self._boost, self._segments = automaton, boost, tuple(segments)
        is_greatest_probability = automaton.is_probability and not automaton.is_minimum
        boosting = (boost, End.EXCESS) if is_greatest_probability else (boost if is_upper else -boost, End.COST)
        with kernel_errors():
            super().__init__(automaton, steps, self._segments, anchors or {}, boosting, start)
        self.is_in_floats = any(levels.is_in_floats for levels, _ in self.segments)
        """If so, a higher precision will not narrow its balls."""
        self._take_side(is_upper, is_estimate)

    def _take_side(self, is_upper: bool, is_estimate: bool) -> None:
        huge = INFINITY if is_upper and not is_estimate else self.automaton.huge
        self.worths = worths(
            self.automaton.is_probability, is_upper, self.automaton.needs_every_run_to_end(is_upper), huge
        )
        self.worths |= {end: Fraction(0) for end, worth in self.worths.items() if is_estimate and worth == -INFINITY}
        self._comparisons: dict[Levels, Comparison] = {}

    def on_side(self, is_upper: bool) -> Chain:
        """The same chain, erring on this side and with no stand-in for ∞ in an upper bound."""
        other = copy(self)
        other._take_side(is_upper, False)
        return other

    def advantages(
        self, number: int, first: int, count: int, tells: Callable[[Ball, Ball], bool], most_spans: int = MOST_SPANS
    ) -> Iterator[Advantage]:
        """What other options would gain along a stretch of the segment with this number.

        Spans are split until `tells(low, high)` or they are one level long.
        """
        levels = self.segments[number][0]
        if levels not in self._comparisons:
            self._comparisons[levels] = Comparison(levels, self.value, self.automaton.is_minimum)
        with kernel_errors():
            for found in map(Advantage._make, self._comparisons[levels].along(first, count, tells, most_spans)):
                if not found.high.is_finite():
                    raise Undecided("it cannot compare choices whose value may be infinite")
                yield found

    def unboosted_choices(self, number: int) -> list[Node]:
        """The nodes of a segment that have a choice, can earn something, and get no boost that the kernel counts."""
        levels = self.segments[number][0]
        boosted = self._segments[number].boosted if self._boost and not levels.may_circle else ()
        return [node for node in levels.choosing(True) if node not in boosted]
