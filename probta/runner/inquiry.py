"""The runs behind one answer. Each is about one view of the program, and the kernel says what they show together."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any, TypeAlias

from probta.certificate.submission import as_json, checker_of, kernel_errors
from probta.errors import ProbTAError
from probta.kernel.checker import VALUE, Conclusion, Fact
from probta.kernel.data import Invalid, Undecided
from probta.kernel.terms import all_of
from probta.language.views import Unfolded, as_written, view_of, viewed
from probta.logic import INFINITY, TRUE, Formula
from probta.logic.data import Writer
from probta.model import Feature, Problem, Question
from probta.runner.ledger import Finding, Ledger, Listeners
from probta.runner.metering import STEPS_PER_SECOND
from probta.runner.options import Options, resolve
from probta.runner.result import Progress, Result, withdrawn

Run: TypeAlias = Callable[[Ledger], Result]
"""Runs the techniques until the ledger is settled or a limit is reached."""

VACUOUS = "no state satisfies the precondition (declared ranges and --init included), so the claim holds vacuously"
_SECONDS_FOR_SIDE_QUESTION = 3.0
"""Most take milliseconds. One that takes longer ends in a warning, and should not hold up the answer."""


class _UntilFinite(Ledger):
    @property
    def settled(self) -> bool:
        return self.above.upper < INFINITY or self.symbolic is not None or self.below.lower == INFINITY


class Inquiry:
    def __init__(self, problem: Problem, options: Options, run: Run, listeners: Listeners) -> None:
        self.written, self.options, self.started = as_written(problem), options, time.monotonic()
        self.is_unfolded, self.checker = self.written is not problem, checker_of(self.written)
        self.needed: list[Finding] = []
        """What goes into the certificate."""
        self.others: list[Finding] = []
        self.roles: frozenset[str] = frozenset()
        """The backends and strategies that the verdict rests on."""
        self._given, self._run, self.listeners = problem, run, listeners
        self._concluded: tuple[list[Fact], Conclusion] | None = None

    def conclusion(self, findings: list[Finding] | None = None) -> Conclusion:
        findings = [*self.needed, *self.others] if findings is None else findings
        facts = [fact for found in findings for fact in found.facts]
        if self._concluded is None or self._concluded[0] != facts:
            with kernel_errors():
                self._concluded = facts, self.checker.conclude(facts)
        return self._concluded[1]

    def solve(self, stalling: Fraction | float = 0, inputs: Formula = TRUE) -> Result:
        """The user's question, by the user's techniques."""
        view = view_of(self.written, "value", **({"stalling": stalling} if stalling else {}))
        listeners = self.listeners._replace(progress=self.listeners.progress and self._show)
        ledger = Ledger(self._problem(view, inputs), self.options, listeners)
        ledger.started = self.started
        try:
            result = self._run(ledger)
        except ProbTAError as error:
            if ledger.log is not None:
                error.result = withdrawn(self._given, ledger.result(), str(error))
            raise
        self.roles |= ledger.roles_in_answer()
        needed, others = ([self._about(found, view, inputs) for found in part] for part in ledger.findings())
        self.needed, self.others = [*self.needed, *needed], [*self.others, *others]
        return result

    def _show(self, now: Progress) -> None:
        """With a minimum, a cost or `must_end`, a bound on a view may be none on the program."""
        assert self.listeners.progress
        is_doubtful = self.is_unfolded and self.written.features & (Feature.MINIMUM | Feature.COST | Feature.MUST_END)
        self.listeners.progress(now._replace(lower=Fraction(0), upper=self.written.ceiling) if is_doubtful else now)

    def ask(self, about: str, inputs: Formula = TRUE, is_vital: bool = False, **details: Any) -> Result:
        """A side question: whether a probability is 0, that of rejection below 1, or a number of rounds finite."""
        view = view_of(self.written, about, **details)
        problem = self._problem(view, inputs)
        if about == "rejected":
            problem = replace(problem, threshold=Fraction(1), question=Question(relation="<"))
        elif about != "rounds":
            problem = replace(problem, threshold=Fraction(0))
        options = self.side_options(_SECONDS_FOR_SIDE_QUESTION * (5 if is_vital else 1))
        ledger = (_UntilFinite if about == "rounds" else Ledger)(problem, options)
        result = self._run(ledger)
        if ledger.settled and (about != "rounds" or result.lower < INFINITY or result.function):
            self.needed += [self._about(found, view, inputs) for found in ledger.findings()[0]]
        return result

    def side_options(self, seconds: float, bounders: tuple[str, ...] | None = None) -> Options:
        """Side questions are no part of a comparison of methods, so the default one answers them."""
        given = self.options
        steps, timeout = (round(seconds * STEPS_PER_SECOND), None) if given.steps else (None, seconds)
        if given.timeout is not None:
            timeout = min(timeout or INFINITY, max((self.started + given.timeout - time.monotonic()) / 2, 0.1))
        plain = Options(memory=given.memory, cores=given.cores, precision=Fraction(1, 2), certify=given.certify)
        return resolve(replace(plain, timeout=timeout, steps=steps, bounders=bounders), features=self.written.features)

    def offer(self, about: str, item: Mapping[str, Any]) -> bool:
        """Keep an item that took no search, if the kernel accepts it."""
        item = {**item, "view": view_of(self.written, about)}
        try:
            fact = self.checker.prove(item)
        except (Invalid, Undecided):
            return False
        self.needed.append(Finding(Fraction(0), INFINITY, items=(as_json(item),), facts=(fact,)))
        return True

    def _problem(self, view: Mapping[str, Any], inputs: Formula) -> Problem:
        problem = self._given
        if view["about"] != "value" or "stalling" in view or not self._is_as_loaded:
            problem = viewed(self.written, view)
        return problem if inputs is TRUE else replace(problem, pre=problem.pre & inputs)

    @property
    def _is_as_loaded(self) -> bool:
        """Then the problem is its own view of the value. What a restart restores depends on the question."""
        given = self._given
        if not isinstance(given.program, Unfolded):
            return True
        read = given.program.written
        return given.post is read.post and given.question.payoff == read.question.payoff

    def _about(self, found: Finding, view: Mapping[str, Any], inputs: Formula) -> Finding:
        """A technique takes a view for the whole problem, so its findings do not say what they are about."""
        if view == VALUE and not self.is_unfolded:
            return found
        data = Writer()(inputs)
        items = [{**item, "view": as_json(view)} for item in found.items]
        if inputs is not TRUE:
            items = [{**item, "inputs": ["and", as_json(data), item.get("inputs", True)]} for item in items]
        narrowed = self.checker.read.condition(data)
        facts = (fact._replace(view=view, inputs=all_of([fact.inputs, narrowed])) for fact in found.facts)
        return found._replace(items=tuple(items), facts=tuple(facts))
