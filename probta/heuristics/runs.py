"""All runs from one initial state, the likeliest first: a counterexample with too many traces to list.

Runs that meet at a cut point with the same live terms are followed once, so a finite graph can hold infinitely many.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from typing import TypeAlias

from probta._graphs import best_first, components, cycles
from probta._numbers import logarithm
from probta.analysis.blocks import VIOLATION
from probta.analysis.letters import Letter
from probta.analysis.live_terms import LiveTerms
from probta.certificate.block_chain import BlockChain, Link
from probta.interfaces import GOAL, Mdp, MdpSolver
from probta.logic import State

_Point: TypeAlias = tuple[int, tuple[int, ...]]
"""A cut point and the values of its live terms."""
_Action: TypeAlias = list[tuple[Letter, _Point]]

_END: _Point = VIOLATION, ()
# So that a branch which runs for ever without tossing a coin cannot keep the others waiting.
_COST_OF_A_STEP = 0.002
# A scheduler that may go round a loop as often as it likes, as for `x := *`, rarely needs to go far.
_COST_OF_A_FREE_CHOICE = 0.7
_MOST_SWEEPS = 8
_MOST_POINTS_KEPT = 300_000


class Space:
    """The concrete states, which the runs from all initial states share."""

    def __init__(self, terms: LiveTerms) -> None:
        self.terms, letters = terms, terms.alphabet.letters
        self.shares = [float(letter.probability) for letter in letters]
        self.costs = [_COST_OF_A_STEP - logarithm(letter.probability) for letter in letters]
        certain = {cut: [each for each in at if each.probability == 1] for cut, at in terms.alphabet.outgoing.items()}
        loops = cycles({cut: [letter.target for letter in at] for cut, at in certain.items()})
        self.circling = {letter for cut in loops for letter in certain[cut] if letter.target in loops[cut]}
        """The letters on a cycle that tosses no coin."""
        self._actions: dict[_Point, list[_Action]] = {}

    def actions(self, point: _Point) -> list[_Action]:
        if point not in self._actions:
            if len(self._actions) > _MOST_POINTS_KEPT:
                self._actions.clear()
            actions: dict[int, _Action] = {}
            for letter, after in self.terms.moves(*point):
                if after is not None and letter.is_exact:
                    actions.setdefault(letter.action, []).append((letter, (letter.target, after)))
            self._actions[point] = list(actions.values())
        return self._actions[point]

    def successors(self, cost: float, point: _Point) -> Iterator[tuple[float, _Point]]:
        actions = self.actions(point)
        for action in actions:
            for letter, after in action:
                if letter.target != VIOLATION:
                    is_free = actions[1:] and letter in self.circling
                    yield cost + self.costs[letter.number] + (_COST_OF_A_FREE_CHOICE if is_free else 0), after


class Runs:
    """The part of the space that has been explored from one initial state."""

    def __init__(self, space: Space, state: State) -> None:
        self._space, self.state = space, state
        start = space.terms.alphabet.initial, space.terms.start(state)
        self._points = best_first([(0.0, start)], space.successors)
        self._next = next(self._points, None)
        self._expanded: dict[_Point, list[_Action]] = {}
        self.has_loops = False
        self.low, self.high = 0.0, 1.0
        """Estimates of the violation probability, if no unexplored state violates and if all do."""

    @property
    def size(self) -> int:
        return len(self._expanded)

    @property
    def is_whole(self) -> bool:
        return self._next is None

    def grow(self, size: int) -> None:
        while self._next is not None and len(self._expanded) < size:
            _, point = self._next
            self._expanded[point] = self._space.actions(point)
            self._next = next(self._points, None)
        self._estimate()

    def _estimate(self) -> None:
        """Value iteration from both sides. It only picks among initial states, and proves nothing."""
        numbers, shares = {point: number for number, point in enumerate(self._expanded)}, self._space.shares
        end, frontier = len(numbers), len(numbers) + 1
        numbers[_END] = end
        rows = [
            [[(shares[letter.number], numbers.get(after, frontier)) for letter, after in action] for action in actions]
            for actions in self._expanded.values()
        ]
        low, high = [0.0] * end + [1.0, 0.0], [1.0] * (end + 2)
        for part in components([0], lambda at: [target for row in rows[at] for _, target in row if target < end]):
            self.has_loops |= len(part) > 1
            for _ in range(_MOST_SWEEPS if part[1:] else 1):
                for at in reversed(part):
                    least = most = 0.0
                    for row in rows[at]:
                        below = above = staying = 0.0
                        for share, target in row:
                            if target == at:
                                staying += share
                            else:
                                below, above = below + share * low[target], above + share * high[target]
                        if staying < 1:
                            least, most = max(least, below / (1 - staying)), max(most, above / (1 - staying))
                    low[at], high[at] = least, most
        self.low, self.high = low[0], high[0]

    def solve(self, solver: MdpSolver) -> tuple[Fraction, Callable[[], BlockChain]]:
        """The exact value of the explored part, and a function that builds its evidence."""
        points = list(self._expanded.items())
        numbers = {point: number for number, (point, _) in enumerate(points)} | {_END: GOAL}
        states = (
            ([(letter.probability, numbers[to]) for letter, to in action if to in numbers] for action in actions)
            for _, actions in points
        )
        values, choices = solver.exact(Mdp.build(states))
        taken = {
            point: (Fraction(value), actions[choice])
            for (point, actions), value, choice in zip(points, values, choices, strict=True)
            if value
        }
        return Fraction(values[0]), partial(self._chain, points[0][0], taken)

    def _chain(self, start: _Point, taken: dict[_Point, tuple[Fraction, _Action]]) -> BlockChain:
        terms, order, numbers, links = self._space.terms, [start], {start: 0, _END: VIOLATION}, []
        for point in order:
            value, action = taken[point]
            for _, after in action:
                if after in taken and after not in numbers:
                    numbers[after] = len(order)
                    order.append(after)
            # A letter that leaves the chain is kept if it may earn a reward.
            named = (each for each in action if each[1] in numbers or terms.alphabet.is_valued)
            edges = tuple((letter.number, numbers.get(after, VIOLATION)) for letter, after in named)
            links.append(Link(point[0], terms.proposition(*point), value, edges))
        return BlockChain(frozenset(terms.alphabet.outgoing), terms.alphabet.odds, self.state, tuple(links))
