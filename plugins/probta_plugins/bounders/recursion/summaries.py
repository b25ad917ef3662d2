"""The bounder that finds a function for each procedure."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import islice, product

from probta import Undecided
from probta.interfaces import Bounder, Context, Evidence
from probta.logic import INFINITY, TRUE, Const, Expectation, Extended, Ratio, State, all_of, equal
from probta.model import Coin, Problem
from probta.provisional import Side, Summaries, objection, sides
from probta_plugins.bounders.inductive.linear import Solution
from probta_plugins.bounders.recursion.constraints import EXCESS, PATIENCE, Constraints, Functions, Share, fixed, summed
from probta_plugins.bounders.recursion.frames import Frames
from probta_plugins.bounders.recursion.hints import failures
from probta_plugins.bounders.recursion.inputs import samples
from probta_plugins.bounders.recursion.invariants import invariants
from probta_plugins.bounders.recursion.program import Program
from probta_plugins.bounders.recursion.promises import promises
from probta_plugins.bounders.recursion.templates import Shape, Templates

_HALF, _BOXES = Fraction(1, 2), 5
_LARGEST_LOWER_BOUND = 10**9


class ProcedureSummaries(Bounder):
    """Bounds each procedure by a function of its arguments, which its own calls may rely on."""

    handles = Summaries.handles

    def bounds(self, context: Context) -> Iterator[Evidence | None]:
        problem, smt, frames = context.problem, context.smt, Frames(Program(context.problem))
        if not smt.satisfiable(problem.pre):
            return
        for warning in failures(frames.program, smt):
            context.warn(warning)
        promised, reason = promises(frames, smt), "no template fits"
        known = yield from invariants(frames, problem.pre, promised, smt)
        templates = Templates(frames, known, promised, smt)
        searches = [_Search(context, templates, side) for side in sides(problem)[: 1 if problem.question.limit else 2]]
        for shape, search in product(_shapes(problem), searches):
            try:
                yield (yield from search.attempt(shape))
            except Undecided as error:
                reason = str(error) if search is searches[0] else reason
        raise Undecided(f"{reason}; a hint `requires .. ensures .. bound ..` on a procedure may help")


def _shapes(problem: Problem) -> Iterator[Shape]:
    """The bases of powers are those of the threshold. Without any, they are 2, 3, or come from a coin."""
    yield from (Shape(degree, has_pieces) for degree in (0, 1, 2) for has_pieces in (False, True))
    limit, labels = problem.question.limit, problem.program.alphabet
    if limit and limit.exponentials:
        yield Shape(1, bases=tuple(power.base for power in limit.exponentials))
    else:
        chances = {label.probability for label in labels if isinstance(label, Coin) and label.probability < _HALF}
        yield Shape(1, bases=(Fraction(2), Fraction(3)))
        yield from (Shape(0, bases=(p / (1 - p),)) for p in sorted(chances, reverse=True)[:2])
        likelier = sorted({1 - p for p in chances} | {_HALF})[:2]
        yield from (Shape(1, has_pieces=True, bases=(1 / p,)) for p in likelier)
    yield Shape(3)


class _Search:
    def __init__(self, context: Context, templates: Templates, side: Side) -> None:
        self.context, self.problem, self.templates, self.side = context, context.problem, templates, side
        self.frames, self.inputs, self._has_function = templates.frames, self.problem.pre, False
        self.state: State | None = None
        if side == sides(self.problem).one_input:
            corner = next(self._samples())[-1 if side == "upper" else -2]
            self.state = dict.fromkeys(self.problem.variables, 0) | dict(corner)
            self.inputs = all_of(equal(var, value) for var, value in self.state.items())

    def _samples(self) -> Iterator[list[State]]:
        return samples(self.context.smt, self.problem.pre, self.frames.variables(self.problem.program.initial))

    def attempt(self, shape: Shape) -> Generator[None, None, Summaries | None]:
        frames, templates, is_upper = self.frames, self.templates, self.side == "upper"
        bounds = Functions("bound", frames, {cut: templates.parts(cut, shape, is_upper) for cut in frames.cuts})
        variants = None if is_upper else Functions("variant", frames, templates.for_variants(shape))
        constraints = Constraints(templates.known, bounds, variants, self.context.smt)
        yield from constraints.add_steps()
        found = self._solved(constraints, bounds.total(self.problem.program.initial, frames.entering({})))
        if found is None:
            return None
        solution, bound, limit = found
        evidence = Summaries(self.side, templates.known, bounds.solved(solution), bound, limit, self.state)
        if variants:
            evidence = replace(evidence, variants=variants.solved(solution), inside=frames.inside)
        # The kernel's solver may know less about products than the search does.
        if reason := objection(evidence, self.context, PATIENCE):
            raise Undecided(f"the kernel could not confirm a bound ({reason})")
        self._has_function |= limit is not None
        return evidence

    def _solved(
        self, constraints: Constraints, start: list[Share]
    ) -> tuple[Solution, Extended, Expectation | None] | None:
        """With the constant and the function that it proves. The function is the claim's, or else one that is small."""
        limit, is_upper = self.problem.question.limit, self.side == "upper"
        aim = limit or Expectation(Ratio(0 if is_upper else _LARGEST_LOWER_BOUND))
        greater, smaller = (fixed(aim), start) if is_upper else (start, fixed(aim))
        solution = constraints.least_excess(self.inputs & ~aim.infinite, greater, smaller)
        if solution is not None and limit:
            return None if solution[EXCESS] else (solution, INFINITY if is_upper else Fraction(0), limit)
        if solution is not None:
            bound = solution[EXCESS] if is_upper else max(_LARGEST_LOWER_BOUND - solution[EXCESS], Fraction(0))
            return (solution, bound, None) if self.context.wants(**{self.side: bound}) else None
        if self.problem.has_claim or self._has_function or self.state is not None or not is_upper:
            return None
        *_, largest = islice(self._samples(), _BOXES)
        there = [{var: Const(state.get(var, 0)) for var in self.problem.variables} for state in largest]
        shares = [share._replace(part=share.part.after(values)) for values in there for share in start]
        solution = constraints.least_excess(TRUE, [], shares)
        return None if solution is None else (solution, INFINITY, summed(start, solution))
