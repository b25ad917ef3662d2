"""Where a word can run, as a condition on the initial state."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

from probta.analysis.letters import Alphabet, Letter, Odds, Word
from probta.analysis.live_terms import LiveTerms
from probta.errors import Undecided
from probta.interfaces import Context
from probta.logic import FALSE, TRUE, Formula, Term, Var, all_of, assuming, equal, sorted_variables, substitute

_MOST_STEPS_KEPT = 100_000
_SECONDS_PER_QUERY = 5.0
_STATES_FOR_ODDS = 3_000
_MOST_ODDS = 400
_INPUTS_FOR_REWARDS = 16


class _Point(NamedTuple):
    """A node in the trie of words. `condition` and `values` are in terms of the initial state."""

    condition: Formula
    values: dict[Var, Term]
    onwards: dict[Letter, _Point]


class Conditions:
    def __init__(self, context: Context) -> None:
        self.alphabet, self._smt = _alphabet(context), context.smt
        self._root, self._steps = _Point(TRUE, {}, {}), 0

    @cached_property
    def live_terms(self) -> LiveTerms:
        return LiveTerms(self.alphabet)

    def of(self, word: Word) -> Formula:
        """wp(τ, ¬post). It runs forwards, so constants fold and words share the work on a prefix."""
        if self._steps > _MOST_STEPS_KEPT:
            self._root, self._steps = _Point(TRUE, {}, {}), 0
        point = self._root
        for letter in word:
            if letter not in point.onwards:
                condition = point.condition & substitute(letter.guard, point.values)
                live = self.alphabet.live[letter.target]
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

    def implied(self, premise: Formula, goals: list[Formula]) -> list[Formula]:
        with self._smt.limited(_SECONDS_PER_QUERY):
            return self._smt.consequences(premise, goals)

    def state(self, condition: Formula) -> dict[Var, int] | None:
        try:
            with self._smt.limited(_SECONDS_PER_QUERY):
                model = self._smt.model(condition)
        except Undecided:
            return None
        return None if model is None else {var: model.get(var, 0) for var in self.alphabet.problem.variables}


def _alphabet(context: Context) -> Alphabet:
    """A coin whose probability depends on the state gets the odds that the runs from one input meet.

    A reward that depends on the state gets the values that the runs from a few inputs meet.
    """
    problem = context.problem
    alphabet, untried, met = Alphabet(problem), problem.pre, list[Odds]()
    if all(letter.is_exact for letter in alphabet.letters):
        return alphabet
    for _ in range(_INPUTS_FOR_REWARDS if alphabet.is_valued else 1):
        if (model := context.smt.model(untried)) is None:
            break
        state = {var: model.get(var, 0) for var in problem.variables}
        met += alphabet.odds_from(state, _STATES_FOR_ODDS)
        untried &= ~all_of(equal(var, state[var]) for var in sorted_variables(*alphabet.live[alphabet.initial]))
    return Alphabet(problem, alphabet.outgoing, list(dict.fromkeys(met))[:_MOST_ODDS])
