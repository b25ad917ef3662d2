"""Telling a violation probability of 0 from an undefined one.

A failed `observe` restarts the program. If every run fails one, the program never ends and so looks safe,
although the conditional probability is 0/0.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from probta.logic import FALSE
from probta.model import CFMDP, Assume, Edge, Problem, Skip
from probta.runner.options import Options
from probta.runner.result import Result

VACUOUS = "no state satisfies the precondition (declared ranges and --init included), so the claim holds vacuously"
_MOST_SECONDS = 3.0


def qualify(problem: Problem, options: Options, solve: Callable[[Problem, Options], Result]) -> Result:
    """Solve the problem, and withdraw a harmless-looking answer that rests on an impossible observation."""
    result = solve(problem, options)
    if not problem.observations or result.lower > 0 or result.verdict == "unknown" or VACUOUS in result.warnings:
        return result
    left = _MOST_SECONDS if options.timeout is None else options.timeout - result.seconds
    brief = replace(options, timeout=min(max(left / 2, 0.1), _MOST_SECONDS), certify=False, precision=Fraction(1, 2))
    passing = solve(_first_attempt(problem, failing=False), brief)
    if passing.lower > 0:
        return result
    failing = solve(_first_attempt(problem, failing=True), brief)
    if failing.upper < 1:
        return result
    if passing.upper > 0:
        warning = "no run was found that passes every observation; if there is none, the answer is undefined"
        return replace(result, warnings=(*result.warnings, warning))
    reason = "the answer is undefined: every run fails an observation"
    if failing.lower < 1:
        reason = "the answer may be undefined: no run ends without failing an observation"
    kept = {name: getattr(result, name) for name in ("rounds", "seconds", "peak_memory", "usage", "configuration")}
    return Result("unknown", problem.threshold, Fraction(0), Fraction(1), reason=reason, **kept)


def _first_attempt(problem: Problem, failing: bool) -> Problem:
    """Without restarts: can a run stop, or how likely is it to fail an observation?"""
    program, restarts = problem.program, set(problem.observations)
    edges = [edge for edge in program.edges if edge not in restarts]
    if not failing:
        # A run that aborts or is dropped by an assumption has failed no observation either.
        for location, leaving in enumerate(program.outgoing):
            match leaving:
                case () if location != program.ending:
                    edges.append(Edge(location, Skip(), program.ending))
                case (Edge(label=Assume(condition)) as edge,) if edge not in restarts:
                    edges.append(Edge(location, Assume(~condition), program.ending))
        return Problem(CFMDP(tuple(edges), program.initial, program.ending), problem.pre, FALSE, Fraction(0))
    edges += [Edge(source, label, program.size) for source, label, _ in problem.observations]
    return Problem(CFMDP(tuple(edges), program.initial, program.size), problem.pre, FALSE)
