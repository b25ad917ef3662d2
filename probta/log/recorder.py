"""The worker's end of a log. It only observes, so a recorded run takes the same steps as any other."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from itertools import accumulate
from typing import Any, TypeVar

from probta._text import clipped
from probta.algorithm.examination import Sorting
from probta.algorithm.generalisation import Generalisation
from probta.analysis.letters import Word, weight_of
from probta.heuristics.scale import Scale
from probta.interfaces import Module, SmtSolver
from probta.interfaces.defaults import DEFAULTS
from probta.interfaces.journal import Journal
from probta.interfaces.registry import Registry
from probta.log.log import Entry, packed
from probta.log.records import Answer, Listed, Listing, Part, Refinement, Round, Split, Start
from probta.log.unrolling import Unrolling
from probta.log.wording import Wording, accepting_run
from probta.logic import FALSE, Formula
from probta.model.sketch import Sketch

_Step = TypeVar("_Step")
_MOST_LISTED = 8
_MOST_MODULES = 3
_LARGEST_KEPT = 600
"""The most nodes in a recorded proposition. A larger one is unreadable, and pickling a very deep one ends the run."""


class Recorder(Journal):
    def __init__(
        self, send: Callable[[Entry], None], fallback: bool = True, clock: Callable[[], float] = time.process_time
    ) -> None:
        super().__init__(fallback, clock)
        self._send = send
        self._round: Round | None = None
        self._position, self._last_note = -1, ""
        self._sorting: Sorting | None = None

    @cached_property
    def _smt(self) -> SmtSolver:
        """A separate solver. Queries to the run's own would change its statistics and its caches, and so the run."""
        solver: SmtSolver = Registry().create("smt", DEFAULTS["smt"])
        return solver

    def following(self, steps: Iterator[_Step]) -> Iterator[_Step]:
        for step in steps:
            if self._round and self._round != self._figures():
                self._note()
            yield step

    def begin(self, generalisation: Generalisation) -> None:
        self._modules, self._standing = generalisation.modules, generalisation.standing
        self._conditions, self._problem = generalisation.conditions, generalisation.problem
        self._wording, self._scale = Wording(self._modules.alphabet, self._problem), Scale(self._problem)
        self._unrolling = Unrolling(self._wording.line_of)
        self.next_round("start")
        self._add(Start(self._wording.rest(self._modules.rest, self._problem.pre)))

    def next_round(self, kind: str) -> None:
        self._round, self._position = Round(self._standing.round, kind, Fraction(0), Fraction(1), 0, 0), -1
        self._note()

    def examined(self, sorting: Sorting, bound: Fraction) -> None:
        kinds: dict[Any, list[Word]] = {kind: getattr(sorting, kind) for kind in ("mainstream", "incompatible", "fake")}
        first = ((kind, word) for kind, words in kinds.items() for word in words[:_MOST_LISTED])
        traces = tuple(Listed(kind, weight_of(word), self._wording.blocks(word)) for kind, word in first)
        totals = {kind: (len(words), weight_of(*words)) for kind, words in kinds.items() if words}
        self._position += sorting is not self._sorting  # The refuter may add to a sorting.
        self._sorting = sorting
        self._note(Listing(sorting.cell, self._scale.value(bound), sorting.total_precondition, traces, totals))

    def split(self, cell: Formula, pieces: Sequence[Formula]) -> None:
        self._add(Split(cell, tuple(pieces)))

    def trace(self, cell: Formula, word: Word, violates: bool) -> None:
        if violates:
            reason = f"it violates from the initial states with {clipped(cell & self._conditions.of(word), 200)}"
            core = frozenset[int]()
        else:
            reason, core = self._wording.reason(cell, word, self._smt)
        self._refinement = Refinement(cell, self._wording.blocks(word), weight_of(word), violates, reason, core)
        self._word, self._before = word, self._modules.rest
        self._waiting: list[int] = []
        """The indices in `answers` of the strategies that have yet to answer, the innermost last."""
        self._authors: dict[Module, str] = {}
        self._add(self._refinement, is_final=False)

    def asking(self, strategy: str) -> None:
        answers = self._refinement.answers
        self._update(answers=(*answers, Answer(strategy, len(self._waiting))))
        self._waiting.append(len(answers))

    def proposed(self, strategy: str, answer: object) -> None:
        while self._refinement.answers[self._waiting[-1]].strategy != strategy:
            self._waiting.pop()  # This inner strategy never finished: the solver gave up on checking its answer.
        given = answer if isinstance(answer, Sequence) and len(answer) == len(self._refinement.trace) + 1 else ()
        are_formulas = all(isinstance(each, Formula) for each in given)
        self._amend(outcome="unchecked", propositions=tuple(map(_kept, given)) if are_formulas else ())

    def answered(self, modules: Sequence[Module]) -> None:
        answer = self._refinement.answers[self._waiting[-1]]
        runs = {each: run for each in modules if (run := self._run(each)) is not None}
        own = [module for module in runs if module not in self._authors]
        self._amend(
            outcome="explained" if runs else "missed" if modules else "declined",
            propositions=answer.propositions or (self._along(own[0], runs[own[0]]) if own else ()),
            sizes=tuple(len(module.propositions) for module in modules),
        )
        self._waiting.pop()
        self._authors = dict.fromkeys(modules, answer.strategy) | self._authors
        if self._refinement.violates:
            self._update(is_final=True, modules=tuple(_of_a(self._sketch(module)) for module in modules))

    def certified(self, modules: Sequence[Module]) -> None:
        before, after, cell = self._before, self._modules.rest, self._refinement.cell
        if cell not in after.starts:  # It has been split, and the piece that gained most stands for all.
            cell = max(after.starts, key=lambda each: (before.bound(each) - after.bound(each), before.bound(each)))
        self._watch_loops(modules)
        self._update(
            is_final=True,
            modules=tuple(map(self._sketch, modules[:_MOST_MODULES])),
            rest=self._wording.rest(after, cell, before, self._word),
            rest_cell=cell,
            bounds=(self._scale.value(before.bound(cell)), self._scale.value(after.bound(cell))),
        )

    def _watch_loops(self, modules: Sequence[Module]) -> None:
        assert self._round
        largest = max(modules, key=lambda module: len(module.propositions))
        if note := self._unrolling.note(self._word, self._authors[largest], len(largest.propositions)):
            self._round, self._last_note = replace(self._round, unrolling=note), f"; {note}"
        self.status += self._last_note

    def _start(self, module: Module) -> int | None:
        return self._modules.start_of(module, self._refinement.cell)

    def _run(self, module: Module) -> Sequence[tuple[int, int, int]] | None:
        return accepting_run(module, self._start(module), self._word)

    def _sketch(self, module: Module) -> Sketch:
        return self._wording.module(module, self._start(module), self._run(module) or ())

    def _along(self, module: Module, run: Sequence[tuple[int, int, int]]) -> tuple[Formula | None, ...]:
        """The module's propositions on its run, by the positions in the trace."""
        *cuts, end = accumulate((len(block.steps) for block in self._refinement.word), initial=0)
        known = {cut: module.propositions[source] for cut, (source, _, _) in zip(cuts, run, strict=False)}
        known |= dict.fromkeys(cuts[len(run) :], FALSE) | {end: FALSE if cuts[len(run) :] else self._problem.post}
        return tuple(_kept(known[at]) if at in known else None for at in range(end + 1))

    def _amend(self, **changes: Any) -> None:
        answers, at = list(self._refinement.answers), self._waiting[-1]
        answers[at] = replace(answers[at], **changes)
        self._update(answers=tuple(answers))

    def _update(self, is_final: bool = False, **changes: Any) -> None:
        self._refinement = replace(self._refinement, **changes)
        self._note(self._refinement, is_final)

    def _add(self, part: Part, is_final: bool = True) -> None:
        self._position += 1
        self._note(part, is_final)

    def _figures(self) -> Round:
        assert self._round
        rest, (lower, upper) = self._modules.rest, self._scale.values(self._standing.lower, self._standing.upper)
        # One state of the automaton only reads the cell.
        return replace(self._round, lower=lower, upper=upper, locations=rest.size - 1, cells=len(rest.starts))

    def _note(self, part: Part | None = None, is_final: bool = False) -> None:
        self._round = self._figures()
        self._send(Entry(self._round, self._position, None if part is None else packed(part), is_final))


def _kept(proposition: Formula) -> Formula | None:
    return proposition if proposition.size <= _LARGEST_KEPT else None


def _of_a(module: Sketch) -> Sketch:
    """In a module of A, `false` only names the accepting location."""
    return replace(module, locations={**module.locations, **dict.fromkeys(module.accepting, "violation")})
