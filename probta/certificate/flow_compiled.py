"""The fast check of a large distribution, which trusts the explorer and the compiler for the steps between the rows."""

from __future__ import annotations

from typing import Any

import numpy as np

from probta.jit import F64, I32, U8, kernel
from probta.kernel.data import Undecided, require
from probta.kernel.flow import Flow
from probta.states import Graph

_SLACK = 4


class CompiledFlow(Flow):
    def __init__(self, graph: Graph, *arguments: Any) -> None:
        """The item must list the graph's expanded states, each of which has one command, and have floats."""
        self._graph = graph
        super().__init__(*arguments)

    def _add_steps(self, is_final: Any, flows: Any, terms: Any) -> None:
        choices, rows, kinds, targets, weights = self._graph.arrays
        require(len(kinds) == len(is_final) and (choices[1:] > choices[:-1]).all(), "rows: one has a choice")
        exact = [1 - node.probability if node.command >= 0 else node.probability for node in self._graph.nodes]
        if any(0 < share < 2.0**-1000 for share in exact):
            raise Undecided("a probability is too small for floats")
        steps = rows, kinds, targets, weights, np.array([float(share) for share in exact])
        (lower, upper), (low, high) = self._visits, flows
        is_closed = _add(*steps, is_final, self._is_idle, self._sinks, lower, upper, low, high, terms)
        require(is_closed, "idle: a run can get out")
        # The kernel adds in another order, and each dropped step by itself. These bounds must lie outside its own.
        counts = _SLACK * (terms[len(is_final) :].astype(np.int64) + 8)
        counts[0] *= max(len(own) for cut in self._listing.listed for _, _, own in self._moves.at(cut))
        counts[1] *= terms[len(is_final) + 1] > 0  # If no step leaves the rows, nothing at all is unknown.
        if counts.max() >= 2**30:
            raise Undecided("there are too many steps for floats")
        terms[len(is_final) :] = counts


@kernel
def _add(
    rows: I32, kinds: I32, targets: I32, weights: I32, shares: F64, is_final: U8, is_idle: U8, sinks: I32,
    lower: F64, upper: F64, low: F64, high: F64, terms: I32,
) -> bool:  # fmt: skip
    """A row's kind has the share that is dropped, which comes as one more step."""
    size = len(sinks)
    for row in range(size):
        for step in range(rows[row], rows[row] if is_final[row] else rows[row + 1] + (shares[kinds[row]] > 0)):
            sink, share = size, shares[kinds[row]]
            if step < rows[row + 1]:
                sink, share = sinks[targets[step]] if targets[step] < size else size + 1, shares[weights[step]]
            terms[sink] += 1
            if not is_idle[row]:
                low[sink] += lower[row] * share
                high[sink] += upper[row] * share
            elif sink != size:
                return False
    return True
