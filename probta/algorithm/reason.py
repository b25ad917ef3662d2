"""A part of the program that is left to bound: its MDP upper bound, and the reason CFMC that attains it."""

from __future__ import annotations

import heapq
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import count
from typing import Any, TypeAlias

from probta._numbers import logarithm
from probta.analysis.letters import Alphabet, Letter, Word
from probta.interfaces import GOAL, Context, Mdp, MdpSolver, Nfa
from probta.logic import Formula
from probta.model import CFMC, CFMDP, Strategy, weight

_Prefix: TypeAlias = "tuple[_Prefix, Letter] | None"


class UpperBound:
    """The paper's definition, over labels: the most weight that a strategy can accept, as if every trace violated."""

    def __init__(self, cfmdp: CFMDP, solver: MdpSolver) -> None:
        self.cfmdp = cfmdp
        self._actions = [cfmdp.actions(location) for location in range(cfmdp.size)]
        states = [[[(weight([e.label]), e.target) for e in edges] for edges in at.values()] for at in self._actions]
        states[cfmdp.ending] = [[(Fraction(1), GOAL)]]
        values, self._choices = solver.exact(Mdp.build(states))
        self.values = tuple(values)
        """For each location."""
        self.value = self.values[cfmdp.initial]

    def reason(self) -> CFMC:
        """The solver's strategy attains the values, so it never stalls in an end component."""
        chosen = {at: list(actions)[self._choices[at]] for at, actions in enumerate(self._actions) if actions}
        return Strategy.memoryless(chosen).apply(self.cfmdp)


class Part:
    """Some words of the program for each cell of the precondition, as one minimal automaton.

    As in the paper, a word starts with the assumption of its cell. Those letters are numbered after the program's.
    """

    def __init__(self, context: Context, alphabet: Alphabet, cells: Sequence[Formula], language: Any) -> None:
        self._context, self._alphabet = context, alphabet
        self._language = context.automata.minimise(language)
        nfa, first = context.automata.export(self._language), len(alphabet.letters)
        self.size, self.accepting = nfa.size, nfa.accepting
        self.edges = tuple(edge for edge in nfa.edges if edge[1] < first)
        self.starts: dict[Formula, int | None] = dict.fromkeys(cells)
        """None for a cell that has no word left."""
        self.starts.update((cells[n - first], target) for _, n, target in nfa.edges if n >= first)
        self.moves: list[dict[int, int]] = [{} for _ in range(self.size)]
        for source, number, target in self.edges:
            self.moves[source][number] = target

    def without(self, other: Nfa) -> Part:
        """`other` reads the cells in the order of `starts`."""
        automata, cells = self._context.automata, list(self.starts)
        if self._language is None:
            self._language = automata.load(self.with_cells(Nfa(self.size, self.edges, 0, self.accepting), self.starts))
        return Part(self._context, self._alphabet, cells, automata.difference(self._language, automata.load(other)))

    def with_cells(self, nfa: Nfa, starts: dict[Formula, int | None]) -> Nfa:
        """The automaton behind a new initial state, from which each cell's letter leads to its start."""
        numbered = enumerate(self.starts, len(self._alphabet.letters))
        first = [(nfa.size, number, start) for number, cell in numbered if (start := starts[cell]) is not None]
        return Nfa(nfa.size + 1, (*first, *nfa.edges), nfa.size, nfa.accepting)

    def split(self, cell: Formula, pieces: Sequence[Formula]) -> None:
        start = self.starts.pop(cell)
        self.starts.update({piece: start for piece in pieces if piece not in self.starts})
        self._language = None

    def of(self, cell: Formula) -> Nfa:
        start = self.starts[cell]
        return Nfa(1, (), 0, frozenset()) if start is None else Nfa(self.size, self.edges, start, self.accepting)

    def accepts(self, cell: Formula, word: Word) -> bool:
        state = self.starts[cell]
        for letter in word:
            state = None if state is None else self.moves[state].get(letter.number)
        return state in self.accepting

    def bound(self, cell: Formula) -> Fraction:
        """The most weight that a strategy can accept, as if every word violated."""
        start = self.starts[cell]
        return Fraction(0) if start is None else self.values[start]

    @property
    def values(self) -> Sequence[Fraction]:
        return self._solution[0]

    def chosen(self, state: int) -> list[tuple[Letter, int]]:
        """The edges of the reason CFMC. The solver's strategy attains the values, so it never stalls in a loop."""
        actions = self._actions(state)
        return actions[self._solution[1][state]] if actions else []

    def heaviest(self, start: int) -> Iterator[Word]:
        """The words of the reason CFMC by falling weight."""
        costs, arrivals = self._least_costs, count(0, -1)
        queue: list[tuple[float, int, float, int, _Prefix]] = [(0.0, 0, 0.0, start, None)]
        while queue:
            # Ties go to the newest prefix, so one word is finished before the next of the same weight is begun.
            _, _, cost, state, prefix = heapq.heappop(queue)
            if state in self.accepting:
                yield _unwound(prefix)
            for letter, target in reversed(self.chosen(state)):
                spent = cost - logarithm(letter.probability)
                if target in costs:
                    rank = round(spent + costs[target], 6)
                    heapq.heappush(queue, (rank, next(arrivals), spent, target, (prefix, letter)))

    def _actions(self, state: int) -> list[list[tuple[Letter, int]]]:
        actions: dict[int, list[tuple[Letter, int]]] = {}
        for number, target in self.moves[state].items():
            letter = self._alphabet.letters[number]
            actions.setdefault(letter.action, []).append((letter, target))
        return list(actions.values())

    @cached_property
    def _solution(self) -> tuple[Sequence[Fraction], Sequence[int]]:
        states = (
            [[(Fraction(1), GOAL)]]
            if state in self.accepting
            else [[(letter.probability, target) for letter, target in action] for action in self._actions(state)]
            for state in range(self.size)
        )
        values, choices = self._context.mdp.exact(Mdp.build(states))
        return [value if isinstance(value, Fraction) else Fraction(value) for value in values], choices

    @cached_property
    def _least_costs(self) -> dict[int, float]:
        """For each state, minus the logarithm of the weight of the reason's heaviest way to the end."""
        prices = [-logarithm(letter.probability) for letter in self._alphabet.letters]
        entering: list[list[tuple[float, int]]] = [[] for _ in range(self.size)]
        for state in range(self.size):
            for letter, target in self.chosen(state):
                entering[target].append((prices[letter.number], state))
        costs: dict[int, float] = {}
        queue = [(0.0, state) for state in sorted(self.accepting)]
        while queue:
            cost, state = heapq.heappop(queue)
            if state not in costs:
                costs[state] = cost
                for price, source in entering[state]:
                    heapq.heappush(queue, (cost + price, source))
        return costs


def _unwound(prefix: _Prefix) -> Word:
    letters = []
    while prefix:
        prefix, letter = prefix
        letters.append(letter)
    return tuple(reversed(letters))
