"""Conditions on the initial state: where a word can run, and how to split a cell of the precondition."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from itertools import chain, combinations, permutations
from typing import NamedTuple

from probta.algorithm.generalisation import Generalisation
from probta.analysis import VIOLATION, box_of
from probta.analysis.letters import Letter, Word
from probta.errors import Undecided
from probta.logic import (
    FALSE,
    TRUE,
    Formula,
    State,
    Term,
    Var,
    all_of,
    assuming,
    atoms,
    evaluate,
    sorted_variables,
    substitute,
    value_range,
)
from probta.model import Choice, Coin, Label

_MOST_STEPS_KEPT = 100_000
_SECONDS_PER_QUERY = 5.0
# With this few inputs, one split into all of them saves a round for each.
_MOST_INPUTS = 64
# Every proposition in a cell may repeat its condition, so that has to stay short.
_LARGEST_CONDITION = 150
# Two inputs have too few orders to gain from this, and many have too many pairs.
_FEWEST_COMPARED = 3
_MOST_COMPARED = 16


class _Point(NamedTuple):
    """Where a prefix leads. The first two parts speak of the initial state."""

    condition: Formula
    values: dict[Var, Term]
    onwards: dict[Letter, _Point]


class Conditions:
    def __init__(self, generalisation: Generalisation) -> None:
        self._generalisation, self._smt = generalisation, generalisation.context.smt
        self._alphabet = generalisation.modules.alphabet
        self._root, self._steps = _Point(TRUE, {}, {}), 0

    def of(self, word: Word) -> Formula:
        """wp(τ, ¬post). It runs forwards, so constants fold and words share the work on a prefix."""
        if self._steps > _MOST_STEPS_KEPT:
            self._root, self._steps = _Point(TRUE, {}, {}), 0
        point = self._root
        for letter in word:
            if letter not in point.onwards:
                condition = point.condition & substitute(letter.guard, point.values)
                live = self._alphabet.live[letter.target]
                values = {var: term for var, term in point.values.items() if var in live}
                for var in live.intersection(letter.updates):
                    values[var] = assuming(substitute(letter.updates[var], point.values), condition)
                point.onwards[letter] = _Point(condition, values, {})
                self._steps += 1
            point = point.onwards[letter]
            if point.condition is FALSE:
                break
        return point.condition

    def can_hold(self, condition: Formula) -> bool:
        with self._smt.limited(_SECONDS_PER_QUERY):
            return self._smt.satisfiable(condition)

    def state(self, condition: Formula) -> dict[Var, int] | None:
        try:
            with self._smt.limited(_SECONDS_PER_QUERY):
                model = self._smt.model(condition)
        except Undecided:
            return None
        return None if model is None else {var: model.get(var, 0) for var in self._alphabet.problem.variables}

    def few_inputs(self) -> list[Formula]:
        """A cell for each initial value of the live terms, if there are several but few."""
        terms, initial, pre = self._generalisation.live_terms, self._alphabet.initial, self._alphabet.problem.pre
        meanings, box = terms.meanings[initial].values(), box_of(pre)
        if all((ends := value_range(term, box))[0] is not None and ends[0] == ends[1] for term in meanings):
            return []
        cells, left = list[Formula](), pre
        with suppress(Undecided):
            if any(self.can_hold(pre & ((term > _MOST_INPUTS) | (term < -_MOST_INPUTS))) for term in meanings):
                return []
            while len(cells) < _MOST_INPUTS and (state := self.state(left)) is not None:
                values = terms.proposition(initial, terms.start(state))
                cells.append(pre & values)
                left &= ~values
            return cells if cells[1:] and not self.can_hold(left) else []
        return []

    def pieces(self, cell: Formula, mainstream: Sequence[Word], incompatible: Sequence[Word]) -> list[Formula]:
        """The sides of a split. The paper splits on H, and a more general or a shorter condition goes first."""
        orders, rest = list[Formula](), cell
        for word in (*mainstream[:1], *incompatible):
            if (order := self._order(cell, word)) is None or not self._splits(rest, order):
                break
            orders.append(cell & order)
            rest &= ~order
        if orders:
            return [*orders, rest]
        shared, heaviest = all_of(map(self.of, mainstream)), self.of((*mainstream, *incompatible)[0])
        options = [shared, heaviest, self.of(incompatible[0])]
        short = (each for each in (*options, *atoms(*options[1:])) if each.size <= _LARGEST_CONDITION)
        chosen = next((each for each in chain(short, options) if self._splits(cell, each)), None)
        return [cell] if chosen is None else [cell & chosen, cell & ~chosen]

    def _splits(self, cell: Formula, condition: Formula) -> bool:
        return self.can_hold(cell & condition) and self.can_hold(cell & ~condition)

    def _order(self, cell: Formula, word: Word) -> Formula | None:
        """The comparisons between inputs that the word needs, less those without which its coins still violate.

        Where a fault skips e in the search for a maximum, that is "e is the greatest", whatever the others' order.
        """
        condition = self.of(word)
        inputs = [var for var in sorted_variables(condition) if var.sort != "bool"]
        if not _FEWEST_COMPARED <= len(inputs) <= _MOST_COMPARED or (state := self.state(cell & condition)) is None:
            return None
        pairs = {a <= b: a < b for a, b in permutations(inputs, 2) if state[a] <= state[b]}
        with self._smt.limited(_SECONDS_PER_QUERY):
            kept = self._smt.consequences(cell & condition, list(pairs))
        # One that the others imply is put off, as it may turn out needless once they are gone.
        untried, put_off = list(kept), list[Formula]()
        while untried:
            others = [other for other in kept if other is not untried[0]]
            state = self.state(all_of([cell, *(pairs[other] for other in others), ~untried[0]]))
            if state is None:
                put_off.append(untried[0])
            elif self._violates_like(word, state):
                kept, untried, put_off = others, untried + put_off, []
            del untried[0]
        state = self.state(all_of([cell, *(pairs[each] for each in kept)]))
        if state is None or not self._violates_like(word, state):
            return None
        # Ties go to the first variable. Such cells do not overlap, and solvers see far sooner that they leave no gap.
        strict = {a <= b for a, b in combinations(inputs, 2)}
        return all_of(pairs[each] if each in strict else each for each in kept)

    def _violates_like(self, word: Word, state: State) -> bool:
        """Does the run from the state violate, if its coins and choices fall as the word's do?"""
        cut, sides = self._alphabet.initial, [side for letter in word for side in _sides(letter)]
        for _ in range(2 * len(word)):
            alike = (each for each in self._alphabet.outgoing[cut] if (own := _sides(each)) == sides[: len(own)])
            letter = next((each for each in alike if evaluate(each.guard, state)), None)
            if letter is None or letter.target == VIOLATION:
                return letter is not None
            cut, sides, state = letter.target, sides[len(_sides(letter)) :], letter.after(state)
        return False


def _sides(letter: Letter) -> list[Label]:
    return [edge.label for edge in letter.path if isinstance(edge.label, Coin | Choice)]
