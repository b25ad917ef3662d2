"""Find the best choices: by the MDP backend at anchors, and by policy iteration inside leaps."""

from __future__ import annotations

from collections import Counter as Tally
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from itertools import groupby
from typing import NamedTuple

from probta import Undecided
from probta.certificate.counter.advantage import ORDER, Advantage, Comparison
from probta.certificate.counter.automaton import FIRST, Automaton, placed
from probta.certificate.counter.balls import Ball, ball, working_precision
from probta.certificate.counter.bounds import MOST_BITS, Chain, Worth
from probta.certificate.counter.evidence import Node, Segment
from probta.certificate.counter.leaps import Summary
from probta.interfaces import MdpSolver
from probta_plugins.bounders.counter.anchors import GOAL_WORTH, anchor_mdp, rounded_down
from probta_plugins.bounders.counter.layout import Layout, Leap, Region

_MOST_ROUNDS, _BOLD_ROUNDS = 40, 6
_MOST_SPANS = 3_000
_MOST_ANCHORS, _MOST_ANCHORS_OF_A_WALK = 1_500, 250
_CRAWL, _CRAWLS_BEFORE_JUMP = 4, 3

_Key = tuple[Region, tuple[int, ...]]


class _Unresolved(Undecided):
    """The choices are not known to be the best. They have been evaluated, so they still give a lower bound."""


class _Scale(NamedTuple):
    """An advantage near `par` is a tie. The classes overlap, so that a narrow enclosure always fits one."""

    par: Ball
    tolerance: Ball

    def is_worse(self, high: Ball) -> bool:
        return bool(high < self.par - self.tolerance)

    def is_better(self, low: Ball) -> bool:
        return bool(low > self.par + self.tolerance)

    def tells(self, low: Ball, high: Ball) -> bool:
        is_tie = low > self.par - 2 * self.tolerance and high < self.par + 2 * self.tolerance
        return self.is_worse(high) or self.is_better(low) or is_tie


class Plan:
    """Choices for an automaton that lose about 2^-bits at most."""

    def __init__(self, automaton: Automaton, is_upper: bool, bits: int, stride: int, mdp: Callable[[], MdpSolver]):
        self.automaton, self.is_upper, self._mdp = automaton, is_upper, mdp
        self.layout = Layout(automaton, stride)
        self.layout.explore()
        doublings = max((leap.length.bit_length() for leap in self.layout.leaps), default=0)
        self.has_choice = any(leap.region.schedules for leap in self.layout.leaps)
        both_ways = [x.region.crossings for x in self.layout.leaps if x.region.rising and x.region.falling]
        # Each step may lose this much, and a walk takes about the square of its length in steps.
        self._small = Fraction(1, 1 << (bits + doublings * self.has_choice * (2 if both_ways else 1)))
        self._grid = self._small.denominator.bit_length() + (48 if self.has_choice or self.layout.anchors else 8)
        self._accuracy = self._grid + 8 + ORDER * doublings * self.has_choice
        # Each join costs a few bits, and more where runs cross the seam both ways.
        self.precision = self._accuracy + 16 + doublings * (1 + 2 * max(both_ways, default=0))
        self._most_anchors = _MOST_ANCHORS_OF_A_WALK if both_ways else _MOST_ANCHORS
        self.boost = Fraction(0)
        self.values: dict[Node, Fraction] = {}
        self.choices: dict[Node, int] = {}
        """The option of each anchor."""
        self._summaries: dict[_Key, Summary] = {}
        self._crawls = Tally[tuple[Region, Node, int]]()

    def optimise(self) -> Iterator[None]:
        try:
            yield from self._iterate()
        except _Unresolved:
            if self.is_upper:
                raise

    def secure(self) -> Iterator[None]:
        """For an upper bound, go on with the boost until the checker will find that no option gains."""
        if self.has_choice:
            self.boost, self._summaries = self._small, {}
            yield from self._iterate()

    def _iterate(self) -> Iterator[None]:
        for number in range(_MOST_ROUNDS):
            self._evaluate()
            if self._is_crowded():
                raise _Unresolved("too many choices lie outside the stretches that it can sum up")
            try:
                with working_precision(self.precision):
                    changes = list(self._improvements(number < _BOLD_ROUNDS))
            except Undecided as error:
                raise _Unresolved(str(error)) from error
            if not changes:
                return
            for leap, member, option, first, last in changes:
                leap.region.schedules[member].set(first, last, option)
            self.layout.explore()
            yield None
        if self.boost:
            raise Undecided("it could not tell which choice is best along a counter's range")
        self._evaluate()

    def enclosure(self, is_upper: bool) -> tuple[Fraction, Fraction]:
        """The start's value: with the anchors' values for an upper bound, and with their choices for a lower one."""
        with working_precision(self.precision):
            chain = self._chain(self.steps(False), ()) if self.choices and not is_upper else self.chain
            value = chain.value(FIRST, Worth(is_upper, self.values if is_upper else {}))
            if not value.is_finite():
                raise Undecided("its arithmetic lost all precision")
            return rounded_down(value, self._grid), -rounded_down(-value, self._grid)

    def steps(self, is_upper: bool) -> dict[Node, int]:
        return dict.fromkeys(self.layout.steps, 0) | ({} if is_upper else self.choices)

    def segments(self) -> tuple[Segment, ...]:
        grouped: dict[_Key, list[Leap]] = {}
        for leap in self.layout.leaps:
            grouped.setdefault((leap.region, leap.choices), []).append(leap)
        return tuple(map(_segment, grouped.values()))

    def summary(self, leap: Leap) -> Summary:
        key = leap.region, leap.choices
        if key not in self._summaries:
            self._summaries[key] = Summary(self.automaton, _segment([leap]), self.boost)
        return self._summaries[key]

    def _chain(self, steps: dict[Node, int], anchors: Iterable[Node]) -> Chain:
        """With the leaps in the checker's order, which decides between two that share an entry."""
        order = {key: n for n, key in enumerate(dict.fromkeys(leap[:2] for leap in self.layout.leaps))}
        leaps = sorted(self.layout.leaps, key=lambda leap: order[leap[:2]])
        return Chain(self.automaton, steps, [(self.summary(x), x.first, x.length) for x in leaps], set(anchors))

    def _evaluate(self) -> None:
        while True:
            with working_precision(self.precision):
                self.chain = self._chain(dict.fromkeys(self.layout.steps, 0), self.layout.anchors)
                limit = ball(Fraction(1, 1 << self._accuracy))
                if all(p.rad() < p * limit for row in self.chain.stops.values() for p in row.values()):
                    self._solve_anchors()
                    return
            self.precision, self._summaries = 2 * self.precision, {}
            if self.precision > MOST_BITS:
                raise Undecided("its arithmetic lost all precision")

    def _solve_anchors(self) -> None:
        anchors, strategy, self.values = self.layout.anchors, list[int](), {}
        if anchors and not (self._is_crowded() and self.is_upper):
            mdp = anchor_mdp(self.chain, anchors, Worth(self.is_upper, {}), self._grid)
            if self._is_crowded():
                strategy = self._mdp().bounds(mdp).strategy.tolist()
            else:
                solution = self._mdp().exact(mdp)
                strategy = list(solution.strategy)
                self.values = {node: GOAL_WORTH * solution.values[number] for number, node in enumerate(anchors)}
        self.choices = dict(zip(anchors, map(int, strategy), strict=False))

    def _is_crowded(self) -> bool:
        """Are there too many anchors for exact arithmetic?"""
        return len(self.layout.anchors) > self._most_anchors

    def _improvements(self, is_bold: bool) -> Iterator[tuple[Leap, Node, int, int, int]]:
        """Runs of levels at which a member should change to an option, the most promising ones last."""
        worth, comparisons = Worth(self.is_upper, self.values), dict[Summary, Comparison]()
        # An option earns the boost once it is chosen, so it is worth a change even if it seems a little behind.
        scale = _Scale(ball(-self.boost / 2), ball(self._small / 16))

        for leap in self.layout.leaps:
            if leap.region.schedules:
                summary = self.summary(leap)
                if summary not in comparisons:
                    comparisons[summary] = Comparison(summary, lambda node: self.chain.value(node, worth), _MOST_SPANS)
                runs = _better_runs(comparisons[summary].along(leap.first, leap.length, scale.tells), scale, is_bold)
                stalling, stalls = _stalling(leap.region), 0
                for _, member, option, first, last in sorted(runs, key=lambda run: run[0]):
                    # Two members that turn to each other at once would never leave.
                    stalls += option in stalling.get(member, ())
                    if self.boost and stalls > 1 and option in stalling.get(member, ()):
                        continue
                    if last - first < _CRAWL and self._crawls_again((leap.region, member, option)):
                        first, last = leap.first, leap.first + leap.length - 1
                    yield leap, member, option, first, last

    def _crawls_again(self, key: tuple[Region, Node, int]) -> bool:
        """Policy iteration can move a border by one level per round. Overshooting once lets it come back at speed."""
        self._crawls[key] += 1
        return self._crawls[key] == _CRAWLS_BEFORE_JUMP


