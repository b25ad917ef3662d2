"""The paper's examination of A: bound it, or find a counterexample in it, or make it smaller."""

from __future__ import annotations

from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from math import prod

from probta.algorithm.conditions import Conditions
from probta.algorithm.decomposition import only
from probta.algorithm.generalisation import Generalisation
from probta.algorithm.reason import Part
from probta.algorithm.refutation import Refutation
from probta.algorithm.standing import Search
from probta.analysis.letters import Word, trace_of
from probta.certificate import Traces
from probta.errors import Undecided
from probta.logic import Formula, any_of, evaluate
from probta.model import Feature

# With β at the answer, the weight of fakes reaches p - β only in the limit, so refinement starts after a batch.
_BATCH = 8
# Near the answer, a loop that branches has exponentially many traces. Past these, concrete runs take over.
_MOST_WORDS = 70
_MOST_LETTERS = 800
# Each module costs a pass over P \ Q, so the states that one round passes over are limited.
_STATES_PER_ROUND = 4_000
# A violating trace with more letters, or a larger error precondition, goes into A by itself.
_LONGEST_GENERALISED = 100
_LARGEST_GENERALISED = 300
_CELLS_PER_ROUND = 4
_MOST_CELLS = 2_000


@dataclass
class Sorting:
    """The traces of one cell's reason CFMC that have been looked at, in the paper's three kinds."""

    cell: Formula
    total_precondition: Formula
    """H. All of the mainstream violates there, and nothing else that is listed."""
    mainstream: list[Word] = field(default_factory=list)
    incompatible: list[Word] = field(default_factory=list)
    fake: list[Word] = field(default_factory=list)

    @property
    def rejected(self) -> int:
        return len(self.incompatible) + len(self.fake)


