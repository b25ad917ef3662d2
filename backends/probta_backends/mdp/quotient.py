"""Groups of states that share one upper bound.

Where a strategy can stay for ever, or for very long, the room of each step would add up to 1. A bound that is
constant on a group needs no room for the rows that stay inside. That holds however the states were grouped, so
rounding here can cost precision and never soundness.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from probta_backends.mdp.arrays import NEGLIGIBLE, Floats, Ints, Mask, Model, offsets

_ROUNDS = 40


def merge(model: Model, group: Ints, upper: Floats) -> tuple[Model, Ints]:
    """One state for each group, with the rows that leave it. Also return the new number of each target."""
    size = int(group.max()) + 1
    number = np.concatenate((group, np.arange(size, size + len(upper) - model.size)))
    leaves = (number.take(model.targets) != group.take(model.source_of)) & ~_worthless(model, upper)
    exits = _rows_with(model, leaves).nonzero()[0]
    owner = group.take(model.state_of.take(exits))
    merged = model.regroup(offsets(np.bincount(owner, minlength=size)), exits[owner.argsort(kind="stable")])
    return merged.retarget(number.take(merged.targets)), number


def plateaus(model: Model, lower: Floats, upper: Floats, tolerance: float) -> Ints:
    """Each state's group of neighbours whose values differ by at most the relative tolerance."""
    here, there = lower.take(model.source_of), lower.take(model.targets)
    level = (model.targets < model.size) & (np.abs(here - there) <= tolerance * np.maximum(here, there))
    group = _in_order(_label(model.size, model.source_of[level], model.targets[level], "weak"))
    # Merging can close new end components.
    merged = merge(model, group, upper)[0]
    ceiling = np.concatenate((np.ones(merged.size), upper[model.size :]))
    closed = end_components(merged, np.zeros_like(ceiling), ceiling)
    return group if closed is None else closed.take(group)


def end_components(model: Model, lower: Floats, upper: Floats) -> Ints | None:
    """Each state's maximal end component, or a group of its own. None if there is no end component."""
    inside = model.targets < model.size
    whole = model.per_row(model.probabilities * inside) >= 1 - 4 * model.room(np.ones(model.size)).take(model.state_of)
    # The value is constant on an end component, so a row that loses value is in none.
    level = model.sums(lower) >= lower.take(model.state_of) * (1 - 1e-4) - NEGLIGIBLE
    stays = whole & level & ~_rows_with(model, ~inside & ~_worthless(model, upper))
    rows, sources, targets = model.row_of[inside], model.source_of[inside], model.targets[inside]
    for attempt in range(_ROUNDS):
        kept = stays.take(rows)
        rows, sources, targets = rows[kept], sources[kept], targets[kept]
        labels = _label(model.size, sources, targets, "strong")
        leaving = rows[labels.take(sources) != labels.take(targets)]
        if not len(leaving):
            break
        stays[leaving] = False
        if attempt:
            _Peeling(model, stays, rows, targets).run(model.state_of.take(leaving), min(4 ** (attempt - 1), 256))
    return _in_order(labels) if stays.any() else None


def _worthless(model: Model, upper: Floats) -> Mask:
    """The transitions to solved states that cannot reach the goal."""
    return (model.targets >= model.size) & (upper.take(model.targets) <= 0)


def _rows_with(model: Model, transitions: Mask) -> Mask:
    return np.bincount(model.row_of[transitions], minlength=len(model.rows) - 1) > 0


def _label(size: int, sources: Ints, targets: Ints, connection: str) -> Ints:
    graph = csr_array((np.ones(len(sources)), (sources, targets)), (size, size))
    labels: Ints = connected_components(graph, connection=connection)[1]
    return labels


def _in_order(labels: Ints) -> Ints:
    """Number the groups by their first states, which keeps an order that is good for elimination."""
    first = np.unique(labels, return_index=True)[1]
    return first.argsort().argsort().take(labels)


class _Peeling:
    """Removes the rows that enter a small trap. A corridor would otherwise lose one position in each round."""

    def __init__(self, model: Model, stays: Mask, rows: Ints, targets: Ints) -> None:
        self.stays = stays
        self.state_of = model.state_of.tolist()
        self.onward: list[dict[int, list[int]]] = [{} for _ in range(model.size)]
        self.incoming: list[list[int]] = [[] for _ in range(model.size)]
        kept = stays.take(rows)
        for row, target in zip(rows[kept].tolist(), targets[kept].tolist(), strict=True):
            self.onward[self.state_of[row]].setdefault(row, []).append(target)
            self.incoming[target].append(row)

    def run(self, changed: Ints, limit: int) -> None:
        pending = set(changed.tolist())
        while pending:
            trap = self.trap(pending.pop(), limit)
            for member in trap:
                rows, self.incoming[member] = self.incoming[member], []
                for row in rows:
                    source = self.state_of[row]
                    if source not in trap and self.onward[source].pop(row, None):
                        self.stays[row] = False
                        pending.add(source)

    def trap(self, state: int, limit: int) -> set[int]:
        """All that the state can reach, or nothing if that exceeds the limit."""
        seen, queue = {state}, [state]
        for member in queue:
            for targets in self.onward[member].values():
                queue += set(targets) - seen
                seen.update(targets)
            if len(seen) > limit:
                return set()
        return seen
