"""A lower bound by the paper's counterexample: violating traces that one strategy takes from one state."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from probta.certificate.proved import Proved, Solver, Witness, check_initial_state, require
from probta.interfaces import Evidence
from probta.logic import Var, evaluate
from probta.model import Label, Problem, Trace, execute, weight
from probta.model.labels import Action, action


@dataclass(frozen=True, eq=False)
class Traces(Evidence):
    initial_state: Mapping[Var, int]
    traces: tuple[Trace, ...]


def check(evidence: Traces, problem: Problem, smt: Solver) -> Proved:
    state = check_initial_state(problem, evidence.initial_state)
    require(len(set(evidence.traces)) == len(evidence.traces), "traces: one is counted twice")
    for number, trace in enumerate(evidence.traces):
        require(problem.program.accepts(trace), f"trace {number}: it is no trace of the program")
        final = execute(trace, state)
        require(final is not None and not evaluate(problem.post, final), f"trace {number}: it does not violate")
    _check_mergeable(evidence.traces)
    total = sum(map(weight, evidence.traces), Fraction(0))
    return Proved(lower=total, witness=Witness(state, traces=evidence.traces))


def _check_mergeable(traces: tuple[Trace, ...]) -> None:
    """Traces may part only at the sides of one coin."""
    children: dict[tuple[int, Label], int] = {}
    chosen: dict[int, Action] = {}
    for number, trace in enumerate(traces):
        prefix = 0
        for label in trace:
            agrees = chosen.setdefault(prefix, action(label)) == action(label)
            require(agrees, f"trace {number}: it is not mergeable with an earlier one, so needs another strategy")
            prefix = children.setdefault((prefix, label), len(children) + 1)