class Examination:
    def __init__(self, generalisation: Generalisation, lists_all: bool) -> None:
        """With `lists_all`, A is finite, and counterexamples are found by listing its traces alone."""
        self._generalisation, self._lists_all = generalisation, lists_all
        self._modules, self._standing = generalisation.modules, generalisation.standing
        self._problem = generalisation.context.problem
        self._conditions = Conditions(generalisation)
        self._refutation = Refutation(generalisation)
        if not lists_all and (inputs := self._conditions.few_inputs()):
            self._modules.split(self._problem.pre, inputs)

    def is_over(self) -> Search[bool]:
        """The rule holds with P \\ Q for A at any time, which ends the loop once Q and A cover P at the latest."""
        rest, size = self._modules.rest, sum(len(module.propositions) for module in self._modules.certified)
        upper = max(map(rest.bound, rest.starts), default=Fraction(0))
        yield from self._standing.found_upper(upper, self._modules.evidence(), size)
        yield None
        return self._standing.is_settled or self._standing.is_enough(upper)

    def can_violate(self, word: Word) -> Search[bool]:
        """If the word can, it is a counterexample to any β below its weight."""
        error_precondition = self._problem.pre & self._conditions.of(word)
        if not self._conditions.can_hold(error_precondition):
            return False
        yield from self._found(error_precondition, [word])
        return True

    def tolerate(self, word: Word) -> None:
        """Grow A from a word that can violate."""
        if not self._standing.is_settled:
            is_short = len(word) <= _LONGEST_GENERALISED and self._conditions.of(word).size <= _LARGEST_GENERALISED
            self._generalisation.tolerate(word, generalise=is_short and not self._lists_all)

    def certify(self, word: Word) -> Search[None]:
        """Grow Q from a word that cannot violate anywhere."""
        yield from self._erase([(self._problem.pre, word)])
        self._modules.tolerate(only([letter.number for letter in word]))

    def examine(self, part: Part) -> Search[bool]:
        """One round on the worst cells of a part of P \\ Q. Returns False if there was nothing to do."""
        cells = self._standing.doubtful(part)[:_CELLS_PER_ROUND]
        if not cells or self._standing.is_settled:
            return False
        self._generalisation.next_round()
        sortings = []
        for cell in cells:
            sortings.append((yield from self._sort(part, cell)))
            if self._standing.is_settled:
                return False
        if not self._lists_all:
            states = (self._conditions.state(sorting.total_precondition) for sorting in sortings)
            is_stuck = not any(sorting.rejected for sorting in sortings)
            yield from self._refutation.attempt([state for state in states if state is not None], is_stuck)
        if not self._standing.is_settled:
            yield from self._erase([pair for sorting in sortings for pair in self._refine(sorting)])
        return True

    def _sort(self, part: Part, cell: Formula) -> Search[Sorting]:
        """Verify the reason CFMC by strongest evidence, until it is a counterexample or a semi-safe certificate."""
        sorting, start = Sorting(cell, cell), part.starts[cell]
        assert start is not None
        kept, lost, letters = Fraction(0), Fraction(0), 0
        for listed, word in enumerate(part.heaviest(start), 1):
            if self._file(self._real_ending(part, cell, word), sorting):
                kept += _weight(word)
            else:
                lost += _weight(word)
            letters += len(word)
            is_counterexample = self._generalisation.context.settles(kept, self._standing.upper)
            is_semi_safe = lost > 0 and self._standing.is_enough(part.bound(cell) - lost)
            is_long = not self._lists_all and (listed >= _MOST_WORDS or letters >= _MOST_LETTERS)
            if is_counterexample or is_semi_safe or sorting.rejected >= _BATCH or is_long:
                break
            yield None
        yield from self._found(sorting.total_precondition, sorting.mainstream)
        if not sorting.rejected and not self._standing.is_settled and not self._lists_all:
            state = self._conditions.state(sorting.total_precondition)
            for word in () if state is None else self._refutation.misses(part, start, state):
                sorting.total_precondition &= ~self._conditions.of(word)
                self._file(word, sorting)
        return sorting

    def _real_ending(self, part: Part, cell: Formula, word: Word) -> Word:
        """Of several assertions in a row, the reason picks any. One that can fail tells more about the inputs."""
        last, conditions = word[-1], self._conditions
        endings = [each for each in self._modules.alphabet.outgoing[last.source] if each.target == last.target]
        if self._lists_all or not endings[1:] or any(each.probability < 1 for each in endings):
            return word
        others = [other for each in endings if part.accepts(cell, other := (*word[:-1], each))]
        state = conditions.state(cell & any_of(map(conditions.of, others))) if others[1:] else None
        return word if state is None else next(other for other in others if evaluate(conditions.of(other), state))

    def _file(self, word: Word, sorting: Sorting) -> bool:
        """Does the word join the mainstream?"""
        condition = self._conditions.of(word)
        if self._conditions.can_hold(shared := sorting.total_precondition & condition):
            sorting.total_precondition = shared
            sorting.mainstream.append(word)
            return True
        (sorting.incompatible if self._conditions.can_hold(sorting.cell & condition) else sorting.fake).append(word)
        return False

    def _found(self, condition: Formula, words: list[Word]) -> Search[None]:
        weight = sum(map(_weight, words), Fraction(0))
        if weight > self._standing.lower and (state := self._conditions.state(condition)) is not None:
            if Feature.STATE_COINS in self._problem.features:  # A trace then has no weight of its own.
                yield from self._refutation.attempt([state], is_stuck=False)
            else:
                yield from self._standing.found_lower(weight, partial(Traces, state, tuple(map(trace_of, words))))

    def _refine(self, sorting: Sorting) -> list[tuple[Formula, Word]]:
        """Split so that the mainstream and the incompatible traces part. Gives what to erase, and from which cell."""
        conditions, cell, pre = self._conditions, sorting.cell, self._problem.pre
        harmless = [(cell if conditions.can_hold(pre & conditions.of(word)) else pre, word) for word in sorting.fake]
        is_fake_heavier = sum(map(_weight, sorting.fake)) > sum(map(_weight, sorting.incompatible))
        if not sorting.incompatible or is_fake_heavier:
            return harmless
        pieces = conditions.pieces(cell, sorting.mainstream, sorting.incompatible)
        if len(self._modules.rest.starts) + len(pieces) > _MOST_CELLS:
            raise Undecided(f"the precondition needs more than {_MOST_CELLS:,} cells")
        self._modules.split(cell, pieces)
        # After a split in many, the last piece is what is left to split.
        words = sorting.incompatible + sorting.mainstream[:_BATCH]
        return harmless + [(piece, word) for word in words for piece in (pieces[:-1] if pieces[2:] else pieces)]

    def _erase(self, harmless: list[tuple[Formula, Word]]) -> Search[None]:
        """H is a conjunction, so a trace of the mainstream may still violate outside it. Each pair is tested."""
        modules, passed = self._modules, 0
        for condition, word in harmless:
            cells = [cell for cell in self._standing.doubtful(modules.rest) if modules.lies_in(cell, condition)]
            if passed < _STATES_PER_ROUND and any(modules.rest.accepts(cell, word) for cell in cells):
                if self._conditions.can_hold(condition & self._conditions.of(word)):
                    continue
                self._generalisation.certify(condition, word)
                passed += modules.rest.size + 10 * len(word)
                if (yield from self.is_over()):
                    return


def _weight(word: Word) -> Fraction:
    shares = [letter.probability for letter in word]
    return Fraction(prod(share.numerator for share in shares), prod(share.denominator for share in shares))
