"""Alternate between a bound for all inputs and bounds that single ones attain, with growing effort.

For a maximum the first is the upper bound and the others are lower ones. For a minimum it is the other way round.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Generator, Iterable, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from itertools import islice
from math import ceil, floor

from probta import Undecided
from probta.analysis import box_of
from probta.certificate.counter import START, Automaton, Counter, InnerLoop, Node
from probta.interfaces import Context
from probta.logic import INFINITY, Atom, Extended, Formula, Var, all_of, equal
from probta_plugins.bounders.counter.arrivals import LARGEST_MODULUS, Settings
from probta_plugins.bounders.counter.layout import Layout
from probta_plugins.bounders.counter.phases import Phases
from probta_plugins.bounders.counter.planning import ORDER, Plan
from probta_plugins.bounders.counter.shape import Shape
from probta_plugins.bounders.counter.witnesses import hints, initial_states

_EFFORTS = ((48, 32, 8), (128, 80, 24), (512, 100, 64))
"""For each attempt: bits of accuracy, bits by which the horizon exceeds all constants, and `Settings.depth`. The first
serves nearly every question, so the others are far apart."""
_STRIDES = (1, 12)
"""Wider levels smooth out values that oscillate under the best choices. 12 covers the periods 2, 3, 4 and 6."""
_MOST_HORIZON_BITS = 260
"""Within the checker's limit on doublings."""
_MOST_LEADING_ZEROS = 4_000
"""The most extra bits for a tiny value that is wanted to a relative precision."""
_MANY_STEPS = 1_000
"""Evidence with more single steps takes so long to check that the other bounders are asked to wait."""
_MOST_REFINEMENTS, _PATIENCE, _MOST_NEW_SPLITS = 24, 3, 4
"""Each split of the inputs can double the phases, so refinement is limited, and stops if a few in a row do not help."""


def _middle(low: int | None, high: int | None) -> int:
    if low is not None:
        return low + 3 * abs(low) + 4 if high is None else (low + high + 1) // 2
    return 0 if high is None else high - 3 * abs(high) - 4


class _Attempt:
    """Phases, the automaton over them, and its inner loops as they are laid out."""

    def __init__(self, phases: Phases, bits: int) -> None:
        self.phases, self.inner = phases, dict[Node, InnerLoop]()
        shape, size = phases.shape, phases.shape.uses.largest_number().bit_length()
        # A polynomial's length grows with its bits. Balls are cheap, and comparing choices outside needs many.
        bits += 2 * size + 8 if shape.sums and shape.sums.region else 3 * bits + (ORDER + 12) * size + 600
        self.automaton = Automaton(shape.problem, phases.blocks, phases.phases, phases.cell_at, self._lay_out, bits)

    def _lay_out(self, entry: Node) -> InnerLoop:
        layout = Layout(self.automaton, start=entry)
        layout.explore()
        if self.phases.covers_all and (layout.anchors or any(x.region.schedules for x in layout.stretches)):
            raise Undecided("an inner loop has a choice, or depends on an input or on the outer counter")
        steps = dict.fromkeys([*layout.steps, *layout.anchors], 0)
        self.inner[entry] = InnerLoop(steps, tuple(segment for _, segment in layout.segments()))
        return self.inner[entry]


