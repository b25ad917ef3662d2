"""One technique at work: its backends, and the checker between it and the ledger."""

from __future__ import annotations

import pickle
import time
import traceback
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cached_property
from typing import Any

from probta.certificate.kinds import check_evidence
from probta.certificate.proved import Proved, Witness
from probta.certificate.submission import as_json
from probta.certificate.vacuous import Vacuous
from probta.errors import InternalError, InvalidEvidence, PluginError, ProbTAError, Undecided
from probta.interfaces import (
    Automata,
    Bounder,
    Evidence,
    Generaliser,
    MdpSolver,
    SmtSolver,
    TraceOrder,
    ViolatingGeneraliser,
)
from probta.interfaces.journal import Journal
from probta.interfaces.registry import Registry, is_built_in
from probta.jit import calling
from probta.logic import FALSE, INFINITY, Atom, Extended, Var, conjuncts
from probta.model import Feature, Problem
from probta.model.question import described
from probta.runner.answer import answer
from probta.runner.claim import claim_holds
from probta.runner.counterexample import explain
from probta.runner.inquiry import VACUOUS
from probta.runner.ledger import Finding, Ledger, Update, settles
from probta.runner.metering import METERED, Meter, Observer
from probta.runner.options import DEFAULTS, Options, techniques
from probta.runner.result import Counterexample, Result

_SECONDS_BETWEEN_UPDATES = 0.05
_NOTABLE = Fraction(7, 8)
"""A check is worth its time if it leaves less than this share of the interval."""


