"""Short inputs that satisfy the precondition. They are random, but the same in every run."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from random import Random
from typing import Any

from probta import Undecided
from probta.analysis import Outcome
from probta.interfaces import SmtSolver
from probta.logic import TRUE, Atom, Formula, Var, all_of, any_of, equal, evaluate
from probta_plugins.bounders.arrays.program import Program
from probta_plugins.bounders.inductive.symbolic.samples import Sample, Sampler, whole_part

PATIENCE = 3.0
_LONGEST, _LONGEST_RUN, _TRIES = 200, 150, 12
_SCALES = (1, 2, 3, 5, 5, 12, 50)


class Inputs:
    """The *size* of one is the length of its longest array."""

    def __init__(self, program: Program, smt: SmtSolver) -> None:
        self.program, self.problem, self.smt, self.random = program, program.problem, smt, Random(0)
        self.numbers = Sampler(replace(self.problem, pre=program.control_part(self.problem.pre)), smt)
        """Samples the control variables alone."""
        self._sizing = {var for length in self.problem.lengths.values() for var in length.variables}
        read = {*program.equations.live[program.equations.initial], *self.problem.pre.variables}
        self._varied = [var for var in self.problem.variables if var in read or var.is_real]
        tests = (node for node in program.nodes if isinstance(node, Atom) and not program.is_control(node))
        self._marks = sorted({0, *(way * cut for test in tests for cut in test.cuts for way in (1, -1))})

    def seeds(self) -> Iterator[Sample]:
        """One of each size that has any, the shortest first."""
        lengths, pre = self.problem.lengths.values(), whole_part(self.problem.pre)
        for size in range(_LONGEST if lengths else 1):
            is_reached = any_of(equal(length, size) for length in lengths) if lengths else TRUE
            model = None
            with suppress(Undecided), self.smt.limited(PATIENCE):
                model = self.smt.array_model(all_of([pre, is_reached, *(length <= size for length in lengths)]))
            if model is not None:
                state: Sample = self.numbers.first | dict.fromkeys(self.problem.lengths, ()) | model
                for array, length in self.problem.lengths.items():
                    state[array] = (*state[array], *[0] * size)[: evaluate(length, state)]
                yield from [state] * bool(evaluate(self.problem.pre, state))

    def varied(self, state: Sample, count: int | None = None) -> Sample:
        """An input that is no longer, and differs in about `count` variables. It may be the same one."""
        for _ in range(len(self._varied) if count is None else min(count, len(self._varied))):
            tries = (self._changed(state, is_slight=count is not None) for _ in range(_TRIES))
            state = next((new for new in tries if evaluate(self.problem.pre, new)), state)
        return state

    def some(self, sizes: int, each: int) -> list[Sample]:
        found = []
        for state in islice(self.seeds(), sizes):
            for _ in range(each if self.problem.lengths else each * sizes):
                found.append(state := self.varied(state))
        return found

    def reached(self, starts: list[Sample], is_followed: Callable[[Outcome], Formula]) -> dict[int, list[Sample]]:
        """The states of a run from each start, shuffled. All outcomes that it follows are as likely."""
        equations, reached = self.program.equations, defaultdict[int, dict[Any, Sample]](dict)
        followed = {
            cut: [(g & is_followed(each), each) for g, each in equations.outcomes(cut)] for cut in equations.cuts
        }
        for state in starts:
            cut = equations.initial
            for _ in range(_LONGEST_RUN):
                reached[cut][tuple(state.values())] = state
                steps = [outcome for guard, outcome in followed[cut] if evaluate(guard, state)]
                if not steps or (cut := (outcome := self.random.choice(steps)).target) < 0:
                    break
                state = state | {var: evaluate(term, state) for var, term in outcome.updates.items()}
        return {cut: self.random.sample([*reached[cut].values()], len(reached[cut])) for cut in equations.cuts}

    def _changed(self, state: Sample, is_slight: bool) -> Sample:
        random, scale, new = self.random, self.random.choice(_SCALES), dict(state)
        longest = max((len(state[array]) for array in self.problem.lengths), default=scale)
        for var in random.sample(self._varied, random.choice((1, 1, len(self._varied)))):
            if var.is_real:
                new[var] = random.choice(self.numbers.values[var])
            elif var.has_arrays:
                new[var] = self._elements(var, list(state[var]), scale, is_slight)
            elif var in self._sizing:
                new[var] = random.choice((state[var], random.randint(0, longest)))
            elif var in self.program.indices:
                new[var] = _fitted(var, random.randint(0, longest))
            else:
                near = [state[var] + random.choice((-1, 1)), random.choice(self._marks)]
                new[var] = _fitted(var, random.choice([*near, *[random.randint(-scale, scale)] * 2]))
        lengths = {array: evaluate(length, new) for array, length in self.problem.lengths.items()}
        if lengths and max(lengths.values()) != longest:
            return self._resized(new | {var: state[var] for var in self._sizing}, {a: len(state[a]) for a in lengths})
        return self._resized(new, lengths)

    def _resized(self, state: Sample, lengths: dict[Var, int]) -> Sample:
        return state | {array: (*state[array], *[0] * length)[:length] for array, length in lengths.items()}

    def _elements(self, array: Var, elements: list[int], scale: int, is_slight: bool) -> tuple[int, ...]:
        random, way = self.random, self.random.randrange(8 if is_slight else 7)
        if not elements:
            return ()
        one, other = random.choices(range(len(elements)), k=2)
        if way == 0:
            elements[one], elements[other] = elements[other], elements[one]
        elif way in (1, 7):
            elements[one] = random.choice([elements[one], *self._marks]) + random.choice((-scale, -1, 0, 1, scale))
        elif way == 2:
            elements = [random.choice(self._marks) + random.randint(-1, 1)] * len(elements)
        else:
            elements = [random.randint(-scale, scale) for _ in elements]
        elements = [_fitted(array, element) for element in elements]
        return tuple(sorted(elements, reverse=way == 3) if way in (3, 4) else elements)


def _fitted(var: Var, value: int) -> int:
    return {"bool": value % 2, "nat": abs(value)}.get(var.element_sort, value)
