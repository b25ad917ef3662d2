"""Repeating recorded calls on a backend.

In whole runs, two backends are soon asked different questions: another model or unsat core sends the search another
way. A replay asks each the very same ones, so their times compare the backends alone, and their answers must agree.
"""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from itertools import combinations
from statistics import median
from typing import Any, NamedTuple

from probta.errors import PluginError, Undecided
from probta.interfaces.mdp import MdpEstimator, Repair
from probta.interfaces.registry import Registry
from probta.runner.dump.recording import Call, Returned, returns_handle
from probta.runner.metering import Meter

_STATES_COMPARED = 100
"""Only so many states of an MDP are compared, evenly spread, so that the answers of a long replay stay small."""


class Outcome(NamedTuple):
    seconds: float
    answer: Any
    """What every backend must agree on. For an MDP, an interval for each of some states."""


@dataclass
class Replay:
    """One backend's pass over the calls."""

    outcomes: dict[int, Outcome] = field(default_factory=dict)
    """The calls that it answered, by their positions in the recording."""
    loading: float = 0.0
    notes: list[str] = field(default_factory=list)
    repair: Repair | None = None


def replay(calls: Sequence[Call], name: str, plugins: Sequence[str], patience: float, seconds: float) -> Replay:
    """The calls are all of one role. This is for a process of its own, in which the backend is not yet loaded."""
    role, done, meter, deadline = calls[0].role, Replay(), Meter("replay", None), time.monotonic() + seconds
    meter.watch_imports()
    last_uses = {(call.technique, given): at for at, call in enumerate(calls) for given in _handles_of(call)}
    backends: dict[str, Any] = {}
    handles: dict[tuple[str, Returned], Any] = {}
    for at, call in enumerate(calls):
        if time.monotonic() > deadline:
            done.notes.append(f"stopped at the time limit, after {at:,} calls")
            break
        if call.technique not in backends:
            with meter.measuring(role, is_loading=True):
                backends[call.technique] = Registry(plugins).create(role, name)
            backends[call.technique].patience = patience
            meter.time_repairs(backends[call.technique])
        backend, before = backends[call.technique], meter.accounts.seconds(role)
        is_ready = all((call.technique, given) in handles for given in _handles_of(call))
        if not is_ready or (role == "mdp" and call.arguments[0].features & ~backend.handles):
            continue
        arguments = [handles[call.technique, item] if isinstance(item, Returned) else item for item in call.arguments]
        try:
            with meter.measuring(role):
                result = getattr(backend, call.method)(*arguments)
            done.outcomes[at] = Outcome(meter.accounts.seconds(role) - before, _answer(call, result))
        except Undecided:
            continue
        except Exception as error:
            raise PluginError(f"{name} failed in its call {at + 1}, {call.method}: {error!r}") from error
        if returns_handle(role, call.method) and (call.technique, Returned(call.number)) in last_uses:
            handles[call.technique, Returned(call.number)] = result
        for given in _handles_of(call):
            if last_uses[call.technique, given] == at:
                del handles[call.technique, given]
    done.loading = meter.accounts.seconds(f"loading {role}")
    done.notes += dict.fromkeys(note for backend in backends.values() for note in getattr(backend, "notes", ()))
    if repairs := [backend.repair for backend in backends.values() if isinstance(backend, MdpEstimator)]:
        done.repair = reduce(Repair.joined, repairs)
    return done


def _handles_of(call: Call) -> set[Returned]:
    return {argument for argument in call.arguments if isinstance(argument, Returned)}


def _answer(call: Call, result: Any) -> Any:
    if call.role == "mdp":
        lower, upper = (result.values,) * 2 if call.method == "exact" else (result.lower, result.upper)
        states = slice(None, None, 1 + len(lower) // _STATES_COMPARED)
        ends = (part if call.method == "exact" else map(float, part) for part in (lower[states], upper[states]))
        return list(zip(*ends, strict=True))
    if call.method in ("model", "unsat_core", "rational_model"):
        return result is None
    return result if call.method in ("is_empty", "shortest_word") else None


def disagreements(calls: Sequence[Call], replays: Mapping[str, Sequence[Replay]]) -> Iterator[str]:
    """Each call on which two backends contradict each other, so that one of them is wrong."""
    for (one, (ours, *_)), (other, (theirs, *_)) in combinations(replays.items(), 2):
        for at in sorted(ours.outcomes.keys() & theirs.outcomes.keys()):
            left, right = ours.outcomes[at].answer, theirs.outcomes[at].answer
            if not (_overlap(left, right) if calls[at].role == "mdp" else left == right):
                yield f"{one} and {other} disagree on call {at + 1}, {calls[at].method}"


def _overlap(left: Sequence[Any], right: Sequence[Any]) -> bool:
    return len(left) == len(right) and all(a[0] <= b[1] and b[0] <= a[1] for a, b in zip(left, right, strict=True))


def compare(calls: Sequence[Call], replays: Mapping[str, Sequence[Replay]]) -> dict[str, dict[str, Any]]:
    """Each backend's figures. Times are medians of its passes, over the calls that every backend always answered."""
    common: dict[str, list[int]] = defaultdict(list)
    for at, call in enumerate(calls):
        if all(at in one.outcomes for passes in replays.values() for one in passes):
            common[call.method].append(at)

    def figures(passes: Sequence[Replay]) -> dict[str, Any]:
        spent = {m: [sum(one.outcomes[at].seconds for at in ats) for one in passes] for m, ats in common.items()}
        sums = [sum(times[number] for times in spent.values()) for number in range(len(passes))]
        return {
            "answered": min(len(one.outcomes) for one in passes),
            "seconds": median(sums),
            "spread": [min(sums), max(sums)],
            "loading": median(one.loading for one in passes),
            "methods": {m: {"calls": len(common[m]), "seconds": median(times)} for m, times in spent.items()},
            "notes": list(dict.fromkeys(note for one in passes for note in one.notes)),
        } | ({"repair": passes[0].repair._asdict()} if passes[0].repair else {})

    return {name: figures(passes) for name, passes in replays.items()}
