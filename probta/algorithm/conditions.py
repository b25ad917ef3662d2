"""Conditions on the initial state: where a word can run, and how to split a cell of the precondition."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, permutations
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
        """The two sides of a split. The paper splits on H, and a more general or a shorter condition goes first."""
        shared = all_of(map(self.of, mainstream))
        heaviest = (*mainstream, *incompatible)[0]
        options = chain(
            self._orderings(cell, heaviest),
            [shared, self.of(heaviest), self.of(incompatible[0])],
            atoms(self.of(heaviest), self.of(incompatible[0])),
        )
        short = (each for each in options if each.size <= _LARGEST_CONDITION)
        chosen = next((each for each in short if self._splits(cell, each)), self.of(incompatible[0]))
        if not self._splits(cell, chosen):
            chosen = shared
        return [cell & chosen, cell & ~chosen]

    def _splits(self, cell: Formula, condition: Formula) -> bool:
        return self.can_hold(cell & condition) and self.can_hold(cell & ~condition)

    def _orderings(self, cell: Formula, word: Word) -> Iterator[Formula]:
        """The comparisons between inputs that the word needs, less those without which its coins still violate.

        Where a fault skips e in the search for a maximum, that is "e is the greatest", whatever the others' order.
        """
        condition = self.of(word)
        inputs = [var for var in sorted_variables(condition) if var.sort != "bool"]
        if not _FEWEST_COMPARED <= len(inputs) <= _MOST_COMPARED:
            return
        pairs = list(permutations(inputs, 2))
        with self._smt.limited(_SECONDS_PER_QUERY):
            kept = self._smt.consequences(cell & condition, [a <= b for a, b in pairs] + [a < b for a, b in pairs])
        for comparison in list(kept):
            others = [other for other in kept if other is not comparison]
            state = self.state(all_of([cell, *others, ~comparison]))
            if state is not None and self._violates_like(word, state):
                kept = others
        if (state := self.state(all_of([cell, *kept]))) is not None and self._violates_like(word, state):
            yield all_of(kept)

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
