"""The order of the searches.

One side of the answer must hold for every input: the upper bound of a maximum, or the lower bound of a minimum. That
comes first. Its function then shows from which single inputs the other side is worth a try.
"""

from __future__ import annotations

import time
from collections.abc import Generator, Iterator
from fractions import Fraction
from itertools import islice

from probta import Undecided
from probta.certificate.function import Function
from probta.interfaces import Bounder, Context, Evidence
from probta.logic import INFINITY, Expectation, Extended, State
from probta.model import Feature
from probta.provisional import is_chosen, sides
from probta_plugins.bounders.inductive.aims import Aim, Constant, Limit, Tight, Unbounded
from probta_plugins.bounders.inductive.driver import PATIENCE, Driver
from probta_plugins.bounders.inductive.search import Attempts, Search
from probta_plugins.bounders.inductive.small_inputs import in_two_parts, is_tail_bound
from probta_plugins.bounders.inductive.starts import Guide, Inputs
from probta_plugins.bounders.inductive.templates import characteristic

# Enough for the most promising inputs with a few schedulers each.
_MOST_SEARCHES_FROM_ONE_INPUT = 16
# Unfolding loads the MDP solver, which takes longer than these do.
_ATTEMPTS_BEFORE_UNFOLDING = 5
# Most claims about the inputs are settled by then, without loading SciPy.
_SECONDS_BEFORE_CLOSED_FORMS, _SECONDS_FOR_NUMBERS = 0.7, 2.5
_SECONDS_BEFORE_REGIONS, _SECONDS_PER_STEP = 5.0, 0.1
_MANY_VARIABLES = 6


class InductiveBounds(Bounder):
    """Piecewise polynomial and exponential bounds for loops over unbounded or huge ranges."""

    handles = Feature.ALL | Feature.REALS

    def bounds(self, context: Context) -> Iterator[Evidence | None]:
        problem, limit = context.problem, context.problem.question.limit
        if problem.features & Feature.REALS:
            return _closed_forms(context)
        if problem.hints or (limit and _suits_closed_forms(limit, len(problem.variables))):
            return _side_by_side(context, _closed_forms(context), _linear(context), _SECONDS_BEFORE_REGIONS)
        lead = _SECONDS_BEFORE_CLOSED_FORMS if limit else _SECONDS_FOR_NUMBERS
        return _side_by_side(context, _linear(context), _closed_forms(context), lead)


def _suits_closed_forms(limit: Expectation, variables: int) -> bool:
    """The search by regions knows no variable times a power, and one step of it can take long with many variables."""
    return any(power.coefficient.variables or variables > _MANY_VARIABLES for power in limit.exponentials)


def _linear(context: Context) -> Iterator[Evidence | None]:
    yield from _Plan(context).run()


def _closed_forms(context: Context) -> Iterator[Evidence | None]:
    problem = context.problem
    lacks_function = not problem.has_claim and context.upper == INFINITY
    may_divide = (lacks_function or Feature.STATE_COINS in problem.features) and not problem.question.must_end
    if problem.hints or problem.features & Feature.REALS or problem.question.limit or may_divide:
        from probta_plugins.bounders.inductive.symbolic.plan import closed_forms

        yield from closed_forms(context)


def _side_by_side(
    context: Context, first: Iterator[Evidence | None], second: Iterator[Evidence | None], lead: float
) -> Iterator[Evidence | None]:
    """The first search is that many seconds ahead. If both give up, the reason is the first's."""
    used, failures = {first: -lead, second: 0.0}, []
    while used:
        search, started = min(used, key=used.__getitem__), time.process_time()
        try:
            evidence = next(search)
        except (StopIteration, Undecided) as end:
            failures += [end] if search is first and isinstance(end, Undecided) else []
            del used[search]
            continue
        used[search] += _SECONDS_PER_STEP if context.smt.is_repeatable else time.process_time() - started
        yield evidence
    if failures:
        raise failures[0]


