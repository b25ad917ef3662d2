"""The fast evaluation of layers, which trusts the compiler in the kernel's place.

It computes what kernel/layers.py does, but skips a row in the layers where its value cannot have changed yet, and in
those that are too early for any run to be there. With a tight bound that leaves a narrow band.
"""

from __future__ import annotations

import numpy as np

from probta.jit import F64, I64, kernel
from probta.kernel.layers import FAINT, Phase, new_window

_FAR = 2**40
_LAYERS_PER_PASS = 8
"""The search for shortest ways is given up once it has cost about this share of the evaluation."""


def evaluated(starts: int, phases: list[Phase], length: int, is_max: bool) -> F64:
    """The first layer, in which only the first so many rows are known."""
    window, start, left = new_window(phases, length), 0, sum(phase.layers for phase in phases)
    earliest, ring = _distances(phases, np.arange(length) < starts, left, forwards=True), window.reshape(-1, length)
    for phase in phases:
        rest, always = max(phase.layers - len(ring), 0), np.full(length, _FAR)
        start = _sweep(phase, np.arange(len(phase.rows)), -always, always, phase.layers - rest, window, start, is_max)
        left -= phase.layers
        if rest:
            # The ring now holds only this phase. A row keeps its value until a change within the ring can reach it.
            has_changed = (ring.view(np.int64) != ring[0].view(np.int64)).any(axis=0)
            since, until = _distances([phase], has_changed, rest, forwards=False) - len(ring), left + rest - earliest
            places = np.flatnonzero((since < np.minimum(until, rest))[phase.rows])
            start = _sweep(phase, places, since, until, rest, window, start, is_max)
    return np.where(earliest == 0, window[start : start + length], np.nan)


def _distances(phases: list[Phase], is_seed: I64, layers: int, forwards: bool) -> I64:
    """At most the least advance of the counter on a way from the seeds, or else to them."""
    distances = np.where(is_seed, 0, _FAR)
    for _ in range(layers // (_LAYERS_PER_PASS * len(phases))):
        if not sum(_relax(phase, distances, forwards) for phase in phases):
            return distances
    return np.zeros_like(distances)


@kernel
def _relax(phase: Phase, distances: I64, forwards: bool) -> int:
    changes, length = 0, len(distances)
    for number in range(len(phase.rows)):
        place = number if forwards else len(phase.rows) - 1 - number
        row = phase.rows[place]
        for target in phase.targets[phase.commands[phase.choices[place]] : phase.commands[phase.choices[place + 1]]]:
            advance = int(target >= length) if target < 2 * length else target // length
            near, far = (row, target - advance * length) if forwards else (target - advance * length, row)
            if distances[near] + advance < distances[far]:
                distances[far], changes = distances[near] + advance, changes + 1
    return changes


@kernel
def _sweep(
    phase: Phase, places: I64, since: I64, until: I64, layers: int, window: F64, start: int, is_max: bool
) -> int:
    """Evaluate the rows at these places, each in its own range of the next layers. Returns where the last starts."""
    for layer in range(layers):
        start = (start - len(since)) % len(window)
        for place in places:
            if since[row := phase.rows[place]] <= layer < until[row]:
                window[start + row] = _value(phase, place, window, start, is_max)
    return start


def _value(phase: Phase, place: int, window: F64, start: int, is_max: bool) -> float:
    best = 0.0
    for choice in range(phase.choices[place], phase.choices[place + 1]):
        total = 0.0
        for step in range(phase.commands[choice], phase.commands[choice + 1]):
            target = phase.targets[step] + start
            after = window[target if target < len(window) else target - len(window)]
            total += phase.probabilities[step] * (phase.earnings[step] + after)
        # An unknown value is NaN, which is unequal to itself.
        if choice == phase.choices[place] or total != total or (total > best if is_max else total < best):
            best = total
    return FAINT if 0 < best < FAINT else best
