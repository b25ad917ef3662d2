"""The order of the searches for closed forms."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

from probta import Undecided
from probta.interfaces import Context
from probta.logic import FALSE
from probta.model import Feature
from probta.provisional import Regions
from probta_plugins.bounders.inductive.symbolic.boxes import Boxes
from probta_plugins.bounders.inductive.symbolic.cases import PATIENCE
from probta_plugins.bounders.inductive.symbolic.proofs import proofs
from probta_plugins.bounders.inductive.symbolic.samples import Sample, Sampler, whole_part
from probta_plugins.bounders.inductive.symbolic.single_inputs import SingleInputs, some_points
from probta_plugins.bounders.inductive.symbolic.states import States
from probta_plugins.bounders.inductive.symbolic.survey import Survey
from probta_plugins.bounders.models import all_listed

Attempts = Iterator[Regions | None]
_INPUTS, _MOST_STARTS = 300, 64
_SEARCHES = (25, 300), (70, 2_000), (150, 20_000), (300, 200_000)
"""So many inputs, and so many states."""
_GUESSES_BETWEEN_SEARCHES = 4
_LARGEST_INPUT = 2_000
_FEW_STATES, _MOST_FINITE = 300, 40_000
_FEW_BOXES, _MANY_BOXES = 1, 2_000


def closed_forms(context: Context) -> Attempts:
    attempts = _attempts(context)
    while True:
        with context.smt.limited(PATIENCE):
            evidence = next(attempts, FALSE)
        if not isinstance(evidence, Regions | None):
            return
        yield evidence


def _attempts(context: Context) -> Attempts:
    problem, sampler = context.problem, Sampler(context.problem, context.smt)
    points = some_points(
        sampler, sampler.inputs(problem.parameters, _INPUTS) if problem.parameters else [sampler.first]
    )
    graph, guessed = States(problem, points), _guessed(context, sampler)
    yield from guessed if problem.hints else ()
    small = _small_inputs(sampler, graph)
    if problem.parameters and (starts := _all_inputs(context, graph, sampler.first)):
        numbers = list(map(graph.start, starts))
        yield from graph.explore(_FEW_STATES)
        if not graph.is_closed:  # It may be infinite.
            yield from _refuted(context, States(problem, points), small, _FEW_STATES, climbs=False)
            yield from guessed if problem.question.limit else ()
            yield from graph.explore(_MOST_FINITE)
        if graph.is_closed:
            single = SingleInputs(context, graph, starts)
            yield from _finite(Boxes(context, graph, numbers, single), single)
            if not problem.question.limit:
                return
    for number, (count, most) in enumerate(_SEARCHES if problem.features & Feature.REALS else _SEARCHES[:2]):
        yield from _refuted(context, States(problem, points), small[:count], most, climbs=number == 0)
        yield from islice(guessed, _GUESSES_BETWEEN_SEARCHES * 3**number)
    yield from guessed
    raise Undecided("it found neither a closed form nor an input that settles the question")


def _small_inputs(sampler: Sampler, graph: States) -> list[Sample]:
    """With distinct whole variables, the smallest first."""
    problem, limit = sampler.problem, sampler.problem.question.limit
    read = {*graph.live[problem.program.initial], *(limit.variables if limit else ())}
    wholes = [var for var in problem.variables if var in read and not var.is_real]
    inputs = [*sampler.inputs(read, _INPUTS), *sampler.smallest_inputs(wholes, _SEARCHES[0][0] * 2)]
    distinct = {tuple(state[var] for var in wholes): state for state in inputs}
    keys = sorted(distinct, key=lambda key: sum(map(abs, key)))
    return [distinct[key] for key in keys if sum(map(abs, key)) <= sum(map(abs, keys[0])) + _LARGEST_INPUT]


def _finite(boxes: Boxes, single: SingleInputs) -> Attempts:
    yield from map(single.attempt, boxes.graph.points)
    yield from boxes.lifted(_FEW_BOXES)
    yield from single.climb()
    yield from boxes.exactly()
    yield from boxes.lifted(_MANY_BOXES)


def _guessed(context: Context, sampler: Sampler) -> Attempts:
    try:
        yield from proofs(Survey(context, sampler))
    except Undecided:
        return


def _refuted(context: Context, graph: States, inputs: list[Sample], most: int, climbs: bool) -> Attempts:
    for state in inputs:
        graph.start(state)
    yield from graph.explore(most)
    single = SingleInputs(context, graph, inputs)
    yield from map(single.attempt, graph.points)
    yield from single.climb() if climbs else ()


def _all_inputs(context: Context, graph: States, first: Sample) -> list[Sample]:
    """One for each start of a run, or none if there are too many."""
    live, pre = graph.live[context.problem.program.initial], whole_part(context.problem.pre)
    return [first | dict(model) for model in all_listed(context.smt, pre, live, _MOST_STARTS) or ()]
