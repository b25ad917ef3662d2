"""The default schedule: who runs next when there are more techniques than processors.

It is fair queueing, so a technique that diverges only slows the others by a constant factor.
"""

from __future__ import annotations

import os
from collections.abc import Iterable

# A technique's share during its first seconds, and after them. These three decline at once or tend to win, and
# `values` and `cegar` can need long for an answer that they go on to reach.
_SHARES = {"values": (12, 3), "cegar": (6, 3), "counter": (6, 1)}
_EARLY_SECONDS = 2.5
_TURN_SECONDS = 0.1
"""Long enough to decide a small problem, which then goes to the same technique each time."""
_FINISHING_SECONDS, _FINISHING_FACTOR = 2.0, 3
"""Solving and checking a state space take up to a few times as long as listing it did."""
_BRIEF = "counter"
"""It ends in its first seconds however many states there are, so it does not wait for another to finish."""


def processors() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Schedule:
    def __init__(self, techniques: Iterable[str], cores: int) -> None:
        self.seconds_used, self._cores = dict.fromkeys(techniques, 0.0), cores
        """Of the techniques that have not given up."""
        self._alone_until: dict[str, float] = {}

    def let_finish(self, technique: str) -> None:
        """Once in a run, a technique may have all processors for a while."""
        used = self.seconds_used[technique]
        self._alone_until.setdefault(technique, used + _FINISHING_SECONDS + _FINISHING_FACTOR * used)

    def next_to_run(self) -> list[str]:
        """Ties go to the technique that is listed first."""
        finishing = [name for name, used in self.seconds_used.items() if used < self._alone_until.get(name, 0)]
        if finishing and _BRIEF not in finishing and self.seconds_used.get(_BRIEF, _EARLY_SECONDS) < _EARLY_SECONDS:
            finishing.insert(0, _BRIEF)
        return (finishing or sorted(self.seconds_used, key=self._charge))[: self._cores]

    def _charge(self, technique: str) -> float:
        early_share, late_share = _SHARES.get(technique, (1, 1))
        seconds = (self.seconds_used[technique] // _TURN_SECONDS + 1) * _TURN_SECONDS
        return min(seconds, _EARLY_SECONDS) / early_share + max(seconds - _EARLY_SECONDS, 0) / late_share
