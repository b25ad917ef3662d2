"""Conditions on the initial state: where a word can run, and how to split a cell of the precondition."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import permutations
from typing import NamedTuple

from probta.algorithm.generalisation import Generalisation
from probta.analysis.letters import Letter, Word
from probta.errors import Undecided
from probta.logic import FALSE, TRUE, Formula, Term, Var, all_of, assuming, atoms, sorted_variables, substitute

_MOST_STEPS_KEPT = 100_000
_SECONDS_PER_QUERY = 5.0
# With this few inputs, one split into all of them saves a round for each.
_MOST_INPUTS = 64
# Every proposition in a cell may repeat its condition, so that has to stay short.
_LARGEST_CONDITION = 100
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
        self._has_counted_inputs = False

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

    def pieces(
        self, cell: Formula, shared: Formula, mainstream: Sequence[Word], incompatible: Sequence[Word]
    ) -> list[Formula]:
        """At least two conditions that cover the cell. The paper takes H, which is `shared`, and its negation."""
        if inputs := self._inputs(cell):
            return inputs
        # The part of H that the cell does not say already.
        own = all_of(self.of(word) for word in mainstream)
        if not self._splits(cell, own):
            own = ~self.of(incompatible[0])
        if own.size > _LARGEST_CONDITION:
            own = self._shortened(cell, own, self.of(mainstream[0]) if mainstream else own)
        return [cell & own, cell & ~own]

    def _splits(self, cell: Formula, condition: Formula) -> bool:
        return self.can_hold(cell & condition) and self.can_hold(cell & ~condition)

    def _inputs(self, cell: Formula) -> list[Formula]:
        """A piece for each value of the live terms, if there are few."""
        if self._has_counted_inputs:
            return []
        self._has_counted_inputs = True
        terms, pieces, left = self._generalisation.live_terms, list[Formula](), cell
        meanings = terms.meanings[self._alphabet.initial].values()
        if any(self.can_hold(cell & ((term > 2**40) | (term < -(2**40)))) for term in meanings):
            return []
        while len(pieces) <= _MOST_INPUTS and self.can_hold(left) and (state := self.state(left)) is not None:
            values = terms.proposition(self._alphabet.initial, terms.start(state))
            pieces.append(cell & values)
            left &= ~values
        return [] if self.can_hold(left) or len(pieces) < 2 else pieces

    def _shortened(self, cell: Formula, condition: Formula, heaviest: Formula) -> Formula:
        """A short condition that splits the cell too: the comparisons that follow from the long one, or an atom."""
        if heaviest.size <= _LARGEST_CONDITION and self._splits(cell, heaviest):
            return heaviest
        variables = sorted_variables(condition)
        short = [each for each in atoms(condition) if each.size <= _LARGEST_CONDITION]
        comparisons = [a < b for a, b in permutations(variables, 2)] if len(variables) <= _MOST_COMPARED else []
        with self._smt.limited(_SECONDS_PER_QUERY):
            hull = all_of(self._smt.consequences(cell & condition, [*comparisons, *short, *(~each for each in short)]))
        return next((each for each in (hull, *short) if self._splits(cell, each)), condition)
