"""The paper's examination of A: bound it, or find a counterexample in it, or make it smaller.

1. Compute the MDP upper bound p of A, and its reason CFMC. If p ≤ β, return to the main loop.
2. Sort the CFMC's traces, the heaviest first, into mainstream, incompatible and fake.
3. A mainstream that is heavier than β is a counterexample.
4. Once the other traces weigh p - β, erase the fakes, and split on the mainstream's condition H.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial

from probta.algorithm.generalisation import Generalisation
from probta.algorithm.reason import Part
from probta.analysis.letters import Word, trace_of, weight_of
from probta.certificate import Traces
from probta.errors import Undecided
from probta.heuristics import tuning
from probta.heuristics.listing import telling_words
from probta.heuristics.refuter import Refuter
from probta.heuristics.splits import sides_of_split
from probta.heuristics.standing import Search
from probta.logic import Formula
from probta.model import Feature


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
    def __init__(self, generalisation: Generalisation, is_finite: bool) -> None:
        """If A is finite, listing its traces is enough. Otherwise the refuter runs the program as well."""
        self._generalisation, self._is_finite = generalisation, is_finite
        self._context, self._modules = generalisation.context, generalisation.modules
        self._conditions, self._standing = generalisation.conditions, generalisation.standing
        self._refuter = Refuter(self._context, self._conditions, self._standing, lambda: self._modules.rest.size)

    def examine(self, part: Part) -> Search[bool]:
        """One round on the worst cells of a part of P \\ Q. Returns False if there was nothing to do."""
        cells = part.doubtful(self._standing)[: tuning.CELLS_PER_ROUND]
        if not cells or self._standing.is_settled:
            return False
        self._standing.next_round()
        self._context.journal.next_round("examination")
        sortings: list[Sorting] = []
        for cell in cells:
            sortings.append((yield from self._sort(part, cell)))
            if self._standing.is_settled:
                return False
        if not self._is_finite:
            is_stuck = not any(sorting.rejected for sorting in sortings)
            yield from self._refuter.attempt([sorting.total_precondition for sorting in sortings], is_stuck)
        if not self._standing.is_settled:
            yield from self.erase([pair for sorting in sortings for pair in self._refine(sorting)])
        return True

    def _sort(self, part: Part, cell: Formula) -> Search[Sorting]:
        """Verify the reason CFMC by strongest evidence, until it is a counterexample or a semi-safe certificate."""
        sorting, start = Sorting(cell, cell), part.starts[cell]
        assert start is not None
        kept = lost = Fraction(0)
        for word in part.heaviest(start) if self._is_finite else telling_words(part, start, cell, self._conditions):
            if self._classify(word, sorting):
                kept += weight_of(word)
            else:
                lost += weight_of(word)
            is_counterexample = self._context.settles(kept, self._standing.upper)
            is_semi_safe = lost > 0 and self._standing.is_enough(part.bound(cell) - lost)
            if is_counterexample or is_semi_safe or sorting.rejected >= tuning.BATCH:
                break
            yield None
        self._context.journal.examined(sorting, part.bound(cell))
        yield from self.offer_counterexample(sorting.total_precondition, sorting.mainstream)
        if not (self._is_finite or sorting.rejected or self._standing.is_settled):
            self._add_misses(part, sorting)
        return sorting

    def _add_misses(self, part: Part, sorting: Sorting) -> None:
        """Sort in some words of the reason CFMC that cannot run from one state of H."""
        start = part.starts[sorting.cell]
        assert start is not None
        for word in self._refuter.misses(part, start, sorting.total_precondition):
            sorting.total_precondition &= ~self._conditions.of(word)
            self._classify(word, sorting)
        self._context.journal.examined(sorting, part.bound(sorting.cell))

    def _classify(self, word: Word, sorting: Sorting) -> bool:
        """Does the word join the mainstream?"""
        condition = self._conditions.of(word)
        if self._conditions.can_hold(shared := sorting.total_precondition & condition):
            sorting.total_precondition = shared
            sorting.mainstream.append(word)
            return True
        (sorting.incompatible if self._conditions.can_hold(sorting.cell & condition) else sorting.fake).append(word)
        return False

    def _refine(self, sorting: Sorting) -> list[tuple[Formula, Word]]:
        """Split so that the mainstream and the incompatible traces part. Gives what to erase, and from which cell."""
        conditions, cell, pre = self._conditions, sorting.cell, self._context.problem.pre
        harmless = [(cell if conditions.can_hold(pre & conditions.of(word)) else pre, word) for word in sorting.fake]
        if not sorting.incompatible or weight_of(*sorting.fake) > weight_of(*sorting.incompatible):
            return harmless
        sides = sides_of_split(conditions, cell, sorting.mainstream, sorting.incompatible)
        if len(self._modules.rest.starts) + len(sides) > tuning.MOST_CELLS:
            raise Undecided(f"the precondition needs more than {tuning.MOST_CELLS:,} cells")
        self._modules.split(cell, sides)
        # Of more than two sides, the last one is only what is still to be split.
        words = sorting.incompatible + sorting.mainstream[: tuning.BATCH]
        return harmless + [(side, word) for word in words for side in (sides[:-1] if sides[2:] else sides)]

    def erase(self, harmless: list[tuple[Formula, Word]]) -> Search[None]:
        """Generalise each word into Q, for the cells within its condition.

        H is a conjunction, so a trace of the mainstream may still violate outside it. Such a trace stays.
        """
        modules, work = self._modules, 0
        for condition, word in harmless:
            cells = [cell for cell in modules.rest.doubtful(self._standing) if modules.lies_in(cell, condition)]
            is_due = work < tuning.STATES_PER_ROUND and any(modules.rest.accepts(cell, word) for cell in cells)
            if is_due and not self._conditions.can_hold(condition & self._conditions.of(word)):
                self._generalisation.certify(condition, word)
                work += modules.rest.size + tuning.STATES_PER_LETTER * len(word)
                if (yield from self.is_over()):
                    return

    def offer_counterexample(self, condition: Formula, words: list[Word]) -> Search[None]:
        """The words violate together where the condition holds, so they refute any β below their weight."""
        if (weight := weight_of(*words)) <= self._standing.lower:
            return
        if Feature.STATE_COINS in self._context.problem.features:  # A trace then has no weight of its own.
            yield from self._refuter.attempt([condition], is_stuck=False)
        elif (state := self._conditions.state(condition)) is not None:
            yield from self._standing.found_lower(weight, partial(Traces, state, tuple(map(trace_of, words))))

    def is_over(self) -> Search[bool]:
        """The rule holds with P \\ Q for A at any time, which ends the loop once Q and A cover P at the latest."""
        rest, size = self._modules.rest, sum(len(module.propositions) for module in self._modules.certified)
        upper = max(map(rest.bound, rest.starts), default=Fraction(0))
        yield from self._standing.found_upper(upper, self._modules.evidence(), size)
        yield None
        return self._standing.is_settled or self._standing.is_enough(upper)
