"""The bounds that a run has proved so far, and what they amount to."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from probta.certificate.file import assemble
from probta.errors import InternalError
from probta.runner.metering import METERED
from probta.runner.options import DEFAULTS, Options, cautions
from probta.runner.result import Counterexample, Progress, Result, Usage, Verdict


@dataclass(frozen=True)
class Finding:
    """Bounds that have passed the checker."""

    lower: Fraction = Fraction(0)
    upper: Fraction = Fraction(1)
    technique: str | None = None
    counterexample: Counterexample | None = None
    evidence: Mapping[str, Any] | None = None


@dataclass(frozen=True)
class Update:
    """What a technique reports as it runs. Its counts are totals."""

    technique: str
    rounds: int
    usage: Mapping[str, Usage]
    finding: Finding | None = None
    warnings: tuple[str, ...] = ()


def settles(lower: Fraction | float, upper: Fraction | float, threshold: Fraction | None, options: Options) -> bool:
    if threshold is None:
        return Fraction(upper) - Fraction(lower) <= options.precision
    return upper <= threshold or lower > threshold


class Ledger:
    def __init__(
        self, threshold: Fraction | None, options: Options, progress: Callable[[Progress], None] | None = None
    ) -> None:
        self.threshold, self.options, self.progress = threshold, options, progress
        self.started = time.monotonic()
        self.below = self.above = Finding()
        self.latest: dict[str, Update] = {}
        self.history: list[Progress] = []
        self.warnings: dict[str, None] = dict.fromkeys(cautions(options))
        self.gave_up: dict[str, str] = {}

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.started

    @property
    def rounds(self) -> int:
        return sum(update.rounds for update in self.latest.values())

    @property
    def settled(self) -> bool:
        """Even a threshold of 1 waits for one update, which brings the warnings about the problem."""
        return bool(self.latest) and settles(self.below.lower, self.above.upper, self.threshold, self.options)

    @property
    def out_of_time(self) -> str | None:
        timeout = self.options.timeout
        return "timeout: the time limit was reached" if timeout is not None and self.seconds >= timeout else None

    def enter(self, update: Update) -> tuple[Fraction, Fraction]:
        """Returns the best bounds, for the technique to go on with."""
        self.latest[update.technique] = update
        self.warnings.update(dict.fromkeys(update.warnings))
        before = self.below.lower, self.above.upper
        if found := update.finding:
            self.below = max(self.below, found, key=lambda finding: finding.lower)
            self.above = min(self.above, found, key=lambda finding: finding.upper)
        lower, upper = self.below.lower, self.above.upper
        if lower > upper:
            raise InternalError(f"{self.below.technique} and {self.above.technique} proved contradicting bounds")
        if (lower, upper) != before:
            self.history.append(self._now(update.technique))
        self.show_progress(update.technique)
        return lower, upper

    def show_progress(self, technique: str) -> None:
        if self.progress:
            self.progress(self._now(technique))

    def _now(self, technique: str) -> Progress:
        return Progress(self.rounds, self.seconds, self.below.lower, self.above.upper, technique)

    def result(self, stopped: str | None = None, peak_memory: float = 0.0) -> Result:
        """`stopped` says what ended the run, if its techniques did not all give up."""
        verdict, options = self._verdict(), self.options
        reasons = [f"{technique}: {reason}" for technique, reason in self.gave_up.items()]
        return Result(
            verdict=verdict,
            threshold=self.threshold,
            lower=self.below.lower,
            upper=self.above.upper,
            counterexample=self.below.counterexample if verdict == "unsafe" or self.threshold is None else None,
            reason="; ".join([stopped, *reasons] if stopped else reasons) if verdict == "unknown" else None,
            warnings=tuple(self.warnings),
            technique=self.history[-1].technique if self.history and verdict != "unknown" else None,
            rounds=self.rounds,
            seconds=self.seconds,
            peak_memory=peak_memory,
            usage={role: self._usage(role) for role in METERED},
            configuration={role: getattr(options, role) for role in ("algorithm", *DEFAULTS)}
            | ({"bounders": ",".join(options.bounders)} if options.bounders else {}),
            history=tuple(self.history),
            certificate=self._certificate(verdict) if options.certify else None,
            _evidence=_evidence_of(self.below, self.above),
        )

    def _verdict(self) -> Verdict:
        if not settles(self.below.lower, self.above.upper, self.threshold, self.options):
            return "unknown"
        if self.threshold is None:
            return "bounded"
        return "safe" if self.above.upper <= self.threshold else "unsafe"

    def _usage(self, role: str) -> Usage:
        parts = [update.usage[role] for update in self.latest.values()]
        return Usage(sum(part.calls for part in parts), sum(part.seconds for part in parts))

    def _certificate(self, verdict: Verdict) -> dict[str, Any]:
        below = Finding() if verdict == "safe" else self.below
        above = Finding() if verdict == "unsafe" else self.above
        claim = verdict if verdict in ("safe", "unsafe") else "bounds"
        return assemble(claim, below.lower, above.upper, _evidence_of(below, above))


def _evidence_of(below: Finding, above: Finding) -> tuple[Mapping[str, Any], ...]:
    return tuple(found.evidence for found in ([below] if below is above else [below, above]) if found.evidence)
