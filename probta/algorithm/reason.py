"""A part of the program that is left to bound: its MDP upper bound, and the reason CFMC that attains it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

from probta._graphs import cheapest_paths, distances
from probta._numbers import logarithm
from probta.analysis.letters import Alphabet, Letter, Word
from probta.heuristics.standing import Standing
from probta.interfaces import GOAL, Context, Mdp, MdpSolver, Nfa
from probta.logic import Formula
from probta.model import CFMC, CFMDP, Strategy, weight


class UpperBound:
    """The paper's definition, over labels: the most weight that a scheduler can accept, as if every trace violated."""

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
        """The solver's scheduler attains the values, so it never stalls in an end component."""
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
        left = automata.difference(self._language, automata.load(other))
        return type(self)(self._context, self._alphabet, cells, left)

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
        """The most weight that a scheduler can accept, as if every word violated."""
        start = self.starts[cell]
        return Fraction(0) if start is None else self.values[start]

    def doubtful(self, standing: Standing) -> list[Formula]:
        """The cells whose bound is too high, the worst first."""
        return sorted((cell for cell in self.starts if not standing.is_enough(self.bound(cell))), key=self.bound)[::-1]

    @property
    def values(self) -> Sequence[Fraction]:
        return self._solution[0]

    def chosen(self, state: int) -> list[tuple[Letter, int]]:
        """The edges of the reason CFMC. The solver's scheduler attains the values, so it never stalls in a loop."""
        actions = self._actions(state)
        return actions[self._solution[1][state]] if actions else []

    def heaviest(self, start: int) -> Iterator[Word]:
        """The words of the reason CFMC by falling weight."""
        left = self._distances

        def steps(state: int) -> list[tuple[Letter, float, int]]:
            return [(letter, -logarithm(letter.probability), to) for letter, to in self.chosen(state) if to in left]

        def rank(cost: float, state: int) -> float:
            return round(cost + left[state], 6)  # Or words of equal weight would not tie.

        return cheapest_paths(start, 0.0, steps, self.accepting.__contains__, rank)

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
    def _distances(self) -> dict[int, float]:
        """For each state, minus the logarithm of the weight of the reason's heaviest way to the end."""
        prices = [-logarithm(letter.probability) for letter in self._alphabet.letters]
        edges = ((at, prices[letter.number], to) for at in range(self.size) for letter, to in self.chosen(at))
        return distances(self.accepting, 0.0, edges)
