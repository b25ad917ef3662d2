"""The bound for which one input is enough: the lower one of a supremum, or the upper one of an infimum.

With its parameters fixed, an input leads to an ordinary MDP. The search solves a part of that for many small inputs,
and then moves the parameters of the best one uphill.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import islice, product
from typing import NamedTuple

from probta.interfaces import Context
from probta.logic import INFINITY, Extended, evaluate
from probta.provisional import Regions, is_chosen, sides
from probta_plugins.bounders.inductive.symbolic.cases import ClosedForm
from probta_plugins.bounders.inductive.symbolic.samples import Sample, Sampler, size
from probta_plugins.bounders.inductive.symbolic.states import Point, Solution, States

_MOST_POINTS, _HALVINGS = 60, 24
_TINY, _HUGE = Fraction(1, 10**300), Fraction(10**30)


class Trial(NamedTuple):
    score: Extended
    """The greater, the nearer it is to settling the question."""
    state: Sample
    solution: Solution


def some_points(sampler: Sampler, inputs: Sequence[Sample]) -> list[Point]:
    """The plainest come first. The corners are among them."""
    parameters, pre = sampler.problem.parameters, sampler.problem.pre
    choices = [sampler.values[var] for var in parameters]
    corners = islice(product(*((values[0], min(values), max(values)) for values in choices)), _MOST_POINTS // 2)
    allowed = (point for point in corners if evaluate(pre, sampler.first | Sample(zip(parameters, point, strict=True))))
    sampled = (tuple(state[var] for var in parameters) for state in inputs)
    points = list(dict.fromkeys([*allowed, *sampled]))[:_MOST_POINTS]
    return sorted(points, key=lambda point: size(Sample(zip(parameters, point, strict=True))))


class SingleInputs:
    def __init__(self, context: Context, graph: States, inputs: Sequence[Sample]) -> None:
        self.context, self.problem, self.graph, self.inputs = context, context.problem, graph, inputs
        self.side = sides(self.problem).one_input
        self.best: Trial | None = None
        self._seen: set[Point] = set()

    def attempt(self, point: Point) -> Regions | None:
        """Evidence, if some input with these parameters gives a bound that is wanted."""
        values = Sample(zip(self.problem.parameters, point, strict=True))
        states = [state | values for state in self.inputs if evaluate(self.problem.pre, state | values)]
        if not states:
            return None
        solution = self.graph.solve(self.context, self.side, [point])
        trials = [Trial(self._score(state, solution), state, solution) for state in states]
        refuting = [trial for trial in trials if trial.score > 0 and self.problem.question.limit]
        trial = (
            min(refuting, key=lambda each: size(each.state)) if refuting else max(trials, key=lambda each: each.score)
        )
        if self.best and trial.score <= self.best.score:
            return None
        self.best, value = trial, solution.values[self.graph.start(trial.state)]
        is_wanted = bool(refuting) if self.problem.question.limit else self.context.wants(**{self.side: value})
        return self.evidence() if is_wanted else None

    def evidence(self) -> Regions | None:
        assert self.best
        graph, (_, state, (values, scheduler)) = self.graph, self.best
        picks = scheduler if is_chosen(self.problem, self.side) else None
        kept = {number: values[number] for number in graph.reached([graph.start(state)], picks)}
        if self.side == "lower" and INFINITY in kept.values():
            return None
        form = ClosedForm(
            self.side, kept[graph.start(state)], graph.cuts, graph.parts(kept, picks), initial_state=state
        )
        return form.evidence(self.problem)

    def _score(self, state: Sample, solution: Solution) -> Extended:
        value, limit = min(solution.values[self.graph.start(state)], _HUGE), self.problem.question.limit
        try:
            claimed: Extended = min(limit.evaluate(state), 2 * _HUGE) if limit else 0
        except ArithmeticError:  # The threshold has no value there.
            return -INFINITY
        return (value - claimed) / (max(claimed, -claimed, _TINY) if limit else 1) * (1 if self.side == "lower" else -1)

    def climb(self) -> Iterator[Regions | None]:
        """A pattern search. A peak is often at a plain fraction, so those near the end are tried too."""
        steps = [(max(values) - min(values)) / 4 for values in zip(*self.graph.points, strict=True)]
        if not (self.best and steps):
            return
        for _ in range(_HALVINGS):
            for axis, way in product(range(len(steps)), (1, -1, 1, -1)):
                here = self._point()
                yield self._tried((*here[:axis], here[axis] + way * steps[axis], *here[axis + 1 :]))
            steps = [step / 2 for step in steps]
        for denominator in (10, 1000):
            yield self._tried(tuple(x.limit_denominator(denominator) for x in self._point()))
        yield None if self.problem.has_claim else self.evidence()

    def _point(self) -> Point:
        assert self.best
        return tuple(self.best.state[var] for var in self.problem.parameters)

    def _tried(self, point: Point) -> Regions | None:
        if point in self._seen:
            return None
        self._seen.add(point)
        return self.attempt(point)
