"""The bounds that a run has proved so far, and what they amount to."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

from probta.errors import InternalError
from probta.interfaces.journal import Tally
from probta.interfaces.mdp import Repair
from probta.kernel.checker import Fact
from probta.logic import INFINITY, Extended
from probta.model import Problem
from probta.runner.claim import claim_holds
from probta.runner.metering import METERED, STEPS_PER_SECOND, Accounts, Observer
from probta.runner.options import DEFAULTS, Options
from probta.runner.progress import Frontier
from probta.runner.result import Attempt, Counterexample, Progress, Result, Usage, Verdict

_SECONDS_AFTER_FUNCTION = 1.5
"""How long `bound` still looks for a constant once it has an unbounded function, as there may be none."""
TIMEOUT, OUT_OF_STEPS = "timeout: the time limit was reached", "the budget of steps is used up"
_NOT_REPEATABLE = "the time limit ended this run before its budget of steps did, so it may not repeat"


class Finding(NamedTuple):
    """Bounds that have passed the checker."""

    lower: Extended
    upper: Extended
    technique: str | None = None
    counterexample: Counterexample | None = None
    items: tuple[Mapping[str, Any], ...] = ()
    holds: bool | None = None
    function: str | None = None
    is_faultless: bool = False
    evidence: bytes | None = None
    """Pickled, as only a report reads it. With `items` as JSON data, the supervisor need not import NumPy."""
    facts: tuple[Fact, ...] = ()
    is_compiled: bool = False
    hints: tuple[tuple[int, str], ...] = ()


class Update(NamedTuple):
    """What a technique reports as it runs. Its counts are totals."""

    technique: str
    rounds: int
    found: tuple[Extended, Extended]
    """The best bounds that it has come upon, checked or not."""
    finding: Finding | None = None
    warnings: tuple[str, ...] = ()
    roles: frozenset[str] = frozenset()
    """Those of the backends and strategies that it has used."""
    begins_finishing: bool = False
    has_begun: bool = False
    ending: str | None = None
    """Why it gives up, in its last update."""
    strategies: Mapping[str, Tally] = {}
    declined: int = 0
    status: str = ""
    repair: Repair | None = None

    @property
    def has_fallen_back(self) -> bool:
        return bool(self.declined or (self.repair and self.repair.corrected))


class Note(NamedTuple):
    """A piece of the log. It changes nothing, so a run that is logged takes the same steps as any other."""

    technique: str
    entry: Any


class Listeners(NamedTuple):
    """Who follows a run."""

    progress: Callable[[Progress], None] | None = None
    observer: Observer | None = None
    wants_evidence: bool = False
    """A report will show the evidence as the techniques gave it."""
    keeps_bytes: bool = False
    """The certificate is only to be written, so its arrays need not become text first."""


def settles(lower: Extended, upper: Extended, problem: Problem, options: Options) -> bool:
    """The bounds may also be floats that a technique is about to prove."""
    if problem.has_claim:
        return claim_holds(problem, lower, upper) is not None
    if upper == INFINITY:
        return lower == INFINITY
    lower, upper = problem.question.as_asked(Fraction(min(lower, upper)), Fraction(upper))
    return upper - lower <= options.precision * (lower if options.relative else 1)


class Ledger:
    def __init__(self, problem: Problem, options: Options, listeners: Listeners | None = None) -> None:
        self.problem, self.options, self.listeners = problem, options, listeners or Listeners()
        self.started = time.monotonic()
        self.below = self.above = Finding(Fraction(0), problem.ceiling)
        self.decisive: Finding | None = None
        """One that settles the claim in a way that its bounds do not show."""
        self.symbolic: Finding | None = None
        """The last one with a function."""
        self.faultless: Finding | None = None
        """One that shows that no run meets a fault."""
        self.latest: dict[str, Update] = {}
        self.accounts: dict[str, Accounts] = {}
        """Of each technique that has started."""
        self.frontier = Frontier(problem)
        self.history: list[Progress] = []
        self.warnings: dict[str, None] = dict.fromkeys(problem.warnings)
        self.gave_up: dict[str, str] = {}
        self._function_found = INFINITY
        self.log = None
        if options.log:
            from probta.log import Log

            self.log = Log(echo=options.verbose)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.started

    @property
    def steps(self) -> int:
        return sum(accounts.steps for accounts in self.accounts.values())

    @property
    def _clock(self) -> float:
        return self.steps / STEPS_PER_SECOND if self.options.steps else self.seconds

    @property
    def rounds(self) -> int:
        return sum(update.rounds for update in self.latest.values())

    @property
    def settled(self) -> bool:
        """Even a threshold of 1 waits for one update, which brings the warnings about the problem."""
        return bool(self.latest) and self._verdict() != "unknown"

    @property
    def stopped(self) -> str | None:
        """Why the run ends although it is not settled."""
        if self.options.timeout is not None and self.seconds >= self.options.timeout:
            return TIMEOUT
        is_overdue = self._clock > self._function_found + _SECONDS_AFTER_FUNCTION
        if is_overdue and not self.problem.has_claim and self.above.upper == INFINITY:
            return "the bound that was proved grows with the inputs, and no constant one was found"
        return None

    @property
    def bounds(self) -> tuple[Extended, Extended]:
        return self.below.lower, self.above.upper

    def enter(self, update: Update | Note) -> tuple[Extended, Extended]:
        """Returns the best bounds, for the technique to go on with."""
        if isinstance(update, Note):
            assert self.log is not None
            self.log.enter(*update)
            return self.bounds
        self.latest[update.technique] = update
        self.warnings.update(dict.fromkeys(update.warnings))
        self.frontier.enter(update.technique, *update.found, self.accounts[update.technique].steps)
        before = self.bounds
        if found := update.finding:
            self._keep(found)
        lower, upper = self.bounds
        if lower > upper:
            raise InternalError(f"{self.below.technique} and {self.above.technique} proved contradicting bounds")
        if (lower, upper) != before:
            self.history.append(self._now(update.technique))
        self.show_progress(update.technique)
        return lower, upper

    def _keep(self, found: Finding) -> None:
        self.below = max(self.below, found, key=lambda finding: finding.lower)
        self.above = min(self.above, found, key=lambda finding: finding.upper)
        if found.is_faultless and not self.faultless:
            self.faultless = found
        if found.holds is not None and self.problem.has_claim:
            self.decisive = self.decisive or found
        if found.function:
            self.symbolic, self._function_found = found, self._clock

    def show_progress(self, technique: str) -> None:
        if self.listeners.progress:
            self.listeners.progress(self._now(technique))

    def _now(self, technique: str) -> Progress:
        return Progress(self.rounds, self.seconds, *self._as_asked(self.below, self.above), technique)

    def _as_asked(self, below: Finding, above: Finding) -> tuple[Extended, Extended]:
        return self.problem.question.as_asked(below.lower, above.upper)

    def roles_in_answer(self) -> frozenset[str]:
        """The backends and strategies that were used by the techniques on which the verdict rests."""
        return frozenset(role for update in self._deciders() for role in update.roles)

    def _deciders(self) -> list[Update]:
        names = {finding.technique for finding in self._needed(self._verdict())}
        return [update for name, update in self.latest.items() if name in names]

    def result(self, stopped: str | None = None, peak_memory: float = 0.0) -> Result:
        """`stopped` says what ended the run, if its techniques did not all give up."""
        verdict, options, question = self._verdict(), self.options, self.problem.question
        if self.log is not None:
            self.log.close()
        attempts, accounts = tuple(self._attempt(name, stopped) for name in self.accounts), self.accounts.values()
        reasons = self._reasons([attempt for attempt in attempts if attempt.applies] or attempts)
        repairs = [update.repair for update in self.latest.values() if update.repair]
        last = self.decisive or (self.history[-1] if self.history else None)
        shown = self.decisive or self.symbolic
        return Result(
            verdict,
            self.problem.threshold_as_asked,
            *self._as_asked(self.below, self.above),
            counterexample=self._counterexample(verdict),
            reason="; ".join([stopped, *reasons] if stopped else reasons) if verdict == "unknown" else None,
            warnings=(*self.warnings, *[_NOT_REPEATABLE] * bool(options.steps and stopped == TIMEOUT)),
            technique=last.technique if last and verdict != "unknown" else None,
            rounds=self.rounds,
            seconds=self.seconds,
            peak_memory=peak_memory,
            usage={role: self._usage(role) for role in METERED},
            configuration={role: getattr(options, role) for role in ("algorithm", *DEFAULTS)}
            | ({"bounders": ",".join(options.bounders)} if options.bounders else {}),
            history=tuple(self.history),
            _evidence=tuple(found.evidence for found in _distinct([self.below, self.above, shown]) if found.evidence),
            _subject=self.problem,
            quantity=question.text,
            relation=question.relation_as_asked,
            limit=None if question.limit is None else str(question.limit),
            function=shown.function if shown else None,
            hints=shown.hints if shown else (),
            loading={role: sum(each.seconds(f"loading {role}") for each in accounts) for role in METERED},
            strategies=self._tallies(),
            declined=sum(update.declined for update in self.latest.values()),
            is_by_fallback=verdict != "unknown" and any(update.has_fallen_back for update in self._deciders()),
            repair=reduce(Repair.joined, repairs) if repairs else None,
            steps=self.steps,
            processor_seconds=sum(each.total for each in accounts),
            subprocess_seconds=sum(each.seconds("subprocesses") for each in accounts),
            attempts=attempts,
            log=self.log,
        )

    def _reasons(self, attempts: Sequence[Attempt]) -> list[str]:
        techniques: dict[str, list[str]] = {}
        for attempt in (attempt for attempt in attempts if attempt.technique in self.gave_up):
            techniques.setdefault(attempt.stopped, []).append(attempt.technique)
        return [f"{', '.join(names)}: {reason}" for reason, names in techniques.items()]

    def _attempt(self, technique: str, stopped: str | None) -> Attempt:
        update = self.latest.get(technique) or Update(technique, 0, (Fraction(0), self.problem.ceiling))
        accounts, stopped = self.accounts[technique], self.gave_up.get(technique, stopped or "")
        return Attempt(
            technique,
            update.has_begun or not update.ending,
            stopped,
            *self.problem.question.as_asked(*update.found),
            update.rounds,
            accounts.total,
            update.status,
            stopped in (TIMEOUT, OUT_OF_STEPS) and 2 * self.frontier.moved_at.get(technique, 0) > accounts.steps,
        )

    def _tallies(self) -> dict[str, Tally]:
        parts: dict[str, list[Tally]] = {}
        for update in self.latest.values():
            for name, tally in update.strategies.items():
                parts.setdefault(name, []).append(tally)
        return {name: Tally(*map(sum, zip(*tallies, strict=True))) for name, tallies in parts.items()}

    def _verdict(self) -> Verdict:
        lower, upper = self.bounds
        if not self.problem.has_claim:
            return "bounded" if settles(lower, upper, self.problem, self.options) else "unknown"
        holds = self.decisive.holds if self.decisive else claim_holds(self.problem, lower, upper)
        return "unknown" if holds is None else "safe" if holds else "unsafe"

    def _needed(self, verdict: Verdict) -> list[Finding]:
        if verdict not in ("safe", "unsafe"):
            return [self.below, self.above, *filter(None, [self.symbolic])]
        from_above = (verdict == "safe") == self.problem.question.claims_at_most
        return [self.decisive or (self.above if from_above else self.below)]

    def findings(self) -> tuple[list[Finding], list[Finding]]:
        """Those that the verdict rests on, and the others that are worth keeping."""
        needed = _distinct(self._needed(self._verdict()))
        if self.faultless and not any(found.is_faultless for found in needed):
            needed.append(self.faultless)
        return needed, _distinct([*needed, self.below, self.above, self.symbolic])[len(needed) :]

    def _counterexample(self, verdict: Verdict) -> Counterexample | None:
        if self.problem.has_claim:
            return self._needed(verdict)[0].counterexample if verdict == "unsafe" else None
        return (self.below if self.problem.question.inputs == "max" else self.above).counterexample

    def _usage(self, role: str) -> Usage:
        parts = [accounts.usage(role) for accounts in self.accounts.values()]
        return Usage(sum(part.calls for part in parts), sum(part.seconds for part in parts))


def _distinct(findings: list[Any]) -> list[Finding]:
    return list({id(found): found for found in findings if found}.values())
