"""The paper's algorithm: two loops that grow Q and A until they cover the program."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import ClassVar

from probta.algorithm.decomposition import Decomposition
from probta.algorithm.examination import Examination, counterexample
from probta.algorithm.standing import Standing
from probta.analysis.paths import PathConditions
from probta.errors import Undecided
from probta.interfaces import Bounder, Context, Evidence
from probta.model import weight

__all__ = ["Cegar"]


class Cegar(Bounder):
    """The paper's algorithm."""

    name = "cegar"
    _generalises_violations: ClassVar[bool] = True
    _most_refinements: ClassVar[int | None] = 4
    """An examination may never end, so it pauses to let the main loop take another trace."""

    def bounds(self, context: Context) -> Iterator[Evidence | None]:
        standing = Standing(context)
        try:
            yield from self._main_loop(context, standing)
        except Undecided:
            yield from standing.flush()
            raise
        yield from standing.flush()

    def _main_loop(self, context: Context, standing: Standing) -> Iterator[Evidence | None]:
        problem = context.problem
        modules, paths = Decomposition(context), PathConditions(problem.post)
        examination = Examination(context, modules, standing, paths)
        while True:
            # The proof rule holds with P \ Q for A at any time, which ends the loop once Q and A cover P at the latest.
            upper = modules.worst_side().bound.value
            yield from standing.found_upper(upper, modules.evidence)
            if standing.is_settled or upper <= standing.tolerance:
                return
            trace = modules.shortest_uncovered()
            if trace is not None:
                context.next_round()
                error_precondition = problem.pre & paths(trace)
                if not context.smt.satisfiable(error_precondition):
                    yield from modules.certify([trace])
                    continue
                alone = partial(counterexample, context.smt, error_precondition, (trace,))
                yield from standing.found_lower(weight(trace), alone)
                if standing.is_settled:
                    return
                yield from modules.tolerate(trace, self._generalises_violations)
            yield from examination.run(self._most_refinements)
