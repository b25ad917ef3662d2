"""Bounds by symbolic values. See docs/predicates.md."""

from __future__ import annotations

from collections.abc import Iterator

from probta import Undecided
from probta.certificate import Modules
from probta.interfaces import Bounder, Context, Evidence
from probta_plugins.bounders._abstraction.flow import Flow
from probta_plugins.bounders._abstraction.search import search
from probta_plugins.bounders._abstraction.unfolding import possible
from probta_plugins.bounders.symbolic.cases import SymbolicCase

__all__ = ["SymbolicValues"]


class SymbolicValues(Bounder):
    """Explores with terms over the inputs, splits the inputs at undecided guards and widens what grows."""

    def bounds(self, context: Context) -> Iterator[Evidence | None]:
        flow = Flow(context.problem)
        if not flow.growing and not flow.has_unknown_input:
            raise Undecided("the inputs are fixed and no loop lets a variable grow")
        if possible(context.smt, context.problem.pre):
            yield from search(context, SymbolicCase.first(context, flow))
        else:
            yield Modules(())
