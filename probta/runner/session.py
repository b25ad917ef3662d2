"""One technique at work: its backends, and the checker between it and the ledger."""

from __future__ import annotations

import pickle
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import cached_property
from typing import Any

from probta.certificate.kinds import check_evidence
from probta.certificate.proved import Proved, Witness
from probta.certificate.submission import as_json, checker_of, kernel_errors, kernel_solver
from probta.errors import Undecided
from probta.interfaces import (
    Automata,
    Bounder,
    DiagramLibrary,
    Evidence,
    Generaliser,
    MdpEstimator,
    MdpSolver,
    SmtSolver,
    TraceOrder,
    ViolatingGeneraliser,
)
from probta.interfaces.defaults import DEFAULT_DIAGRAMS
from probta.interfaces.journal import Journal
from probta.interfaces.registry import Registry
from probta.logic import FALSE, INFINITY, Atom, Extended, Var, conjuncts
from probta.model import Feature, Problem
from probta.model.question import described
from probta.runner.answer import answer
from probta.runner.claim import claim_holds
from probta.runner.counterexample import explain
from probta.runner.inquiry import VACUOUS
from probta.runner.ledger import OUT_OF_STEPS, Finding, Ledger, Listeners, Note, Update, settles
from probta.runner.metering import METERED, STEPS_PER_SECOND, Accounts, Meter, Observer, OutOfSteps
from probta.runner.options import DEFAULTS, Options, techniques
from probta.runner.progress import narrows
from probta.runner.result import Counterexample, Result

_SECONDS_BETWEEN_UPDATES = 0.05
_STEPS_OF_A_PAUSE = 10
"""A backend's call is one step. Bounders that make few calls do much more than that between two pauses."""
_LIMITS = {RecursionError: "its formulas grew too deep", MemoryError: "out of memory", OutOfSteps: OUT_OF_STEPS}


