"""Which variable counts in which loop. These are guesses from the program's text, and no bound rests on them.

A loop's *index* is the variable that counts in it. Any other variable that the loop moves must be a fixed multiple
of the index, or have so few values that it can be part of the finite state, or be left to the code around the loop.
"""

from __future__ import annotations

from contextlib import suppress
from math import prod

from probta import Undecided
from probta.certificate.counter import START
from probta.logic import Const, Formula, Var, sorted_variables
from probta.model import Feature, Problem
from probta_plugins.bounders.counter.loops import Loops
from probta_plugins.bounders.counter.nesting import Sums, accumulators, inner_loops, potentials
from probta_plugins.bounders.counter.uses import SMALL_SPAN, Use, Uses, branches

FEW_VALUES = 200
"""A variable with more values than this is worth counting with, and too wide for a matrix of balls."""
MOST_VALUES = 1_500
"""The most values of a variable beside the index, when resets keep it out of the matrices."""

_MOST_VALUES_IN_FLOATS = 2_500
"""Squaring a matrix of this size 25 times takes about half a minute."""
_LONG = 100_000
"""With a shorter index, listing the states is faster than working with a large matrix."""
_MOST_COMBINATIONS = {False: 10**4, True: 10**8}
"""The most combinations of the other variables' values, by whether the index is long. Few may be reachable."""


def shapes(problem: Problem) -> list[Shape]:
    """The ways to read the program, the most promising first. Raises `Undecided` if there is none."""
    loops, found, obstacle = Loops(problem), list[Shape](), None
    prepaid = accumulators(Uses(loops, problem.pre)) if Feature.PAYOFF in problem.features else frozenset()
    for variables in dict.fromkeys([prepaid, frozenset()]):
        flat = None
        try:
            flat = Shape(problem, Uses(loops, problem.pre, variables))
        except Undecided as error:
            obstacle = obstacle or error
        if loops.outermost and (flat is None or flat.has_second_counter):
            with suppress(Undecided):
                found.append(Shape(problem, Uses(Loops(problem, True), problem.pre, variables), is_nested=True))
        found += [flat] if flat else []
    if not found:
        raise obstacle or Undecided("no loop has a counter")
    return found


