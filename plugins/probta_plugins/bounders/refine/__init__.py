"""Bounds by predicates that are learnt from batches of traces. See docs/predicates.md."""

from __future__ import annotations

from collections.abc import Iterator

from probta import Undecided
from probta.certificate import Modules
from probta.interfaces import Bounder, Context, Evidence
from probta.logic import TRUE
from probta_plugins.bounders._abstraction.flow import Flow
from probta_plugins.bounders._abstraction.search import search
from probta_plugins.bounders._abstraction.unfolding import possible
from probta_plugins.bounders.refine.cases import PredicateCase, Shared
from probta_plugins.bounders.refine.seeds import seeds

__all__ = ["BatchRefinement"]


class BatchRefinement(Bounder):
    """Bounds P \\ Q directly, and grows Q from batches of the maximising strategy's heaviest traces."""

    def bounds(self, context: Context) -> Iterator[Evidence | None]:
        flow = Flow(context.problem)
        if not flow.accumulators and not flow.has_unknown_input:
            raise Undecided("the inputs are fixed and no variable can grow")
        if possible(context.smt, context.problem.pre):
            yield from search(context, PredicateCase(Shared(context, flow), TRUE, seeds(flow)))
        else:
            yield Modules(())
