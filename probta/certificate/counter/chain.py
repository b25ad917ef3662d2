"""The finite Markov chain that is left when choices are fixed and each stretch of levels is one step."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from copy import copy
from fractions import Fraction
from typing import TYPE_CHECKING

from probta.certificate.counter.advantage import Advantage, Comparison
from probta.certificate.counter.balls import Ball, Row, absorb, ball, leaving, row_of, then
from probta.certificate.counter.doubling import Summary, summary_of
from probta.certificate.counter.evidence import Segment
from probta.certificate.counter.nodes import FIRST, End, Node, Stop
from probta.certificate.proved import require
from probta.logic import INFINITY, Extended

if TYPE_CHECKING:
    from probta.certificate.counter.automaton import Automaton

_HUGE = Fraction(2**400)
"""A finite stand-in for ∞, with which values can still be subtracted. No true cost comes near it."""
_MOST_SPANS = 20_000
"""Bounds the time that the comparison of choices takes along one stretch."""


class Chain:
    """Its runs stop at the anchors, at an `End`, and at nodes that it does not cover.

    It computes in python-flint's balls at their current precision, and takes the other arguments as `Counter` does.
    `is_upper` tells on which side to err. With `is_estimate`, a huge number stands in for ∞ on either side.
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
        self.automaton, self.anchors = automaton, dict(anchors or {})
        """The values of the anchors may be changed later."""
        is_greatest_probability = automaton.is_probability and not automaton.is_minimum
        self._boost = (boost, End.EXCESS) if is_greatest_probability else (boost if is_upper else -boost, End.COST)
        self._summaries = [(segment, summary_of(automaton, segment, self._boost)) for segment in segments]
        self._comparisons: dict[Summary, Comparison] = {}
        self.steps = {node: self._option(node, number) for node, number in steps.items()}
        """For each node that it covers, the distribution after one step or stretch."""
        self._options = {node: self._all_options(node) for node in self.anchors}
        self.is_in_floats = any(summary.is_in_floats for _, summary in self._summaries)
        """If so, a higher precision will not narrow its balls."""
        wanted = {start, *self._targets()} if self.is_in_floats else ()
        for segment, summary in self._summaries:
            for first, count in segment.stretches:
                for node, row in summary.across(first, count, wanted).items():
                    self.steps.setdefault(node, row)
        self._stops = absorb({node: row for node, row in self.steps.items() if node not in self.anchors})
        self._worth = self._worth_of_ends(is_upper, is_estimate)

    def _option(self, node: Node, number: int) -> Row[Node]:
        options = self.automaton.behaviour(node).options
        require(0 <= number < len(options), "steps: a node takes an option that it does not have")
        return row_of((probability, target.placed(node.at)) for probability, target in options[number])

    def _all_options(self, node: Node) -> list[Row[Node]]:
        return [self._option(node, number) for number in range(len(self.automaton.behaviour(node).options))]

    def _targets(self) -> Iterator[Stop]:
        for row in (*self.steps.values(), *(row for rows in self._options.values() for row in rows)):
            yield from row
        for segment, summary in self._summaries:
            yield from (target.placed(0) for target in summary.fixed)
            for first, count in segment.stretches:
                yield from summary.entering(first + count, first - 1)

    def _worth_of_ends(self, is_upper: bool, is_estimate: bool) -> dict[End, Extended]:
        zero, one, is_probability = Fraction(0), Fraction(1), self.automaton.is_probability
        infinite = INFINITY if is_upper and not is_estimate else _HUGE
        worth = {End.VIOLATED: one if is_probability else zero, End.COST: one}
        if self.automaton.needs_every_run_to_end(is_upper):
            worst = INFINITY if is_upper else -INFINITY
            return dict.fromkeys(End, (_HUGE if is_upper else zero) if is_estimate else worst) | worth
        unknown = (one if is_probability else infinite) if is_upper else zero
        excess = 2 * one if is_upper else zero
        return worth | {End.HARMLESS: zero, End.INFINITE: infinite, End.UNKNOWN: unknown, End.EXCESS: excess}

    def on_side(self, is_upper: bool) -> Chain:
        """The same chain, erring on this side and with no stand-in for ∞ in an upper bound."""
        other = copy(self)
        other._comparisons, other._worth = {}, self._worth_of_ends(is_upper, False)
        return other

    def row(self, node: Stop) -> Row[Node]:
        """Where the runs from a node stop."""
        return self._stops.get(node, {node: ball(1)})  # type: ignore[arg-type]

    def options(self, anchor: Node) -> list[Row[Node]]:
        """For each option, where runs stop if the anchor takes it for as long as they come back."""
        rows = (leaving(anchor, then(row, self._stops)) for row in self._options[anchor])
        return [row or {End.HARMLESS: ball(1)} for row in rows]

    def worth(self, stop: Stop) -> Extended:
        if isinstance(stop, End):
            return self._worth[stop]
        return self.anchors.get(stop, self._worth[End.UNKNOWN])

    def expected(self, row: Row[Node], less: Fraction = Fraction(0)) -> Ball:
        """The row's value, less a number. The differences are exact, so a tie between anchors is seen as one."""
        total = ball(0)
        for stop, weight in row.items():
            if isinstance(worth := self.worth(stop), float):
                return ball(worth)
            total += weight * ball(worth if stop is End.COST else worth - less)
        return total

    def value(self, node: Stop) -> Ball:
        return self.expected(self.row(node))

    def advantages(
        self, number: int, first: int, count: int, tells: Callable[[Ball, Ball], bool], most_spans: int = _MOST_SPANS
    ) -> Iterator[Advantage]:
        """What other options would gain along a stretch of the segment with this number.

        Each item has a `node`, an `option`, the `first` level and `length` of a span, and the balls `low` and `high`
        around the gain there. Spans are split until `tells(low, high)` or they are one level long.
        """
        summary = self._summaries[number][1]
        if summary not in self._comparisons:
            self._comparisons[summary] = Comparison(summary, self.value, self.automaton.is_minimum, most_spans)
        return self._comparisons[summary].along(first, count, tells)

    def unboosted_choices(self, number: int) -> list[Node]:
        """The nodes of a segment that have a choice, can earn something, and get no boost."""
        segment, summary = self._summaries[number]
        choosing = (node for node, options in summary.options.items() if len(options) > 1)
        is_boosted = segment.boosted.__contains__ if self._boost[0] else lambda _: False
        return [node for node in choosing if not is_boosted(node) and not summary.earns_nothing(node)]