class Shape:
    """Raises `Undecided` unless some loop has an index and none has two. With `is_nested` it looks for inner loops."""

    def __init__(self, problem: Problem, uses: Uses, is_nested: bool = False) -> None:
        self.problem, self.uses, self.loops, self.is_nested = problem, uses, uses.loops, is_nested
        self.loop_of = {cut: frozenset([cut]) for cut in self.loops.blocks}
        """For each cut point, the cut points of its loop, which share one index."""
        self.depth = dict.fromkeys(self.loops.blocks, 0)
        """For each cut point, how many counters of outer loops are put aside."""
        self.sums = Sums(uses) if is_nested and problem.ceiling == 1 else None
        self.potentials = potentials(problem, self.loops, uses.prepaid) if uses.prepaid else {}
        self.indices: dict[int, Var] = {}
        self.multiples: dict[int, dict[Var, int]] = {}
        """The variables that move in step with the index, each with the ratio of the steps."""
        self.has_second_counter = False
        """Is there a variable beside an index that would be better off outside the finite state?"""
        self._find_loops()
        for cut in sorted(self.loops.blocks, key=lambda cut: -self.depth[cut]):
            self._choose_index(cut)
        if not self.indices and not any(map(self._is_only_paid, uses.prepaid)):
            raise Undecided("no loop has a counter")

    def given(self, initial: Formula) -> Shape:
        """The same reading for fewer initial states, whose values may now serve as constants."""
        return Shape(self.problem, Uses(self.loops, initial, self.uses.prepaid), self.is_nested)

    def around(self, cut: int, var: Var) -> Use:
        return self.uses.within(self.loop_of[cut])[var]

    def is_wide(self, var: Var) -> bool:
        return self.uses.span(var) > FEW_VALUES or self.uses.is_unbounded(var)

    def is_summed(self, cut: int, var: Var) -> bool:
        return self.sums is not None and var in self.sums.variables and cut in self.sums.forms

    def _is_only_paid(self, var: Var) -> bool:
        """Does only the payoff read it? Then it acts like a cost (see `potentials`) and need not be tracked."""
        return var in self.uses.prepaid and not self.uses.ahead(START, var).is_tested

    def _find_loops(self) -> None:
        for outer in self.loops.outermost:
            self.loop_of |= dict.fromkeys(outer.body, outer.body)
            for loop in inner_loops(self.uses, outer, outer.inner) if self.is_nested else ():
                self.loop_of |= dict.fromkeys(loop.body, loop.body)
                self.depth |= {cut: self.depth[cut] + 1 for cut in loop.body}
        self.depth |= {cut: self.depth[cut] + 1 for cut in (self.sums.region if self.sums else ())}
        if self.is_nested and not any(self.depth.values()):
            raise Undecided("no loop can be summarised by itself")

    def _choose_index(self, cut: int) -> None:
        deeper = {self.indices.get(other) for other in self.loop_of[cut] if self.depth[other] > self.depth[cut]}
        live = [var for var in self.loops.live[cut] if var not in deeper and not self.is_summed(cut, var)]
        movers = [var for var in live if self.around(cut, var).steps and not self._is_only_paid(var)]
        if not movers:
            return
        index = max(movers, key=lambda var: self._merit(cut, var))
        ratios = {var: self._ratio(cut, var, index) for var in movers if var is not index}
        self.indices[cut], self.multiples[cut] = index, {var: ratio for var, ratio in ratios.items() if ratio}
        others = [var for var, ratio in ratios.items() if not ratio]
        for var in others:
            if self._is_rival(cut, var, index):
                raise Undecided("a loop has two counters, {} and {}".format(*sorted_variables(index, var)))
            self.has_second_counter |= self.uses.has_many_values(var)
        finite = [*others, *(var for var in live if var not in movers and self.around(cut, var).is_reset)]
        combinations = prod(min(self.uses.span(var, partners=False), FEW_VALUES) + 1 for var in finite)
        if combinations > _MOST_COMBINATIONS[self.uses.span(index) >= _LONG or self.uses.is_unbounded(index)]:
            raise Undecided("the state beside the counter takes too many values")

    def _merit(self, cut: int, var: Var) -> tuple[int, ...]:
        use, span = self.around(cut, var), self.uses.span(var)
        # A retry count is reset often, so the limit that an input sets for it is seldom approached.
        is_long = self.uses.span(var, partners=not use.is_reset) > FEW_VALUES
        leads = sum(bool(self._ratio(cut, other, var)) for other in self.loops.live[cut])
        openness = self.uses.is_unbounded(var) * (1 + 2 * bool(use.partners) + (not use.is_reset))
        return is_long, leads, span * is_long, openness, span

    def _is_rival(self, cut: int, var: Var, index: Var) -> bool:
        own, leading = self.around(cut, var), self.around(cut, index)
        span = self.uses.span(var, partners=not own.is_reset)
        if own.is_reset or leading.is_reset:
            return span > MOST_VALUES
        if self.uses.is_unbounded(index):
            most = FEW_VALUES
        else:
            most = _MOST_VALUES_IN_FLOATS if self.uses.span(index) >= _LONG else SMALL_SPAN
        shares_limit = own.partners & leading.partners - self.uses.constants.keys()
        return span > most or any(map(self.is_wide, shares_limit))

    def _ratio(self, cut: int, var: Var, index: Var) -> int:
        """The r for which var - r · index stays the same all round the loop, or 0."""
        loop = self.loop_of[cut]
        changes = [
            [max(branches(outcome.updates.get(v, v)), key=lambda case: case.size) - v for v in (var, index)]
            for source in loop
            for outcome in self.loops.outcomes[source]
            if outcome.target in loop
        ]
        for own, led in changes:
            if isinstance(own, Const) and isinstance(led, Const) and led.value:
                ratio = own.value // led.value
                return ratio if all(own is ratio * led for own, led in changes) else 0
        return 0
