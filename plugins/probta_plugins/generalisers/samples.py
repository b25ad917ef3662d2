"""Guessing an invariant from states that are known to be reached."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import combinations_with_replacement
from math import gcd

from probta.logic import Formula, State, Term, Var, as_term, equal, evaluate, product, weighted_sum

# An equation with more terms or larger coefficients is likely to be an accident of the samples.
_MOST_TERMS = 5
_LARGEST_COEFFICIENT = 100


class Equations:
    """The linear equations between some terms that all states so far satisfy, as in Karr's analysis."""

    def __init__(self, terms: Sequence[Term]) -> None:
        self._terms = [as_term(1), *terms]
        self._rows = [{index: 1} for index in range(len(self._terms))]
        """Each says that a weighted sum is 0, and gives its last term by earlier ones."""

    def add(self, state: State) -> bool:
        """Does the state break an equation?"""
        values = [evaluate(term, state) for term in self._terms]
        sums = [sum(k * values[index] for index, k in row.items()) for row in self._rows]
        first = next((at for at, total in enumerate(sums) if total), None)
        if first is None:
            return False
        pivot, scale = self._rows.pop(first), sums.pop(first)
        for at, (row, total) in enumerate(zip(self._rows, sums, strict=True)):
            if total:
                combined = {index: scale * row.get(index, 0) - total * pivot.get(index, 0) for index in row | pivot}
                divisor = gcd(*combined.values())
                self._rows[at] = {index: k // divisor for index, k in combined.items() if k}
        return True

    def formulas(self, only_simple: bool = False) -> list[Formula]:
        simple = (len(row) <= _MOST_TERMS and max(map(abs, row.values())) <= _LARGEST_COEFFICIENT for row in self._rows)
        rows = [row for row, is_simple in zip(self._rows, simple, strict=True) if is_simple or not only_simple]
        return [equal(weighted_sum((self._terms[index], k) for index, k in row.items()), 0) for row in rows]

    def independent(self) -> list[Term]:
        given = {0, *(max(row) for row in self._rows)}
        return [term for index, term in enumerate(self._terms) if index not in given]


class Guess:
    """The equations and the candidates that hold in all states so far. It only ever gets weaker."""

    def __init__(self, variables: Sequence[Var], candidates: Iterable[Formula]) -> None:
        self.equations, self.candidates = Equations(variables), list(candidates)
        self.states: list[State] = []

    def add(self, state: State) -> bool:
        """Is the guess weaker now?"""
        self.states.append(state)
        before, self.candidates = self.candidates, [each for each in self.candidates if evaluate(each, state)]
        return self.equations.add(state) or len(self.candidates) < len(before)

    def try_products(self) -> None:
        """Add the quadratic equations of the states to the candidates, such as r + x·y = a·b."""
        free = self.equations.independent()
        quadratic = Equations([*free, *map(product, combinations_with_replacement(free, 2))])
        for state in self.states:
            quadratic.add(state)
        self.candidates += quadratic.formulas(only_simple=True)
