"""Likely-first exploration: both bounds improve at any time, on infinite state spaces too."""

from __future__ import annotations

import heapq
import math
from collections.abc import Generator, Iterator, Sequence
from itertools import count

from probta import Undecided
from probta.analysis import logarithm
from probta.interfaces import Bounder, Context, Evidence
from probta.logic import State
from probta.model import Feature
from probta_plugins.bounders.explicit.fragment import Points
from probta_plugins.bounders.explicit.inputs import all_starts, promising_starts
from probta_plugins.bounders.explicit.solving import Prover
from probta_plugins.bounders.explicit.space import ENDS, Point, Space, space_of

_MOST_STARTS = 500
_MOST_POINTS = 1_000_000
_FIRST_BUDGET = 60
_GROWTH = 3
_BATCH = 2_000
_COST_OF_A_STEP = 0.02
"""So that a branch which runs for ever without tossing a coin cannot keep the others waiting."""
_COST_OF_A_START = 200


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


def refute_from(context: Context, initial_state: State) -> Iterator[Evidence | None]:
    """Ever better lower bounds from one state that satisfies the precondition. It may go on for ever."""
    space = space_of(context.problem)
    start = (context.problem.program.initial, *(initial_state.get(var, 0) for var in space.inputs))
    return _Search(context, space, [start], covers=False).run()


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
            if (yield from search.deepen()):
                heapq.heappush(alive, (len(search.expanded) * rank, rank, search))
            deep_work += len(search.expanded) - _FIRST_BUDGET


class _Search:
    """Dijkstra's algorithm, with the logarithm of a path's weight as its length."""

    def __init__(self, context: Context, space: Space, starts: Sequence[Point], covers: bool) -> None:
        self.context, self.space, self.starts, self.covers = context, space, len(starts), covers
        self.costs: list[float] = []
        self.queue = [(0.0, start) for start in starts]
        self.reached: dict[Point, float] = dict.fromkeys([*ENDS, *starts], 0.0)
        self.expanded: list[Point] = []

    def run(self) -> Iterator[Evidence | None]:
        while self.starts and (yield from self.deepen()):
            pass

    def deepen(self) -> Generator[Evidence | None, None, bool]:
        """Explore further and prove what that gives. Returns whether there is a point in going on."""
        budget = max(_FIRST_BUDGET, self.starts, _GROWTH * len(self.expanded))
        while self.queue and len(self.expanded) < budget:
            self._expand(min(budget, len(self.expanded) + _BATCH))
            yield None
        self.context.next_round()
        fragment = Points(self.space, self.expanded)
        is_promising = yield from Prover(self.context, self.space, fragment, self.starts, self.covers).prove()
        return bool(self.queue) and is_promising and len(self.expanded) < _MOST_POINTS

    def _expand(self, until: int) -> None:
        queue, reached, step = self.queue, self.reached, self.space.step
        while queue and len(self.expanded) < until:
            cost, point = heapq.heappop(queue)
            if cost > reached[point]:
                continue
            self.expanded.append(point)
            transitions = step[point[0]](point)
            self.costs += [_COST_OF_A_STEP - logarithm(p) for p, _ in self.space.effects.listed[len(self.costs) :]]
            for _, weight, successor in transitions:
                if (further := cost + self.costs[weight]) < reached.get(successor, math.inf):
                    reached[successor] = further
                    heapq.heappush(queue, (further, successor))
