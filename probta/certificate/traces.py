"""A lower bound by the paper's counterexample: violating traces that one scheduler takes from one state."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from probta.analysis.paths import PathConditions
from probta.certificate.chain import item_of
from probta.certificate.proved import Solver, Witness, check_initial_state, require
from probta.certificate.submission import Translation
from probta.errors import InvalidEvidence, Undecided
from probta.interfaces import Evidence
from probta.logic import Formula, Var, all_of
from probta.model import Coin, Problem, Trace, merge

_LARGEST_PRECONDITION = 300


@dataclass(frozen=True, eq=False)
class Traces(Evidence):
    initial_state: Mapping[Var, int]
    traces: tuple[Trace, ...]


def translated(evidence: Traces, problem: Problem, smt: Solver) -> Translation:
    """Their prefix tree is a chain."""
    state, traces = check_initial_state(problem, evidence.initial_state), tuple(map(tuple, evidence.traces))
    require(len(set(traces)) == len(traces), "traces: one is counted twice")
    try:
        tree = merge(traces)
    except ValueError as error:
        raise InvalidEvidence(f"traces: they are not mergeable, so no one scheduler takes them all: {error}") from error
    bounds = [Fraction(location == tree.ending) for location in range(tree.size)]
    for source, label, target in reversed(tree.edges):  # An edge comes before those that follow it.
        share = label.probability * bounds[target] if isinstance(label, Coin) else bounds[target]
        bounds[source] = bounds[source] + share if bounds[source] else share
    item = item_of(tree, tuple(bounds), state, problem)
    return Translation([item], lambda: Witness(state, _error_precondition(problem, traces), traces))


def _error_precondition(problem: Problem, traces: tuple[Trace, ...]) -> Formula | None:
    """The initial states from which all of the traces violate, unless nobody could read the formula."""
    try:
        conditions = dict.fromkeys(map(PathConditions(problem.post, _LARGEST_PRECONDITION), traces))
    except Undecided:
        return None
    shared = all_of([problem.pre, *conditions])
    return shared if shared.size <= _LARGEST_PRECONDITION else None
