"""The answer to a problem."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias

from probta._numbers import record_repr, write_bound, write_number
from probta.interfaces.journal import Tally
from probta.interfaces.mdp import Repair
from probta.logic import Extended
from probta.model import Problem

if TYPE_CHECKING:
    from probta.log import Log

Verdict: TypeAlias = Literal["safe", "unsafe", "unknown", "bounded"]

_OF_THE_RUN = (
    "threshold", "rounds", "seconds", "peak_memory", "usage", "loading", "configuration", "quantity", "relation",
    "limit", "strategies", "declined", "repair", "steps", "processor_seconds", "subprocess_seconds", "log", "_subject",
)  # fmt: skip
"""The fields of a result that say nothing about the answer."""


class Step(NamedTuple):
    line: int | None
    label: str


class WeightedTrace(NamedTuple):
    weight: Fraction
    steps: tuple[Step, ...]


@dataclass(frozen=True)
class Counterexample:
    """From `initial_state`, one scheduler attains `probability`, which for another quantity is its value."""

    initial_state: Mapping[str, int]
    """A real parameter has a `Fraction`."""
    precondition: str
    """The error precondition: the same holds from every allowed initial state that satisfies it."""
    probability: Extended
    traces: tuple[WeightedTrace, ...] = field(repr=False)
    """The heaviest few. There are none when they are too long to list."""
    strategy: str
    """The scheduler, in words."""
    at_least: bool = True
    """The true value there is at least `probability`, or else at most that."""
    threshold: Extended | None = None
    """The value there of a threshold that mentions the inputs."""

    __repr__ = record_repr


class Usage(NamedTuple):
    calls: int
    seconds: float


class Progress(NamedTuple):
    """The proved bounds at one moment."""

    round: int
    seconds: float
    lower: Extended
    upper: Extended
    technique: str


class Attempt(NamedTuple):
    """How far one technique got."""

    technique: str
    applies: bool
    """False if it declined the problem at once."""
    stopped: str
    """Why it ended. Empty if it was at work when the question was settled."""
    lower: Extended
    upper: Extended
    """The best bounds that it found by itself. They may not have been checked, so only the result's are proved."""
    rounds: int
    seconds: float
    """Of processor time."""
    status: str
    """What else it has said about its progress."""
    was_progressing: bool
    """A limit on time or steps stopped it, and it had narrowed the bounds notably in the second half of its work."""


