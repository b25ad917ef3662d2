"""From a fragment of the state space to evidence."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import Any

from probta import Undecided
from probta.interfaces import GOAL, Context, Evidence, Mdp
from probta.logic import INFINITY, Extended, Var, evaluate
from probta.provisional import LARGEST_EXPONENT
from probta_plugins.bounders.explicit.fragment import Fragment, Points, exact_table
from probta_plugins.bounders.explicit.inputs import nearest_state
from probta_plugins.bounders.explicit.space import Point

# Exact arithmetic beats importing NumPy while there are few states, or while the numbers stay short and elimination
# fills in little.
_ALWAYS_EXACT = 400
_MOST_EXACT_BITS = 8_000
_WIDEST_EXACT_BAND = 16
MOST_RESTARTED = 30_000
"""Long numbers take a few seconds for this many states."""
_NOTICEABLE = 1e-6
"""From an input that others may beat, a smaller gain is not worth exact arithmetic on a large fragment."""


def _is_easy(mdp: Mdp) -> bool:
    if mdp.size <= _ALWAYS_EXACT:
        return True
    if mdp.size * max((p.denominator.bit_length() for p in mdp.probabilities), default=1) > _MOST_EXACT_BITS:
        return False
    return all(
        target == GOAL or state - target <= _WIDEST_EXACT_BAND
        for state in range(mdp.size)
        for target in mdp.targets[mdp.rows[mdp.choices[state]] : mdp.rows[mdp.choices[state + 1]]]
    )


class Prover:
    """The fragment's first `starts` states are initial. With `covers`, no initial state is missing.

    Of the two bounds, one input is enough for one: the lower bound of a maximum over inputs, or the upper bound of
    a minimum. The other speaks of every input, and needs `covers`.
    """

    def __init__(self, context: Context, fragment: Fragment, starts: int, covers: bool) -> None:
        self.context, self.fragment, self.starts, self.covers = context, fragment, starts, covers
        self.question = context.problem.question
        self.is_max = self.question.inputs == "max"
        self._schedulers: dict[bool, Any] = {}

    def prove(self) -> Generator[Evidence, None, bool]:
        """Yields what is worth checking. Returns whether these starts may have more to show."""
        if isinstance(self.fragment, Points):
            if self.fragment.size <= _MOST_EXACT_BITS and _is_easy(self.fragment.mdp(for_upper=False)):
                return (yield from self._exactly())
            if self.context.problem.observations and self.fragment.size <= MOST_RESTARTED and self.fragment.is_closed:
                yield from self._by_dividing()
            self.fragment = self.fragment.for_floats()
        is_promising = yield from self.in_floats()
        if self.fragment.is_closed and is_promising and not self.context.settles():
            return (yield from self._exactly())
        return is_promising

    def schedulers(self) -> list[dict[Point, int]]:
        """After `prove`: the best command in each state, for each of the two bounds. None if there is no choice."""
        choices = self.fragment.mdp(for_upper=False).choices
        if all(last - first <= 1 for first, last in pairwise(choices)):
            return []
        points = self.fragment.points(self.fragment.size)
        return [dict(zip(points, map(int, self.fragment.commands(s)), strict=True)) for s in self._schedulers.values()]

    def _by_dividing(self) -> Iterator[Evidence]:
        from probta_plugins.bounders.explicit.restarts import restart_bounds

        if self.is_max and (found := restart_bounds(self.fragment.mdp(for_upper=False))):
            lower, upper = found
            is_upper_wanted = self._is_wanted(upper.values[: self.starts])
            if (state := self._witness(lower.values[: self.starts])) is not None:
                yield exact_table(self.fragment, lower, None, state)
            if is_upper_wanted:
                yield exact_table(self.fragment, upper, self.starts, None)

    def in_floats(self) -> Generator[Evidence, None, bool]:
        fragment, solve = self.fragment, self.context.mdp.bounds
        bounds = solve(fragment.mdp(for_upper=not self.is_max))
        self._schedulers[not self.is_max] = bounds.strategy
        one = (bounds.lower if self.is_max else bounds.upper)[: self.starts].tolist()
        is_all = fragment.is_closed and self.covers and not self.context.problem.has_claim
        state = self._witness(one, is_all)
        if not fragment.is_closed:
            yield from fragment.table(bounds, None, state) if state is not None else ()
            state, bounds = None, solve(fragment.mdp(for_upper=self.is_max))
            self._schedulers[self.is_max] = bounds.strategy
        every = (bounds.upper if self.is_max else bounds.lower)[: self.starts].tolist()
        starts = self.starts if is_all or self._is_wanted(every) else None
        if (
            starts is not None
            and self.context.settles(**self._of_every_input(every))
            and self.context.problem.has_claim
        ):
            state = None
        if starts is not None or state is not None:
            yield from fragment.table(bounds, starts, state)
        return self._is_promising(every, _NOTICEABLE)

    def _exactly(self) -> Generator[Evidence, None, bool]:
        fragment, solve = self.fragment, self.context.mdp.exact
        values, self._schedulers[not self.is_max] = solution = solve(fragment.mdp(for_upper=not self.is_max))
        is_all = fragment.is_closed and self.covers
        if (state := self._witness(values[: self.starts], is_all)) is not None:
            yield exact_table(fragment, solution, self.starts if is_all else None, state)
        if fragment.is_closed:
            return False
        values, self._schedulers[self.is_max] = solution = solve(fragment.mdp(for_upper=self.is_max))
        if self._is_wanted(values[: self.starts]):
            yield exact_table(fragment, solution, self.starts, None)
        return self._is_promising(values[: self.starts], 0)

    def _witness(self, values: Sequence[Extended], is_needed: bool = False) -> Mapping[Var, int] | None:
        """The best initial state, if its bound is worth checking."""
        best = next(self._beyond_limit(values), None)
        if best is None:
            best = values.index(max(values) if self.is_max else min(values))
            if not is_needed and (self.question.limit or not self.context.wants(**self._of_one_input(values[best]))):
                return None
        return nearest_state(self.context, self.fragment.space.state(self.fragment.points(best + 1)[best]))

    def _is_wanted(self, values: Sequence[Extended]) -> bool:
        """Is the bound on every input worth checking?"""
        if self.covers and self.question.limit is not None:
            return next(self._beyond_limit(values), None) is None
        shows_no_faults = self.fragment.is_closed and bool(self.context.problem.faults)
        return self.covers and (shows_no_faults or self.context.wants(**self._of_every_input(values)))

    def _is_promising(self, hopes: Sequence[Extended], margin: float) -> bool:
        """Would it help if the starts turned out to reach these values?"""
        context = self.context
        if self.question.limit is not None:
            return next(self._beyond_limit(hopes), None) is not None
        if self.covers:
            return True
        hope = max(hopes) if self.is_max else min(hopes)
        if context.problem.threshold is not None:
            return context.settles(**self._of_one_input(hope))
        slack = Fraction(margin)
        return hope > context.lower + slack if self.is_max else context.upper > hope + slack

    def _of_one_input(self, value: Extended) -> dict[str, Extended]:
        return {"lower" if self.is_max else "upper": value if value == INFINITY else Fraction(value)}

    def _of_every_input(self, values: Sequence[Extended]) -> dict[str, Extended]:
        value = max(values) if self.is_max else min(values)
        return {"upper" if self.is_max else "lower": value if value == INFINITY else Fraction(value)}

    def _beyond_limit(self, values: Sequence[Extended]) -> Iterator[int]:
        """The starts at which these values would refute the claim about the question's limit."""
        pairs = enumerate(zip(values, self._limits, strict=False))
        return (start for start, (value, limit) in pairs if not self.question.judge(value, value, limit))

    @cached_property
    def _limits(self) -> list[Extended]:
        limit = self.question.limit
        if limit is None:
            return []
        states = [self.fragment.space.state(point) for point in self.fragment.points(self.starts)]
        exponents = (evaluate(power.exponent, state) for power in limit.exponentials for state in states)
        if any(abs(exponent) > LARGEST_EXPONENT for exponent in exponents):
            raise Undecided("an exponent in the threshold is too large")
        return list(map(limit.evaluate, states))