class Session:
    """The `Context` of one technique. `report` takes its updates and answers with the best bounds of all."""

    def __init__(
        self,
        technique: str,
        problem: Problem,
        options: Options,
        report: Callable[[Update | Note], tuple[Extended, Extended]],
        observer: Observer | None = None,
        accounts: Accounts | None = None,
        keeps_evidence: bool = False,
    ) -> None:
        self.problem = problem
        self.lower: Extended = Fraction(0)
        self.upper = problem.ceiling
        self._technique, self._options, self._report = technique, options, report
        self._registry = Registry(options.plugins)
        self.meter = Meter(technique, observer, accounts, options.steps)
        self.journal = self._journal()
        self._keeps_evidence = keeps_evidence
        self._found: tuple[Extended, Extended] = self.lower, self.upper
        self._components: dict[str, Any] = {}
        self._warnings: list[str] = []
        self._rounds = 0
        self._is_finishing = self._has_begun = False
        self._next_update = 0.0

    @cached_property
    def automata(self) -> Automata[Any]:
        return self._backend("automata")  # type: ignore[no-any-return]

    @cached_property
    def mdp(self) -> MdpSolver:
        chosen: MdpSolver = self._backend("mdp")
        if beyond := self.problem.features & Feature.ALL & ~(chosen.handles | Feature.STATE_COINS):
            lack = f"the MDP backend {chosen.name} does not handle {described(beyond)}"
            if not self._options.fallback:
                raise Undecided(f"{lack}, and the fallback is off")
            self._warnings.append(f"{lack}, so {DEFAULTS['mdp']} stood in")
            return self._backend("mdp", DEFAULTS["mdp"])  # type: ignore[no-any-return]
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

    def diagram_library(self, name: str = "") -> DiagramLibrary:
        default = next(iter(self._registry.from_files["diagrams"]), DEFAULT_DIAGRAMS)
        return self._backend("diagrams", name or default)  # type: ignore[no-any-return]

    def _backend(self, role: str, name: str | None = None) -> Any:
        name = name or getattr(self._options, role)
        if role not in METERED:
            return self._components.setdefault(role, self._registry.create(role, name))
        with self.meter.measuring(role, is_loading=True):
            backend = self._components[role] = self._registry.create(role, name)
        self.meter.attach(role, backend)
        if isinstance(backend, SmtSolver):
            backend.is_repeatable = self._options.steps is not None
        if isinstance(backend, MdpEstimator) and not self._options.fallback:
            backend.is_strict = True
        return backend

    def _journal(self) -> Journal:
        if not self._options.log:
            return Journal(self._options.fallback, self._clock)
        from probta.log.recorder import Recorder

        def send(entry: object) -> None:
            self._report(Note(self._technique, entry))

        return Recorder(send, self._options.fallback, self._clock)

    def _clock(self) -> float:
        return self.meter.accounts.steps / STEPS_PER_SECOND if self._options.steps else time.process_time()

    def settles(self, lower: Fraction | float = 0, upper: Fraction | float = INFINITY) -> bool:
        return settles(max(lower, self.lower), min(upper, self.upper), self.problem, self._options)

    def wants(self, lower: Fraction | float = 0, upper: Fraction | float = INFINITY) -> bool:
        return lower > 2 * self.lower or self.settles(lower, upper) or narrows(self.lower, self.upper, lower, upper)

    def _note(self, lower: Extended, upper: Extended) -> None:
        self._found = max(self._found[0], lower), min(self._found[1], upper)

    def next_round(self) -> None:
        self._rounds, self._has_begun = self._rounds + 1, True

    def warn(self, message: str) -> None:
        self._warnings.append(message)
        self._update()

    def begin_finishing(self) -> None:
        self._is_finishing = True
        self._update()

    def steps(self) -> Iterator[None]:
        """Run the technique, pausing wherever it yields. Raises `Undecided` when it has no more to give."""
        try:
            with self._blaming():
                if self._is_vacuous():
                    from probta.certificate.vacuous import Vacuous

                    self._warnings.append(VACUOUS)
                    self._update(self._check(Vacuous()))
                    yield
                yield from self._run(self._bounder())
        except Undecided as error:
            reason = str(error)
        except tuple(_LIMITS) as error:
            reason, self._has_begun = next(text for kind, text in _LIMITS.items() if isinstance(error, kind)), True
        else:
            reason = "it found no better bounds"
        self._update(ending=reason)
        raise Undecided(reason)

    @contextmanager
    def _blaming(self) -> Iterator[None]:
        try:
            yield
        except (Undecided, MemoryError):
            raise
        except (Exception, SystemExit) as error:
            from probta.runner.blame import blamed

            self._update()
            if (named := blamed(error, self._technique, self._components)) is error:
                raise
            raise named from error

    def _is_vacuous(self) -> bool:
        pre = self.problem.pre
        if pre is FALSE or all(isinstance(part, Atom) and isinstance(part.form, Var) for part in conjuncts(pre)):
            return pre is FALSE
        try:
            if self.problem.parameters:  # Backends know only integers.
                kernel_solver().patience = 1
                with kernel_errors():
                    return kernel_solver().refutes(checker_of(self.problem).pre)
            with self.smt.limited(1):
                return not self.smt.satisfiable(pre)
        except Undecided:
            return False

    def _bounder(self) -> Bounder:
        if self._options.algorithm != "auto":
            from probta.algorithm.complete import VARIANTS

            return VARIANTS[self._options.algorithm]()
        return self._backend("bounder", self._technique)  # type: ignore[no-any-return]

    def _run(self, bounder: Bounder) -> Iterator[None]:
        if beyond := self.problem.features & ~bounder.handles:
            raise Undecided(f"it does not handle {described(beyond)}")
        for evidence in bounder.bounds(self):
            self._has_begun = True
            if evidence is not None or self._now() >= self._next_update:
                self._update(None if evidence is None else self._check(evidence))
            yield
            self.meter.step(_STEPS_OF_A_PAUSE)

    def _check(self, evidence: Evidence) -> Finding | None:
        with self.meter.measuring("checker"):
            proved = check_evidence(evidence, self.problem, lambda: self.smt)
        self._note(proved.lower, proved.upper)
        is_better = proved.lower > self.lower or proved.upper < self.upper
        if not (is_better or proved.holds is not None or proved.function or proved.is_faultless):
            return None
        return Finding(
            proved.lower,
            proved.upper,
            self._technique,
            self._counterexample(proved),
            tuple(as_json(proved.items, keeps_bytes=True)) if self._options.certify else (),
            proved.holds,
            proved.function,
            proved.is_faultless,
            pickle.dumps(evidence, pickle.HIGHEST_PROTOCOL) if self._keeps_evidence else None,
            proved.facts,
            proved.is_compiled,
            self._hints(proved),
        )

    def _hints(self, proved: Proved) -> tuple[tuple[int, str], ...]:
        if self.problem.has_claim or not proved.function:
            return ()
        from probta.certificate.hints import pasteable

        return pasteable(self.problem, proved.items)

    def _counterexample(self, proved: Proved) -> Counterexample | None:
        """Explaining takes time, so only a refutation is explained, or without a claim the best witness so far."""
        problem, witness = self.problem, proved.witness
        is_lower = problem.question.inputs == "max"
        if not problem.has_claim:
            is_best = proved.lower > self.lower if is_lower else proved.upper < self.upper
            return explain(problem, proved, witness, is_lower) if witness and is_best else None
        if proved.holds is not False and claim_holds(problem, proved.lower, proved.upper) is not False:
            return None
        if problem.question.claims_at_most != is_lower and (witness or not problem.parameters):
            # The refuting bound holds for every input, and for every scheduler if that has the same direction.
            is_any = problem.question.strategies == problem.question.inputs
            scheduler = "any" if is_any else "see `probta bound --scheduler`"
            state = witness.initial_state if witness else self.smt.model(problem.pre) or {}
            witness = Witness({var: state.get(var, 0) for var in problem.variables}, problem.pre, scheduler=scheduler)
        return explain(problem, proved, witness, problem.question.claims_at_most) if witness else None

    def _update(self, finding: Finding | None = None, ending: str | None = None) -> None:
        self.meter.accounts.switch(self.meter.accounts.open)  # Subprocesses that have ended are counted then.
        journal, used = self.journal, self._components
        if journal.reached:
            self._note(*map(Fraction, journal.reached))
        notes = [note for role in DEFAULTS for note in getattr(used.get(role), "notes", ())]
        notes += getattr(sys.modules.get("probta.jit.calling"), "notes", ())  # Small runs never load the compiler.
        warnings = tuple(dict.fromkeys([*self._warnings, *notes]))
        update = Update(
            self._technique,
            self._rounds,
            self._found,
            finding,
            warnings,
            frozenset(used),
            self._is_finishing,
            self._has_begun,
            ending,
            dict(journal.strategies),
            journal.declined,
            journal.status,
            used["mdp"].repair if isinstance(used.get("mdp"), MdpEstimator) else None,
        )
        self.lower, self.upper = self._report(update)
        self._is_finishing, self._next_update = False, self._now() + _SECONDS_BETWEEN_UPDATES

    def _now(self) -> float:
        """A bounder that only waits uses no processor time, and must still be heard."""
        return self._clock() if self._options.steps else time.monotonic()


def solve_here(problem: Problem, options: Options, listeners: Listeners | None = None) -> Result:
    """Run the techniques in turns in this process: easy to debug, but the timeout holds only between steps."""
    return answer(problem, options, _take_turns, listeners or Listeners(wants_evidence=options.certify))


def _take_turns(ledger: Ledger) -> Result:
    problem, options, listeners = ledger.problem, ledger.options, ledger.listeners
    sessions = {
        name: Session(name, problem, options, ledger.enter, listeners.observer, keeps_evidence=listeners.wants_evidence)
        for name in techniques(options)
    }
    running = {name: session.steps() for name, session in sessions.items()}
    ledger.accounts = {name: session.meter.accounts for name, session in sessions.items()}
    while running and not ledger.settled and not ledger.stopped:
        name = min(running, key=lambda name: _used(ledger.accounts[name], options) // _SECONDS_BETWEEN_UPDATES)
        try:
            with sessions[name].meter.measuring("search"):
                next(running[name])
        except Undecided as error:
            ledger.gave_up[name] = str(error)
            del running[name]
    return ledger.result(ledger.stopped)


def _used(accounts: Accounts, options: Options) -> float:
    return accounts.steps / STEPS_PER_SECOND if options.steps else accounts.total
