"""A fragment of the state space in packed arrays, explored by compiled code."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from probta import Undecided
from probta.certificate.table import Rows, Table
from probta.interfaces import GOAL, Bounds, Evidence, Mdp
from probta.logic import INFINITY, Var
from probta.provisional import F64, I32, Graph, Merging, kernel, listing_of
from probta_plugins.bounders.explicit.space import Point, Space

_WALKS, _LONGEST_WALK = 32, 100_000
_MULTIPLIER, _MODULUS = 48271, 2**31 - 1


class _Progress(NamedTuple):
    transitions: int
    frontier: int

    def expected_end(self, before: _Progress) -> float:
        """At how many transitions the frontier will be gone, if it goes on shrinking at this rate."""
        if (shrunk := before.frontier - self.frontier) <= 0:
            return INFINITY
        return self.transitions + self.frontier * (self.transitions - before.transitions) / shrunk


class Packed:
    """Raises OverflowError rather than leave the range of machine integers."""

    def __init__(self, space: Space, points: Sequence[Point], merging: Merging | None = None) -> None:
        """The points are numbered cut point by cut point, and none is expanded yet."""
        sections: dict[int, list[Point]] = {}
        for point in points:
            sections.setdefault(point[0], []).append(point)
        matrices = {cut: np.array(section, np.int64)[:, 1:] for cut, section in sections.items()}
        self.space = space
        listing = listing_of(space.tracked, matrices, shares=not merging)
        self.graph = Graph(space.problem, space.tracked, listing, space.runs_ahead, merging)

    def expand(self, until: int | None = None, transitions: float = INFINITY) -> Iterator[None]:
        """Breadth first, up to a state or to about so many transitions. Raises the problem's faults.

        It goes beyond those transitions while the frontier shrinks so fast that it will be gone before they double.
        """
        nodes, seen, before = self.graph.nodes, 0, self._progress()
        for _ in self.graph.expand(until):
            if suspects := [n for n in nodes[seen:] if n.command >= 0 and (n.is_faulty or n.reward < 0)]:
                if any(node.is_faulty for node in suspects):
                    self._raise_fault()
                raise Undecided("a cost or a payoff is negative")
            seen = len(nodes)
            yield
            now = self._progress()
            if now.transitions >= transitions and now.expected_end(before) > 2 * transitions:
                return
            before = now

    def _progress(self) -> _Progress:
        return _Progress(len(self.graph.arrays[3]), self.graph.size - self.graph.expanded)

    def _raise_fault(self) -> None:
        choices, _, kinds, *_ = self.graph.arrays
        is_faulty = np.array([node.is_faulty for node in self.graph.nodes])[kinds]
        # The state that made the node may have been put off until its fields are widened.
        state = int(np.searchsorted(choices, is_faulty.argmax(), "right")) - 1 if is_faulty.any() else self.size
        (point,) = self.graph.points(state, state + 1)
        self.space.step[point[0]](point)

    @property
    def size(self) -> int:
        return self.graph.expanded

    @property
    def is_closed(self) -> bool:
        return self.graph.expanded == self.graph.size

    def escaping(self) -> float:
        """About what share of the runs from the first state reach the frontier, if they choose at random."""
        choices, rows, _, targets, weights = self.graph.arrays
        probabilities = np.array(
            [float(node.probability) if node.probability < 1 else 1.0 for node in self.graph.nodes]
        )
        return _escapes(choices, rows, targets, weights, probabilities) / _WALKS

    def points(self, count: int) -> Sequence[Point]:
        return self.graph.points(0, count)

    def mdp(self, for_upper: bool) -> Mdp:
        question, has_rewards, nodes = self.space.problem.question, self.space.effects.has_rewards, self.graph.nodes
        choices, rows, kinds, targets, weights = self.graph.arrays
        zero, one = Fraction(0), Fraction(1)
        probabilities = [one if n.command >= 0 or n.probability == 1 else _fraction(n.probability) for n in nodes]
        amounts = [_fraction(node.reward) if node.reward else zero for node in nodes] if has_rewards else []
        if not self.is_closed:
            # One more state, with one row, stands for the frontier.
            ends = [GOAL] if for_upper or has_rewards else []
            choices, rows = _extended(choices, [len(kinds) + 1]), _extended(rows, [len(targets) + len(ends)])
            targets, weights = (
                _extended(np.minimum(targets, self.size), ends),
                _extended(weights, [len(nodes)] * len(ends)),
            )
            kinds = _extended(kinds, [len(nodes)])
            probabilities.append(one)
            amounts.append(INFINITY if for_upper else zero)
        graph = choices, rows, targets, weights, probabilities
        if has_rewards:
            return Mdp(*graph, kinds, amounts, zero, question.strategies, question.must_end)
        return Mdp(*graph, None, (), one, question.strategies, question.must_end)

    def commands(self, scheduler: Any) -> Any:
        choices, _, kinds, *_ = self.graph.arrays
        if not len(kinds):
            return np.zeros(self.size, np.int32)
        commands = np.array([node.command for node in self.graph.nodes], np.int32)
        rows = choices[:-1] + np.asarray(scheduler[: self.size], np.int32)
        return commands[kinds[rows.clip(max=len(kinds) - 1, out=rows)]]  # `take` would copy the rows into 64 bits.

    def table(self, bounds: Bounds, starts: int | None, state: Mapping[Var, int] | None) -> list[Evidence]:
        question, size = self.space.problem.question, self.size
        has_lower, has_upper = (state is not None, starts is not None)[:: 1 if question.inputs == "max" else -1]
        needs_scheduler = has_lower if question.strategies == "max" else has_upper
        needs_ranks = has_lower or question.must_end
        rows = Rows(
            self.graph.listing(),
            bounds.lower[:size] if has_lower else None,
            bounds.upper[:size] if has_upper else None,
            self.commands(bounds.strategy) if needs_scheduler and np.diff(self.graph.arrays[0]).max() > 1 else None,
            np.asarray(bounds.ranks[:size], np.int64) if needs_ranks and bounds.ranks is not None else None,
        )
        table = Table(self.space.tracked, {}, starts or 0, state, rows, self.space.runs_ahead)
        if not self.graph.merging:
            return [table]
        from probta.provisional import MergedTable

        return [MergedTable(table, self.graph.merging)]


@kernel
def _escapes(choices: I32, rows: I32, targets: I32, weights: I32, probabilities: F64) -> int:
    escapes, random = 0, 1
    for _ in range(_WALKS):
        state = 0
        for _ in range(_LONGEST_WALK):
            if state < 0 or state >= len(choices) - 1 or choices[state] == choices[state + 1]:
                break
            random = random * _MULTIPLIER % _MODULUS
            row, state = choices[state] + random % (choices[state + 1] - choices[state]), -1
            random = random * _MULTIPLIER % _MODULUS
            rest = random / _MODULUS
            for transition in range(rows[row], rows[row + 1]):
                if state == -1 and (rest := rest - probabilities[weights[transition]]) < 0:
                    state = targets[transition] if targets[transition] >= 0 else -2
        escapes += state >= len(choices) - 1
    return escapes


def _fraction(number: Any) -> Any:
    return number if isinstance(number, float) else Fraction(int(number.numerator), int(number.denominator))


def _extended(array: NDArray[np.int32], more: list[int]) -> NDArray[np.int32]:
    return np.concatenate([array, np.array(more, np.int32)])
