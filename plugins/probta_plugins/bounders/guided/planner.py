"""A scheduler from greedy best-first searches, as if it could choose the outcomes of the coins too."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Generator
from functools import lru_cache
from itertools import count, groupby
from operator import itemgetter
from random import Random

from probta_plugins.bounders.explicit.space import VIOLATED, Point, Space
from probta_plugins.bounders.guided.relaxation import Relaxation
from probta_plugins.bounders.likely import likeliest

_FIRST_PATIENCE, _MOST_PATIENCE = 2_000, 200_000
"""A state counts as a dead end once a search from it has visited this many states in vain."""
_STEPS_PER_RISK = (100, 30, 300, 1000)
"""At first, a command that leads to a dead end one time in ten counts as ten steps further from the goal."""
_HELPFUL_TURNS, _BATCH, _ESTIMATES = 3, 200, 2**17

_Step = tuple[Point, int]


class Planner:
    def __init__(self, space: Space) -> None:
        self._space, self._estimate = space, lru_cache(_ESTIMATES)(Relaxation(space).estimate)
        self._dead_ends: set[Point] = set()
        self._patience, self._caution, self._random = _FIRST_PATIENCE, _STEPS_PER_RISK[0], Random(0)
        self._ties: Callable[[], float] = count().__next__

    def vary(self) -> None:
        """Make the next plans differ from the earlier ones."""
        self._caution, self._ties = self._random.choice(_STEPS_PER_RISK), self._random.random

    def plan(self, start: Point, scheduler: dict[Point, int], most: int) -> Generator[None, None, bool]:
        """Give the likeliest states a command. Returns whether it has learnt something that may improve a next plan."""
        known = len(self._dead_ends)
        for point in likeliest(self._space, [start], scheduler, is_closed=True):
            if point not in scheduler and point not in self._dead_ends:
                path = yield from self._search(point, scheduler)
                scheduler.update(path)
                self._dead_ends.update(() if path else [point])
            if len(scheduler) >= most:
                break
        if not scheduler and self._patience < _MOST_PATIENCE:
            self._patience *= 10
            self._dead_ends.discard(start)
            return True
        return len(self._dead_ends) > known

    def _search(self, start: Point, scheduler: dict[Point, int]) -> Generator[None, None, list[_Step]]:
        """A path to the goal, or to a state that has a command.

        A state is queued with its parent's estimate, which saves computing most estimates. The commands of the relaxed
        plan (FF's helpful actions) have a second queue, which gets more turns.
        """
        came_from = dict[Point, _Step | None]()
        queues: tuple[list[tuple[float, float, float, Point, _Step | None]], ...] = [(0, 0, 0, start, None)], []
        for turn in count():
            if len(came_from) > self._patience or not any(queues):
                break
            queue = queues[1] if queues[1] and (turn % (_HELPFUL_TURNS + 1) or not queues[0]) else queues[0]
            *_, risk, point, step = heapq.heappop(queue)
            if point in came_from:
                continue
            came_from[point] = step
            if point == VIOLATED or point in scheduler:
                path = []
                while step:
                    path.append(step)
                    step = came_from[step[0]]
                return path
            if len(came_from) % _BATCH == 0:
                yield
            distance, helpful = self._estimate(point)
            for command, transitions in groupby(self._space.step[point[0]](point) if helpful else (), itemgetter(0)):
                outcomes = [(effect, after) for _, effect, after in transitions]
                own = risk + self._risk(outcomes)
                for _, after in outcomes:
                    if after not in came_from and self._is_hopeful(after, estimates=False):
                        is_there = after == VIOLATED or after in scheduler
                        entry = own + (0 if is_there else distance), self._ties(), own, after, (point, command)
                        for queue in queues[: 1 + (is_there or command in helpful)]:
                            heapq.heappush(queue, entry)
        return []

    def _risk(self, outcomes: list[tuple[int, Point]]) -> float:
        if len(outcomes) == 1:
            return 0
        effects = self._space.effects.listed
        return self._caution * sum(float(effects[n].probability) for n, to in outcomes if not self._is_hopeful(to))

    def _is_hopeful(self, point: Point, estimates: bool = True) -> bool:
        if point[0] < 0:
            return point == VIOLATED
        return point not in self._dead_ends and not (estimates and not self._estimate(point)[1])
