"""A bound by variable elimination, for a program whose runs form a Bayesian network of little width.

`unrolled` finds the steps that make the network, and tells a search the shape of its factors. The evidence adds the
order in which to multiply them. The kernel's rule `factors` does the arithmetic.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from probta.certificate.itinerary import Itinerary, forward_of
from probta.certificate.proved import Solver, Witness, check_initial_state
from probta.certificate.submission import Translation, kernel_errors, named_state
from probta.interfaces import Evidence
from probta.kernel.forward import END, REJECTED
from probta.kernel.terms import Node, variables
from probta.logic import Var
from probta.model import Feature, Problem

if TYPE_CHECKING:
    from probta.kernel.network import Network

_FEW_WIRES, _FEW_ROWS, _MOST_ROWS = 4, 2**12, 2**20


@dataclass(frozen=True)
class Factors(Evidence):
    """Both bounds hold for every input, and `initial_state` shows that there is one."""

    handles = Feature.STATE_COINS | Feature.PAYOFF | Feature.MINIMUM

    steps: Sequence[tuple[int, int]]
    pairs: Sequence[tuple[int, int]]
    is_exact: bool
    initial_state: Mapping[Var, int]


class Shape(NamedTuple):
    """Of a factor."""

    wires: frozenset[int]
    rows: int | None
    """If the kernel would multiply it row by row, how many it has."""
    time: int
    """It grows with the step that the factor belongs to."""
    place: int
    """The rank of that step's location, which is the same in every round of a loop."""


class Unrolled(NamedTuple):
    steps: Sequence[tuple[int, int]]
    shapes: Sequence[Shape]
    sizes: Sequence[int]
    """How many values each wire has."""
    result: int | None
    """The wire that is never summed out."""
    is_complete: bool
    """More rounds would change nothing."""


def unrolled(problem: Problem, rounds: int) -> Unrolled:
    """Raises `Undecided` if a table would be too large, or would depend on an input."""
    from probta.kernel.factors import Factorisation, is_sparse
    from probta.kernel.network import Network

    with kernel_errors():
        network, itinerary = Network(forward := forward_of(problem)), Itinerary(forward)
        steps, times, places = list[tuple[int, int]](), dict[Node, int](), dict[Node, int]()
        for at, goes_on in itinerary.visits(network.waiting, lambda at: network.arrived(at).path, rounds):
            steps.append((at, _depth(network, at) if goes_on else 0))
            known = len(network.tables)
            network.step(*steps[-1])
            for table in network.tables[known:]:
                times |= dict.fromkeys(table.outputs, len(steps))
                places |= dict.fromkeys(table.outputs if len(table.probabilities) > 1 else (), itinerary.rank[at])
        factors = Factorisation(network)
    # What tells arrivals apart goes just before the test that parted them.
    times = {wire: 2 * time - (wire not in times) for wire, time in _completed(times, network, min).items()}
    places = _completed(places, network, max)
    number = {wire: n for n, wire in enumerate(factors.sizes)}
    shapes = []
    for (first, *_), columns, weights, _ in factors.tables:
        rows = len(weights) if is_sparse(len(weights), math.prod(factors.sizes[wire] for wire in columns)) else None
        shapes.append(Shape(frozenset(number[wire] for wire in columns), rows, times[first], places[first]))
    return Unrolled(steps, shapes, list(factors.sizes.values()), number.get(factors.result), itinerary.is_complete)


def _completed(stamps: dict[Node, int], network: Network, pick: Callable[..., int]) -> dict[Node, int]:
    """A table without a stamp gets one from its inputs, of which those that have their own come first."""
    every = dict(stamps)
    for table in network.tables:
        own = [stamps[wire] for wire in table.outputs if wire in stamps]
        own = own or [stamps[wire] for wire in table.columns if wire in stamps]
        every |= dict.fromkeys(table.outputs, pick(own or [every.get(wire, 0) for wire in table.columns], default=0))
    return every


def _depth(network: Network, start: int) -> int:
    """A branching statement is one step if its paths meet at one join, and it reads few wires."""
    forward, store = network.forward, network.arrived(start).store
    if len(first := list(forward.edges(start))) < 2 or any(edge.target in (END, REJECTED) for edge in first):
        return 1
    inside, joins, wires = [(start, 1)], set[int](), set[Node]()
    for at, depth in inside:
        for edge in forward.edges(at):
            used = variables(edge.guard, *edge.probability, *edge.update, *edge.update.values())
            own = {store[var] for var in used if store.get(var) in network.values and forward.is_live(var, start)}
            wires |= own
            if len(own) <= _FEW_WIRES and not network.is_narrow(own, 2):
                return 1  # The table would have these wires, and also those that the term is split into.
            if edge.target not in network.joins:
                inside.append((edge.target, depth + 1))
            elif edge.target not in (END, REJECTED):
                joins.add(edge.target)
        if len(joins) > 1 or network.rows(wires) > (_MOST_ROWS if len(wires) <= _FEW_WIRES else _FEW_ROWS):
            return 1
    return inside[-1][1]


def translated(evidence: Factors, problem: Problem, smt: Solver) -> Translation:
    state = check_initial_state(problem, evidence.initial_state)
    item = {"rule": "factors", "input": named_state(state), "exact": evidence.is_exact}
    item |= {"steps": evidence.steps, "pairs": evidence.pairs}
    return Translation([item], lambda: Witness(state, problem.pre, scheduler="any"))
