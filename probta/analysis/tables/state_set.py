"""A numbered set of integer vectors, searched and extended many vectors at a time."""

from __future__ import annotations

from math import prod
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Matrix: TypeAlias = NDArray[np.int64]
"""One row per variable and one column per state. Magnitudes stay below `logic.columns.LIMIT`."""

_ALWAYS_DENSE = 2**22
_MOST_CELLS_PER_STATE = 48
_CHUNK = 2**15


class StateSet:
    """Its index has a cell for each point of a box round the states, or is a hash table if that is too sparse."""

    def __init__(self, states: Matrix) -> None:
        """The states keep their numbers. If one is given twice, `find` gives either number."""
        self._store, self.size = states, states.shape[1]
        self.low: list[int] = states.min(axis=1).tolist() if self.size else [0] * len(states)
        self.high: list[int] = states.max(axis=1).tolist() if self.size else [0] * len(states)
        self._reindex(self.size)

    @property
    def states(self) -> Matrix:
        return self._store[:, : self.size]

    def find(self, states: Matrix) -> NDArray[np.int32]:
        """The number of each state, or -1."""
        if not self._dense:
            return self._cells[self._probe(states)] - 1
        if self._contains(*_extremes(states)):
            return self._cells.take(self._cell_of(states)) - 1
        inside = np.ones(states.shape[1], bool)
        for row, low, high in zip(states, self.low, self.high, strict=True):
            inside &= (row >= low) & (row <= high)
        return self._cells.take(self._cell_of(states), mode="clip") * inside - 1

    def add(self, states: Matrix) -> None:
        """Append those that are new, once each."""
        lows, highs = _extremes(states)
        room = self.size + states.shape[1]
        if not self._contains(lows, highs):
            self._widen(lows, highs)
            self._reindex(room)
        elif not self._dense and 2 * room > len(self._cells):
            self._reindex(room)
        while True:
            cells = self._cell_of(states) if self._dense else self._probe(states)
            new = (self._cells.take(cells) == 0).nonzero()[0]
            cells = cells.take(new)
            # Of the states that want one cell, whichever is written last gets it.
            self._cells[cells] = new
            won = self._cells.take(cells) == new
            self._append(states.take(new[won], axis=1), cells[won])
            if self._dense or won.all():
                return
            states = states.take(new[~won], axis=1)

    def _append(self, states: Matrix, cells: NDArray[Any]) -> None:
        start, self.size = self.size, self.size + len(cells)
        if self.size > self._store.shape[1]:
            larger = np.empty((len(states), 2 * self.size), np.int64)
            larger[:, :start] = self._store[:, :start]
            self._store = larger
        self._store[:, start : self.size] = states
        self._cells[cells] = np.arange(start + 1, self.size + 1)

    def _contains(self, lows: list[int], highs: list[int]) -> bool:
        return all(map(int.__le__, self.low, lows)) and all(map(int.__ge__, self.high, highs))

    def _widen(self, lows: list[int], highs: list[int]) -> None:
        """Double the box where it is too small, so that it is rebuilt rarely."""
        if not self.size:
            self.low, self.high = lows, highs
        for i, (low, high) in enumerate(zip(self.low, self.high, strict=True)):
            slack = 0 if high - low < 2 else high - low
            self.low[i] = low if lows[i] >= low else min(lows[i], low - slack)
            self.high[i] = high if highs[i] <= high else max(highs[i], high + slack)

    def _reindex(self, room: int) -> None:
        extents = [high - low + 1 for low, high in zip(self.low, self.high, strict=True)]
        # Strides that are powers of two would crowd a frontier into a few lines of the cache.
        extents = [extent + (extent % 64 == 0) for extent in extents]
        self._dense = prod(extents) <= max(_ALWAYS_DENSE, _MOST_CELLS_PER_STATE * room)
        self._cells = np.zeros(prod(extents) if self._dense else 4 << room.bit_length(), np.int32)
        self._strides = [prod(extents[i + 1 :]) for i in range(len(extents))]
        if not self._dense:
            self._store = np.ascontiguousarray(self._store)  # Otherwise each `take` would copy all of it.
        for start in range(0, self.size, _CHUNK):
            states = self.states[:, start : start + _CHUNK]
            self._enter(states, np.arange(start + 1, start + 1 + states.shape[1]))

    def _enter(self, states: Matrix, entries: NDArray[np.int64]) -> None:
        if self._dense:
            self._cells[self._cell_of(states)] = entries
            return
        while len(entries):
            cells = self._probe(states)
            free = self._cells[cells] == 0
            self._cells[cells[free]] = entries[free]
            lost = free & (self._cells[cells] != entries)
            states, entries = states[:, lost], entries[lost]

    def _cell_of(self, states: Matrix) -> NDArray[np.int64]:
        if not len(states):
            return np.zeros(states.shape[1], np.int64)
        cells: NDArray[np.int64] = states[-1] - self.low[-1]
        for i in range(len(states) - 1):
            cells += (states[i] - self.low[i] if self.low[i] else states[i]) * self._strides[i]
        return cells

    def _probe(self, states: Matrix) -> NDArray[np.int64]:
        """For each state, the cell that holds it or the free one where it belongs."""
        mixed = np.zeros(states.shape[1], np.uint64)
        for row in states:  # The wrap-around is the hash function.
            mixed = (mixed ^ (mixed >> np.uint64(29)) ^ row.astype(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        cells = (mixed >> np.uint64(65 - len(self._cells).bit_length())).astype(np.int64)
        pending = self._cells[cells].nonzero()[0]
        while len(pending):
            holders = self._store.take(self._cells[cells[pending]] - 1, axis=1)
            pending = pending[(holders != states.take(pending, axis=1)).any(axis=0)]
            cells[pending] = (cells[pending] + 1) % len(self._cells)
            pending = pending[self._cells[cells[pending]] != 0]
        return cells


def _extremes(states: Matrix) -> tuple[list[int], list[int]]:
    if not states.shape[1]:
        return [2**63] * len(states), [-(2**63)] * len(states)
    return np.minimum.reduce(states, axis=1).tolist(), np.maximum.reduce(states, axis=1).tolist()
