"""Which traces of a reason CFMC an examination looks at, when there are too many to list them all."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Protocol

from probta.analysis.letters import Letter, Word
from probta.heuristics.conditions import Conditions
from probta.logic import Formula, any_of, evaluate

# Near the answer, a loop that branches has exponentially many traces. Past these, concrete runs take over.
_MOST_WORDS = 70
_MOST_LETTERS = 800


class Reason(Protocol):
    """See `probta.algorithm.reason.Part`."""

    size: int
    accepting: frozenset[int]

    def accepts(self, cell: Formula, word: Word) -> bool: ...
    def chosen(self, state: int) -> list[tuple[Letter, int]]: ...
    def heaviest(self, start: int) -> Iterator[Word]: ...


def telling_words(reason: Reason, start: int, cell: Formula, conditions: Conditions) -> Iterator[Word]:
    """The few heaviest words, each with a last letter that can be taken, if there is such a letter."""
    letters = 0
    for listed, word in enumerate(reason.heaviest(start), 1):
        yield _with_real_ending(reason, cell, word, conditions)
        letters += len(word)
        if listed >= _MOST_WORDS or letters >= _MOST_LETTERS:
            return


def _with_real_ending(reason: Reason, cell: Formula, word: Word, conditions: Conditions) -> Word:
    """If several assertions follow each other, the reason CFMC ends in any. Prefer one that can really fail."""
    last = word[-1]
    endings = [each for each in conditions.alphabet.outgoing[last.source] if each.target == last.target]
    if not endings[1:] or any(each.probability < 1 for each in endings):
        return word
    others = [other for each in endings if reason.accepts(cell, other := (*word[:-1], each))]
    state = conditions.state(cell & any_of(map(conditions.of, others))) if others[1:] else None
    return word if state is None else next(other for other in others if evaluate(conditions.of(other), state))
