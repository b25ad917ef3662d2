"""Counter acceleration. See docs/counter.md.

`shape` picks the counters, `phases` builds the finite part with the help of `deciding`, `layout` places steps
and leaps, `planning` finds the best choices, and `search` turns all that into evidence.
"""

from __future__ import annotations

from collections.abc import Iterator

from probta.interfaces import Bounder, Context, Evidence
from probta_plugins.bounders.counter.shape import Loops, Shape

__all__ = ["CounterAcceleration"]


class CounterAcceleration(Bounder):
    """Sums up loops with one counter and otherwise finite state as matrix powers in ball arithmetic."""

    libraries = ("python-flint",)

    def bounds(self, context: Context) -> Iterator[Evidence | None]:
        shape = Shape(Loops(context.problem), context.problem.pre)
        from probta_plugins.bounders.counter.search import Search  # Only now is FLINT worth loading.

        yield from Search(context, shape).run()
