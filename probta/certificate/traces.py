"""A lower bound by the paper's counterexample: violating traces that one strategy takes from one state."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from probta.analysis.paths import PathConditions
from probta.certificate.proved import Proved, Solver, Witness, check_initial_state, require
from probta.errors import InvalidEvidence, Undecided
from probta.interfaces import Evidence
from probta.logic import Formula, Var, all_of, evaluate
from probta.model import Problem, Trace, execute, merge, weight

_LARGEST_PRECONDITION = 300


@dataclass(frozen=True, eq=False)
class Traces(Evidence):
    initial_state: Mapping[Var, int]
    traces: tuple[Trace, ...]


def check(evidence: Traces, problem: Problem, smt: Solver) -> Proved:
    state = check_initial_state(problem, evidence.initial_state)
    traces = tuple(map(tuple, evidence.traces))
    require(len(set(traces)) == len(traces), "traces: one is counted twice")
    for number, trace in enumerate(traces):
        require(problem.program.accepts(trace), f"trace {number}: it is no trace of the program")
        final = execute(trace, state)
        require(final is not None and not evaluate(problem.post, final), f"trace {number}: it does not violate")
    try:
        merge(traces)
    except ValueError as error:
        raise InvalidEvidence(f"traces: they are not mergeable, so no one strategy takes them all: {error}") from error
    total = sum(map(weight, traces), Fraction(0))
    return Proved(lower=total, witness=Witness(state, _error_precondition(problem, traces), traces))


def _error_precondition(problem: Problem, traces: tuple[Trace, ...]) -> Formula | None:
    """The initial states from which all of the traces violate, unless nobody could read the formula."""
    try:
        conditions = dict.fromkeys(map(PathConditions(problem.post, _LARGEST_PRECONDITION), traces))
    except Undecided:
        return None
    shared = all_of([problem.pre, *conditions])
    return shared if shared.size <= _LARGEST_PRECONDITION else None
