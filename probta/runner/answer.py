"""From one run of the techniques to an answer that cannot mislead.

Some things are known only after brief further runs: whether an observation can succeed at all, whether the input has a
fault that the deciding technique passed by, and whether a smaller counterexample exists.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import TypeAlias

from probta.interfaces.registry import ROLES
from probta.model import Problem
from probta.runner.conditioning import VACUOUS, conditioned
from probta.runner.counterexample import shrunk
from probta.runner.faults import fault_warnings
from probta.runner.ledger import Ledger
from probta.runner.metering import Observer
from probta.runner.options import DEFAULTS, Options, chosen_by_user, resolve
from probta.runner.result import Progress, Result

Run: TypeAlias = Callable[[Ledger, Observer | None], Result]
"""Runs the techniques until the ledger is settled or a limit is reached."""

_SECONDS_FOR_SIDE_QUESTION = 3.0
"""Most take milliseconds. One that takes longer ends in a warning, and should not hold up the answer."""
_SECONDS_FOR_SHRINKING = 0.3
"""Enough to load a solver and try a few small inputs."""


def answer(
    problem: Problem,
    given: Options,
    run: Run,
    progress: Callable[[Progress], None] | None = None,
    observer: Observer | None = None,
) -> Result:
    loading: dict[str, float] = {}
    options = resolve(given, loading)
    ledger = Ledger(problem, options, progress)
    result = run(ledger, observer)
    result = replace(result, loading={role: took + loading.get(role, 0) for role, took in result.loading.items()})
    if result.verdict == "unknown" or VACUOUS in result.warnings:
        return result
    # The side questions are no part of a comparison of methods, so the default one answers them.
    plain = resolve(Options(memory=options.memory, cores=options.cores, precision=Fraction(1, 2)))

    def briefly(question: Problem, own: Options = plain, seconds: float = _SECONDS_FOR_SIDE_QUESTION) -> Result:
        if options.timeout is not None:
            seconds = min(seconds, max((ledger.started + options.timeout - time.monotonic()) / 2, 0.1))
        return run(Ledger(question, replace(own, timeout=seconds)), None)

    warnings = [] if ledger.is_faultless else fault_warnings(problem, briefly)
    warnings += _unused(chosen_by_user(given, options), ledger.roles_in_answer(), result)
    result = replace(result, warnings=(*result.warnings, *warnings))
    small_first = replace(plain, bounders=("likely",), certify=options.certify)
    result = shrunk(problem, result, lambda: briefly(problem, small_first, _SECONDS_FOR_SHRINKING))
    return conditioned(problem, result, briefly)


def _unused(chosen: dict[str, str], used: frozenset[str], result: Result) -> list[str]:
    """Someone who tries a backend or a strategy could take any verdict for a sign that it works."""
    advice = "; to try it, use --algorithm cegar" if result.configuration["algorithm"] == "auto" else ""
    found = f", which {result.technique} found" if result.technique else ""
    return [
        f"the {ROLES[role][1]} {chosen[role]} played no part in this answer{found}{advice}"
        for role in DEFAULTS
        if role in chosen and role not in used
    ]
