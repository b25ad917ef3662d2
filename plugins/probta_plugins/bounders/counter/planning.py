"""Find the best choices: by the MDP backend at anchors, and by policy iteration inside stretches.

Inside a stretch, each node of a level takes one option over a run of levels. Policy iteration asks at which levels
another option would do better, switches there, and so splits the stretch, until no option gains any more.
"""

from __future__ import annotations

from collections import Counter as Tally
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from itertools import groupby
from typing import Any, NamedTuple

from flint import arb, ctx, fmpq

from probta import Undecided
from probta.certificate.counter import Automaton, Chain, End, Node, Segment
from probta.interfaces import MdpSolver
from probta.logic import INFINITY, Extended
from probta_plugins.bounders.counter.anchors import Ball, for_maximum, for_minimum, rounded_down
from probta_plugins.bounders.counter.layout import FIRST, Layout, Region

ORDER = 16
"""The order of the differences with which the checker compares choices. Each costs a bit per doubling."""

_MOST_BITS = 1 << 16
"""The checker's limit on precision."""
_MOST_ROUNDS, _BOLD_ROUNDS = 40, 6
"""Policy iteration that settles at all does so in a few rounds. The first ones also switch at ties."""
_MOST_SPANS = 3_000
"""Well below the checker's limit, so that what passes here passes there."""
_MOST_ANCHORS, _MOST_ANCHORS_OF_A_WALK = 1_500, 250
"""What the backend solves exactly in a few seconds. Cycles make its numbers grow much faster."""
_CRAWL, _CRAWLS_BEFORE_JUMP = 4, 3
"""A switch at fewer than `_CRAWL` levels is a crawl. Repeated crawls suggest that the border has far to move."""


class _Unresolved(Undecided):
    """The choices are not known to be the best. They have been evaluated, so they still attain a bound."""


class _Switch(NamedTuple):
    gain: Ball
    node: Node
    option: int
    first: int
    last: int


class _Scale(NamedTuple):
    """Classes an advantage as worse, better or, near `par`, a tie. They overlap, so a narrow enclosure fits one."""

    par: Ball
    tolerance: Ball

    def is_worse(self, high: Ball) -> bool:
        return bool(high < self.par - self.tolerance)

    def is_better(self, low: Ball) -> bool:
        return bool(low > self.par + self.tolerance)

    def tells(self, low: Ball, high: Ball) -> bool:
        is_tie = low > self.par - 2 * self.tolerance and high < self.par + 2 * self.tolerance
        return self.is_worse(high) or self.is_better(low) or is_tie


def _ball(value: Fraction) -> Ball:
    return arb(fmpq(value.numerator, value.denominator))


