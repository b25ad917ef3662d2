"""Likely-first exploration: both bounds improve at any time, on infinite state spaces too.

A state that has not been expanded counts as 0 for the lower bound and as the ceiling for the upper one. After 20 tails,
`x := geometric(1/2)` has one such state left, so its bounds on any probability are 2^-20 apart.

With nondeterminism, much of the work goes to the states that the best schedulers so far can reach. To prove that some
scheduler reaches a goal almost surely, only the states of that one are needed, however many others there are.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Generator, Iterator, Mapping, Sequence
from itertools import count, islice
from operator import itemgetter

from probta import Undecided
from probta.analysis import logarithm
from probta.interfaces import Bounder, Context, Evidence
from probta.model import Feature
from probta.provisional import best_first
from probta_plugins.bounders.explicit.fragment import Points
from probta_plugins.bounders.explicit.inputs import all_starts, promising_starts
from probta_plugins.bounders.explicit.solving import Prover
from probta_plugins.bounders.explicit.space import Point, Space, space_of

_MOST_STARTS = 500
"""With more initial states than this, the first budgets would not get past them."""
_MOST_POINTS, _MOST_WORDS, _WORDS_BESIDE_VALUES = 1_000_000, 64_000_000, 20
"""Python keeps each point, also a successor that only waits in the queue, and the next round triples them."""
_FIRST_BUDGET = 60
_GROWTH = 3
"""Each round solves all states so far, so the earlier rounds together cost half of the last."""
_BATCH = 500
_BEFORE_RUNNING_AHEAD = 4_000
_MOST_STEPS_AHEAD = 60_000
"""Fusing this many steps across cut points takes a second or two, which only a long search repays."""
_COST_OF_A_STEP = 0.02
"""So that a branch which runs for ever without tossing a coin cannot keep the others waiting."""
_COST_OF_A_START = 200
"""A new initial state takes about as long as expanding this many states."""


class LikelyFirst(Bounder):
    """The likeliest states first, from all initial states or from solver-chosen ones."""

    handles = Feature.ALL

    def bounds(self, context: Context) -> Iterator[Evidence | None]:
        space = space_of(context.problem)
        try:
            starts = all_starts(context, space, _MOST_STARTS)
        except Undecided:
            yield from _refute(context, space)
        else:
            yield from _Search(context, space, starts, covers=True).run()


def _refute(context: Context, space: Space) -> Iterator[Evidence | None]:
    """Half of the work goes to new initial states, and half to going deeper, most of all from the early ones."""
    starts = promising_starts(context, space)
    alive: list[tuple[int, int, _Search]] = []
    deep_work = 0
    for number in count(1):
        if start := next(starts, None):
            heapq.heappush(alive, (0, number, _Search(context, space, [start], covers=False)))
        elif not alive:
            return
        while alive and (not start or alive[0][0] == 0 or deep_work < number * _COST_OF_A_START):
            _, rank, search = heapq.heappop(alive)
            try:
                if (yield from search.deepen()):
                    heapq.heappush(alive, (len(search.expanded) * rank, rank, search))
            except Undecided:  # Its numbers are too large, which says nothing about the other starts.
                yield None
            deep_work += len(search.expanded) - _FIRST_BUDGET


class _Search:
    def __init__(self, context: Context, space: Space, starts: Sequence[Point], covers: bool) -> None:
        self.context, self.starts, self.covers = context, starts, covers
        self._begin(space)

    def _begin(self, space: Space) -> None:
        self.space, self.expanded = space, dict.fromkeys(self.starts)
        self.unguided = likeliest(space, self.starts, {})
        self.schedulers: Sequence[Mapping[Point, int]] = []

    def run(self) -> Iterator[Evidence | None]:
        while self.starts and (yield from self.deepen()):
            pass

    def deepen(self) -> Generator[Evidence | None, None, bool]:
        """Explore further and prove what that gives. Returns whether there is a point in going on."""
        size = len(self.expanded)
        more = max(_FIRST_BUDGET, _GROWTH * size) - size
        for scheduler in self.schedulers:
            guided = likeliest(self.space, self.starts, scheduler)
            yield from self._expand(guided, len(self.expanded) + more // (len(self.schedulers) + 1))
        has_more = yield from self._expand(self.unguided, size + more)
        self.context.next_round()
        prover = Prover(self.context, Points(self.space, list(self.expanded)), len(self.starts), self.covers)
        is_promising = yield from prover.prove()
        if not (has_more and is_promising) or self._is_full():
            return False
        self.schedulers = prover.schedulers()
        is_due = self.covers and size < _BEFORE_RUNNING_AHEAD <= len(self.expanded) and not self.space.runs_ahead
        if is_due and (ahead := self.space.ahead(_MOST_STEPS_AHEAD)):
            self._begin(ahead)
        return True

    def _is_full(self) -> bool:
        sample = list(islice(reversed(self.expanded), _FIRST_BUDGET))
        words = sum(len(self.space.step[point[0]](point)) * (len(point) + _WORDS_BESIDE_VALUES) for point in sample)
        return len(self.expanded) >= _MOST_POINTS or len(self.expanded) * words >= _MOST_WORDS * len(sample)

    def _expand(self, points: Iterator[Point], until: int) -> Generator[None, None, bool]:
        """Returns whether points may be left."""
        while len(self.expanded) < until:
            if not (batch := dict.fromkeys(islice(points, min(_BATCH, until - len(self.expanded))))):
                return False
            self.expanded.update(batch)
            yield
        return True


def likeliest(
    space: Space, starts: Sequence[Point], scheduler: Mapping[Point, int], is_closed: bool = False
) -> Iterator[Point]:
    """The states by falling weight of their likeliest path. The scheduler is asked about each after it has been given.

    Where it is silent, a choice is like a die, or the path ends if it `is_closed`.
    """
    effects, prices = space.effects.listed, dict[int, float]()

    def successors(cost: float, point: Point) -> Iterator[tuple[float, Point]]:
        transitions = [] if is_closed and point not in scheduler else space.step[point[0]](point)
        if point in scheduler:
            transitions = [transition for transition in transitions if transition[0] == scheduler[point]]
        elif transitions and transitions[0][0] != transitions[-1][0]:
            cost += math.log(len({command for command, _, _ in transitions}))
        for _, effect, after in transitions:
            if effect not in prices:
                prices[effect] = _COST_OF_A_STEP - logarithm(effects[effect].probability)
            if after[0] >= 0:  # The run has not ended.
                yield cost + prices[effect], after

    return map(itemgetter(1), best_first(((0.0, start) for start in starts), successors))
