"""Bounds for a wide acyclic model, from one backward sweep of value iteration.

Each layer's targets lie in layers that are already solved. Giving every layer a margin that exceeds the previous
layer's by ample room therefore turns the one vector of values into both bounds.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from probta.interfaces.mdp import Bounds, room
from probta_backends.mdp.arrays import AMPLE, LEAST, Ints, Model, gather, with_goal

_FREE_LAYERS = 3000
_TRANSITIONS_PER_LAYER = 100
"""A layer costs a few dozen NumPy calls. With many layers thinner than this, a sparse solve is quicker."""


def layered_bounds(model: Model) -> Bounds | None:
    """None if the model has a cycle, or is deep and thin."""
    if (ranges := _forward_layers(model)) is not None:
        return _sweep(model.size, ((slice(first, last), model.between(first, last)) for first, last in ranges))
    if (layers := _peeled_layers(model)) is not None:
        return _sweep(model.size, ((states, model.select(states)) for states in layers))
    return None


def _too_thin(layers: int, transitions: int) -> bool:
    return layers > _FREE_LAYERS + transitions // _TRANSITIONS_PER_LAYER


def _forward_layers(model: Model) -> list[tuple[int, int]] | None:
    """Ranges of states, last first, if every transition goes to a later state."""
    unsigned = model.targets.view(f"u{model.targets.itemsize}")  # The goal comes after every state.
    earliest = np.empty_like(unsigned)
    np.minimum.accumulate(unsigned[::-1], out=earliest[::-1])
    ranges: list[tuple[int, int]] = []
    last = model.size
    while last:
        transition = _first_from(earliest, last)
        first = _first_from(model.choices, _first_from(model.rows, transition))
        if first >= last or _too_thin(len(ranges), len(earliest) - transition):
            return None
        ranges.append((first, last))
        last = first
    return ranges


def _first_from(ascending: Ints, number: int) -> int:
    # A number of another type would make NumPy convert the whole array.
    return int(ascending.searchsorted(ascending.dtype.type(number)))


def _peeled_layers(model: Model) -> Iterator[Ints] | None:
    """Sets of states, last first, found by removing those that have no predecessor left."""
    starts = model.rows.take(model.choices)
    waiting = np.zeros(model.size + 1, np.intp)
    np.add.at(waiting, model.targets, 1)
    waiting[-1] += 1  # The goal is in no layer.
    layers, seen = [(waiting == 0).nonzero()[0]], 0
    while len(layers[-1]):
        targets = model.targets.take(gather(starts, layers[-1])[1])
        seen += len(targets)
        if _too_thin(len(layers), seen):
            return None
        np.subtract.at(waiting, targets, 1)
        freed = np.sort(targets[waiting.take(targets) == 0])
        layers.append(np.concatenate((freed[:1], freed[1:][freed[1:] != freed[:-1]])))
    return reversed(layers[:-1]) if seen == len(model.targets) else None


def _sweep(size: int, layers: Iterable[tuple[slice | Ints, Model]]) -> Bounds:
    values, lower, upper, strategy = with_goal(size), np.empty(size), np.empty(size), np.zeros(size, np.int32)
    relative = absolute = 0.0
    for states, layer in layers:
        best = layer.sums(values)
        if layer.has_choice or len(best) != layer.size:
            best, rows = layer.best(best)
            strategy[states] = rows - layer.choices[:-1]
        terms = int((layer.rows[1:] - layer.rows[:-1]).max(initial=1))
        relative += AMPLE * room(1.0, terms)
        absolute += AMPLE * room(0.0, terms)
        positive = best > 0
        values[states] = np.maximum(best, positive * LEAST, out=best)
        margin = best * relative + absolute
        lower[states] = best - margin
        upper[states] = (best + margin) * positive
    return Bounds(np.maximum(lower, 0, out=lower), np.minimum(upper, 1, out=upper), strategy)
