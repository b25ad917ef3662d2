"""One technique at work: its backends, and the checker between it and the ledger."""

from __future__ import annotations

import time
import traceback
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

from probta.certificate import Modules
from probta.certificate.kinds import check_evidence, read_evidence, write_evidence
from probta.errors import InternalError, InvalidEvidence, PluginError, ProbTAError, Undecided
from probta.interfaces import Automata, Bounder, Evidence, Generaliser, MdpSolver, SmtSolver, ViolatingGeneraliser
from probta.interfaces.registry import Registry, is_built_in
from probta.logic import FALSE, Atom, Var, conjuncts
from probta.model import Problem
from probta.runner.conditioning import VACUOUS, qualify
from probta.runner.counterexample import explain
from probta.runner.ledger import Finding, Ledger, Update, settles
from probta.runner.metering import Meter, Observer
from probta.runner.options import Options, resolve, techniques
from probta.runner.result import Result

_SECONDS_BETWEEN_UPDATES = 0.05
_NOTABLE = Fraction(7, 8)


class Session:
    """The `Context` of one technique. `report` takes its updates and answers with the best bounds of all."""

    def __init__(
        self,
        technique: str,
        problem: Problem,
        options: Options,
        report: Callable[[Update], tuple[Fraction, Fraction]],
        observer: Observer | None = None,
    ) -> None:
        self.problem = problem
        self.lower, self.upper = Fraction(0), Fraction(1)
        self._technique, self._options, self._report = technique, options, report
        self._registry = Registry(options.plugins)
        self._meter = Meter(technique, observer)
        self._rounds = 0
        self._next_update = 0.0

    @cached_property
    def automata(self) -> Automata[Any]:
        return self._backend("automata")  # type: ignore[no-any-return]

    @cached_property
    def mdp(self) -> MdpSolver:
        return self._backend("mdp")  # type: ignore[no-any-return]

    @cached_property
    def smt(self) -> SmtSolver:
        return self._backend("smt")  # type: ignore[no-any-return]

    @cached_property
    def strategy(self) -> Generaliser:
        return self._backend("strategy")  # type: ignore[no-any-return]

    @cached_property
    def violating_strategy(self) -> ViolatingGeneraliser:
        return self._backend("violating_strategy")  # type: ignore[no-any-return]

    def _backend(self, role: str) -> Any:
        backend = self._registry.create(role, getattr(self._options, role))
        if role in self._meter.usage:
            self._meter.attach(role, backend)
        return backend

    def settles(self, lower: Fraction | float = 0, upper: Fraction | float = 1) -> bool:
        return settles(max(lower, self.lower), min(upper, self.upper), self.problem.threshold, self._options)

    def wants(self, lower: Fraction | float = 0, upper: Fraction | float = 1) -> bool:
        gap = Fraction(min(upper, self.upper)) - Fraction(max(lower, self.lower))
        narrows = gap < _NOTABLE * (self.upper - self.lower)
        return narrows or lower > 2 * self.lower or self.settles(lower, upper)

    def next_round(self) -> None:
        self._rounds += 1

    def steps(self) -> Iterator[None]:
        """Run the technique, pausing wherever it yields. Raises `Undecided` when it has no more to give."""
        try:
            if self._is_vacuous():
                self._update(self._check(Modules(())), (VACUOUS,))
                yield
            yield from self._run(self._bounder())
        except RecursionError:
            reason = "its formulas grew too deep"
        except MemoryError:
            reason = "out of memory"
        except Undecided as error:
            reason = str(error)
        else:
            reason = "it found no better bounds"
        self._update()
        raise Undecided(reason)

    def _is_vacuous(self) -> bool:
        pre = self.problem.pre
        if pre is FALSE or all(isinstance(part, Atom) and isinstance(part.form, Var) for part in conjuncts(pre)):
            return pre is FALSE
        try:
            with self.smt.limited(1):
                return not self.smt.satisfiable(pre)
        except Undecided:
            return False

    def _bounder(self) -> Bounder:
        if self._options.algorithm == "cegar":
            from probta.algorithm.cegar import Cegar

            return Cegar()
        if self._options.algorithm == "complete":
            from probta.algorithm.complete import Complete

            return Complete()
        return self._registry.create("bounder", self._technique)  # type: ignore[no-any-return]

    def _run(self, bounder: Bounder) -> Iterator[None]:
        foreign = not is_built_in(bounder)
        try:
            for evidence in bounder.bounds(self):
                if evidence is not None and foreign:
                    # Through JSON, so that the checker meets the declared types and no others.
                    evidence = read_evidence(write_evidence(evidence, self.problem), self.problem)
                if evidence is not None or time.monotonic() >= self._next_update:
                    self._update(None if evidence is None else self._check(evidence))
                yield
        except InvalidEvidence as error:
            message = f"the bounder {self._technique} gave invalid evidence: {error}"
            raise (PluginError if foreign else InternalError)(message) from error
        except Exception as error:
            if not foreign or isinstance(error, ProbTAError | MemoryError):
                raise
            place = "".join(f" at {f.filename}:{f.lineno}" for f in traceback.extract_tb(error.__traceback__)[1:2])
            raise PluginError(f"the bounder {self._technique} failed: {error!r}{place}") from error

    def _check(self, evidence: Evidence) -> Finding | None:
        with self._meter.measuring("checker"):
            proved = check_evidence(evidence, self.problem, lambda: self.smt)
        if proved.lower <= self.lower and proved.upper >= self.upper:
            return None
        threshold = self.problem.threshold
        is_shown = proved.lower > (self.lower if threshold is None else threshold)
        return Finding(
            proved.lower,
            proved.upper,
            self._technique,
            explain(self.problem, proved.lower, proved.witness) if is_shown and proved.witness else None,
            write_evidence(evidence, self.problem) if self._options.certify else None,
        )

    def _update(self, finding: Finding | None = None, warnings: tuple[str, ...] = ()) -> None:
        update = Update(self._technique, self._rounds, dict(self._meter.usage), finding, warnings)
        self.lower, self.upper = self._report(update)
        self._next_update = time.monotonic() + _SECONDS_BETWEEN_UPDATES


def solve_here(problem: Problem, options: Options, observer: Observer | None = None) -> Result:
    """Run the techniques in turns in this process: easy to debug, but the timeout holds only between steps."""
    return qualify(problem, resolve(options), partial(_take_turns, observer=observer))


def _take_turns(problem: Problem, options: Options, observer: Observer | None) -> Result:
    ledger = Ledger(problem.threshold, options)
    running = {name: Session(name, problem, options, ledger.enter, observer).steps() for name in techniques(options)}
    used = dict.fromkeys(running, 0.0)
    while running and not ledger.settled and not ledger.out_of_time:
        name = min(running, key=lambda name: used[name] // _SECONDS_BETWEEN_UPDATES)
        started = time.monotonic()
        try:
            next(running[name])
        except Undecided as error:
            ledger.gave_up[name] = str(error)
            del running[name]
        used[name] += time.monotonic() - started
    return ledger.result(ledger.out_of_time)