def _better_runs(
    advantages: Iterable[Advantage], scale: _Scale, is_bold: bool
) -> Iterator[tuple[Ball, Node, int, int, int]]:
    """The longest runs in which an option is better. Bold ones take in ties too, which is faster but may cycle."""

    def fits(piece: Advantage) -> bool:
        return not scale.is_worse(piece.high) if is_bold else scale.is_better(piece.low)

    by_option: dict[tuple[Node, int], list[Advantage]] = {}
    for found in advantages:
        by_option.setdefault((found.member, found.option), []).append(found)
    for (member, option), pieces in by_option.items():
        for is_fit, group in groupby(pieces, key=fits):
            run = list(group)
            if is_fit and any(scale.is_better(piece.low) for piece in run):
                gain = sum((piece.high * piece.length for piece in run), ball(0)).mid()
                yield gain, member, option, run[0].first, run[-1].first + run[-1].length - 1


def _segment(leaps: list[Leap]) -> Segment:
    region = leaps[0].region
    choices = dict.fromkeys(region.members, 0) | dict(zip(region.schedules, leaps[0].choices, strict=True))
    stalling = _stalling(region)
    boosted = frozenset(member for member in region.schedules if choices[member] not in stalling.get(member, ()))
    return Segment(region.width, choices, boosted, tuple((leap.first, leap.length) for leap in leaps))


def _stalling(region: Region) -> dict[Node, list[int]]:
    """The options with which a run can stay in one level for ever. Boosting them would reward that."""
    kept = {member: list(range(len(behaviour.options))) for member, behaviour in region.members.items()}

    def stays(member: Node, number: int) -> bool:
        option = region.members[member].options[number]
        return all(isinstance(target, Node) and placed(target, member.at) in kept for _, target in option)

    while region.schedules:
        smaller = {m: left for m, numbers in kept.items() if (left := [n for n in numbers if stays(m, n)])}
        if smaller == kept:
            break
        kept = smaller
    return kept