class Search:
    def __init__(self, context: Context) -> None:
        self.context, self._is_minimum = context, context.problem.question.strategies == "min"
        self.lower: Extended = Fraction(0)
        self.upper = context.problem.ceiling
        self.bits = self.reach = self.depth = self._zeros = 0
        self._tried: set[tuple[int, ...]] = set()
        self._obstacle: Undecided | None = None

    def run(self, shapes: Iterable[Shape]) -> Iterator[Counter | None]:
        threshold = self.context.problem.threshold
        for self.shape in shapes:
            for bits, self.reach, self.depth in _EFFORTS:
                smallness = int(1 / threshold).bit_length() if threshold else min(self._zeros, _MOST_LEADING_ZEROS)
                self.bits, self._tried, gap = bits + smallness, set(), self._gap()
                yield from self._refine([self._settings(self.shape, relative) for relative in self._countings()])
                if self._is_over():
                    return
                if self._gap() >= gap / 2 and (self._obstacle or bits > _EFFORTS[0][0]):
                    break
        if self._obstacle:
            raise self._obstacle

    def _gap(self) -> Extended:
        if self.lower == self.upper:
            return Fraction(0)
        return INFINITY if self.upper == INFINITY else self.upper - self.lower  # No float may hold the lower bound.

    def _is_over(self) -> bool:
        return self.context.settles(self.lower, self.upper) or self.lower == self.upper

    def _is_tight(self) -> bool:
        """Is only more precision left to gain?"""
        return self._is_over() or self._gap() < Fraction(1, 1 << (self.bits - 12))

    def _settings(self, shape: Shape, relative: bool) -> Settings:
        horizon = 1 << min(shape.uses.largest_number().bit_length() + self.reach, _MOST_HORIZON_BITS)
        return Settings(horizon, self.depth, relative)

    def _countings(self) -> list[bool]:
        """The values of `Settings.relative` to try. True is exact unless the loop also tests the index by itself."""
        uses = [self.shape.around(cut, index) for cut, index in self.shape.indices.items()]
        if not any(use.forms for use in uses):
            return [False]
        is_tested = any(use.forms and (use.breakpoints or use.modulus > LARGEST_MODULUS) for use in uses)
        return [not is_tested, is_tested]

    def _refine(self, first: list[Settings]) -> Iterator[Counter | None]:
        """Try the settings in turn, and split the inputs where the scheduler gives one input several values."""
        queue = deque((settings, 0) for settings in first)
        for _ in range(_MOST_REFINEMENTS):
            if not queue or self._is_tight():
                return
            self.context.next_round()
            settings, idle = queue.popleft()
            gap, phases = self._gap(), Phases(self.shape, settings)
            assumed = yield from self._both_sides(_Attempt(phases, self.bits))
            splits = [atom for atom in self._splits(phases, assumed) if atom not in settings.splits]
            idle = 0 if self._gap() < gap * Fraction(15, 16) else idle + 1
            if assumed and splits and idle < _PATIENCE:
                queue.append((replace(settings, splits=(*settings.splits, *splits[:_MOST_NEW_SPLITS])), idle))

    def _splits(self, phases: Phases, assumed: list[Formula]) -> Iterator[Atom]:
        """The tests that were left open, then halves of the inputs' ranges in the worst case."""
        yield from phases.undecided
        uses = self.shape.uses
        box = box_of(all_of([uses.initial, *assumed[:1]]))
        for var, whole in uses.inputs.items():
            low, high = box.get(var, whole)
            atom = var >= _middle(low, high)
            if (low is None or low != high) and uses.ahead(START, var).is_read and isinstance(atom, Atom):
                yield atom

    def _both_sides(self, attempt: _Attempt) -> Generator[Counter | None, None, list[Formula]]:
        """Returns the best scheduler's `hints`. The bound for all inputs is proved last, if it is still of use."""
        phases, proved = attempt.phases, (self.lower, self.upper)
        plan = yield from self._plan(attempt, _STRIDES)
        if plan is None:
            yield from self._from_single_inputs([], phases.settings.horizon)
            return []
        assumed, expected = hints(phases, plan), self._evidence(attempt, plan, None)
        is_news = self._note(expected) is not None
        if not self._is_tight() and phases.is_exact():
            for state in islice(initial_states(self.context, self.shape, [], 0), 1):
                attained = self._note(self._evidence(attempt, plan, state))
                if self._is_over() and len(plan.layout.steps) > _MANY_STEPS:
                    self.context.begin_finishing()
                    yield None
                yield attained
        if not self._is_tight() and not (phases.is_exact() and plan.chain.is_in_floats):
            yield from self._from_single_inputs(assumed, phases.settings.horizon)
        side = {"lower" if self._is_minimum else "upper": expected.bound}
        if is_news and self.context.wants(**side) and not self.context.settles():
            # The expected bound is not proved yet, so take it back.
            self.lower, self.upper = (proved[0], self.upper) if self._is_minimum else (self.lower, proved[1])
            secured = yield from self._secure(attempt, plan)
            yield secured and self._note(secured)
        return assumed

    def _secure(self, attempt: _Attempt, plan: Plan | None) -> Generator[None, None, Counter | None]:
        if attempt.automaton.needs_every_run_to_end(not self._is_minimum) and attempt.phases.may_drop():
            self._obstacle = Undecided("it cannot show that every run ends and collects its payoff")
            return None
        while plan:
            try:
                yield from plan.secure()
                return self._evidence(attempt, plan, None)
            except Undecided as obstacle:
                self._obstacle = obstacle
                plan = yield from self._plan(attempt, [stride for stride in _STRIDES if stride > plan.layout.stride])
        return None

    def _from_single_inputs(self, assumed: list[Formula], far: int) -> Iterator[Counter | None]:
        for state in initial_states(self.context, self.shape, assumed, far):
            if (key := tuple(state[var] for var in self.shape.uses.inputs)) in self._tried:
                continue
            self._tried.add(key)
            try:
                shape = self.shape.given(all_of(equal(var, value) for var, value in state.items()))
            except Undecided:
                continue
            attempt = _Attempt(Phases(shape, self._settings(shape, True), state), self.bits)
            if plan := (yield from self._plan(attempt, _STRIDES[:1])):
                yield self._note(self._evidence(attempt, plan, state))
            if self._is_tight():
                return

    def _note(self, evidence: Counter) -> Counter | None:
        """Record the evidence's bound. Returns the evidence if that bound is the best so far."""
        if (evidence.initial_state is None) == self._is_minimum:
            is_news = evidence.bound > max(self.lower, self.context.lower)
            self.lower = max(self.lower, evidence.bound)
        else:
            is_news = evidence.bound < min(self.upper, self.context.upper)
            self.upper = min(self.upper, evidence.bound)
        return evidence if is_news else None

    def _plan(self, attempt: _Attempt, strides: Iterable[int]) -> Generator[None, None, Plan | None]:
        for stride in strides:
            yield None
            plan = None
            try:
                plan = Plan(attempt.automaton, attempt.phases.covers_all, self.bits, stride, lambda: self.context.mdp)
                yield from plan.optimise()
                self._obstacle, self._zeros = attempt.phases.obstacle or self._obstacle, plan.leading_zeros()
                return plan
            except Undecided as obstacle:
                self._obstacle = attempt.phases.obstacle or obstacle
                if plan is None or not plan.has_choice:
                    break
        return None

    def _evidence(self, attempt: _Attempt, plan: Plan, state: Mapping[Var, int] | None) -> Counter:
        low, high = plan.enclosure(state is None)
        # A short decimal reads well, and its margin covers a checker whose balls come out a little wider.
        unit = Fraction(1, 10 ** (self.bits * 3 // 10))
        if low == high or high == INFINITY:
            bound = low
        else:
            # A huge value has fewer bits after the point than the unit has, and the checker rounds the bound too.
            margin = (high - low + unit) / 16 + abs(high) / 2 ** (plan.precision - 4)
            is_lower = (state is None) == self._is_minimum
            bound = (floor((low - margin) / unit) if is_lower else ceil((high + margin) / unit)) * unit
        return Counter(
            bound=min(max(bound, Fraction(0)), self.context.problem.ceiling),
            initial_state=state,
            cuts=attempt.phases.shape.loops.cuts,
            phases=attempt.phases.finished(),
            steps=plan.steps(state is None),
            segments=plan.segments(),
            anchors=plan.chain.anchors if state is None else {},
            boost=plan.boost,
            precision=plan.precision,
            inner=dict(attempt.inner),
            inner_precision=attempt.automaton.inner_precision,
        )
