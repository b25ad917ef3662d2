"""Judging all traces at once, by running the program from one state of H.

The mainstream tells which inputs are promising. From the best of them, a local search tries nearby inputs.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import count

from probta.algorithm.generalisation import Generalisation
from probta.algorithm.reason import Part
from probta.algorithm.runs import Runs, Space
from probta.algorithm.standing import Search
from probta.analysis.letters import Letter, Word
from probta.errors import Undecided
from probta.logic import State, Var, evaluate, sorted_variables, value_range

# In concrete states. The work of a round grows by a constant factor, so earlier rounds cost a constant share.
_FIRST_SIZE = 1_200
_GROWTH = 3
_LARGEST = 400_000
_SEARCH_PER_ROUND = 2_500
_COST_OF_AN_INPUT = 20
_MOST_PAIRED = 8
_MOST_MISSES = 4
# The paper's counterexamples are lists of traces, which are easier to read. They get the first rounds to themselves.
_ROUNDS_OF_LISTING = 4
# Sums of floats can fall short of the exact value by about this share.
_ROUNDING = 1e-9


class Refutation:
    def __init__(self, generalisation: Generalisation) -> None:
        self._generalisation, self._standing = generalisation, generalisation.standing
        self._problem = generalisation.context.problem
        self._best: Runs | None = None
        self._to_beat = 0.0
        """The best state's estimate at the size at which all are compared."""
        self._tried: set[tuple[int, ...]] = set()
        self._nearby: Iterator[State] = iter(())
        self._solved: tuple[Runs, int] | None = None
        self._most_walked, self._credit = _FIRST_SIZE, 0

    @cached_property
    def _space(self) -> Space:
        return Space(self._generalisation.live_terms)

    def misses(self, part: Part, start: int, state: State) -> list[Word]:
        """Some heavy words of the reason CFMC that cannot run from the state."""
        terms, order, found = self._space.terms, count(), list[Word]()
        first = start, terms.alphabet.initial, terms.start(state)
        parents: dict[object, tuple[object, Letter] | None] = {first: None}
        queue = [(0.0, 0, first)]
        while queue and len(parents) < self._most_walked + part.size and len(found) < _MOST_MISSES:
            cost, _, node = heapq.heappop(queue)
            possible = dict(terms.moves(*node[1:])) if node[0] not in part.accepting else {}
            for letter, target in part.chosen(node[0]):
                if (after := possible[letter]) is None:
                    found.append((*_prefix(parents, node), letter, *next(part.heaviest(target))))
                elif (following := (target, letter.target, after)) not in parents:
                    parents[following] = node, letter
                    heapq.heappush(queue, (cost + self._space.costs[letter.number], next(order), following))
        if queue and not found:
            self._most_walked = min(_GROWTH * self._most_walked, _LARGEST)
        return found

    def attempt(self, states: Sequence[State], is_stuck: bool) -> Search[None]:
        """One round's work. `is_stuck` says that the examination has found nothing to refine."""
        self._credit += _SEARCH_PER_ROUND
        for state in states:
            self._try(state)
            yield None
        self._deepen(is_stuck)
        is_late = self._generalisation.round >= _ROUNDS_OF_LISTING or is_stuck
        while is_late and self._credit > 0 and not self._is_refuted() and (near := next(self._nearby, None)):
            self._try(near)
            yield None
        best = self._best
        # Iteration may be far from its limit in a loop, so the exact value is also asked for when it may help.
        if best and self._solved != (best, best.size) and self._helps(best.high if best.has_loops else best.low):
            self._solved = best, best.size
            value, evidence = best.solve(self._generalisation.context.mdp)
            yield from self._standing.found_lower(value, evidence, best.size)

    def _deepen(self, is_stuck: bool) -> None:
        """Explore more from the best state: as far as the upper bound's proof goes, or as the rounds have paid for."""
        best, generalisation = self._best, self._generalisation
        affordable = max(_SEARCH_PER_ROUND * generalisation.round, _GROWTH * generalisation.modules.rest.size)
        while best and not best.is_whole and self._helps(best.high) and not self._is_refuted():
            if best.size >= _LARGEST and is_stuck:
                raise Undecided(f"its counterexample would need more than {_LARGEST:,} states")
            if best.size >= min(affordable, _LARGEST) and not is_stuck:
                return
            best.grow(_GROWTH * best.size)
            is_stuck = False

    def _helps(self, estimate: float) -> bool:
        return self._standing.would_help(estimate * (1 + _ROUNDING))

    def _is_refuted(self) -> bool:
        context, best = self._generalisation.context, self._best
        return best is not None and context.settles(best.low * (1 - _ROUNDING / 1000), self._standing.upper)

    def _try(self, state: State) -> None:
        self._credit -= 1
        if (start := self._space.terms.start(state)) not in self._tried:
            self._tried.add(start)
            runs = Runs(self._space, state)
            runs.grow(_FIRST_SIZE)
            self._credit -= runs.size + _COST_OF_AN_INPUT
            if self._best is None or runs.low > self._to_beat * (1 + _ROUNDING / 1000):
                self._best, self._to_beat, self._nearby = runs, runs.low, self._neighbours(state)

    def _neighbours(self, state: State) -> Iterator[State]:
        """The states that differ in one input, and then in two."""
        alphabet = self._space.terms.alphabet
        inputs = sorted_variables(*alphabet.live[alphabet.initial])
        for near in _changed(state, inputs):
            if evaluate(self._problem.pre, near):
                yield near
        for near in _changed(state, inputs[:_MOST_PAIRED]):
            yield from (
                further for further in _changed(near, inputs[:_MOST_PAIRED]) if evaluate(self._problem.pre, further)
            )


def _changed(state: State, inputs: Sequence[Var]) -> Iterator[State]:
    for var in inputs:
        value, (low, high) = state[var], value_range(var)
        for new in dict.fromkeys([2 * value, value + 1, value - 1, *(state[other] for other in inputs), 0, -value]):
            if new != value and (low is None or low <= new) and (high is None or new <= high):
                yield {**state, var: new}


def _prefix(parents: dict[object, tuple[object, Letter] | None], node: object) -> list[Letter]:
    letters = []
    while link := parents[node]:
        node, letter = link
        letters.append(letter)
    return letters[::-1]
