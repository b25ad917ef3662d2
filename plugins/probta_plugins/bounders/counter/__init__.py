"""Counter acceleration: decide a loop of any length from the matrix of one round. See docs/reference/counter.md.

In `while (x < 10^9 & c = 0) { { c := 1 } [p] { skip }; x := x + 1 }` the variable x counts, and c is the finite
state. All rounds are alike, so the loop is the 10^9-th power of a 2 × 2 matrix. The checker computes such powers.
This bounder finds out what to tell it:

- `loops`, `uses`, `shape` and `nesting` guess from the program's text which variable counts in which loop;
- `phases`, `arrivals` and `deciding` build the finite part of the state;
- `layout` finds the counter's ranges over which rounds are alike;
- `planning` and `anchors` find the best choices, and `witnesses` the worst inputs;
- `search` turns all that into evidence, with growing effort.

`draws` handles a separate case, a uniform draw from a huge range: a sum of coins with too many values for a polynomial.
"""

from __future__ import annotations

from collections.abc import Iterator

from probta import Undecided
from probta.certificate.counter import Counter
from probta.interfaces import Bounder, Context, Evidence
from probta_plugins.bounders.counter.draws import lazy_draws
from probta_plugins.bounders.counter.shape import shapes

__all__ = ["CounterAcceleration"]


class CounterAcceleration(Bounder):
    """Summarises loops with one counter and otherwise finite state as matrix powers in ball arithmetic."""

    libraries = ("python-flint",)
    handles = Counter.handles

    def bounds(self, context: Context) -> Iterator[Evidence | None]:
        question = context.problem.question
        if question.limit is not None:
            raise Undecided("its bounds are numbers, and the threshold mentions inputs")
        if question.strategies != question.inputs:
            raise Undecided("it needs schedulers and inputs to pull in the same direction")
        yield from lazy_draws(context)
        if context.settles() or context.lower == context.upper:
            return
        candidates = shapes(context.problem)
        from probta_plugins.bounders.counter.search import Search  # Only now is FLINT worth loading.

        yield from Search(context).run(candidates)