@dataclass(frozen=True)
class Result:
    """`lower` and `upper` are proved bounds on the quantity, whatever the verdict: `Fraction`s, or `math.inf`."""

    verdict: Verdict
    """`bounded` means that a run with no threshold reached its precision."""
    threshold: Fraction | None
    lower: Extended
    upper: Extended
    counterexample: Counterexample | None = None
    reason: str | None = None
    """Why the verdict is `unknown`."""
    warnings: tuple[str, ...] = ()
    technique: str | None = None
    """The bounder or algorithm that settled the question."""
    rounds: int = 0
    seconds: float = 0.0
    peak_memory: float = 0.0
    """In megabytes: what the worker processes took together, beyond what they share with the caller."""
    usage: Mapping[str, Usage] = field(default_factory=dict, repr=False)
    """For `automata`, `mdp`, `smt` and `checker`. The kernel's own SMT calls count as `checker`."""
    configuration: Mapping[str, str] = field(default_factory=dict, repr=False)
    history: tuple[Progress, ...] = field(default=(), repr=False)
    """Every improvement of the bounds."""
    certificate: Mapping[str, Any] | None = field(default=None, repr=False)
    """The certificate as JSON data, if it was asked for. With `unknown` it proves the bounds."""
    _evidence: tuple[bytes, ...] = field(default=(), repr=False)
    """For both bounds, pickled as the techniques gave it. A certificate holds only what its verdict needs."""
    quantity: str = field(default="violation probability", repr=False)
    relation: str = field(default="<=", repr=False)
    """The claim is `quantity relation threshold`."""
    limit: str | None = field(default=None, repr=False)
    """In place of `threshold`, one that mentions the inputs."""
    function: str | None = field(default=None, repr=False)
    """A bound that was proved for every input, as `--threshold` reads it: an upper one, or of a minimum a lower one."""
    loading: Mapping[str, float] = field(default_factory=dict, repr=False)
    """The seconds spent importing and building each backend, which `usage` leaves out."""
    checker: Literal["kernel", "compiled"] = field(default="kernel", repr=False)
    """`compiled` if the answer rests on a large table that compiled code checked in the kernel's place."""
    _subject: Problem | None = field(default=None, repr=False, compare=False)
    """The problem that `_evidence` speaks of."""
    strategies: Mapping[str, Tally] = field(default_factory=dict, repr=False)
    """The traces that each strategy was asked about, explained and declined."""
    declined: int = field(default=0, repr=False)
    """The traces that fell to the fallback, which is weakest preconditions."""
    is_by_fallback: bool = field(default=False, repr=False)
    """The technique that settled the question needed the fallback, or a wrong estimate corrected."""
    repair: Repair | None = field(default=None, repr=False)
    """What it took to prove the estimates of the MDP backend, if it gives only those."""
    steps: int = field(default=0, repr=False)
    """The work of all techniques, in the unit of `Options.steps`."""
    processor_seconds: float = field(default=0.0, repr=False)
    """Of all techniques together. It includes `usage`, `loading` and `subprocess_seconds`."""
    subprocess_seconds: float = field(default=0.0, repr=False)
    """Of the processes that techniques started, other than those that ended within a backend's call."""
    attempts: tuple[Attempt, ...] = field(default=(), repr=False)
    advice: tuple[str, ...] = field(default=(), repr=False)
    """With `unknown`, what to try next."""
    log: Log | None = field(default=None, repr=False, compare=False)
    """The rounds of the paper's algorithm, with `Options.log`."""
    hints: tuple[tuple[int, str], ...] = field(default=(), repr=False)
    """From `bound`: for the lines of loops, the hints that prove `function` when they are pasted there."""

    __repr__ = record_repr

    @property
    def value(self) -> Extended | None:
        """The exact value, if the bounds meet."""
        return self.lower if self.lower == self.upper else None

    def to_json(self) -> dict[str, Any]:
        """What `--json` prints."""
        answer: dict[str, Any] = {
            "verdict": self.verdict,
            "threshold": None if self.threshold is None else write_number(self.threshold),
            "lower": self._write(self.lower, up=False),
            "upper": self._write(self.upper, up=True),
            "quantity": self.quantity,
            "relation": self.relation,
        }
        answer |= {name: text for name, text in (("limit", self.limit), ("function", self.function)) if text}
        if self.hints:
            answer["hints"] = [{"line": line, "hint": hint} for line, hint in self.hints]
        if self.value is not None:
            answer["value"] = write_number(self.value)
        if found := self.counterexample:
            answer["counterexample"] = {
                "initial_state": {
                    name: write_number(value) if isinstance(value, Fraction) else value
                    for name, value in found.initial_state.items()
                },
                "precondition": found.precondition,
                "probability": self._write(found.probability, up=not found.at_least, near=found.threshold),
                "at_least": found.at_least,
                "strategy": found.strategy,
                "traces": [
                    {"weight": write_bound(weight, False), "steps": [step._asdict() for step in steps]}
                    for weight, steps in found.traces
                ],
            } | ({} if found.threshold is None else {"threshold": write_number(found.threshold)})
        if self.reason is not None:
            attempts = [
                attempt._asdict()
                | {"lower": self._write(attempt.lower, up=False), "upper": self._write(attempt.upper, up=True)}
                | {"seconds": round(attempt.seconds, 4)}
                for attempt in self.attempts
            ]
            answer |= {"reason": self.reason, "attempts": attempts, "advice": list(self.advice)}
        if self.repair:
            answer["repair"] = self.repair._asdict()
        return answer | {
            "warnings": list(self.warnings),
            "technique": self.technique,
            "checker": self.checker,
            "configuration": dict(self.configuration),
            "rounds": self.rounds,
            "steps": self.steps,
            "strategies": {name: tally._asdict() for name, tally in self.strategies.items()},
            "declined": self.declined,
            "by_fallback": self.is_by_fallback,
            "seconds": round(self.seconds, 4),
            "processor_seconds": round(self.processor_seconds, 4),
            "subprocess_seconds": round(self.subprocess_seconds, 4),
            "peak_memory_mb": round(self.peak_memory, 1),
            "usage": {
                name: {"calls": calls, "seconds": round(took, 4), "loading": round(self.loading.get(name, 0), 4)}
                for name, (calls, took) in self.usage.items()
            },
        }

    def _repr_html_(self) -> str | None:
        """In a notebook: what the command line prints, and the strategies' counts."""
        from html import escape

        from probta._text import html_table, printable
        from probta.runner.wording import bound_lines, verdict_lines

        if (problem := self._subject) is None:
            return None
        lines = (verdict_lines if problem.has_claim else bound_lines)(self, problem)
        first, *others = (escape(printable(line)) for line in [*lines, *(f"warning: {w}" for w in self.warnings)])
        counts = [[name, *map(str, tally)] for name, tally in self.strategies.items()]
        text = "\n".join([f"<b>{first}</b>", *others])
        return f"<pre>{text}</pre>{html_table([['strategy', *Tally._fields], *counts]) if counts else ''}"

    def _write(self, bound: Extended, up: bool, near: Extended | None = None) -> str:
        threshold = near if isinstance(near, Fraction) else self.threshold
        return write_bound(bound, up, threshold, longest=1_000 if self.value is not None else 30)


def withdrawn(problem: Problem, result: Result, reason: str | None) -> Result:
    """What is left of a result whose bounds must not be shown."""
    kept = {name: getattr(result, name) for name in _OF_THE_RUN}
    return Result("unknown", lower=Fraction(0), upper=problem.ceiling, reason=reason, warnings=problem.warnings, **kept)
