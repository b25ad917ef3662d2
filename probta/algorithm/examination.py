"""The paper's examination of A: bound it, or find a counterexample in it, or make it smaller."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from itertools import islice

from probta.algorithm.decomposition import Decomposition, Side
from probta.algorithm.reason import UpperBound
from probta.algorithm.standing import Search, Standing
from probta.algorithm.unrolling import unroll
from probta.analysis.paths import PathConditions
from probta.certificate import Traces
from probta.certificate.chain import Chain
from probta.errors import InternalError
from probta.interfaces import Context, SmtSolver
from probta.logic import Formula, State
from probta.model import CFMC, Trace, traces_by_weight

# With β at the answer, the weight of fakes reaches p - β only in the limit, so refinement starts after a batch.
_BATCH = 8
_MOST_LABELS_LISTED = 4_000
_FIRST_UNROLLING = 2_000


@dataclass
class Sorting:
    """The traces of a reason CFMC that have been looked at, in the paper's three kinds."""

    total_precondition: Formula
    """H. All of the mainstream violates there, and nothing else that is listed."""
    mainstream: list[Trace] = field(default_factory=list)
    incompatible: list[Trace] = field(default_factory=list)
    fake: list[Trace] = field(default_factory=list)

    @property
    def rejected(self) -> int:
        return len(self.incompatible) + len(self.fake)


def counterexample(smt: SmtSolver, condition: Formula, traces: tuple[Trace, ...]) -> Traces:
    return Traces(_some_state(smt, condition), traces)


def _some_state(smt: SmtSolver, condition: Formula) -> State:
    state = smt.model(condition)
    if state is None:
        raise InternalError(f"the SMT backend found {condition} satisfiable, and then no model of it")
    return state


class Examination:
    def __init__(self, context: Context, modules: Decomposition, standing: Standing, paths: PathConditions) -> None:
        self._context, self._modules, self._standing, self._paths = context, modules, standing, paths
        self._doubtful: deque[Side] = deque()
        self._most_unrolled = _FIRST_UNROLLING

    def run(self, most_refinements: int | None) -> Search[None]:
        """Refine until A is within β on every side. A later run takes up the oldest doubt."""
        self._doubtful.extend([side for side in self._modules.sides if side not in self._doubtful])
        refinements = 0
        while self._doubtful and refinements != most_refinements and not self._standing.is_settled:
            side = self._doubtful.popleft()
            if side.bound.value <= self._standing.tolerance:
                continue
            bound = UpperBound(self._modules.violating_module(side), self._context.mdp)
            yield None
            if bound.value > self._standing.tolerance:
                self._context.next_round()
                refinements += 1
                self._doubtful.append(side)
                sorting = yield from self._sort(side, bound)
                if not self._standing.is_settled:
                    yield from self._refine(side, sorting)

    def _sort(self, side: Side, bound: UpperBound) -> Search[Sorting]:
        """Verify the reason CFMC by strongest evidence, until it is a counterexample or a semi-safe certificate."""
        smt, standing = self._context.smt, self._standing
        reason, sorting = bound.reason(), Sorting(side.condition)
        kept, lost, labels = Fraction(0), Fraction(0), 0
        for weight, trace in traces_by_weight(reason):
            condition = self._paths(trace)
            if smt.satisfiable(shared := sorting.total_precondition & condition):
                sorting.total_precondition, kept = shared, kept + weight
                sorting.mainstream.append(trace)
            else:
                (sorting.incompatible if smt.satisfiable(side.condition & condition) else sorting.fake).append(trace)
                lost += weight
            labels += len(trace)
            is_counterexample = self._context.settles(kept, standing.upper)
            is_semi_safe = lost >= bound.value - standing.tolerance
            if is_counterexample or is_semi_safe or sorting.rejected >= _BATCH or labels > _MOST_LABELS_LISTED:
                break
            yield None
        evidence = partial(counterexample, smt, sorting.total_precondition, tuple(sorting.mainstream))
        yield from standing.found_lower(kept, evidence)
        if labels > _MOST_LABELS_LISTED and not standing.is_settled:
            yield from self._sort_the_rest(side, reason, sorting)
        return sorting

    def _sort_the_rest(self, side: Side, reason: CFMC, sorting: Sorting) -> Search[None]:
        """The mainstream is long and still too light, so run the whole CFMC from one state of H."""
        smt = self._context.smt
        state = _some_state(smt, sorting.total_precondition)
        unrolled = yield from unroll(reason, state, self._context.problem.post, self._most_unrolled, _BATCH)
        chain = UpperBound(unrolled.violating, self._context.mdp)
        yield from self._standing.found_lower(chain.value, partial(Chain, state, unrolled.violating, chain.values))
        if not unrolled.is_whole and not unrolled.misses:
            self._most_unrolled *= 2
        for trace in unrolled.misses:
            if smt.satisfiable(side.condition & (condition := self._paths(trace))):
                sorting.total_precondition &= ~condition
                sorting.incompatible.append(trace)
            else:
                sorting.fake.append(trace)
            yield None

    def _refine(self, side: Side, sorting: Sorting) -> Search[None]:
        """Erase the fakes, and split on H so that the mainstream and the incompatible traces part."""
        smt, pre = self._context.smt, self._context.problem.pre
        everywhere = [trace for trace in sorting.fake if not smt.satisfiable(pre & self._paths(trace))]
        yield from self._modules.certify(everywhere)
        yield from self._modules.erase(side, [trace for trace in sorting.fake if trace not in everywhere])
        if sorting.incompatible:
            other = self._modules.split(side, sorting.total_precondition)
            self._doubtful.append(other)
            yield from self._modules.erase(side, sorting.incompatible)
            # H is a conjunction, so a trace of the mainstream may still violate outside it.
            harmless = (
                trace for trace in sorting.mainstream if not smt.satisfiable(other.condition & self._paths(trace))
            )
            yield from self._modules.erase(other, islice(harmless, _BATCH))
