"""The answer to a problem."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Literal, NamedTuple, TypeAlias

from probta._numbers import record_repr, write_bound, write_number
from probta.logic import Extended
from probta.model import Problem

Verdict: TypeAlias = Literal["safe", "unsafe", "unknown", "bounded"]


class Step(NamedTuple):
    line: int | None
    label: str


class WeightedTrace(NamedTuple):
    weight: Fraction
    steps: tuple[Step, ...]


@dataclass(frozen=True)
class Counterexample:
    """From `initial_state`, one strategy attains `probability`, which for another quantity is its value."""

    initial_state: Mapping[str, int]
    precondition: str
    """The error precondition: the same holds from every allowed initial state that satisfies it."""
    probability: Extended
    traces: tuple[WeightedTrace, ...] = field(repr=False)
    """The heaviest few. There are none when they are too long to list."""
    strategy: str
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
        if self.value is not None:
            answer["value"] = write_number(self.value)
        if found := self.counterexample:
            answer["counterexample"] = {
                "initial_state": dict(found.initial_state),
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
            answer["reason"] = self.reason
        return answer | {
            "warnings": list(self.warnings),
            "technique": self.technique,
            "checker": self.checker,
            "configuration": dict(self.configuration),
            "rounds": self.rounds,
            "seconds": round(self.seconds, 4),
            "peak_memory_mb": round(self.peak_memory, 1),
            "usage": {
                name: {"calls": calls, "seconds": round(took, 4), "loading": round(self.loading.get(name, 0), 4)}
                for name, (calls, took) in self.usage.items()
            },
        }

    def _write(self, bound: Extended, up: bool, near: Extended | None = None) -> str:
        threshold = near if isinstance(near, Fraction) else self.threshold
        return write_bound(bound, up, threshold, longest=1_000 if self.value is not None else 30)
