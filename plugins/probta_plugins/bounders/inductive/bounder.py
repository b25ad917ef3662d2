"""The order of the searches.

One side of the answer must hold for every input: the upper bound of a maximum, or the lower bound of a minimum. That
comes first. Its function then shows from which single inputs the other side is worth a try.
"""

from __future__ import annotations

from collections.abc import Generator, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial
from itertools import islice
from math import ceil

from probta import Undecided
from probta.analysis import logarithm
from probta.certificate import InvalidEvidence
from probta.certificate.function import Function, check
from probta.interfaces import Bounder, Context, Evidence
from probta.logic import INFINITY, Extended, State
from probta.model import Feature, Problem
from probta_plugins.bounders.inductive.aims import Aim, Constant, Infinite, Limit, Tight, Unbounded
from probta_plugins.bounders.inductive.program import Argument, Program, Side
from probta_plugins.bounders.inductive.regions import Scope, abstract
from probta_plugins.bounders.inductive.search import Attempts, Search
from probta_plugins.bounders.inductive.small_inputs import is_enumerable, is_tail_bound, with_rest
from probta_plugins.bounders.inductive.starts import Guide, Inputs

# The queries are small, so one that takes longer than this is nonlinear and hopeless.
_PATIENCE = 5.0
_MOST_SEARCHES_FROM_ONE_INPUT = 16
# The first distance only measures how fast the bound falls, so the second is mostly right.
_FIRST_DISTANCE, _MOST_DISTANCES = 8, 4


class InductiveBounds(Bounder):
    """Piecewise polynomial and exponential bounds for loops over unbounded or huge ranges."""

    handles = Feature.ALL

    def bounds(self, context: Context) -> Iterator[Evidence | None]:
        return _Plan(context).run()


