"""The default schedule: who runs next when there are more techniques than processors.

It is fair queueing, so a technique that diverges only slows the others by a constant factor.
"""

from __future__ import annotations

import os
from collections.abc import Mapping

# A technique's share during its first seconds, and after them. These two decline at once or tend to win, and
# `values` alone can need long for an answer that it is sure to reach.
_SHARES = {"values": (12, 3), "cegar": (6, 3), "counter": (6, 1)}
_EARLY_SECONDS = 2.5
_TURN_SECONDS = 0.1
"""Long enough to decide a small problem, which then goes to the same technique each time."""


def processors() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def next_to_run(seconds_used: Mapping[str, float], cores: int) -> list[str]:
    """Ties go to the technique that is listed first."""

    def charge(technique: str) -> float:
        early_share, late_share = _SHARES.get(technique, (1, 1))
        seconds = (seconds_used[technique] // _TURN_SECONDS + 1) * _TURN_SECONDS
        return min(seconds, _EARLY_SECONDS) / early_share + max(seconds - _EARLY_SECONDS, 0) / late_share

    return sorted(seconds_used, key=charge)[:cores]