class Session:
    """The `Context` of one technique. `report` takes its updates and answers with the best bounds of all."""

    def __init__(
        self,
        technique: str,
        problem: Problem,
        options: Options,
        report: Callable[[Update], tuple[Extended, Extended]],
        observer: Observer | None = None,
    ) -> None:
        self.problem = problem
        self.lower: Extended = Fraction(0)
        self.upper = problem.ceiling
        self._technique, self._options, self._report = technique, options, report
        self._registry = Registry(options.plugins)
        self.meter = Meter(technique, observer)
        self.journal = Journal(options.fallback)
        self._components: dict[str, Any] = {}
        self._warnings: list[str] = []
        self._rounds = 0
        self._is_finishing = False
        self._next_update = 0.0

    @cached_property
    def automata(self) -> Automata[Any]:
        return self._backend("automata")  # type: ignore[no-any-return]

    @cached_property
    def mdp(self) -> MdpSolver:
        chosen: MdpSolver = self._backend("mdp")
        if beyond := self.problem.features & ~(chosen.handles | Feature.STATE_COINS):
            default = DEFAULTS["mdp"]
            self._warnings.append(
                f"the MDP backend {chosen.name} does not handle {described(beyond)}, so {default} stood in"
            )
            return self._backend("mdp", default)  # type: ignore[no-any-return]
        return chosen

    @cached_property
    def smt(self) -> SmtSolver:
        return self._backend("smt")  # type: ignore[no-any-return]

    @cached_property
    def strategy(self) -> Generaliser:
        return self._backend("strategy")  # type: ignore[no-any-return]

    @cached_property
    def violating_strategy(self) -> ViolatingGeneraliser:
        return self._backend("violating_strategy")  # type: ignore[no-any-return]

    @cached_property
    def trace_order(self) -> TraceOrder:
        return self._backend("trace_order")  # type: ignore[no-any-return]

    def _backend(self, role: str, name: str | None = None) -> Any:
        name = name or getattr(self._options, role)
        if role in METERED:
            with self.meter.measuring(role, is_loading=True):
                self._components[role] = self._registry.create(role, name)
            self.meter.attach(role, self._components[role])
        else:
            self._components[role] = self._registry.create(role, name)
        return self._components[role]

    def settles(self, lower: Fraction | float = 0, upper: Fraction | float = INFINITY) -> bool:
        return settles(max(lower, self.lower), min(upper, self.upper), self.problem, self._options)

    def wants(self, lower: Fraction | float = 0, upper: Fraction | float = INFINITY) -> bool:
        if lower > 2 * self.lower or self.settles(lower, upper):
            return True
        if self.upper == INFINITY:
            return upper < INFINITY or _NOTABLE * Fraction(lower) > self.lower
        gap = Fraction(min(upper, self.upper)) - Fraction(max(lower, self.lower))
        return gap < _NOTABLE * (self.upper - self.lower)

    def next_round(self) -> None:
        self._rounds += 1

    def begin_finishing(self) -> None:
        self._is_finishing = True
        self._update()

    def steps(self) -> Iterator[None]:
        """Run the technique, pausing wherever it yields. Raises `Undecided` when it has no more to give."""
        try:
            if self._is_vacuous():
                self._warnings.append(VACUOUS)
                self._update(self._check(Vacuous()))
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
        if self._options.algorithm != "auto":
            from probta.algorithm.complete import VARIANTS

            return VARIANTS[self._options.algorithm]()
        return self._registry.create("bounder", self._technique)  # type: ignore[no-any-return]

    def _run(self, bounder: Bounder) -> Iterator[None]:
        if beyond := self.problem.features & ~bounder.handles:
            raise Undecided(f"it does not handle {described(beyond)}")
        foreign = not is_built_in(bounder)
        try:
            for evidence in bounder.bounds(self):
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
        with self.meter.measuring("checker"):
            proved = check_evidence(evidence, self.problem, lambda: self.smt)
        is_better = proved.lower > self.lower or proved.upper < self.upper
        if not (is_better or proved.holds is not None or proved.function or proved.is_faultless):
            return None
        return Finding(
            proved.lower,
            proved.upper,
            self._technique,
            self._counterexample(proved),
            tuple(as_json(proved.items)) if self._options.certify else (),
            proved.holds,
            proved.function,
            proved.is_faultless,
            pickle.dumps(evidence, pickle.HIGHEST_PROTOCOL) if self._options.certify else None,
            proved.facts,
            proved.is_compiled,
        )

    def _counterexample(self, proved: Proved) -> Counterexample | None:
        """Explaining takes time, so only a refutation is explained, or without a claim the best witness so far."""
        problem, witness = self.problem, proved.witness
        is_lower = problem.question.inputs == "max"
        if not problem.has_claim:
            is_best = proved.lower > self.lower if is_lower else proved.upper < self.upper
            return explain(problem, proved, witness, is_lower) if witness and is_best else None
        if proved.holds is not False and claim_holds(problem, proved.lower, proved.upper) is not False:
            return None
        if problem.question.claims_at_most != is_lower:
            # The refuting bound holds for every input, and for every strategy if that has the same direction.
            strategy = "any" if problem.question.strategies == problem.question.inputs else "the certificate's"
            state = witness.initial_state if witness else self.smt.model(problem.pre) or {}
            witness = Witness({var: state.get(var, 0) for var in problem.variables}, problem.pre, strategy=strategy)
        return explain(problem, proved, witness, problem.question.claims_at_most) if witness else None

    def _update(self, finding: Finding | None = None) -> None:
        meter, used = self.meter, self._components
        notes = [note for backend in used.values() for note in getattr(backend, "notes", ())]
        warnings = tuple(dict.fromkeys([*self._warnings, *notes, *calling.notes]))
        usage, loading = dict(meter.usage), dict(meter.loading)
        roles, is_finishing, self._is_finishing = frozenset(used), self._is_finishing, False
        update = Update(self._technique, self._rounds, usage, finding, warnings, loading, roles, is_finishing)
        self.lower, self.upper = self._report(update)
        self._next_update = time.monotonic() + _SECONDS_BETWEEN_UPDATES


def solve_here(problem: Problem, options: Options, observer: Observer | None = None) -> Result:
    """Run the techniques in turns in this process: easy to debug, but the timeout holds only between steps."""
    return answer(problem, options, _take_turns, observer=observer)


def _take_turns(ledger: Ledger, observer: Observer | None) -> Result:
    problem, options = ledger.problem, ledger.options
    running = {name: Session(name, problem, options, ledger.enter, observer).steps() for name in techniques(options)}
    used = dict.fromkeys(running, 0.0)
    while running and not ledger.settled and not ledger.stopped:
        name = min(running, key=lambda name: used[name] // _SECONDS_BETWEEN_UPDATES)
        started = time.monotonic()
        try:
            next(running[name])
        except Undecided as error:
            ledger.gave_up[name] = str(error)
            del running[name]
        used[name] += time.monotonic() - started
    return ledger.result(ledger.stopped)
