"""Turning the witness of a lower bound into something that a person can follow."""

from __future__ import annotations

import heapq
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import count, islice

from probta._numbers import logarithm
from probta.analysis.blocks import choose_cuts, fuse, live_at_cuts
from probta.certificate.proved import Witness
from probta.logic import Formula, State, all_of, equal, evaluate
from probta.model import Choice, Edge, Problem, execute, weight
from probta.runner.result import Counterexample, Step, WeightedTrace

_MOST_TRACES = 5
_MOST_EDGES_SEARCHED = 2_000


def explain(problem: Problem, probability: Fraction, witness: Witness) -> Counterexample:
    paths: Iterable[Sequence[Edge]] = islice(_heaviest_paths(problem, witness), _MOST_TRACES)
    if witness.traces:
        paths = [problem.program.path(trace) or [] for trace in heapq.nlargest(_MOST_TRACES, witness.traces, weight)]
    strategy = witness.strategy or "choose as the violating traces do"
    state = {var: value for var, value in witness.initial_state.items() if "'" not in var.name}
    precondition = _same_inputs(problem, state) if witness.precondition is None else witness.precondition
    return Counterexample(
        initial_state={var.name: bool(value) if var.sort == "bool" else value for var, value in state.items()},
        precondition=str(precondition),
        probability=probability,
        traces=tuple(_located(problem, path) for path in paths),
        strategy=strategy if _has_choices(problem) else "the program makes no nondeterministic choice",
    )


def _has_choices(problem: Problem) -> bool:
    return any(isinstance(label, Choice) for label in problem.program.alphabet)


def _same_inputs(problem: Problem, state: State) -> Formula:
    live = live_at_cuts(fuse(problem, choose_cuts(problem)))[problem.program.initial]
    return all_of(equal(var, state[var]) for var in live if var in state)


def _located(problem: Problem, path: Sequence[Edge]) -> WeightedTrace:
    steps = tuple(Step(problem.lines.get(edge), str(edge.label)) for edge in path)
    return WeightedTrace(weight(edge.label for edge in path), steps)


def _heaviest_paths(problem: Problem, witness: Witness) -> Iterator[Sequence[Edge]]:
    """Violating paths under the witness's strategy by falling weight, as far as a short search finds them."""
    program, follows = problem.program, witness.follows
    if follows is None and _has_choices(problem):
        return
    order, visits, searched = count(), Counter[tuple[int, ...]](), 0
    queue: list[tuple[float, int, int, State, tuple[Edge, ...]]]
    queue = [(0.0, 0, program.initial, witness.initial_state, ())]
    while queue and searched < _MOST_EDGES_SEARCHED:
        cost, _, location, state, path = heapq.heappop(queue)
        if location == program.ending:
            if not evaluate(problem.post, state):
                yield path
            continue
        visits[key := (location, *state.values())] += 1
        if visits[key] > _MOST_TRACES:
            continue
        for piece in (follows(location, state) or ()) if follows else [(edge,) for edge in program.outgoing[location]]:
            labels = [edge.label for edge in piece]
            searched += len(labels)
            if (after := execute(labels, state)) is not None:
                # Exact weights would grow by thousands of digits along a path.
                further = cost - logarithm(weight(labels))
                heapq.heappush(queue, (further, -next(order), piece[-1].target, after, path + piece))
