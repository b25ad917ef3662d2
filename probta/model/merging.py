"""Sets of traces that one scheduler can take."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from probta.model.labels import Label
from probta.model.pcfa import CFMC, Edge


def merge(traces: Iterable[Sequence[Label]]) -> CFMC:
    """The CFMC whose language is exactly these traces: their prefix tree, with one ending location.

    Raises ValueError if they are not mergeable.
    """
    ending, initial = 0, 1
    targets: dict[tuple[int, Label], int] = {}
    has_empty, size = False, 2
    for trace in traces:
        has_empty |= not trace
        location = initial
        for length, label in enumerate(trace, 1):
            is_last = length == len(trace)
            location = targets.setdefault((location, label), ending if is_last else size)
            size += location == size
            if (location == ending) != is_last:
                raise ValueError("one trace is a prefix of another")
    if has_empty and targets:
        raise ValueError("one trace is a prefix of another")
    edges = tuple(Edge(source, label, target) for (source, label), target in targets.items())
    try:
        return CFMC(edges, ending if has_empty else initial, ending)
    except ValueError as error:
        raise ValueError("two traces part at something other than the sides of one coin") from error


def is_mergeable(traces: Iterable[Sequence[Label]]) -> bool:
    try:
        merge(traces)
    except ValueError:
        return False
    return True
