"""Examine a batch of the heaviest traces, and learn from it."""

from __future__ import annotations

from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import islice

from probta import Undecided
from probta.certificate import Traces
from probta.interfaces import Context, Evidence
from probta.interfaces.explain import explain
from probta.logic import TRUE, Formula, atoms
from probta.model import Trace, weight, wlp_sequence, wp
from probta_plugins.bounders._abstraction.flow import Flow
from probta_plugins.bounders._abstraction.search import Case, Refuter
from probta_plugins.bounders._abstraction.unfolding import Unfolding, possible
from probta_plugins.bounders.refine.heaviest import heaviest_traces
from probta_plugins.bounders.refine.predicates import Predicates, Triples
from probta_plugins.bounders.refine.seeds import continued

_FIRST_NODES = 4_000
_MOST_NODES = 16_000
_FIRST_BATCH = 8
_LARGEST_BATCH = 4_096
_MOST_EXPLAINED = 4
_MOST_PREDICATES = 4_000
_SECONDS_TO_EXPLAIN = 5.0


class Shared:
    """What all cases of one run use."""

    def __init__(self, context: Context, flow: Flow) -> None:
        self.context, self.flow = context, flow
        self.triples = Triples(context.smt)
        self.refuter = Refuter(context, flow)


@dataclass
class _Batch:
    """Traces of one strategy, sorted as the paper's examination sorts them."""

    shared_condition: Formula
    """H: the initial states from which the whole mainstream violates."""
    mainstream: list[Trace] = field(default_factory=list)
    incompatible: list[Trace] = field(default_factory=list)
    fake: list[Trace] = field(default_factory=list)
    errors: list[Formula] = field(default_factory=list)
    """The error preconditions of the traces that are not fake."""
    size: int = 0
    meets_frontier: bool = False


class PredicateCase(Case[Formula]):
    def __init__(
        self, shared: Shared, condition: Formula, predicates: Iterable[Formula], most_nodes: int = _FIRST_NODES
    ) -> None:
        self._shared, self._context, self._problem = shared, shared.context, shared.context.problem
        self._pre = self._problem.pre & condition
        self._domain = Predicates(shared.flow, shared.triples, self._pre, predicates)
        super().__init__(condition, Unfolding(self._problem.program, self._domain), most_nodes)

    def refine(self) -> Generator[Evidence | None, None, list[PredicateCase]]:
        batch, limit = _Batch(self._pre), _FIRST_BATCH
        traces = heaviest_traces(self.unfolding)
        while True:
            for trace in islice(traces, limit - batch.size):
                self._sort(trace, batch)
                yield None
            cases = yield from self._sharpen(batch)
            is_last = batch.size < limit or limit == _LARGEST_BATCH
            yield from self._refute(batch, limit * len(self.unfolding.nodes), is_last and not cases)
            if cases or is_last or self.unfolding.upper <= self._context.lower:
                return cases
            limit *= 2

    def _sort(self, trace: Trace | None, batch: _Batch) -> None:
        batch.size += 1
        if trace is None:
            batch.meets_frontier = True
            return
        smt, error = self._context.smt, wp(trace, ~self._problem.post)
        if not possible(smt, self._pre & error):
            batch.fake.append(trace)
            return
        batch.errors.append(error)
        if possible(smt, batch.shared_condition & error):
            batch.mainstream.append(trace)
            batch.shared_condition &= error
        else:
            batch.incompatible.append(trace)

    def _sharpen(self, batch: _Batch) -> Generator[None, None, list[PredicateCase]]:
        """Erase the fake traces. Split as well if the incompatible ones weigh more."""
        predicates = yield from self._learn(batch.fake)
        if len(predicates) > _MOST_PREDICATES:
            return []
        sides = [TRUE]
        has_learnt = len(predicates) > len(self._domain.predicates)
        if batch.incompatible and (not has_learnt or _weight(batch.incompatible) > _weight(batch.fake)):
            sides = self._split(batch.errors)
        most_nodes = min(2 * self.most_nodes, _MOST_NODES) if batch.meets_frontier else self.most_nodes
        if not has_learnt and len(sides) == 1 and most_nodes == self.most_nodes:
            return []
        return [PredicateCase(self._shared, self.condition & side, (*predicates, side), most_nodes) for side in sides]

    def _learn(self, fakes: list[Trace]) -> Generator[None, None, tuple[Formula, ...]]:
        domain, explained = self._domain, 0
        for trace in fakes:
            if explained == _MOST_EXPLAINED:
                break
            if not domain.excludes(trace):
                domain = domain.extended(self._explain(trace))
                explained += 1
            if not domain.excludes(trace):
                # The strategy gave up, or its proof runs through variables that are dead.
                domain = domain.extended(wlp_sequence(trace, self._problem.post))
            yield None
        return domain.extended(continued(self._domain.predicates, domain.predicates)).predicates

    def _explain(self, trace: Trace) -> tuple[Formula, ...]:
        problem, smt = self._problem, self._context.smt
        try:
            with smt.limited(_SECONDS_TO_EXPLAIN):
                return explain(self._context.strategy, self._pre, trace, problem.post, smt, problem.variables)
        except Undecided:
            return ()

    def _split(self, errors: list[Formula]) -> list[Formula]:
        """Both sides of the first atom that the cell leaves open, in the heaviest trace that has one."""
        smt = self._context.smt
        for each in atoms(*errors):
            if possible(smt, self._pre & each) and possible(smt, self._pre & ~each):
                return [each, ~each]
        return [TRUE]

    def _refute(self, batch: _Batch, work: int, is_last: bool) -> Iterator[Evidence | None]:
        if not batch.mainstream:
            return
        lower, refuter = _weight(batch.mainstream), self._shared.refuter
        if self._context.wants(lower=lower) and (state := refuter.state(batch.shared_condition)) is not None:
            yield Traces(state, tuple(batch.mainstream))
        if refuter.earn(work, is_last):
            yield from refuter.refute(batch.shared_condition)


def _weight(traces: list[Trace]) -> Fraction:
    return sum(map(weight, traces), Fraction(0))
