"""Telling a violation probability of 0 from an undefined one.

A failed `observe` restarts the program. If every run fails one, the program never ends and so looks safe,
although the conditional probability is 0/0.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from fractions import Fraction

from probta.analysis import components
from probta.logic import FALSE
from probta.model import CFMDP, Assume, Edge, Feature, Problem, Question, Skip, Tick
from probta.runner.result import Result

VACUOUS = "no state satisfies the precondition (declared ranges and --init included), so the claim holds vacuously"


def conditioned(problem: Problem, result: Result, solve: Callable[[Problem], Result]) -> Result:
    """Withdraw a harmless-looking answer that rests on an impossible observation.

    The answer is defined as soon as one initial state and one strategy can get by without failing an observation.
    """
    if not problem.observations or (result.lower > 0 and not problem.question.must_end):
        return result
    if Feature.MINIMUM in problem.features and not problem.question.must_end:
        # Restarting for ever earns 0, which would pass for the minimum.
        if _never_sure_to_fail(problem, solve):
            return result
        return _withdrawn(
            problem, result, "the minimum may be undefined: some input or strategy may fail every attempt"
        )
    stopping = solve(_stopping(problem))
    if stopping.lower > 0:
        return result
    is_undefined = stopping.upper == 0 and not _can_loop(problem)
    if not is_undefined:
        # A run that never ends fails no observation either.
        least = solve(_failing(problem, Question(strategies="min", inputs="min", relation=">=")))
        is_undefined = least.verdict == "safe"
        if not is_undefined and (least.upper < 1 or _never_sure_to_fail(problem, solve)):
            return result
    if is_undefined:
        reason = "the answer is undefined: every run fails an observation"
    elif stopping.upper == 0:
        reason = "the answer may be undefined: no run ends without failing an observation"
    else:
        warning = "no run was found that passes every observation; if there is none, the answer is undefined"
        return replace(result, warnings=(*result.warnings, warning))
    return _withdrawn(problem, result, reason)


def _never_sure_to_fail(problem: Problem, solve: Callable[[Problem], Result]) -> bool:
    return solve(_failing(problem, Question(relation="<"))).upper < 1


def _withdrawn(problem: Problem, result: Result, reason: str) -> Result:
    withdrawn = Result("unknown", result.threshold, Fraction(0), problem.ceiling, reason=reason)
    kept = ("rounds", "seconds", "peak_memory", "usage", "configuration", "quantity", "relation", "limit")
    return replace(withdrawn, warnings=problem.warnings, **{name: getattr(result, name) for name in kept})


def without_ticks(edges: Iterable[Edge]) -> tuple[Edge, ...]:
    return tuple(edge._replace(label=Skip()) if isinstance(edge.label, Tick) else edge for edge in edges)


def _first_attempt(problem: Problem) -> tuple[Edge, ...]:
    restarts = set(problem.observations)
    return without_ticks(edge for edge in problem.program.edges if edge not in restarts)


def _can_loop(problem: Problem) -> bool:
    program, restarts = problem.program, set(problem.observations)

    def successors(location: int) -> list[int]:
        return [edge.target for edge in program.outgoing[location] if edge not in restarts]

    return any(len(part) > 1 or part[0] in successors(part[0]) for part in components([program.initial], successors))


def _stopping(problem: Problem) -> Problem:
    """Can a first attempt stop? One that aborts or is dropped by an assumption has failed no observation either."""
    program, edges, restarts = problem.program, list(_first_attempt(problem)), set(problem.observations)
    for location, leaving in enumerate(program.outgoing):
        match leaving:
            case () if location != program.ending:
                edges.append(Edge(location, Skip(), program.ending))
            case (Edge(label=Assume(condition)) as edge,) if edge not in restarts:
                edges.append(Edge(location, Assume(~condition), program.ending))
    return Problem(CFMDP(tuple(edges), program.initial, program.ending), problem.pre, FALSE, Fraction(0))


def _failing(problem: Problem, question: Question) -> Problem:
    """Is a first attempt sure to fail an observation?"""
    program = problem.program
    failures = (Edge(source, label, program.size) for source, label, _ in problem.observations)
    failing = CFMDP((*_first_attempt(problem), *failures), program.initial, program.size)
    return Problem(failing, problem.pre, FALSE, Fraction(1), question=question)