class Plan:
    """Choices whose value is within about 2^-bits of the best. With `covers_all` they must be proved optimal."""

    def __init__(self, automaton: Automaton, covers_all: bool, bits: int, stride: int, mdp: Callable[[], MdpSolver]):
        self.automaton, self.covers_all, self._mdp = automaton, covers_all, mdp
        self.layout = Layout(automaton, stride)
        self.layout.explore()
        stretches = self.layout.stretches
        doublings = max((stretch.length.bit_length() for stretch in stretches), default=0)
        self.has_choice = any(stretch.region.schedules for stretch in stretches)
        chooses = self.has_choice or bool(self.layout.anchors)
        both_ways = [x.region.crossings for x in stretches if x.region.rising and x.region.falling]
        # A walk takes about the square of its length in steps.
        step_bits = doublings * (2 if both_ways else 1)
        if automaton.is_minimum and chooses:
            bits = 3 * (bits + step_bits)  # See `for_minimum`.
        self._small = Fraction(1, 1 << (bits + step_bits * self.has_choice))
        """The error allowed in each step."""
        self._grid = self._small.denominator.bit_length() + (48 if chooses else 8)
        self._accuracy = self._grid + 8 + ORDER * doublings * self.has_choice
        if not automaton.is_probability:
            self._accuracy += step_bits + 64 + int(automaton.huge).bit_length() * chooses
        # Joining two halves of a stretch loses a few bits, and more if runs cross between them both ways.
        self.precision = self._accuracy + 16 + doublings * (1 + 2 * max(both_ways, default=0))
        self._most_anchors = _MOST_ANCHORS_OF_A_WALK if both_ways else _MOST_ANCHORS
        self.boost = Fraction(0)
        self.choices: dict[Node, int] = {}
        """The option of each anchor."""
        self._crawls = Tally[tuple[Region, Node, int]]()

    def optimise(self) -> Iterator[None]:
        try:
            yield from self._iterate()
        except _Unresolved:
            if self.covers_all:
                raise

    def secure(self) -> Iterator[None]:
        """Iterate on with `Counter.boost` added to the chosen options, until the checker will find no better one."""
        is_upper = not self.automaton.is_minimum
        if (self.has_choice or self.layout.anchors) and self.automaton.needs_every_run_to_end(is_upper):
            raise Undecided("with choices, it cannot show that every run ends and collects its payoff")
        if self.has_choice:
            self.boost = self._small
            yield from self._iterate()
        if not is_upper and any(map(self.chain.unboosted_choices, range(len(self._segments)))):
            raise Undecided("a scheduler may stay in a loop for ever")

    def _iterate(self) -> Iterator[None]:
        for number in range(_MOST_ROUNDS):
            self._evaluate()
            if self._is_crowded():
                raise _Unresolved("too many choices lie outside the stretches that it can summarise")
            if not self.automaton.is_minimum and not self.covers_all and End.INFINITE in self.chain.row(FIRST):
                return
            try:
                with ctx.workprec(self.precision):
                    changes = list(self._improvements(number < _BOLD_ROUNDS))
            except Undecided as error:
                raise _Unresolved(str(error)) from error
            if not changes:
                return
            for region, (_, node, option, first, last) in changes:
                region.schedules[node].set(first, last, option)
            self.layout.explore()
            yield None
        if self.boost:
            raise Undecided("it could not tell which choice is best along a counter's range")
        self._evaluate()

    def enclosure(self, covers_all: bool) -> tuple[Extended, Extended]:
        """The start's value, as the checker will find it: with the anchors' values, or else with their choices."""
        is_upper = covers_all != self.automaton.is_minimum
        with ctx.workprec(self.precision):
            if self.choices and not covers_all:
                chain = Chain(self.automaton, self.steps(False), self.segments(), is_upper=is_upper)
            else:
                chain = self.chain.on_side(is_upper)
            row, value = chain.row(FIRST), chain.value(FIRST)
            if any(isinstance(chain.worth(stop), float) for stop in row):
                return (INFINITY, INFINITY) if is_upper else (Fraction(0), Fraction(0))
            if row.get(End.INFINITE, 0) > 0 and not (covers_all and (self.choices or self.has_choice)):
                return INFINITY, INFINITY
            return rounded_down(value, self._grid), -rounded_down(-value, self._grid)

    def leading_zeros(self) -> int:
        """About how many bits lie between 1 and the start's value, which may be far below what `enclosure` shows."""
        mantissa, exponent = self.chain.value(FIRST).mid().man_exp() if self.chain.value(FIRST).is_finite() else (0, 0)
        return max(-int(exponent) - int(mantissa).bit_length(), 0)

    def steps(self, covers_all: bool) -> dict[Node, int]:
        return dict.fromkeys(self.layout.steps, 0) | ({} if covers_all else self.choices)

    def segments(self) -> tuple[Segment, ...]:
        return tuple(segment for _, segment in self._segments)

    def _evaluate(self) -> None:
        self._segments, anchors = self.layout.segments(), dict.fromkeys(self.layout.anchors, Fraction(0))
        is_upper = self.covers_all != self.automaton.is_minimum
        while True:
            with ctx.workprec(self.precision):
                arguments = self.automaton, self.steps(True), self.segments(), anchors, self.boost
                self.chain = Chain(*arguments, is_upper=is_upper, is_estimate=not (is_upper and self.covers_all))
                if self._is_accurate():
                    self._solve_anchors()
                    return
            self.precision *= 2
            self.automaton.summaries.clear()
            if self.precision > _MOST_BITS:
                raise Undecided("its arithmetic lost all precision")

    def _is_accurate(self) -> bool:
        """Floats and inner loops have a precision of their own, which more bits here cannot improve."""
        if self.chain.is_in_floats or any(phase.outer for phase in self.automaton.phases):
            return True
        limit = _ball(Fraction(1, 1 << self._accuracy))
        entries = (entry for node in self.chain.steps for entry in self.chain.row(node).items())
        return all(p.rad() < limit * (1 + abs(p) if stop is End.COST else p) for stop, p in entries)

    def _solve_anchors(self) -> None:
        anchors, scheduler, is_minimum = self.layout.anchors, list[int](), self.automaton.is_minimum
        if anchors and not (self._is_crowded() and self.covers_all):
            mdp, amount = (for_minimum if is_minimum else for_maximum)(self.chain, anchors, self._grid)
            if self._is_crowded():
                scheduler = self._mdp().bounds(mdp).strategy.tolist()
            else:
                values, scheduler = map(list[Any], self._mdp().exact(mdp))
                if INFINITY in values and self.covers_all:
                    raise Undecided("some choice may have an infinite value")
                for node, value in zip(anchors, values, strict=False):
                    finite = self.automaton.huge if value == INFINITY else value
                    self.chain.anchors[node] = finite - amount if is_minimum else finite * amount
        self.choices = dict(zip(anchors, map(int, scheduler), strict=False))

    def _is_crowded(self) -> bool:
        """Are there too many anchors for exact arithmetic?"""
        return len(self.layout.anchors) > self._most_anchors

    def _improvements(self, is_bold: bool) -> Iterator[tuple[Region, _Switch]]:
        """The runs of levels at which a node should change to another option, the most promising ones last."""
        # An option earns the boost once it is chosen, so it is worth a change even if it seems a little behind.
        scale = _Scale(_ball(-self.boost / 2), _ball(self._small / 16))
        for number, (region, segment) in enumerate(self._segments):
            for first, count in segment.stretches if region.schedules else ():
                advantages = self.chain.advantages(number, first, count, scale.tells, _MOST_SPANS)
                stalls = 0
                for switch in sorted(_better_runs(advantages, scale, is_bold), key=lambda switch: switch.gain):
                    # Two nodes that both switch to each other in one round would trap the run.
                    stalls += (does_stall := switch.option in region.stalling.get(switch.node, ()))
                    if self.boost and stalls > 1 and does_stall and not self.automaton.is_minimum:
                        continue
                    if switch.last - switch.first < _CRAWL and self._crawls_again((region, switch.node, switch.option)):
                        switch = switch._replace(first=first, last=first + count - 1)
                    yield region, switch

    def _crawls_again(self, key: tuple[Region, Node, int]) -> bool:
        """Policy iteration can move a border by one level per round. Overshooting once lets it come back at speed."""
        self._crawls[key] += 1
        return self._crawls[key] == _CRAWLS_BEFORE_JUMP


def _better_runs(advantages: Iterable[Any], scale: _Scale, is_bold: bool) -> Iterator[_Switch]:
    """The longest runs of levels where an option is better. `is_bold` includes ties, which is faster but may cycle."""

    def fits(span: Any) -> bool:
        return not scale.is_worse(span.high) if is_bold else scale.is_better(span.low)

    by_option: dict[tuple[Node, int], list[Any]] = {}
    for found in advantages:
        by_option.setdefault((found.node, found.option), []).append(found)
    for (node, option), spans in by_option.items():
        for is_fit, group in groupby(spans, key=fits):
            run = list(group)
            if is_fit and any(scale.is_better(span.low) for span in run):
                gain = sum((span.high * span.length for span in run), arb(0)).mid()
                yield _Switch(gain, node, option, run[0].first, run[-1].first + run[-1].length - 1)
