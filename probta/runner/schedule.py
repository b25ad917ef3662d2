"""The default schedule: who runs next when there are more techniques than processors.

It is fair queueing, so a technique that diverges only slows the others by a constant factor. Time that ends in
progress is charged less.
"""

from __future__ import annotations

import os
from collections.abc import Mapping

from probta.interfaces import Share
from probta.model import Problem

_EARLY_SECONDS = 2.5
_TURN_SECONDS = 0.1
"""Long enough to decide a small problem, which then goes to the same technique each time."""
_GLANCE_SECONDS, _GLANCE_SHARE = 0.04, 5.5
"""Many false claims fail on a small input. So the techniques that try those first get a short turn early on."""
_FINISHING_SECONDS, _FINISHING_FACTOR = 2.0, 3
"""Solving and checking a state space take up to a few times as long as listing it did."""
_SECONDS_IF_MOVING = 0.5
"""A technique whose bounds already move may need only a few of those states, so it keeps a processor this long."""
_EARLY_FOR_A_LIMIT, _LATE_FOR_A_LIMIT = 2, 5
_SPARE_SHARE, _EDGES_PER_VARIABLE = 1 / 2, 20
_REFUND = 3 / 4
"""So a technique that keeps making progress gets four times its share."""


def processors() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def share_for(problem: Problem, share: Share) -> Share:
    """Most techniques can only refute a threshold that mentions the inputs, and small programs need no structure."""
    if len(problem.variables) + len(problem.program.edges) // _EDGES_PER_VARIABLE < share.size:
        return share._replace(early=_SPARE_SHARE)
    if share.is_symbolic and problem.question.limit:
        return share._replace(early=share.early * _EARLY_FOR_A_LIMIT, late=share.late * _LATE_FOR_A_LIMIT)
    return share


class Schedule:
    def __init__(self, shares: Mapping[str, Share], cores: int) -> None:
        self._shares, self._cores = shares, cores
        self.seconds_used = dict.fromkeys(shares, 0.0)
        """Of the techniques that have not given up."""
        self._alone_until: dict[str, float] = {}
        self._refunded = dict.fromkeys(shares, 0.0)
        self._rewarded_until = dict.fromkeys(shares, 0.0)

    def reward(self, technique: str) -> None:
        """For progress, which took the time since the last. A late success after a long stall earns only a little."""
        now = self.seconds_used[technique]
        since, self._rewarded_until[technique] = max(self._rewarded_until[technique], now - _EARLY_SECONDS), now
        self._refunded[technique] += _REFUND * (self._price(technique, now) - self._price(technique, since))

    def let_finish(self, technique: str) -> None:
        """Once in a run, a technique may have all processors for a while."""
        used = self.seconds_used[technique]
        self._alone_until.setdefault(technique, used + _FINISHING_SECONDS + _FINISHING_FACTOR * used)

    def next_to_run(self) -> list[str]:
        """Ties go to the technique that is listed first."""
        seconds = self.seconds_used
        if finishing := [name for name in seconds if seconds[name] < self._alone_until.get(name, 0)]:
            brief = [name for name in seconds if self._shares[name].is_brief and seconds[name] < _EARLY_SECONDS]
            moving = [name for name in seconds if self._rewarded_until[name] and seconds[name] < _SECONDS_IF_MOVING]
            return list(dict.fromkeys([*brief, *finishing, *moving]))[: self._cores]
        return sorted(seconds, key=self._charge)[: self._cores]

    def _charge(self, technique: str) -> float:
        if self._shares[technique].shrinks and self.seconds_used[technique] < _GLANCE_SECONDS:
            return _TURN_SECONDS / _GLANCE_SHARE
        after_turn = (self.seconds_used[technique] // _TURN_SECONDS + 1) * _TURN_SECONDS
        return self._price(technique, after_turn) - self._refunded[technique]

    def _price(self, technique: str, seconds: float) -> float:
        share = self._shares[technique]
        return min(seconds, _EARLY_SECONDS) / share.early + max(seconds - _EARLY_SECONDS, 0) / share.late
