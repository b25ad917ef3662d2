"""Alternate between an upper bound over all inputs and lower bounds from single ones, with growing effort."""

from __future__ import annotations

from collections import deque
from collections.abc import Generator, Iterable, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from itertools import islice
from math import ceil, floor

from probta import Undecided
from probta.certificate.counter import Counter
from probta.certificate.counter.automaton import Automaton
from probta.certificate.counter.balls import working_precision
from probta.certificate.counter.evidence import START
from probta.interfaces import Context
from probta.logic import Atom, Formula, Var, all_of, equal
from probta_plugins.bounders.counter.phases import LARGEST_MODULUS, Phases, Settings
from probta_plugins.bounders.counter.planning import Plan
from probta_plugins.bounders.counter.shape import Shape, box_of
from probta_plugins.bounders.counter.witnesses import hints, initial_states

_EFFORTS = ((48, 32, 8), (128, 80, 24), (512, 100, 64))
"""The bits of accuracy, the bits by which the horizon lies past all constants, and the depth."""
_STRIDES = (1, 12)
"""Wider levels smooth out values that oscillate under the best choices."""
_MOST_HORIZON_BITS = 260
_MOST_REFINEMENTS = 24
_PATIENCE = 3
_MOST_NEW_SPLITS = 4


def _middle(low: int | None, high: int | None) -> int:
    if low is not None:
        return low + 3 * abs(low) + 4 if high is None else (low + high + 1) // 2
    return 0 if high is None else high - 3 * abs(high) - 4


