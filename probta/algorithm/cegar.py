"""The paper's algorithm: two loops that grow Q and A until they cover the program.

1. If P \\ Q \\ A is empty, the program is safe. Otherwise take a shortest trace of it.
2. If the trace cannot violate, generalise it into Q.
3. If it can and is heavier than β, the program is unsafe. Otherwise generalise it into A.
4. Examine A.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import ClassVar

from probta.algorithm.decomposition import Decomposition
from probta.algorithm.examination import Examination
from probta.algorithm.generalisation import Generalisation
from probta.errors import Undecided
from probta.heuristics.conditions import Conditions
from probta.heuristics.splits import few_inputs
from probta.heuristics.standing import Standing
from probta.interfaces import Bounder, Context, Evidence, Generaliser
from probta.model import Feature

__all__ = ["Cegar"]


class Cegar(Bounder):
    """The paper's algorithm: trace abstraction with the chosen strategy and backends."""

    name = "cegar"
    handles = Feature.STATE_COINS
    _is_complete: ClassVar[bool] = False

    def strategy(self, context: Context) -> Generaliser:
        """What explains the traces that cannot violate."""
        return context.strategy

    def bounds(self, context: Context) -> Iterator[Evidence | None]:
        standing = Standing(context)
        yield from self._flushed(context.journal.following(self._main_loop(context, standing)), standing)

    def _flushed(self, steps: Iterator[Evidence | None], standing: Standing) -> Iterator[Evidence | None]:
        """However the steps end, the best bounds that they found go to the checker."""
        try:
            yield from steps
        except Undecided:
            yield from standing.flush()
            raise
        yield from standing.flush()

    def _main_loop(self, context: Context, standing: Standing) -> Iterator[Evidence | None]:
        pre, conditions = context.problem.pre, Conditions(context)
        modules = Decomposition(context, conditions.alphabet, keeps_a_apart=self._is_complete)
        generalisation = Generalisation(context, self.strategy(context), modules, conditions, standing)
        examination = Examination(generalisation, is_finite=self._is_complete)
        context.journal.begin(generalisation)
        if not self._is_complete and (cells := few_inputs(conditions)):
            modules.split(pre, cells)

        while not (yield from examination.is_over()):
            if (word := modules.next_uncovered()) is not None:
                standing.next_round()
                context.journal.next_round("main loop")
                error_precondition = pre & conditions.of(word)
                if not conditions.can_hold(error_precondition):
                    yield from examination.erase([(pre, word)])
                    modules.tolerate_word(word)  # It stays in P \ Q for the cells whose bound is low enough.
                else:
                    context.journal.trace(pre, word, violates=True)
                    yield from examination.offer_counterexample(error_precondition, [word])
                    if standing.is_settled:
                        return
                    if self._is_complete:
                        modules.tolerate_word(word)
                    else:
                        generalisation.tolerate(word)
                if (yield from examination.is_over()):
                    return
            if self._is_complete:
                while (yield from examination.examine(modules.violating_module())):
                    pass
            elif not (yield from examination.examine(modules.violating_module())):
                # A is within β so far. The traces that are in neither module will have to go somewhere too.
                yield from examination.examine(modules.rest)
