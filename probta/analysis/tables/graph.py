"""The transitions between concrete states, in compressed sparse rows. The bounders and the checker both build it.

States are numbered as they are found, and expanded in that order. The others are the frontier. Each enabled command
of a state gives a row, and each outcome that goes on or violates gives a transition.

Probabilities and rewards stay exact because the machine never computes with them. It only numbers the nodes of a
trie. An effect is the path from its outcome through the values of `Effects.terms`, and the kind of a row is the path
from its command through its effects. Python then works out each node once.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from probta.analysis.blocks import FAULT, VIOLATION, Outcome, fuse
from probta.analysis.tables import kernels
from probta.analysis.tables.effects import Effects, plus
from probta.analysis.tables.kernels import EXPANDED, NODES, ROWS, STATES, TRANSITIONS
from probta.analysis.tables.machine import WIDTH, compiled
from probta.analysis.tables.packing import Layout, Listing, fitting, shared_places
from probta.logic import INFINITY, Extended, Var
from probta.model.problem import Problem

_MOST = 2**31 - 2**24
"""Of states, rows or transitions, which are numbered with 32 bits."""
_LARGEST_BUDGET = 2**19
"""Transitions between pauses: some hundredths of a second."""
_FULLEST = 0.7


class Node(NamedTuple):
    """An effect, or a kind of row."""

    command: int
    """-1 for an effect."""
    probability: Fraction
    """Of a row: that of its transitions together."""
    reward: Extended
    is_faulty: bool


_BLANK = Node(-1, Fraction(1), Fraction(0), False)
_made_from: WeakKeyDictionary[Listing, tuple[Graph, int]] = WeakKeyDictionary()


class Graph:
    """Raises OverflowError rather than leave the range of machine integers."""

    def __init__(self, problem: Problem, tracked: Mapping[int, Sequence[Var]], listing: Listing) -> None:
        """The listed states get the first numbers. Raises ValueError if the listing or the cut points make no sense."""
        self.problem, self.tracked = problem, {cut: tuple(variables) for cut, variables in tracked.items()}
        self.nodes: list[Node] = []
        self._layout = layout = Layout(listing.fields, dict(listing.places), self.tracked)
        self._words = np.array(listing.words, np.int64)
        if len(self._words) % layout.width or layout.cut_numbers(self._words).max(initial=0) >= len(tracked):
            raise ValueError("the words are not those of states")
        self._ranges = self._ranges_of_listed()
        self._effects = Effects(problem)
        code = compiled(fuse(problem, tracked, faults=True), self.tracked, layout.places, self._effects)
        self._code, self._entries = np.array(code.instructions, np.int64), np.array(code.entries, np.int64)
        self._registers = np.zeros(max(code.registers, len(layout.fields)), np.int64)
        self._most_per_state = 2 * int(np.diff(self._entries).max()) // WIDTH + 2
        self._roots, self._unfinished = code.roots, dict[int, tuple[Outcome, tuple[int, ...]]]()
        self._counts = np.zeros(8, np.int64)
        self._counts[[STATES, NODES]] = len(self._words) // layout.width, len(code.roots)
        self._trie = np.zeros(2 * len(code.roots), np.int64)
        self._cells: NDArray[np.int64] | None = None
        self._node_cells = np.zeros(1, np.int64)
        self._arrays = [np.zeros(1, np.int32) for _ in range(5)]
        self._lost: set[int] = set()
        """The effects that give no transition."""
        self._changes = 0

    @classmethod
    def of(cls, problem: Problem, tracked: Mapping[int, Sequence[Var]], listing: Listing) -> Graph:
        """With exactly the listed states expanded. The graph that made the listing is not built a second time."""
        graph, changes = _made_from.get(listing, (None, 0))
        if graph is None or (graph.problem, graph.tracked, graph._changes) != (problem, tracked, changes):
            graph = cls(problem, tracked, listing)
            for _ in graph.expand(graph.size):
                pass
        return graph

    def listing(self) -> Listing:
        """The expanded states."""
        layout = self._layout
        listing = Listing(layout.fields, dict(layout.places), _view(self._words, self.expanded * layout.width))
        _made_from[listing] = self, self._changes
        return listing

    @property
    def size(self) -> int:
        return int(self._counts[STATES])

    @property
    def expanded(self) -> int:
        return int(self._counts[EXPANDED])

    @property
    def fits_floats(self) -> bool:
        """No reward overflows a float, and no probability that may meet a huge value underflows."""
        return not self._effects.has_rewards or all(
            (node.reward < 2**1000 or node.reward == INFINITY) and (node.command >= 0 or node.probability > 2.0**-1000)
            for node in self.nodes
        )

    @property
    def arrays(self) -> list[NDArray[np.int32]]:
        """`choices`, `rows`, each row's kind, `targets` and each transition's effect. Compare `Mdp`."""
        rows, transitions = self._counts[[ROWS, TRANSITIONS]].tolist()
        return list(map(_view, self._arrays, (self.expanded + 1, rows + 1, rows, transitions, transitions)))

    def points(self, start: int, stop: int) -> list[tuple[int, ...]]:
        """For each of these states its cut point, followed by the values of the tracked variables."""
        return self._layout.unpack(self._words[start * self._layout.width : stop * self._layout.width])

    def number(self, cut: int, values: Sequence[int]) -> int | None:
        """Of an expanded state."""
        layout = self._layout
        fields = [layout.fields[layout.places[var]] for var in self.tracked[cut]]
        if not all(0 <= value - low < 2**bits for value, (bits, low) in zip(values, fields, strict=True)):
            return None
        key = layout.pack(cut, np.array([values], np.int64))
        if self._cells is None and np.array_equal(key, self._words[: layout.width]):
            return 0 if self.expanded else None
        number = kernels.find(self._index(0), self._words, key)
        return number if 0 <= number < self.expanded else None

    def expand(self, until: int = _MOST) -> Iterator[None]:
        """Expand the states before number `until`, or all that can be reached. It pauses often."""
        while self.expanded < min(until, self.size):
            self._changes += 1
            budget = min(_LARGEST_BUDGET, 4096 + self.size)
            self._reserve(budget + self._most_per_state)
            layout = self._layout
            pending = np.empty((kernels.BATCH + self._most_per_state) * (layout.width + 2), np.int64)
            status = kernels.explore(
                until, budget, self._counts, self._code, self._entries, self._registers, pending,
                layout.table.ravel(), self._ranges, layout.masks.ravel(), self._words,
                self._index(budget + self._most_per_state), self._trie, self._node_cells, *self._arrays,
            )  # fmt: skip
            if status == kernels.OVERFLOWED:
                raise OverflowError("the arithmetic could overflow")
            if status == kernels.OUTGROWN:
                self._widen(int(self._counts[kernels.OUTGROWN_FIELD]))
            self._work_out_nodes()
            yield

    def prefer(self, states: NDArray[np.integer[Any]]) -> None:
        """Renumber the frontier so that these distinct states of it come first."""
        start, size, self._cells = self.expanded, self.size, None
        is_other = np.ones(size - start, bool)
        is_other[states - start] = False
        order = np.concatenate([states - start, np.flatnonzero(is_other)])
        frontier = self._words[start * self._layout.width : size * self._layout.width].reshape(size - start, -1)
        frontier[:] = frontier[order]
        numbers = np.empty(size - start, np.int32)
        numbers[order] = np.arange(start, size)
        targets = self._arrays[3][: self._counts[TRANSITIONS]]
        where = np.flatnonzero(targets >= start)
        targets[where] = numbers[targets[where] - start]
        self._changes += 1

    def _index(self, room: int) -> NDArray[np.int64]:
        if self._cells is None:
            self._cells = _cells_for(self.size + room)
            kernels.index(self._cells, self._words, self._layout.width, self.size)
        self._cells = _with_room(self._cells, self.size + room)
        return self._cells

    def _reserve(self, room: int) -> None:
        states, expanded, rows, transitions, nodes = self._counts[: NODES + 1].tolist()
        if max(states, rows, transitions, nodes) + room > _MOST:
            raise MemoryError
        for number, used in enumerate((expanded + 1, rows + 1, rows, transitions, transitions)):
            self._arrays[number] = _grown(self._arrays[number], used, room)
        self._words = _grown(self._words, states * self._layout.width, room * self._layout.width)
        self._trie = _grown(self._trie, 2 * nodes, 2 * room)
        self._node_cells = _with_room(self._node_cells, nodes + room)

    def _ranges_of_listed(self) -> NDArray[np.int64]:
        """For each field the least and the greatest value so far, flat. They contain 0, and must fit the field."""
        layout = self._layout
        if not all(low <= 0 < low + 2**bits for bits, low in layout.fields):
            raise ValueError("a field cannot hold 0")
        if len(self._words) > _LARGEST_BUDGET:
            return np.array([(low, low + 2**bits - 1) for bits, low in layout.fields], np.int64).ravel()
        word, shift, mask, low = layout.table.T
        live = layout.masks[layout.cut_numbers(self._words)][:, word] >> shift & 1
        values = ((self._words.reshape(-1, layout.width)[:, word] >> shift & mask) + low) * live
        ranges = np.stack([values.min(axis=0, initial=0), values.max(axis=0, initial=0)], axis=1)
        ranges[0, 1] = len(layout.cuts) - 1
        return ranges.ravel()

    def _widen(self, field: int) -> None:
        old, ranges = self._layout, self._ranges.reshape(-1, 2).tolist()
        # Twice the need, so that a field which grows in both directions is not moved at every step.
        ranges[field] = [2 * end if abs(end) < 2**59 else end for end in ranges[field]]
        self._layout = new = Layout(fitting(ranges), old.places, self.tracked)
        words, self._cells = np.zeros(self.size * new.width, np.int64), None
        kernels.repack(self.size, self._words, old.table.ravel(), words, new.table.ravel(), new.masks.ravel())
        self._words = words

    def _work_out_nodes(self) -> None:
        nodes = self.nodes
        for root in self._roots[len(nodes) :]:
            nodes.append(
                Node(root, Fraction(0), Fraction(0), False) if isinstance(root, int) else self._effect(root, ())
            )
        for parent, value in self._trie[2 * len(nodes) : 2 * self._counts[NODES]].reshape(-1, 2).tolist():
            if parent in self._unfinished:
                outcome, values = self._unfinished[parent]
                nodes.append(self._effect(outcome, (*values, value)))
            else:
                (command, probability, reward, is_faulty), effect = nodes[parent], nodes[value]
                total = probability if value in self._lost else probability + effect.probability
                nodes.append(Node(command, total, plus(reward, effect.reward), is_faulty or effect.is_faulty))

    def _effect(self, outcome: Outcome, values: tuple[int, ...]) -> Node:
        """The next node."""
        if len(values) < len(self._effects.terms(outcome)):
            self._unfinished[len(self.nodes)] = outcome, values
            return _BLANK
        if outcome.target < VIOLATION:
            self._lost.add(len(self.nodes))
        return Node(-1, *self._effects.listed[self._effects.number(outcome, values)], outcome.target == FAULT)


def listing_of(tracked: Mapping[int, Sequence[Var]], sections: Mapping[int, Any]) -> Listing:
    """From a matrix for some cut points, with a row for each state and a column for each tracked variable."""
    places = shared_places(tracked)
    matrices = {cut: np.asarray(values, np.int64) for cut, values in sections.items()}
    ranges = [(0, len(tracked) - 1)] + [(0, 0)] * max(places.values(), default=0)
    for cut, matrix in matrices.items():
        for var, column in zip(tracked[cut], matrix.T, strict=True):
            least, most = ranges[places[var]]
            ranges[places[var]] = int(column.min(initial=least)), int(column.max(initial=most))
    layout = Layout(fitting(ranges), places, tracked)
    return Listing(layout.fields, places, np.concatenate([layout.pack(*item) for item in matrices.items()]))


def _view(array: NDArray[Any], length: int) -> NDArray[Any]:
    view = array[:length]
    view.flags.writeable = False
    return view


def _grown(array: NDArray[Any], used: int, room: int) -> NDArray[Any]:
    """Pages that are never written cost no memory, so it can grow generously."""
    if used + room <= len(array):
        return array
    larger = np.empty(3 * (used + room), array.dtype)
    larger[:used] = array[:used]
    return larger


def _cells_for(keys: int) -> NDArray[np.int64]:
    return np.zeros(1 << int(keys / _FULLEST).bit_length(), np.int64)


def _with_room(cells: NDArray[np.int64], keys: int) -> NDArray[np.int64]:
    if keys <= _FULLEST * len(cells):
        return cells
    larger = _cells_for(keys)
    kernels.move_cells(cells, larger)
    return larger
