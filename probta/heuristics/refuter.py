"""Looks for a counterexample by running the program from one state of the paper's H, which covers all traces.

The mainstream tells which inputs are promising. From the best of them, a local search tries nearby inputs.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import chain, count
from typing import TypeAlias

from probta._graphs import best_first
from probta.analysis.blocks import VIOLATION
from probta.analysis.letters import Letter, Word
from probta.errors import Undecided
from probta.heuristics.conditions import Conditions
from probta.heuristics.listing import Reason
from probta.heuristics.runs import Runs, Space
from probta.heuristics.standing import Search, Standing
from probta.interfaces import Context
from probta.logic import Formula, State, Var, evaluate, sorted_variables
from probta.logic.ranges import fits_sort

_Node: TypeAlias = tuple[int, int, tuple[int, ...]]
"""A state of the reason CFMC, a cut point and the values of its live terms."""

# Sizes count concrete states. A round's work grows by a constant factor, so earlier rounds cost a constant share.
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


class Refuter:
    def __init__(
        self, context: Context, conditions: Conditions, standing: Standing, proof_size: Callable[[], int]
    ) -> None:
        self._context, self._conditions, self._standing, self._proof_size = context, conditions, standing, proof_size
        self._best: Runs | None = None
        self._to_beat = 0.0
        """The best input's estimate after `_FIRST_SIZE` states, which is where inputs are compared."""
        self._tried: set[tuple[int, ...]] = set()
        self._nearby: Iterator[State] = iter(())
        self._solved: tuple[Runs, int] | None = None
        self._most_walked, self._credit = _FIRST_SIZE, 0

    @cached_property
    def _space(self) -> Space:
        return Space(self._conditions.live_terms)

    def misses(self, reason: Reason, start: int, condition: Formula) -> list[Word]:
        """Some heavy words of the reason CFMC that cannot run from one state in which the condition holds."""
        if (state := self._conditions.state(condition)) is None:
            return []
        terms, order, found = self._space.terms, count(1), list[Word]()
        first = start, terms.alphabet.initial, terms.start(state)
        parents: dict[_Node, tuple[_Node, Letter] | None] = {first: None}

        def successors(cost: tuple[float, int], node: _Node) -> Iterator[tuple[tuple[float, int], _Node]]:
            possible = dict(terms.moves(*node[1:])) if node[1] != VIOLATION else {}
            for letter, target in reason.chosen(node[0]):
                if (after := possible[letter]) is None:
                    found.append((*_prefix(parents, node), letter, *next(reason.heaviest(target))))
                elif (following := (target, letter.target, after)) not in parents:
                    parents[following] = node, letter
                    yield (cost[0] + self._space.costs[letter.number], next(order)), following

        for _ in best_first([((0.0, 0), first)], successors):
            if len(parents) >= self._most_walked + reason.size or len(found) >= _MOST_MISSES:
                if not found:
                    self._most_walked = min(_GROWTH * self._most_walked, _LARGEST)
                break
        return found

    def attempt(self, conditions: Sequence[Formula], is_stuck: bool) -> Search[None]:
        """Do one round's work, from one state that satisfies each condition. `is_stuck`: nothing is left to refine."""
        self._credit += _SEARCH_PER_ROUND
        for state in map(self._conditions.state, conditions):
            if state is not None:
                self._try(state)
                yield None
        self._deepen(is_stuck)
        is_late = self._standing.round >= _ROUNDS_OF_LISTING or is_stuck
        while is_late and self._credit > 0 and not self._is_refuted() and (near := next(self._nearby, None)):
            self._try(near)
            yield None
        best = self._best
        # Iteration may be far from its limit in a loop, so the exact value is also asked for when it may help.
        if best and self._solved != (best, best.size) and self._helps(best.high if best.has_loops else best.low):
            self._solved = best, best.size
            value, evidence = best.solve(self._context.mdp)
            yield from self._standing.found_lower(value, evidence, best.size)

    def _deepen(self, is_stuck: bool) -> None:
        """Explore more states from the best input. Their number keeps pace with the rounds and the size of P \\ Q."""
        best = self._best
        affordable = max(_SEARCH_PER_ROUND * self._standing.round, _GROWTH * self._proof_size())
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
        best = self._best
        return best is not None and self._context.settles(best.low * (1 - _ROUNDING / 1000), self._standing.upper)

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
        inputs, pre = sorted_variables(*alphabet.live[alphabet.initial]), alphabet.problem.pre
        paired = inputs[:_MOST_PAIRED]
        further = (each for near in _changed(state, paired) for each in _changed(near, paired))
        return (near for near in chain(_changed(state, inputs), further) if evaluate(pre, near))


def _changed(state: State, inputs: Sequence[Var]) -> Iterator[State]:
    for var in inputs:
        value = state[var]
        for new in dict.fromkeys([2 * value, value + 1, value - 1, *(state[other] for other in inputs), 0, -value]):
            if new != value and fits_sort(var, new):
                yield {**state, var: new}


def _prefix(parents: dict[_Node, tuple[_Node, Letter] | None], node: _Node) -> list[Letter]:
    letters = []
    while link := parents[node]:
        node, letter = link
        letters.append(letter)
    return letters[::-1]
