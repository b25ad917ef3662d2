"""A one-counter MDP, and the finite Markov chain that it leaves when choices are fixed and a stretch is one step."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache
from typing import Any

from flint import arb, ctx

from .counter_levels import Levels
from .counter_nodes import FIRST, Case, End, Fixed, Move, Node, Segment, Target, spans
from .counter_rows import Ball, Polynomial, Row, absorb, ball, leaving, row_of, then
from .data import INFINITY, Extended, require

_ZERO, _ONE = Fraction(0), Fraction(1)


@dataclass
class Mdp:
    """An inner loop is solved once for each entry, at `inner_precision`, and is then a single step of the outer one."""

    case_at: Callable[[Node], Case]
    depth: Callable[[int], int]  # How many counters a phase has put aside.
    loop_at: Callable[[Node], tuple[Mapping[Node, int], Iterable[Segment]]]  # The steps and segments from an entry.
    inner_precision: int
    allows_inner_choice: bool = True
    summaries: dict[Any, Levels] = field(default_factory=dict)
    merged: set[Node] = field(default_factory=set)  # Nodes that `_summed` lets stand for other values of their case.
    _behaviours: dict[int, tuple[Case, Case]] = field(default_factory=dict)
    _exits: dict[Node, Row] = field(default_factory=dict)

    def behaviour(self, node: Node) -> Case:
        """The node's case, with each option as a distribution."""
        phase, at, end = node
        case = self.case_at(node) if end is None else _picking(phase, end, (at < end) - (at > end))
        if id(case) not in self._behaviours:
            with ctx.workprec(self.inner_precision):
                options = tuple(tuple(self._option(self.depth(phase), moves)) for moves in case.options)
            self._behaviours[id(case)] = case, case._replace(options=options or (((_ONE, End.UNKNOWN),),))
        return self._behaviours[id(case)][1]

    def rows(self, node: Node) -> list[Row]:
        return [row_of((p, target.placed(node.at)) for p, target in each) for each in self.behaviour(node).options]

    def levels(self, segment: Segment, boost: tuple[Fraction, End]) -> Levels:
        width, choices, boosted, stretches = segment
        require(all(count > 0 for _, count in stretches), "segments: a stretch is empty")
        bottom, top = min(stretches)[0] * width, max(first + count - 1 for first, count in stretches) * width
        options = {}
        for node in choices:
            options[node], low, high, period = self.behaviour(node.placed(bottom))
            repeats = 0 <= node.at < width and width % period == 0 and spans(low, high, node.at + bottom, node.at + top)
            require(repeats, f"segments: the options of phase {node.phase} change along one")
        key = width, *choices.items(), *map(id, options.values()), boosted, boost[0] and boost, ctx.prec
        return self.summaries.get(key) or self.summaries.setdefault(key, Levels(segment, options, boost))

    def _option(self, depth: int, moves: Iterable[Move]) -> Iterator[tuple[Any, Target]]:
        """Fractions are added up exactly, so that the thirds of a certain step still give 1."""
        exact: dict[Target, Fraction] = defaultdict(Fraction, {End.HARMLESS: _ONE})
        for probability, gain, node, relative, shift in moves:
            exact[End.HARMLESS] -= probability
            exact[End.COST] += probability * gain
            weight = Polynomial.of(probability, shift, self.inner_precision) if shift and depth else probability
            if node and self.depth(node.phase) > depth:
                exits = self._leave(node) if depth else row_of(self._summed(self._leave(node), shift, relative))
                for stop, p in then({node: ball(weight)}, {node: exits}).items():
                    yield p, stop if relative or isinstance(stop, End) else Fixed(stop)
                continue
            target = End.VIOLATED if not node else node if relative and self.depth(node.phase) == depth else Fixed(node)
            if weight is probability:
                exact[target] += probability
            else:
                yield weight, target
        require(exact[End.HARMLESS] >= 0, "options: the probabilities of one add up to more than 1")
        yield from ((p, target) for target, p in exact.items() if p)

    def _leave(self, entry: Node) -> Row:
        """Where runs leave an inner loop. The `at` of each exit is to be added to the counter that was put aside."""
        if entry not in self._exits:
            (steps, segments), depth = self.loop_at(entry), self.depth(entry.phase)
            chain = Chain(self, steps, segments, start=entry)
            require(all(self.depth(node.phase) == depth for node in chain.steps), "inner: a node lies outside its loop")
            require(self.allows_inner_choice or not chain.has_choice, "inner: a loop has a choice")
            inside = (stop for stop in chain.row(entry) if isinstance(stop, Node) and self.depth(stop.phase) == depth)
            self._exits[entry] = then(chain.row(entry), {stop: {End.UNKNOWN: arb(1)} for stop in inside})
        return self._exits[entry]

    def _summed(self, exits: Row, shift: int, relative: bool) -> Iterator[tuple[Ball, Any]]:
        """Turn powers of z into counter values.

        If a case has one option, which does not read the counter, its nodes behave alike. The first stands for all.
        """
        totals = {stop: p.total() if isinstance(p, Polynomial) else p for stop, p in exits.items()}
        if Polynomial in map(type, exits.values()):
            yield 1 - sum(totals.values()), End.UNKNOWN
        for stop, weight in exits.items():
            if isinstance(stop, End) or not isinstance(weight, Polynomial):
                yield totals[stop], stop.placed(shift)
                continue
            numerators = weight.numerators.coeffs()
            for k in filter(numerators.__getitem__, range(len(numerators))):
                node, alike = stop.placed(shift + weight.lowest + k), slice(k, k + 1)
                case = None if relative else self.case_at(node)
                if case and len(case.options) == 1 and not any(move.relative for move in case.options[0]):
                    alike = slice(k, None if case.high is None else k + case.high - node.at + 1, case.period)
                    self.merged.add(node)
                yield arb(sum(numerators[alike])) / 2**weight.bits, node
                numerators[alike] = [0] * len(numerators[alike])