class _Plan:
    def __init__(self, context: Context) -> None:
        self.context, self.problem, self.limit = context, context.problem, context.problem.question.limit
        self.driver = Driver(context)
        self.program, self.smt = self.driver.program, self.driver.smt
        self.side, self.other = sides(self.problem)
        self.aim: Aim = Constant(self.program, self.side)
        if self.limit:
            with self.smt.limited(PATIENCE):
                self.aim = Limit(self.program, self.side, self.limit, self.smt)

    def run(self) -> Iterator[Evidence | None]:
        problem, driver = self.problem, self.driver
        if self.program.is_almost_sure:
            yield from driver.almost_sure(self.aim)
            yield from driver.wanted(self._below_one())
        # Without a claim, an expected value is likely to grow with the inputs, and a function says more than a number.
        main = (yield from driver.coarse(self.aim)) if problem.has_claim or problem.ceiling == 1 else None
        guide = main.best if main and not self.limit else None
        if guide is None and self.program.is_plain:
            raise Undecided(driver.failures[0] if driver.failures else "its linear programs are too large")
        tight = (yield from self._tightest()) if guide is None or not problem.has_claim else None
        if main is None:
            yield from driver.guarded(self._along_rays(tight))
            main = yield from driver.coarse(self.aim)
        if main.best and not self.limit and self.side == "upper" and is_tail_bound(self.program, main.best[1]):
            yield from driver.guarded(in_two_parts(driver, main.goal))
        guide = guide or tight or (None if self.limit else main.best)
        yield from _in_turns([self._from_single_inputs(guide), self._refined(main)])
        if driver.failures and not main.best:
            raise Undecided(driver.failures[0])

    def _below_one(self) -> Attempts:
        """A walk with a steady drift has a power that says how likely it is to end, and that is tried first."""
        inputs = self.driver.inputs(self.aim.start)
        states = [state for _, state in inputs.suspects()]
        template = characteristic(self.program, inputs.graph)
        for state in states[:2] if any(template.powers.values()) else ():
            yield from islice(next(self.driver.searches(Constant(self.program, "upper", state))).coarse(), 1)
        from probta_plugins.bounders.inductive.escape import escapes

        yield from escapes(self.program, inputs.graph, states, self.smt)

    def _has_tail(self) -> bool:
        """Is it an expected value that is bounded by a number, where a state that is not listed would count as ∞?"""
        problem, is_greatest = self.problem, self.side == "upper" and not is_chosen(self.program.problem, "upper")
        is_simple = not (self.limit or problem.faults or problem.question.must_end)
        return is_greatest and is_simple and problem.ceiling == INFINITY

    def _refined(self, main: Search) -> Iterator[Evidence | None]:
        """Finer regions. An expected value that they do not soon settle gets concrete states before its function."""
        finer = self.driver.wanted(main.fine())
        for attempts, function in enumerate(finer):
            yield function
            if main.best and attempts >= _ATTEMPTS_BEFORE_UNFOLDING:
                break
        if main.best and self._has_tail():
            from probta_plugins.bounders.inductive.unfolding import unfolded

            yield from self.driver.guarded(unfolded(self.driver, main.best[1]))
        yield from finer

    def _tightest(self) -> Generator[Function | None, None, Guide | None]:
        """The best function of the inputs, unless a number would do."""
        with self.smt.limited(PATIENCE):
            inputs = self.driver.inputs(self.aim.start)
            samples = inputs.samples() if inputs.are_unbounded() or self.limit else []
        if not samples:
            return None
        search = yield from self.driver.coarse(Tight(self.side, self.aim.start, samples, self.smt))
        if not self.problem.has_claim:
            yield from self.driver.wanted(search.fine(until_found=True))
        return search.best

    def _along_rays(self, guide: Guide | None) -> Attempts:
        """Try to show that the supremum over the inputs is infinite."""
        for state, direction in self.driver.inputs(self.aim.start, guide).rays() if self.side == "upper" else ():
            yield from self.driver.coarse(Unbounded(state, direction))

    def _from_single_inputs(self, guide: Guide | None) -> Attempts:
        """Try each input with each scheduler, then go on with the best pair."""
        problem, inputs = self.problem, self.driver.inputs(self.aim.start, guide)
        with self.smt.limited(PATIENCE):
            states = inputs.suspects() if problem.has_claim and not self.program.is_plain else []
            states = states or ([] if self.limit else self._extremes(inputs))
        tried = []
        aims = ((best, Constant(self.program, self.other, state)) for best, state in states)
        pairs = ((best, search) for best, aim in aims for search in self.driver.searches(aim))
        for best, search in islice(pairs, _MOST_SEARCHES_FROM_ONE_INPUT):
            if self.limit or self.context.wants(**{self.other: best}):
                yield from self.driver.run(search)
                tried.append(search)
        if tried:
            yield from self.driver.wanted(min(tried, key=self._shortfall).fine())

    def _extremes(self, inputs: Inputs) -> list[tuple[Extended, State]]:
        """A function that only had to meet a number may be flat. One that is fitted to the inputs tells them apart."""
        states = inputs.extremes()
        if inputs.function and len(states) > 1 and states[0][0] == states[1][0]:
            search = next(
                self.driver.searches(Tight(self.side, self.aim.start, [state for _, state in states], self.smt))
            )
            next(self.driver.guarded(search.coarse()), None)
            fitted = self.driver.inputs(self.aim.start, search.best).extremes()
            if len(fitted) > 1 and fitted[0][0] != fitted[-1][0]:
                return fitted
        return states

    def _shortfall(self, search: Search) -> Extended:
        """Orders the searches from single inputs, the most promising first."""
        limit, aim = self.limit, search.aim
        assert isinstance(aim, Constant)
        if limit is None or search.goal == INFINITY or (claimed := limit.evaluate(aim.state)) == INFINITY:
            return search.goal
        return (search.goal - aim.sign * claimed) / (1 + abs(Fraction(claimed)))


def _in_turns(searches: list[Iterator[Evidence | None]]) -> Iterator[Evidence | None]:
    """A step of each. By the clock, a bound that is only close enough could end the run before the exact one."""
    while searches:
        search = searches.pop(0)
        for function in islice(search, 1):
            yield function
            searches.append(search)