class _Plan:
    def __init__(self, context: Context) -> None:
        self.context, self.problem = context, context.problem
        self.program, self.smt = Program(context.problem), context.smt
        self.graphs = cache(partial(abstract, self.program, smt=self.smt))
        self.side: Side = "upper" if self.problem.question.inputs == "max" else "lower"
        self.other: Side = "lower" if self.side == "upper" else "upper"
        self.failures: list[str] = []

    def run(self) -> Attempts:
        problem, limit = self.problem, self.problem.question.limit
        with self.smt.limited(_PATIENCE):
            aim = Limit(self.program, self.side, limit, self.smt) if limit else Constant(self.program, self.side)
        # Without a claim, an expected value is likely to grow with the inputs, and a function says more than a number.
        main = (yield from self._coarse(aim)) if problem.has_claim or problem.ceiling == 1 else None
        guide = main.best if main and not limit else None
        if main and guide is None and self.program.is_plain:
            raise Undecided(self.failures[0] if self.failures else "its linear programs are too large")
        tight = (yield from self._tightest()) if guide is None or not problem.has_claim else None
        if main is None:
            yield from self._guarded(self._along_rays(tight))
            main = yield from self._coarse(aim)
        guide = guide or tight or (None if limit else main.best)
        if main.best and not limit and self.side == "upper" and is_tail_bound(self.program, main.best[1]):
            yield from self._guarded(self._in_two_parts(main.goal))
        yield from _in_turns([self._from_single_inputs(guide), self._wanted(main.fine())])

    def _inputs(self, guide: Guide | None = None) -> Inputs:
        graph, function = guide or (self.graphs(Scope(self.problem.pre)), None)
        return Inputs(self.program, graph, function, self.smt)

    def _tightest(self) -> Generator[Function | None, None, Guide | None]:
        """The best function of the inputs, unless a number would do."""
        with self.smt.limited(_PATIENCE):
            inputs = self._inputs()
            samples = inputs.samples() if inputs.are_unbounded() or self.problem.question.limit else []
        if not samples:
            return None
        search = yield from self._coarse(Tight(self.program, self.side, samples, self.smt))
        if not self.problem.has_claim:
            yield from self._wanted(search.fine(until_found=True))
        return search.best

    def _along_rays(self, guide: Guide | None) -> Attempts:
        for state, direction in self._inputs(guide).rays() if self.side == "upper" else ():
            yield from self._coarse(Unbounded(state, direction))

    def _in_two_parts(self, loose: Extended) -> Attempts:
        """Leave out more and more small inputs, until the bound for the others is low enough."""
        problem, inputs, distance = self.problem, self._inputs(), _FIRST_DISTANCE
        enough = self.context.lower if problem.threshold is None else problem.threshold
        for turn in range(_MOST_DISTANCES if 0 < enough < loose and inputs.are_unbounded() else 0):
            small = inputs.within(distance)
            if not is_enumerable(self.program, self.graphs(Scope(problem.pre & small))):
                return
            aim = Constant(self.program, "upper")
            aim.start &= ~small
            *_, function = (None, *filter(None, next(self._searches(aim)).coarse()))
            if function is None or not 0 < function.bound < loose:
                return
            if function.bound <= enough and self._is_valid(function, replace(problem, pre=aim.start)):
                yield from with_rest(function, small, self.context)
                return
            # The bound falls about exponentially with the distance.
            fallen, needed = (logarithm(Fraction(loose) / Fraction(each)) for each in (function.bound, enough))
            distance = ceil(distance * needed / fallen) + 1 + turn
            yield None

    def _from_single_inputs(self, guide: Guide | None) -> Attempts:
        """Try each input with each strategy, then go on with the best pair."""
        problem, inputs = self.problem, self._inputs(guide)
        with self.smt.limited(_PATIENCE):
            states = inputs.suspects() if problem.has_claim and not self.program.is_plain else []
            states = states or ([] if problem.question.limit else self._extremes(inputs))
        tried = []
        pairs = ((best, s) for best, state in states for s in self._searches(Constant(self.program, self.other, state)))
        for best, search in islice(pairs, _MOST_SEARCHES_FROM_ONE_INPUT):
            if problem.question.limit or self.context.wants(**{self.other: best}):
                yield from self._run(search)
                tried.append(search)
        if tried:
            yield from self._wanted(min(tried, key=self._shortfall).fine())

    def _extremes(self, inputs: Inputs) -> list[tuple[Extended, State]]:
        """A function that only had to meet a number may be flat. One that is fitted to the inputs tells them apart."""
        states = inputs.extremes()
        if inputs.function and len(states) > 1 and states[0][0] == states[1][0]:
            search = next(self._searches(Tight(self.program, self.side, [state for _, state in states], self.smt)))
            next(self._guarded(search.coarse()), None)
            fitted = self._inputs(search.best).extremes()
            if len(fitted) > 1 and fitted[0][0] != fitted[-1][0]:
                return fitted
        return states

    def _shortfall(self, search: Search) -> Extended:
        """Orders the searches from single inputs, the most promising first."""
        limit, aim = self.problem.question.limit, search.aim
        assert isinstance(aim, Constant)
        if limit is None or search.goal == INFINITY or (claimed := limit.evaluate(aim.state)) == INFINITY:
            return search.goal
        return (search.goal - aim.sign * claimed) / (1 + abs(claimed))

    def _searches(self, aim: Aim) -> Iterator[Search]:
        """One for each strategy if a single one is enough, and for further termination arguments as they fail."""
        program = self.program
        arguments: list[Argument] = ["variant"]
        if isinstance(aim, Infinite | Unbounded):
            arguments = ["ranking"]
        elif program.must_terminate(aim.side) and not program.is_plain:
            arguments = (
                ["ranking", "vanishing", "variant"] if aim.side == self.side == "lower" else ["ranking", "variant"]
            )
        for argument in arguments:
            strategies = program.strategies() if program.may_pick(aim.side) else [frozenset()]
            searches = [Search(program, self.smt, self.graphs, aim, strategy, argument) for strategy in strategies]
            yield from searches
            if argument == "ranking" and all(search.best and not search.lacks_argument for search in searches):
                return

    def _coarse(self, aim: Aim) -> Generator[Function | None, None, Search]:
        """Returns the best of the aim's searches."""
        done = []
        for search in self._searches(aim):
            yield from self._run(search)
            done.append(search)
            if search.goal == aim.least:
                break
        return min(done, key=lambda search: search.goal)

    def _run(self, search: Search) -> Attempts:
        yield from self._wanted(search.coarse())
        aim = search.aim
        if isinstance(aim, Constant) and aim.side == "lower" and search.goal == aim.least < -1:
            yield from self._coarse(Infinite(aim))

    def _wanted(self, attempts: Attempts) -> Attempts:
        return self._guarded(map(self._checked, attempts))

    def _guarded(self, attempts: Attempts) -> Attempts:
        """A failure ends these attempts and no others."""
        while True:
            try:
                with self.smt.limited(_PATIENCE):
                    function = next(attempts)
            except StopIteration:
                return
            except Undecided as error:
                self.failures.append(str(error))
                return
            yield function

    def _checked(self, function: Function | None) -> Function | None:
        """The function, if it is worth passing on. A solver that gives up on it must not end the other searches."""
        self.context.next_round()
        return function if function and self._is_wanted(function) and self._is_valid(function, self.problem) else None

    def _is_valid(self, function: Function, problem: Problem) -> bool:
        try:
            check(function, problem, lambda: self.smt)
        except InvalidEvidence as error:
            self.failures.append(str(error))
            return False
        return True

    def _is_wanted(self, function: Function) -> bool:
        limit = self.problem.question.limit
        if function.limit is not None:
            return function.limit == limit or not self.problem.has_claim
        if limit is None:
            return self.context.wants(**{function.side: function.bound})
        claimed = limit.evaluate(function.initial_state)
        return function.bound > claimed if function.side == "lower" else function.bound < claimed


def _in_turns(searches: list[Attempts]) -> Attempts:
    while searches:
        search = searches.pop(0)
        for function in islice(search, 1):
            yield function
            searches.append(search)