@cache
def _picking(phase: int, end: int, direction: int) -> Case:
    """The scheduler picks a counter value by going along the range and stopping somewhere."""
    onward, stop = ([Move(_ONE, _ZERO, node, True, 0)] for node in (Node(phase, direction, end), Node(phase, 0)))
    low, high = None if direction > 0 else end - direction, None if direction < 0 else end - direction
    return Case([onward, stop] if direction else [stop], low, high)


class Chain:
    """Its runs stop at the anchors, at an `End`, and at nodes that it does not cover, which are unknown."""

    def __init__(
        self,
        mdp: Mdp,
        steps: Mapping[Node, int],
        segments: Iterable[Segment],
        anchors: Mapping[Node, Fraction] = {},
        boost: tuple[Fraction, End] = (_ZERO, End.COST),
        start: Node = FIRST,
    ) -> None:
        self.anchors, self.worths = dict(anchors), dict[End, Extended]()
        self.segments = [(mdp.levels(segment, boost), segment.stretches) for segment in segments]
        options = {node: mdp.rows(node) for node in (*steps, *anchors)}
        self.steps, self._options = {node: options[node][number] for node, number in steps.items()}, options
        self.has_choice = any(len(options[n]) > 1 for n in steps) or any(x.choosing(False) for x, _ in self.segments)
        stretches = [(levels, first, count) for levels, own in self.segments for first, count in own]
        wanted = {start, *(target for rows in options.values() for row in rows for target in row)}
        for levels, first, count in stretches:
            wanted.update(levels.entering(first + count, first - 1), (target.placed(0) for target in levels.fixed))
        for levels, first, count in stretches:
            for node, row in levels.ends(first, count, wanted).items():
                is_right = node not in mdp.merged or mdp.behaviour(node).options is levels.given(node)
                require(is_right, "segments: a node that stands for several sums is in another case there")
                self.steps.setdefault(node, row_of((p, target.placed(0)) for target, p in row.items()))
        self._stops = absorb({node: row for node, row in self.steps.items() if node not in anchors})

    def row(self, node: Node | End) -> Row:
        """Where the runs from a node stop."""
        return self._stops.get(node, {node: arb(1)})

    def options(self, anchor: Node) -> list[Row]:
        """For each option, where runs stop if the anchor takes it for as long as they come back."""
        return [leaving(anchor, then(row, self._stops)) or {End.HARMLESS: arb(1)} for row in self._options[anchor]]

    def worth(self, stop: Node | End) -> Extended:
        return self.worths[stop] if isinstance(stop, End) else self.anchors.get(stop, self.worths[End.UNKNOWN])

    def expected(self, row: Row, less: Fraction = _ZERO) -> Ball:
        """The row's value, less a number. The differences are exact, so a tie between anchors is seen as one."""
        worth = {stop: self.worth(stop) for stop in row}
        worth |= {stop: w - less for stop, w in worth.items() if stop is not End.COST and isinstance(w, Fraction)}
        return sum((p * ball(worth[stop]) for stop, p in row.items()), arb(0))

    def value(self, node: Node | End) -> Ball:
        return self.expected(self.row(node))


def worths(is_probability: bool, is_upper: bool, must_end: bool, huge: Extended) -> dict[End, Extended]:
    """What each `End` counts for. `huge` stands for ∞, and may be finite in a lower bound."""
    worst = (_ONE if is_probability else huge) if is_upper else -INFINITY if must_end else _ZERO
    ends = {} if must_end else {End.HARMLESS: _ZERO, End.INFINITE: huge, End.EXCESS: Fraction(2 * is_upper)}
    return dict.fromkeys(End, worst) | ends | {End.VIOLATED: Fraction(is_probability), End.COST: _ONE}
