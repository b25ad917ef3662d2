"""The bound for which one input is enough, from inputs with short arrays.

With its input fixed, the program is an ordinary MDP. The search solves the likeliest part of that for a few inputs
of each size, and changes the best one a little at a time.
"""

from __future__ import annotations

from collections.abc import Generator, Iterator
from itertools import islice
from typing import Any, NamedTuple

from probta import Undecided
from probta.interfaces import Bounder, Context
from probta.logic import INFINITY, Extended
from probta.model import Feature
from probta.provisional import Regions, sides
from probta_plugins.bounders.arrays.inputs import Inputs
from probta_plugins.bounders.arrays.program import Program
from probta_plugins.bounders.arrays.states import States
from probta_plugins.bounders.inductive.symbolic.samples import Sample

_ROUNDS = (
    (5, 8, 120),
    (3, 8, 1_200),
    (7, 16, 400),
    (14, 6, 2_000),
    (7, 100, 1_000),
    (30, 4, 8_000),
    (8, 20, 20_000),
    (120, 2, 30_000),
)
"""So many sizes, so many inputs of each, and so many states from each."""


class ShortArrays(Bounder):
    """Refutes claims about arrays of any length, by a short one."""

    handles = (Feature.ALL & ~Feature.MUST_END) | Feature.REALS | Feature.ARRAYS

    def bounds(self, context: Context) -> Iterator[Regions | None]:
        if context.problem.question.strategies != context.problem.question.inputs:
            raise Undecided("it needs one direction for schedulers and inputs")
        return _Search(context).run()


class _Trial(NamedTuple):
    score: Extended
    """The greater, the nearer it is to refuting the claim."""
    state: Sample


class _Search:
    def __init__(self, context: Context) -> None:
        self.context, self.program = context, Program(context.problem)
        self.inputs = Inputs(self.program, context.smt)
        self.side = sides(context.problem).one_input

    def run(self) -> Iterator[Regions | None]:
        seeds, best = self.inputs.seeds(), list[Sample]()
        for sizes, count, most in _ROUNDS:
            best += islice(seeds, max(sizes - len(best), 0))
            for size, state in enumerate(best[:sizes]):
                self.context.next_round()
                best[size] = yield from self._climbed(
                    state, count * (1 if self.context.problem.lengths else sizes), most
                )
        raise Undecided("no short input that it tried settles the question")

    def _climbed(self, start: Sample, count: int, most: int) -> Generator[Regions | None, None, Sample]:
        best, seen = _Trial(-INFINITY, start), set[tuple[Any, ...]]()
        for number in range(count):
            state = self.inputs.varied(best.state, 1 if number % 2 == 0 else None) if number else start
            if (key := tuple(state.values())) not in seen:
                seen.add(key)
                score = yield from self._tried(state, most)
                best = _Trial(score, state) if score >= best.score else best
        return best.state

    def _tried(self, state: Sample, most: int) -> Generator[Regions | None, None, Extended]:
        graph, limit = States(self.program, self.program.equations.initial, state), self.context.problem.question.limit
        yield from graph.explore(most)
        values, picks = graph.solved(self.context, self.side)
        try:
            claimed = limit.evaluate(state) if limit else 0
        except ArithmeticError:  # The threshold has no value there.
            return -INFINITY
        value, sign = values[0], 1 if self.side == "lower" else -1
        is_wanted = sign * value > sign * claimed if limit else self.context.wants(**{self.side: value})
        is_finite = value != INFINITY and claimed != INFINITY
        yield graph.evidence(self.side, values, picks) if is_wanted and value != INFINITY else None
        return sign * (value / claimed if claimed else value) if is_finite else -INFINITY
