"""Turning the witness of a bound into something that a person can follow."""

from __future__ import annotations

import heapq
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import chain, islice
from typing import Any, TypeAlias

from probta._graphs import cheapest_paths
from probta.analysis import live_at_locations, logarithm
from probta.certificate.proved import Proved, Witness
from probta.logic import FALSE, TRUE, Formula, State, Var, all_of, between, equal, evaluate
from probta.logic.arrays import select
from probta.model import Assign, Assume, Coin, Edge, Problem, StateCoin, weight
from probta.model.labels import Call, Return, transferred
from probta.runner.options import shrinkers
from probta.runner.result import Counterexample, Result, Step, WeightedTrace

_MOST_TRACES = 5
_MOST_EDGES_SEARCHED = 2_000
"""Longer traces are not worth reading."""
_LARGEST_SMALL_INPUT = 100

_Point: TypeAlias = tuple[int, State]


def explain(problem: Problem, proved: Proved, witness: Witness, is_lower: bool) -> Counterexample:
    """Traces add up to a lower bound. They show nothing of an upper one."""
    question, start = problem.question, witness.initial_state
    paths: Iterable[Sequence[Edge]] = ()
    if witness.traces:
        paths = [problem.program.path(trace) or [] for trace in heapq.nlargest(_MOST_TRACES, witness.traces, weight)]
    elif is_lower and problem.post is not TRUE:
        paths = islice(_heaviest_paths(problem, witness), _MOST_TRACES)
    scheduler = witness.scheduler or "choose as the violating traces do"
    state = {var: value for var, value in start.items() if "'" not in var.name}
    is_known = witness.precondition is not None and question.limit is None
    at_least = is_lower != question.complemented
    return Counterexample(
        initial_state={var.name: _shown(value, var.element_sort) for var, value in state.items()},
        precondition=str(witness.precondition if is_known else _same_inputs(problem, state)),
        probability=question.as_asked(proved.lower, proved.upper)[0 if at_least else 1],
        traces=tuple(_located(problem, path, start) for path in paths),
        strategy=scheduler if _has_choices(problem) else "the program makes no nondeterministic choice",
        at_least=at_least,
        threshold=None if question.limit is None else question.limit.evaluate(start),
    )


def _shown(value: Any, sort: str) -> Any:
    if isinstance(value, tuple):
        return [_shown(element, sort) for element in value]
    return bool(value) if sort == "bool" else value


def may_shrink(problem: Problem, result: Result) -> bool:
    """Does the counterexample have a large input that could be small?"""
    found = result.counterexample
    if result.verdict != "unsafe" or found is None or result.technique in shrinkers() or problem.lengths:
        return False
    large = [var for var, n in state_of(found, problem).items() if abs(n) > _LARGEST_SMALL_INPUT and var.sort != "real"]
    return any(problem.pre & between(var, -_LARGEST_SMALL_INPUT, _LARGEST_SMALL_INPUT) is not FALSE for var in large)


def size(found: Counterexample) -> int:
    return sum(map(abs, found.initial_state.values()))


def followed(path: Iterable[Edge], state: State) -> tuple[State, Fraction] | None:
    """The state after a path and the product of its coins, or None if no run from this state takes it."""
    current, probability = dict(state), Fraction(1)
    for edge in path:
        match edge.label:
            case Assign(variable, value):
                current[variable] = evaluate(value, current)
            case Assume(condition) if not evaluate(condition, current):
                return None
            case Call() | Return():
                if (after := transferred(edge.label, current)) is None:
                    return None
                current = after
            case Coin(probability=share):
                probability *= share
            case StateCoin(probability=ratio):
                probability *= ratio.evaluate(current)
                if not probability:
                    return None
    return current, probability


def _has_choices(problem: Problem) -> bool:
    return any(map(problem.program.offers_choice, range(problem.program.size)))


def _same_inputs(problem: Problem, state: State) -> Formula:
    question = problem.question
    live = live_at_locations(problem.program, problem.post)[problem.program.initial]
    if question.payoff.variables:
        live = frozenset(state)
    live |= question.limit.variables if question.limit else frozenset()
    live = live.union(*(length.variables for length in problem.lengths.values()))
    return all_of(has_value(var, value) for var, value in state.items() if var in live)


def has_value(var: Var, value: int | Fraction | Sequence[int]) -> Formula:
    if isinstance(value, Sequence):
        return all_of(equal(select(var, index), element) for index, element in enumerate(value))
    return equal(var * value.denominator, value.numerator)


def state_of(found: Counterexample, problem: Problem) -> dict[Var, Any]:
    """A parameter keeps its fraction, and a truth value becomes a number."""
    values: dict[Var, Any] = {var: found.initial_state.get(var.name, var.zero) for var in problem.variables}
    return {var: tuple(map(int, value)) if var.has_arrays else +value for var, value in values.items()}


def _located(problem: Problem, path: Sequence[Edge], start: State) -> WeightedTrace:
    steps = (Step(problem.lines.get(edge), problem.texts.get(edge, str(edge.label))) for edge in path)
    run = followed(path, start)
    return WeightedTrace(run[1] if run else weight(edge.label for edge in path), tuple(s for s in steps if s.label))


def _heaviest_paths(problem: Problem, witness: Witness) -> Iterator[Sequence[Edge]]:
    """Violating paths under the witness's scheduler by falling weight, as far as a short search finds them."""
    program, follows = problem.program, witness.follows
    if follows is None and _has_choices(problem):
        return
    visits, searched = Counter[tuple[int, ...]](), 0

    def steps(point: _Point) -> list[tuple[tuple[Edge, ...], float, _Point]]:
        nonlocal searched
        location, state = point
        visits[key := (location, *state.values())] += 1
        if visits[key] > _MOST_TRACES or location == program.ending or searched >= _MOST_EDGES_SEARCHED:
            return []
        pieces = (follows(location, state) or ()) if follows else [(edge,) for edge in program.outgoing[location]]
        searched += sum(len(piece) or 1 for piece in pieces)
        runs = ((piece, followed(piece, state)) for piece in reversed(pieces) if piece)
        return [(piece, -logarithm(run[1]), (piece[-1].target, run[0])) for piece, run in runs if run]

    def violates(point: _Point) -> bool:
        return searched < _MOST_EDGES_SEARCHED and point[0] == program.ending and not evaluate(problem.post, point[1])

    for pieces in cheapest_paths((program.initial, witness.initial_state), 0.0, steps, violates):
        yield list(chain.from_iterable(pieces))
