"""The bounder that finds a function for each procedure."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from fractions import Fraction
from itertools import islice

from probta import Undecided
from probta.certificate import InvalidEvidence, Summaries
from probta.interfaces import Bounder, Context, Evidence
from probta.logic import INFINITY, Const, Extended, State, all_of, equal
from probta_plugins.bounders.inductive import rounding
from probta_plugins.bounders.inductive.linear import Solution
from probta_plugins.bounders.inductive.simplex import Simplex
from probta_plugins.bounders.recursion.constraints import BITS, PATIENCE, Constraints, Share, fixed, summed
from probta_plugins.bounders.recursion.frames import Frames
from probta_plugins.bounders.recursion.hints import failures
from probta_plugins.bounders.recursion.inputs import samples
from probta_plugins.bounders.recursion.invariants import invariants
from probta_plugins.bounders.recursion.program import Program
from probta_plugins.bounders.recursion.promises import promises
from probta_plugins.bounders.recursion.templates import Part, Shape, Templates

_GOAL = "goal"
_MOST_EXACT_UNKNOWNS = 60
_USUAL_BASES = Fraction(2), Fraction(3)
_BOXES = 5
"""A function is made least at the largest inputs of so many samples."""


class ProcedureSummaries(Bounder):
    """Bounds each procedure by a function of its arguments, which its own calls may rely on."""

    handles = Summaries.handles

    def bounds(self, context: Context) -> Iterator[Evidence | None]:
        program = Program(context.problem)
        for warning in failures(program, context.smt):
            context.warn(warning)
        search, reason = _Search(context, program), "no template fits"
        yield from search.prepare()
        for shape in search.shapes():
            try:
                yield (yield from search.attempt(shape))
            except Undecided as error:
                reason = str(error)
        raise Undecided(f"{reason}; a hint `requires .. ensures .. bound ..` on a procedure may help")


class _Search:
    def __init__(self, context: Context, program: Program) -> None:
        self.context, self.problem, self.smt = context, context.problem, context.smt
        self.frames, self.inputs = Frames(program), self.problem.pre
        self.state: State | None = None
        self._has_function = False
        if self.problem.question.inputs == "min":  # One input is enough, and a small one is likely to do best.
            [self.state, *_] = next(self._samples())
            self.state = dict.fromkeys(self.problem.variables, 0) | dict(self.state)
            self.inputs = all_of(equal(var, value) for var, value in self.state.items())

    def _samples(self) -> Iterator[list[State]]:
        return samples(self.smt, self.problem.pre, self.frames.variables(self.problem.program.initial))

    def prepare(self) -> Iterator[None]:
        promised = promises(self.frames, self.smt)
        self.known = yield from invariants(self.frames, self.inputs, promised, self.smt)
        self.templates = Templates(self.frames, self.known, promised, self.smt)

    def shapes(self) -> Iterator[Shape]:
        yield from (Shape(degree, has_pieces) for degree in (0, 1, 2) for has_pieces in (False, True))
        limit = self.problem.question.limit
        yield Shape(1, bases=tuple(power.base for power in limit.exponentials) if limit else _USUAL_BASES)
        yield Shape(3)

    def attempt(self, shape: Shape) -> Generator[None, None, Summaries | None]:
        frames, limit = self.frames, self.problem.question.limit if self.state is None else None
        parts = {cut: self.templates.parts(cut, shape) for cut in frames.cuts}
        constraints = Constraints(frames, self.known, parts, self.smt)
        yield from constraints.add_steps()
        steps, start = (
            list(constraints.system.rows),
            constraints.bound(self.problem.program.initial, frames.entering({})),
        )
        goal = Share(_GOAL, Part(Const(1)))
        bound: Extended = INFINITY
        # With a limit, the goal is by how much the bound exceeds it.
        allowed = [goal, *(fixed(limit) if limit else ())]
        constraints.require(self.inputs & ~limit.infinite if limit else self.inputs, allowed, start)
        solution = _minimised(constraints)
        if solution is not None and (solution[_GOAL] == 0 if limit else self.context.wants(upper=solution[_GOAL])):
            bound = INFINITY if limit else solution[_GOAL]
        elif solution is None and not (self.problem.has_claim or self._has_function or self.state):
            constraints.system.rows = steps
            *_, largest = islice(self._samples(), _BOXES)
            there = [{var: Const(state.get(var, 0)) for var in self.problem.variables} for state in largest]
            shares = [share._replace(part=share.part.after(values)) for values in there for share in start]
            constraints.require(all_of([]), [goal], shares)
            if (solution := _minimised(constraints)) is None:
                return None
            limit = summed(start, solution)
        else:
            return None
        bounds = {cut: summed(shares, solution) for cut, shares in constraints.own.items()}
        evidence = Summaries(self.known, bounds, bound, limit, self.state)
        try:
            with self.smt.limited(PATIENCE):
                evidence.check(self.problem, lambda: self.smt)
        except InvalidEvidence as error:  # The kernel's solver may know less about products than the search does.
            raise Undecided(f"the kernel could not confirm a bound ({error})") from error
        self._has_function |= limit is not None
        return evidence


def _minimised(constraints: Constraints) -> Solution | None:
    if sum(map(len, constraints.own.values())) > _MOST_EXACT_UNKNOWNS:
        return rounding.minimise(constraints.system.rows, _GOAL, 0, BITS)
    simplex = Simplex(_GOAL, 0, BITS)
    simplex.add(constraints.system.rows)
    return simplex.minimise()
