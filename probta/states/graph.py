"""The transitions between concrete states, in compressed sparse rows. The bounders and the checker both build it.

States are numbered as they are found, and expanded in that order. The others are the frontier. Each enabled command
of a state gives a row, and each outcome that goes on or violates gives a transition.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import chain
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from probta.analysis.blocks import fuse
from probta.logic import INFINITY, Var
from probta.model.problem import Problem
from probta.states import loops
from probta.states.ahead import fused_ahead
from probta.states.effects import Effects
from probta.states.loops import EXPANDED, NODES, ROWS, STATES, TRANSITIONS
from probta.states.machine import WIDTH, Code, compiled
from probta.states.merging import Merging
from probta.states.nodes import Nodes
from probta.states.numbering import Numbering, Trie, find, with_room
from probta.states.packing import Layout, Listing, fitting, shared_places
from probta.states.representatives import fitting_for, representatives

_MOST = 2**31 - 2**24
"""A graph has at most this many states, rows or transitions, because they are numbered with 32 bits."""
_LEAST_BUDGET = 2**12
_LARGEST_BUDGET = 2**18
"""`expand` pauses after at most this many transitions, which take about a hundredth of a second."""
_NODE_BUDGET = 2**12
"""It also pauses after this many new nodes of the trie, since Python then has to compute their fractions."""
_MOST_SCANNED = 2**19
"""A longer listing is not scanned for the ranges of its variables. They are taken to fill their fields."""
_AMPLE = 2**27
"""An array that is shorter than this grows 64-fold, or by this much. A longer one doubles."""


_made_from: WeakKeyDictionary[Listing, tuple[Graph, int]] = WeakKeyDictionary()


class Graph:
    """Raises OverflowError rather than leave the range of machine integers."""

    def __init__(
        self,
        problem: Problem,
        tracked: Mapping[int, Sequence[Var]],
        listing: Listing,
        runs_ahead: bool = False,
        merging: Merging | None = None,
    ) -> None:
        """The listed states get the first numbers. Raises ValueError if the listing or the cut points make no sense.

        With `runs_ahead`, the commands are those of `fused_ahead`. With `merging`, transitions lead to representatives,
        the listed states get its fixed values, and no two variables may share a field.
        """
        self.runs_ahead, self.merging = runs_ahead, merging
        self.problem, self.tracked = problem, {cut: tuple(variables) for cut, variables in tracked.items()}
        self._layout = layout = Layout(listing.fields, dict(listing.places), self.tracked)
        self._words = np.array(listing.words, np.int64)
        if len(self._words) % layout.width or layout.cut_numbers(self._words).max(initial=0) >= len(tracked):
            raise ValueError("the words are not those of states")
        self._ranges = self._ranges_of_listed()
        self._effects = Effects(problem)
        code = _code_for(problem, tuple(self.tracked.items()), tuple(layout.places.items()), runs_ahead)
        self._code, self._entries = np.array(code.instructions, np.int64), np.array(code.entries, np.int64)
        self._registers = np.zeros(max(code.registers, len(layout.fields)), np.int64)
        self._most_per_state = 2 * int(np.diff(self._entries).max()) // WIDTH + 2
        self._nodes = Nodes(self._effects, code.roots)
        self.nodes = self._nodes.listed
        """The effects and the kinds of row, by number."""
        self._numerators = self._nodes.numerators() if runs_ahead else None
        self._counts = np.zeros(8, np.int64)
        self._counts[[STATES, NODES]] = len(self._words) // layout.width, len(self.nodes)
        nodes = Numbering(np.zeros(1, np.uint32), np.zeros(2 * len(self.nodes), np.int64), 2)
        self._trie = Trie(nodes, np.zeros(len(self.nodes), np.int32), self._counts[NODES : NODES + 1])
        self._slots: NDArray[np.uint32] | None = None
        self._arrays = [np.zeros(1, np.int32) for _ in range(5)]
        self._changes = 0
        self._merged = representatives(None, layout)
        if merging:
            if len(set(layout.places.values())) < len(layout.places):
                raise ValueError("two variables share a field")
            self._repack(self._ranges.reshape(-1, 2).tolist())
            if merging.fixed:
                kept, new = self._merged.patterns[: 2 * self._layout.width].reshape(-1, 2).T
                masks = self._layout.masks[self._layout.cut_numbers(self._words)]
                self._words = (self._words.reshape(masks.shape) & kept | new & masks).ravel()

    @classmethod
    def of(cls, problem: Problem, tracked: Mapping[int, Sequence[Var]], listing: Listing, runs_ahead: bool) -> Graph:
        """The graph with exactly the listed states expanded. If a graph made the listing, it is reused."""
        if (graph := maker_of(listing, problem, tracked, runs_ahead)) is None:
            graph = cls(problem, tracked, listing, runs_ahead)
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
    def widest(self) -> int:
        """The greatest difference between two values that one variable has had."""
        return int((self._ranges[1::2] - self._ranges[::2]).max())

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
        """The number of this state, or None if it has not been expanded."""
        if (key := self._layout.key(cut, values)) is None:
            return None
        if self._slots is None and np.array_equal(key, self._words[: len(key)]):
            return 0 if self.expanded else None
        number = find(self._states(0), key)
        return number if 0 <= number < self.expanded else None

    def expand(self, until: int | None = None) -> Iterator[None]:
        """Expand the states before number `until`, or all that can be reached. It pauses often."""
        until = _MOST if until is None else until
        while self.expanded < min(until, self.size):
            self._changes += 1
            budget = min(_LARGEST_BUDGET, _LEAST_BUDGET + self.size)
            self._reserve(budget + self._most_per_state)
            self._reserve_nodes(_NODE_BUDGET + self._most_per_state)
            layout, first_row = self._layout, int(self._counts[ROWS])
            pending = np.empty((loops.BATCH + self._most_per_state) * (layout.width + 2), np.int64)
            status = loops.explore(
                until, budget, _NODE_BUDGET, self._counts, self._code, self._entries, self._registers, pending,
                layout.table.ravel(), self._ranges, layout.masks.ravel(),
                self._states(budget + self._most_per_state), self._merged, self._trie, *self._arrays,
            )  # fmt: skip
            if status == loops.OVERFLOWED:
                raise OverflowError("the arithmetic could overflow")
            if status == loops.OUTGROWN:
                self._widen(int(self._counts[loops.OUTGROWN_FIELD]))
            if self._numerators is not None:
                self._merge_targets(first_row, np.array(self._numerators, np.int64))
            pairs = self._trie.nodes.keys[2 * len(self.nodes) : 2 * self._counts[NODES]]
            self._nodes.extend(pairs.reshape(-1, 2).tolist())
            yield

    def _states(self, room: int) -> Numbering:
        states = with_room(self._slots, self._words, self._layout.width, self.size, room)
        self._slots = states.slots
        return states

    def _reserve(self, room: int) -> None:
        states, expanded, rows, transitions = self._counts[: TRANSITIONS + 1].tolist()
        if max(states, rows, transitions) + room > _MOST:
            raise MemoryError
        for number, used in enumerate((expanded + 1, rows + 1, rows, transitions, transitions)):
            self._arrays[number] = _grown(self._arrays[number], used, room)
        self._words = _grown(self._words, states * self._layout.width, room * self._layout.width)

    def _reserve_nodes(self, room: int) -> None:
        (slots, keys, _), latest, _ = self._trie
        if (size := int(self._counts[NODES])) + room > _MOST:
            raise MemoryError
        nodes = with_room(slots, _grown(keys, 2 * size, 2 * room), 2, size, room, first=self._nodes.sums + 1)
        self._trie = self._trie._replace(nodes=nodes, latest=_grown(latest, size, room))

    def _ranges_of_listed(self) -> NDArray[np.int64]:
        """For each field the least and the greatest value so far, flat. They contain 0, and must fit the field."""
        layout = self._layout
        if not all(low <= 0 < low + 2**bits for bits, low in layout.fields):
            raise ValueError("a field cannot hold 0")
        if len(self._words) > _MOST_SCANNED:
            return np.array([(low, low + 2**bits - 1) for bits, low in layout.fields], np.int64).ravel()
        word, shift, mask, low = layout.table.T
        live = layout.masks[layout.cut_numbers(self._words)][:, word] >> shift & 1
        values = ((self._words.reshape(-1, layout.width)[:, word] >> shift & mask) + low) * live
        ranges = np.stack([values.min(axis=0, initial=0), values.max(axis=0, initial=0)], axis=1)
        ranges[0, 1] = len(layout.cuts) - 1
        return ranges.ravel()

    def _widen(self, field: int) -> None:
        ranges = self._ranges.reshape(-1, 2).tolist()
        # Twice the need, so that a field which grows in both directions is not moved at every step.
        ranges[field] = [2 * end if abs(end) < 2**59 else end for end in ranges[field]]
        self._repack(ranges)

    def _repack(self, ranges: list[list[int]]) -> None:
        old = self._layout
        fields = fitting_for(self.merging, old.places, ranges) if self.merging else fitting(ranges)
        self._layout = new = Layout(fields, old.places, self.tracked)
        self._merged = representatives(self.merging, new)
        words, self._slots = np.zeros(self.size * new.width, np.int64), None
        loops.repack(self.size, self._words, old.table.ravel(), words, new.table.ravel(), new.masks.ravel())
        self._words = words

    def _merge_targets(self, first_row: int, numerators: NDArray[np.int64]) -> None:
        """Running ahead gives a row many transitions, most of which share their target with another."""
        self._reserve_nodes(int(self._counts[TRANSITIONS] - self._arrays[1][first_row]))
        _, rows, _, targets, weights = self._arrays
        sums = np.zeros(self.size + 1, np.int64)
        loops.merge_targets(
            first_row, self._nodes.sums, self._counts, numerators, sums, self._trie, rows, targets, weights
        )


@lru_cache(maxsize=1)
def _code_for(
    problem: Problem, cuts: tuple[tuple[int, Sequence[Var]], ...], places: tuple[tuple[Var, int], ...], runs_ahead: bool
) -> Code:
    tracked = dict(cuts)
    blocks = fused_ahead(problem, tracked) if runs_ahead else fuse(problem, tracked, faults=True)
    return compiled(blocks, tracked, dict(places), Effects(problem))


def maker_of(
    listing: Listing,
    problem: Problem,
    tracked: Mapping[int, Sequence[Var]],
    runs_ahead: bool,
    merging: Merging | None = None,
) -> Graph | None:
    """The graph that made the listing in this process, if it has these arguments and has not grown since."""
    graph, changes = _made_from.get(listing, (None, 0))
    own = graph and (graph.problem, graph.tracked, graph.runs_ahead, graph.merging, graph._changes)
    return graph if own == (problem, tracked, runs_ahead, merging, changes) else None


def listing_of(tracked: Mapping[int, Sequence[Var]], sections: Mapping[int, Any], shares: bool = True) -> Listing:
    """A listing from one matrix for each of some cut points: a row for each state, a column for each variable.

    With `shares`, variables that are never tracked together may share a field.
    """
    places = shared_places(tracked if shares else {0: [*dict.fromkeys(chain(*tracked.values()))]})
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
    """The array with room for more. It grows generously: copying is slow, and unwritten pages mostly cost nothing."""
    if (needed := used + room) <= len(array):
        return array
    spare = max(needed, min(63 * needed, _AMPLE)) if _addresses_are_free() else needed // 4
    larger = np.empty(needed + spare, array.dtype)
    larger[:used] = array[:used]
    return larger


def _addresses_are_free() -> bool:
    """Windows, `ulimit -v` and `ulimit -d` count memory when it is reserved, and not when it is written."""
    if sys.platform == "win32":
        return False
    from resource import RLIM_INFINITY, RLIMIT_AS, RLIMIT_DATA, getrlimit

    return getrlimit(RLIMIT_AS)[0] == getrlimit(RLIMIT_DATA)[0] == RLIM_INFINITY
