"""The default schedule: who runs next when there are more techniques than processors.

It is fair queueing, so a technique that diverges only slows the others by a constant factor.
"""

from __future__ import annotations

import os
from collections.abc import Mapping

# These two either decline at once or tend to win, so they run almost alone at first.
_HEAD_START = {"values": 8, "counter": 4}
_HEAD_START_SECONDS = 2.0
_FIRST_TURN_SECONDS = 0.1


def processors() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def next_to_run(seconds_used: Mapping[str, float], cores: int) -> list[str]:
    """Ties go to the technique that is listed first."""

    def charge(technique: str) -> float:
        seconds = seconds_used[technique] + _FIRST_TURN_SECONDS
        early = min(seconds, _HEAD_START_SECONDS)
        return early / _HEAD_START.get(technique, 1) + seconds - early

    return sorted(seconds_used, key=charge)[:cores]
