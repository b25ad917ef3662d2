"""Maximal end components: the sets of states in which a strategy can stay for ever."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from probta_backends.mdp.arrays import Floats, Ints, Mask, Model, offsets

_ROUNDS = 40


def collapse(model: Model, lower: Floats, upper: Floats) -> tuple[Model, Ints] | None:
    """Merge each end component into one state that has its exits. Also return the new number of each target.

    Giving all members one upper bound satisfies the rows that stay inside, however the states were grouped.
    So rounding here can cost precision and never soundness.
    """
    inside = model.targets < model.size
    escapes = model.per_row((~inside & (upper.take(model.targets) > 0)).astype(np.float64)) > 0
    whole = model.per_row(model.probabilities * inside) >= 1 - 4 * model.room(np.ones(model.size)).take(model.state_of)
    # The value is constant on an end component, so a row that loses value is in none.
    level = model.sums(lower) >= lower.take(model.state_of) * (1 - 1e-4) - 2.0**-900
    stays = whole & level & ~escapes
    group = _components(model, stays)
    if not stays.any():
        return None
    crosses = inside & (group.take(model.targets, mode="clip") != group.take(model.state_of.take(model.row_of)))
    exits = (escapes | (model.per_row(crosses.astype(np.float64)) > 0)).nonzero()[0]
    owner = group.take(model.state_of.take(exits))
    size = int(group.max()) + 1
    merged = model.regroup(offsets(np.bincount(owner, minlength=size)), exits[owner.argsort(kind="stable")])
    number = np.concatenate((group, np.arange(size, size + len(upper) - model.size)))
    return merged.retarget(number.take(merged.targets)), number


def _components(model: Model, stays: Mask) -> Ints:
    """Clear `stays` for the rows outside every end component, and number the groups in the order of their states."""
    inside = (model.targets < model.size).nonzero()[0]
    rows, targets = model.row_of.take(inside), model.targets.take(inside)
    sources = model.state_of.take(rows)
    for attempt in range(_ROUNDS):
        kept = stays.take(rows)
        rows, sources, targets = rows[kept], sources[kept], targets[kept]
        graph = csr_array((np.ones(len(rows)), (sources, targets)), (model.size, model.size))
        labels = connected_components(graph, connection="strong")[1]
        leaving = rows[labels.take(sources) != labels.take(targets)]
        if not len(leaving):
            break
        stays[leaving] = False
        if attempt:
            _Peeling(model, stays, rows, targets).run(model.state_of.take(leaving), min(4 ** (attempt - 1), 256))
    _, first, group = np.unique(labels, return_index=True, return_inverse=True)
    return first.argsort().argsort().take(group)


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