class Search:
    def __init__(self, context: Context, shape: Shape) -> None:
        self.context, self.shape = context, shape
        self.lower, self.upper = Fraction(0), Fraction(1)
        self.bits = self.reach = self.depth = 0
        self._tried: set[tuple[int, ...]] = set()
        self._obstacle: Undecided | None = None

    def run(self) -> Iterator[Counter | None]:
        threshold = self.context.problem.threshold
        smallness = int(1 / threshold).bit_length() if threshold else 0
        for bits, self.reach, self.depth in _EFFORTS:
            self.bits, self._tried, gap = bits + smallness, set(), self._gap()
            yield from self._refine([self._settings(self.shape, relative) for relative in self._countings()])
            if self._is_over() or (self._gap() > gap / 2 and (self._obstacle or bits > _EFFORTS[0][0])):
                break
        if self._obstacle and not self._is_over():
            raise self._obstacle

    def _gap(self) -> Fraction:
        return self.upper - self.lower

    def _is_over(self) -> bool:
        return self.context.settles(self.lower, self.upper) or self.lower == self.upper

    def _is_tight(self) -> bool:
        """Is only more precision left to gain?"""
        return self._is_over() or self._gap() < Fraction(1, 1 << (self.bits - 12))

    def _settings(self, shape: Shape, relative: bool) -> Settings:
        return Settings(
            1 << min(shape.largest_number().bit_length() + self.reach, _MOST_HORIZON_BITS), self.depth, relative
        )

    def _countings(self) -> list[bool]:
        """Counting the distance to an input is exact unless the loop also tests the counter by itself."""
        uses = [self.shape.around(cut, pivot) for cut, pivot in self.shape.pivots.items()]
        if not any(use.forms for use in uses):
            return [False]
        return (
            [False, True]
            if any(use.forms and (use.marks or use.modulus > LARGEST_MODULUS) for use in uses)
            else [True, False]
        )

    def _refine(self, first: list[Settings]) -> Iterator[Counter | None]:
        """Take the settings in turns, splitting the inputs where the adversary has one take several values."""
        queue = deque((settings, 0) for settings in first)
        for _ in range(_MOST_REFINEMENTS):
            if not queue or self._is_tight():
                return
            self.context.next_round()
            settings, idle = queue.popleft()
            gap, phases = self._gap(), Phases(self.shape, settings)
            assumed = yield from self._both_sides(phases)
            splits = [atom for atom in self._splits(phases, assumed) if atom not in settings.splits]
            idle = 0 if self._gap() < gap * Fraction(15, 16) else idle + 1
            if assumed and splits and idle < _PATIENCE:
                queue.append((replace(settings, splits=(*settings.splits, *splits[:_MOST_NEW_SPLITS])), idle))

    def _splits(self, phases: Phases, assumed: list[Formula]) -> Iterator[Atom]:
        """The tests that were left open, then halves of the inputs' ranges in the worst case."""
        yield from phases.undecided
        box = box_of(all_of([self.shape.initial, *assumed[:1]]))
        for var, whole in self.shape.inputs.items():
            low, high = box.get(var, whole)
            atom = var >= _middle(low, high)
            if (low is None or low != high) and self.shape.ahead(START, var).is_read and isinstance(atom, Atom):
                yield atom

    def _both_sides(self, phases: Phases) -> Generator[Counter | None, None, list[Formula]]:
        """Returns the assumptions of the best strategy. The upper bound is proved last, if it is still of use."""
        plan = yield from self._plan(phases, _STRIDES)
        if plan is None:
            yield from self._from_below([], phases.settings.horizon)
            return []
        with working_precision(plan.precision):
            assumed = hints(phases, plan)
        proved, expected = self.upper, self._evidence(phases, plan, None).bound
        self.upper = min(proved, expected)
        if not self._is_tight() and phases.is_exact():
            for state in islice(initial_states(self.context, self.shape, [], 0), 1):
                yield self._raise_lower(self._evidence(phases, plan, state))
        if not self._is_tight():
            yield from self._from_below(assumed, phases.settings.horizon)
        if expected < self.context.upper and self.context.wants(upper=expected) and not self.context.settles():
            above = yield from self._secure(phases, plan)
            self.upper = min(proved, above.bound if above else proved)
            yield above if self.upper < proved else None
        return assumed

    def _secure(self, phases: Phases, plan: Plan | None) -> Generator[None, None, Counter | None]:
        while plan:
            try:
                yield from plan.secure()
                return self._evidence(phases, plan, None)
            except Undecided as obstacle:
                self._obstacle = obstacle
                plan = yield from self._plan(phases, [stride for stride in _STRIDES if stride > plan.layout.stride])
        return None

    def _from_below(self, assumed: list[Formula], far: int) -> Iterator[Counter | None]:
        for state in initial_states(self.context, self.shape, assumed, far):
            if (key := tuple(state[var] for var in self.shape.inputs)) in self._tried:
                continue
            self._tried.add(key)
            try:
                shape = Shape(self.shape.loops, all_of(equal(var, value) for var, value in state.items()))
            except Undecided:
                continue
            phases = Phases(shape, self._settings(shape, True), state)
            if plan := (yield from self._plan(phases, _STRIDES[:1])):
                yield self._raise_lower(self._evidence(phases, plan, state))
            if self._is_tight():
                return

    def _raise_lower(self, below: Counter) -> Counter | None:
        is_news = below.bound > max(self.lower, self.context.lower)
        self.lower = max(self.lower, below.bound)
        return below if is_news else None

    def _plan(self, phases: Phases, strides: Iterable[int]) -> Generator[None, None, Plan | None]:
        automaton = Automaton(phases.blocks, phases.locate)
        for stride in strides:
            yield None
            plan = None
            try:
                plan = Plan(automaton, phases.is_upper, self.bits, stride, lambda: self.context.mdp)
                yield from plan.optimise()
                return plan
            except Undecided as obstacle:
                self._obstacle = obstacle
                if plan is None or not plan.has_choice:
                    break
        return None

    def _evidence(self, phases: Phases, plan: Plan, state: Mapping[Var, int] | None) -> Counter:
        low, high = plan.enclosure(state is None)
        # A short decimal reads well, and its margin covers a checker whose balls come out a little wider.
        unit = Fraction(1, 10 ** (self.bits * 3 // 10))
        if state is None:
            bound = high if low == high else ceil(high / unit + Fraction(1, 16)) * unit
        else:
            bound = low if low == high else floor(low / unit - Fraction(1, 16)) * unit
        return Counter(
            bound=min(max(bound, Fraction(0)), Fraction(1)),
            initial_state=state,
            cuts=self.shape.loops.cuts,
            phases=phases.finished(),
            steps=plan.steps(state is None),
            segments=plan.segments(),
            anchors=plan.values if state is None else {},
            boost=plan.boost,
            precision=plan.precision,
        )
