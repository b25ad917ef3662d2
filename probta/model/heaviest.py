"""The strongest evidence of a CFMC: its traces by falling weight."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from probta._graphs import cheapest_paths, distances
from probta.model.labels import Trace, weight
from probta.model.pcfa import CFMDP


@dataclass(frozen=True, order=True)
class _Cost:
    """Exact, unlike a logarithm. The length keeps a loop without a coin from being free."""

    inverse_weight: Fraction
    length: int

    def __add__(self, other: _Cost) -> _Cost:
        return _Cost(self.inverse_weight * other.inverse_weight, self.length + other.length)


def traces_by_weight(automaton: CFMDP) -> Iterator[tuple[Fraction, Trace]]:
    """Each accepted trace once, with its weight, the heaviest first. With a loop there are infinitely many."""
    zero, prices = _Cost(Fraction(1), 0), {label: _Cost(1 / weight([label]), 1) for label in automaton.alphabet}
    left = distances([automaton.ending], zero, ((at, prices[label], to) for at, label, to in automaton.edges))
    steps = [[(label, prices[label], to) for _, label, to in edges if to in left] for edges in automaton.outgoing]
    traces = cheapest_paths(
        automaton.initial, zero, steps.__getitem__, lambda at: at == automaton.ending, lambda cost, at: cost + left[at]
    )
    return ((weight(trace), trace) for trace in traces)
