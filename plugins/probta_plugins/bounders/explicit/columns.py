"""Part of a state space as matrices: explored a frontier at a time, and turned into an MDP in bulk."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from probta.analysis import VIOLATION
from probta.analysis.tables import ColumnBlock, Matrix, StateSet
from probta.certificate.table import Section
from probta.interfaces import GOAL, Mdp
from probta_plugins.bounders.explicit.fragment import Model
from probta_plugins.bounders.explicit.space import Point, Space

_CELLS_PER_CHUNK = 2**17
_ABSENT = -2


class Columns:
    """Raises OverflowError rather than leave the range of machine integers."""

    def __init__(self, space: Space, points: Sequence[Point], expanded: int) -> None:
        """The points after the first `expanded` are the frontier."""
        self.space, self.size = space, len(points)
        self.sets: dict[int, StateSet] = {}
        self._blocks: dict[int, tuple[ColumnBlock, list[int]]] = {}
        self._runs: dict[int, list[NDArray[np.int32] | range]] = {}
        """The overall numbers of the states at each location, in pieces."""
        self._done: dict[int, int] = {}
        """For the locations with a frontier, where it starts."""
        locations = np.fromiter((point[0] for point in points), np.int32, len(points))
        order = np.argsort(locations, kind="stable").astype(np.int32)
        for numbers in np.split(order, np.flatnonzero(np.diff(locations[order])) + 1):
            matrix = np.array([points[number] for number in numbers.tolist()], np.int64).T
            location = int(matrix[0, 0])
            self.sets[location], self._runs[location] = StateSet(matrix[1:].copy()), [numbers]
            self._block(location)
            if numbers[-1] >= expanded:
                self._done[location] = int(np.searchsorted(numbers, expanded))

    def _block(self, location: int) -> ColumnBlock:
        states = self.sets[location]
        block, known_box = self._blocks.get(location, (None, None))
        block = block or ColumnBlock(location, self.space.blocks[location], self.space.tracked)
        if known_box != (box := states.low + states.high):
            if not block.fits(states.low, states.high):
                raise OverflowError("the values may not fit in 64 bits")
            self._blocks[location] = block, box
        return block

    def explore(self) -> Iterator[None]:
        """Breadth first. Yields once for each location of each layer."""
        while self._done:
            arrivals: dict[int, list[Matrix]] = {}
            for location, start in self._done.items():
                self._expand(self._block(location), self.sets[location].states[:, start:], arrivals)
                yield
            self._done = {}
            for location, parts in arrivals.items():
                self._arrive(location, parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1))

    def _expand(self, block: ColumnBlock, frontier: Matrix, arrivals: dict[int, list[Matrix]]) -> None:
        for command in block.commands:
            steps = [step for step in command.outcomes if step.outcome.target != VIOLATION]
            states = command.guard.select(frontier)[1] if steps else frontier
            for step in steps if states.shape[1] else ():
                if (enabled := step.guard.select(states)[1]).shape[1]:
                    arrivals.setdefault(step.outcome.target, []).append(step.successors(enabled))

    def _arrive(self, location: int, states: Matrix) -> None:
        if location not in self.sets:
            self.sets[location], self._runs[location] = StateSet(states[:, :0]), []
        known = self.sets[location]
        before = known.size
        known.add(states)
        if known.size > before:
            self._done[location] = before
            runs, end = self._runs[location], self.size + known.size - before
            joins = runs and isinstance(runs[-1], range) and runs[-1].stop == self.size
            runs.append(range(runs.pop()[0] if joins else self.size, end))
            self.size = end

    def _numbers(self, location: int) -> NDArray[np.int32]:
        runs = self._runs[location]
        if len(runs) > 1 or isinstance(runs[0], range):
            pieces = [np.arange(r.start, r.stop, dtype=np.int32) if isinstance(r, range) else r for r in runs]
            runs[:] = [np.concatenate(pieces)]
        return np.asarray(runs[0])

    def points(self) -> list[Point]:
        listed: list[Point] = [()] * self.size
        for location, states in self.sets.items():
            for number, values in zip(self._numbers(location).tolist(), states.states.T.tolist(), strict=True):
                listed[number] = (location, *values)
        return listed

    def sections(self, bounds: NDArray[np.float64], commands: NDArray[Any] | None) -> dict[int, Section]:
        return {
            location: Section(
                states.states,
                bounds.take(self._numbers(location)),
                None if commands is None else commands.take(self._numbers(location)),
            )
            for location, states in self.sets.items()
        }

    def model(self, frontier_violates: bool) -> Model:
        """States keep their breadth-first numbers, in which solvers find the layers."""
        builder = _ModelBuilder(self, GOAL if frontier_violates else _ABSENT)
        for location, states in self.sets.items():
            builder.add(self._block(location), states.states)
        return builder.finish(np.concatenate([self._numbers(location) for location in self.sets]))


class _ModelBuilder:
    def __init__(self, columns: Columns, outside: int) -> None:
        self.columns, self.outside, self.is_closed = columns, outside, True
        # A failed search gives -1, which selects the entry at the end.
        self.numbers = {at: np.append(columns._numbers(at), np.int32(outside)) for at in columns.sets}
        self.pieces: list[tuple[NDArray[Any], ...]] = []
        """For each chunk: rows per state, transitions per row, targets, weights and commands."""

    def add(self, block: ColumnBlock, states: Matrix) -> None:
        steps = [step for command in block.commands for step in command.outcomes]
        weights = _narrow([self.columns.space.weights[step.outcome.probability] for step in steps])
        commands = _narrow([command.number for command in block.commands])
        width = max(64, _CELLS_PER_CHUNK // max(len(steps), 4))
        for start in range(0, states.shape[1], width):
            targets, lengths = self._targets(block, states[:, start : start + width], len(steps))
            present, has_row = (targets != _ABSENT).ravel(), (lengths > 0).T.ravel()
            self.pieces.append(
                (
                    (lengths > 0).sum(axis=0, dtype=np.int32),
                    lengths.T.ravel()[has_row],
                    targets.ravel()[present],
                    np.tile(weights, len(targets))[present],
                    np.tile(commands, len(targets))[has_row],
                )
            )

    def _targets(self, block: ColumnBlock, states: Matrix, steps: int) -> tuple[NDArray[Any], NDArray[Any]]:
        """The target of each state under each outcome, and the number of transitions of each command and state."""
        targets = np.full((states.shape[1], steps), _ABSENT, np.int32)
        lengths = np.zeros((len(block.commands), states.shape[1]), np.int32)
        column = 0
        for length, command in zip(lengths, block.commands, strict=True):
            at, enabled = command.guard.select(states)
            for step in command.outcomes:
                within, taken = step.guard.select(enabled)
                if taken.shape[1]:
                    found = self._find(step.outcome.target, step.successors(taken))
                    positions = within if isinstance(at, slice) else at[within]
                    targets[:, column][positions] = found
                    length[positions] += found != _ABSENT
                column += 1
        return targets, lengths

    def _find(self, location: int, states: Matrix) -> Any:
        if location == VIOLATION:
            return GOAL
        if location not in self.numbers:
            self.is_closed = False
            return self.outside
        found = self.columns.sets[location].find(states)
        self.is_closed &= bool(found.min() >= 0)
        return self.numbers[location].take(found)

    def finish(self, numbers: NDArray[np.int32]) -> Model:
        counts, lengths, targets, weights, commands = (np.concatenate(part) for part in zip(*self.pieces, strict=True))
        self.pieces.clear()
        if (numbers[1:] < numbers[:-1]).any():
            order = np.empty_like(numbers)
            order[numbers] = np.arange(len(numbers), dtype=np.int32)
            rows = _members(counts, order)
            transitions = _members(lengths, rows)
            counts, lengths, commands = counts[order], lengths[rows], commands[rows]
            targets, weights = targets[transitions], weights[transitions]
        mdp = Mdp(_offsets(counts), _offsets(lengths), targets, weights, self.columns.space.probabilities)
        return Model(mdp, commands, self.is_closed)


def _narrow(values: list[int]) -> NDArray[Any]:
    return np.array(values, np.int8 if max(values, default=0) < 128 else np.int32)


def _offsets(lengths: NDArray[Any]) -> NDArray[Any]:
    offsets = np.zeros(len(lengths) + 1, np.int32 if lengths.sum(dtype=np.int64) < 2**31 else np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def _members(lengths: NDArray[Any], groups: NDArray[Any]) -> NDArray[Any]:
    """Of consecutive groups with these lengths, the positions of the members of the given ones."""
    starts, sizes = _offsets(lengths)[groups], lengths[groups]
    offsets = _offsets(sizes)
    members: NDArray[Any] = np.repeat(starts - offsets[:-1], sizes) + np.arange(offsets[-1], dtype=offsets.dtype)
    return members
