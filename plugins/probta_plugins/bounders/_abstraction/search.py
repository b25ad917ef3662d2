"""Branch and bound over the cells of the precondition."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from heapq import heappop, heappush
from itertools import count, islice
from typing import Any, Generic, Self

from probta import Undecided
from probta.certificate import Cell, Modules
from probta.interfaces import Context, Evidence
from probta.logic import Formula, Var
from probta_plugins.bounders._abstraction.flow import Flow
from probta_plugins.bounders._abstraction.unfolding import PATIENCE, S, Unfolding

_MOST_HELD_NODES = 150_000
_WORK_PER_STEP = 1_000
_FIRST_STEPS = 3
_LAST_STEPS = 20
_STEPS_FROM_FIXED_INPUTS = 9
# Checking a node costs more than finding it, so bounds that settle nothing wait for their turn.
_WORK_PER_CHECKED_NODE = 3


class Case(ABC, Generic[S]):
    """A cell, and the precision with which it is explored."""

    def __init__(self, condition: Formula, unfolding: Unfolding[S], most_nodes: int) -> None:
        self.condition, self.unfolding, self.most_nodes = condition, unfolding, most_nodes

    @abstractmethod
    def refine(self) -> Generator[Evidence | None, None, Sequence[Self]]:
        """Sharper cases that cover this one's cell, or none if there is nothing left to try."""


class _Leaf:
    """A case with the best proof for its cell. That may be an ancestor's, as widening is not monotone."""

    def __init__(self, case: Case[Any], parent: _Leaf | None) -> None:
        self.case = case
        self.proof: Unfolding[Any] = case.unfolding
        self._cell: Cell | None = None
        if parent and parent.proof.upper <= self.proof.upper:
            self.proof, self._cell = parent.proof, parent._cell

    def cell(self) -> Cell:
        self._cell = self._cell or self.proof.cell(self.case.condition)
        return replace(self._cell, condition=self.case.condition)


def search(context: Context, root: Case[Any]) -> Iterator[Evidence | None]:
    """Always refine the cell with the greatest bound, since only that one can lower the bound of the whole."""
    queue: list[tuple[Fraction, int, _Leaf]] = []
    finished: list[_Leaf] = []
    arrivals = count()
    cases: Sequence[Case[Any]] = [root]
    worst, held, owed = None, 0, 0
    while True:
        for case in cases:
            yield from case.unfolding.build(context.mdp, case.most_nodes)
            leaf = _Leaf(case, worst)
            heappush(queue, (-leaf.proof.upper, next(arrivals), leaf))
            held += case.unfolding.size
            owed -= case.unfolding.size
        leaves = [*finished, *(entry[2] for entry in queue)]
        upper = max(leaf.proof.upper for leaf in leaves[: len(finished) + 1])
        is_over = not queue or queue[0][2].proof.upper <= max(context.lower, context.problem.threshold or 0)
        is_due = is_over or held > _MOST_HELD_NODES or context.settles(upper=upper)
        if upper < context.upper and (is_due or (owed <= 0 and context.wants(upper=upper))):
            yield Modules(tuple(leaf.cell() for leaf in leaves))
            owed = _WORK_PER_CHECKED_NODE * held
        if is_over:
            return
        if held > _MOST_HELD_NODES:
            raise Undecided(f"its cells grew past {_MOST_HELD_NODES:,} abstract states")
        context.next_round()
        worst = heappop(queue)[2]
        cases = yield from worst.case.refine()
        if cases:
            held -= worst.case.unfolding.size
        else:
            finished.append(worst)


class Refuter:
    """Lower bounds from chosen inputs. Exploring one may never end, so it is paid for by the abstraction's work."""

    def __init__(self, context: Context, flow: Flow) -> None:
        self._context = context
        # With fixed inputs there is nothing to choose, and going deep would only repeat the bounder `likely`.
        self._most_steps = None if flow.has_unknown_input else _STEPS_FROM_FIXED_INPUTS
        self._credit = 0
        self._state: dict[Var, int] | None = None
        self._run: Iterator[Evidence | None] = iter(())

    def earn(self, work: int, is_last: bool) -> bool:
        """Is an attempt due? A cell that cannot be refined gets a last allowance."""
        self._credit += work + (_LAST_STEPS * _WORK_PER_STEP if is_last else 0)
        return self._credit >= _WORK_PER_STEP

    def state(self, condition: Formula) -> dict[Var, int] | None:
        """An initial state that satisfies the condition, if the solver finds one."""
        problem, smt = self._context.problem, self._context.smt
        try:
            with smt.limited(PATIENCE):
                model = smt.model(problem.pre & condition)
        except Undecided:
            return None
        return None if model is None else {var: model.get(var, 0) for var in problem.variables}

    def refute(self, condition: Formula, to_the_end: bool = False) -> Iterator[Evidence | None]:
        """Explore from such a state, and go on where it was left if it is the last one again."""
        from probta_plugins.bounders.likely import refute_from

        state = self.state(condition)
        if state is None:
            return
        steps, self._credit = divmod(self._credit, _WORK_PER_STEP)
        if to_the_end:
            yield from refute_from(self._context, state)
            return
        if state != self._state:
            self._state, self._run = state, islice(refute_from(self._context, state), self._most_steps)
            steps += _FIRST_STEPS
        yield from islice(self._run, steps)
