"""The bound for all values of the parameters, if there are finitely many states.

A small chain has its exact function. Otherwise *parameter lifting* bounds the value on a box of parameters, by letting
each step pick the box's worst corner. That is tight where all steps agree on the corner, and elsewhere the box is
split.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import count, product
from typing import TypeAlias

from probta import Undecided
from probta.interfaces import Context
from probta.logic import INFINITY, Expectation, Extended, Formula, all_of, conjuncts
from probta.provisional import Regions, is_chosen, sides, trivial_bound
from probta_plugins.bounders.inductive.symbolic.cases import ClosedForm, Part, first_accepted, is_possible
from probta_plugins.bounders.inductive.symbolic.samples import landmarks
from probta_plugins.bounders.inductive.symbolic.single_inputs import SingleInputs
from probta_plugins.bounders.inductive.symbolic.states import Point, States

Box: TypeAlias = tuple[tuple[Fraction, Fraction], ...]
_MOST_PARTS, _MOST_PARAMETERS = 40_000, 6


class Boxes:
    def __init__(self, context: Context, graph: States, starts: Sequence[int], single: SingleInputs) -> None:
        self.context, self.problem = context, context.problem
        self.graph, self.starts, self.single = graph, starts, single
        self.side = sides(self.problem).every_input
        self.sign = 1 if self.side == "upper" else -1
        self.is_chosen = is_chosen(self.problem, self.side)
        self.region = all_of(part for part in conjuncts(self.problem.pre) if all(var.is_real for var in part.variables))

    def exactly(self) -> Iterator[Regions | None]:
        """With the best scheduler where most steps are possible, and with that where the claim is tightest."""
        from probta_plugins.bounders.inductive.symbolic.rational import rational_functions

        graph, problem = self.graph, self.problem
        guards = {step.guard for moves in graph.moves for move in moves for step in move.steps}
        middle = max(graph.points, key=lambda point: sum(graph.at(guard, point) for guard in guards))
        schedulers = [graph.solve(self.context, self.side, [middle]).scheduler]
        best = self.single.best.solution.scheduler if self.single.best else schedulers[0]
        for scheduler in schedulers + [best] * (best != schedulers[0]):
            picks = scheduler if self.is_chosen else None
            with suppress(Undecided):
                functions = rational_functions(graph, graph.reached(self.starts, picks), scheduler, middle)
                at_start = {functions[start] for start in self.starts}
                limit = (
                    problem.question.limit if problem.has_claim or len(at_start) > 1 else Expectation(at_start.pop())
                )
                parts = graph.parts(functions, picks, self.region)
                forms = (ClosedForm(self.side, bound, graph.cuts, parts, limit) for bound in self._bounds())
                if evidence := first_accepted(forms, self.context):
                    yield evidence
                    return
            yield None

    def _bounds(self) -> Iterator[Extended]:
        """The threshold. Without one, the best value that is known, a little more, and at last the function alone."""
        problem, best = self.problem, self.single.best
        known = best.solution.values[self.graph.start(best.state)] if best else INFINITY
        if problem.threshold is not None:
            yield problem.threshold * (1 - self.sign * Fraction(problem.question.relation in ("<", ">"), 10**9))
            return
        for share in (0, 1e-9, 1e-7, 1e-5, 1e-3) if known < INFINITY and not problem.has_claim else ():
            yield min(Fraction(float(known) * (1 + self.sign * share)) if share else known, problem.ceiling)
        yield trivial_bound(problem, self.side)

    def lifted(self, most_boxes: int) -> Iterator[Regions | None]:
        """Split the worst box until the bound settles the question."""
        whole, numbers = self._hull(), count()
        if whole is None or self.problem.question.limit:
            return
        boxes = [self._solved(whole, self.region, next(numbers))]
        while not self.context.settles(**{self.side: -self.sign * boxes[0][0]}):
            if len(boxes) >= min(most_boxes, _MOST_PARTS // len(self.graph.states)):
                break
            _, _, box, region, _ = heapq.heappop(boxes)
            axis = max(range(len(box)), key=lambda n: (box[n][1] - box[n][0]) / (whole[n][1] - whole[n][0] or 1))
            (low, high), var = box[axis], self.problem.parameters[axis]
            below = var * (middle := (low + high) / 2).denominator <= middle.numerator
            for ends, half in (((low, middle), region & below), ((middle, high), region & ~below)):
                if is_possible(self.problem, half):
                    heapq.heappush(boxes, self._solved((*box[:axis], ends, *box[axis + 1 :]), half, next(numbers)))
            yield self.single.attempt(_centre(box))
        bound = -self.sign * boxes[0][0]
        if self.context.wants(**{self.side: bound}) and bound < INFINITY:
            form = ClosedForm(self.side, bound, self.graph.cuts, [part for *_, parts in boxes for part in parts])
            yield first_accepted([form], self.context)

    def _hull(self) -> Box | None:
        """None if a parameter has no two ends."""
        ends = []
        for var in self.problem.parameters:
            marks = [(x, var * x.denominator - x.numerator) for x in landmarks(self.problem, var)]
            lows = [x for x, excess in marks if not is_possible(self.problem, self.region & (excess < 0))]
            highs = [x for x, excess in marks if not is_possible(self.problem, self.region & (excess > 0))]
            ends += [(max(lows), min(highs))] if lows and highs else []
        return tuple(ends) if len(ends) == len(self.problem.parameters) <= _MOST_PARAMETERS else None

    def _solved(self, box: Box, region: Formula, number: int) -> tuple[Extended, int, Box, Formula, list[Part]]:
        """Sorted so that the worst comes first."""
        graph, scheduler = self.graph, None
        corners = list(dict.fromkeys(product(*box)))
        try:
            if self.is_chosen:
                solutions = [graph.solve(self.context, self.side, [corner]) for corner in corners]
                scheduler = max(solutions, key=lambda each: self._worst(each.values)).scheduler
            values = graph.solve(self.context, self.side, corners, scheduler).values
        except ZeroDivisionError:  # A corner lies outside of the precondition.
            return -INFINITY, number, box, region, []
        parts = graph.parts({n: values[n] for n in graph.reached(self.starts, scheduler)}, scheduler, region)
        return -self._worst(values), number, box, region, parts

    def _worst(self, values: Sequence[Extended]) -> Extended:
        return max(self.sign * values[start] for start in self.starts)


def _centre(box: Box) -> Point:
    return tuple((low + high) / 2 for low, high in box)
