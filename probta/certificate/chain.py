"""A lower bound by a counterexample with too many traces to list: a CFMC, all of whose traces violate.

The traces of a CFMC are mergeable, so one scheduler takes them all. As every location can reach the ending
one, the chain's equations have one solution, and values that never exceed their right sides lie below it.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import islice
from typing import Any

from probta.analysis.blocks import VIOLATION, Command, Outcome, choose_cuts
from probta.certificate.graph_items import GraphBuilder
from probta.certificate.proved import Solver, Witness, check_initial_state, require
from probta.certificate.submission import Translation, named_state
from probta.errors import InvalidEvidence
from probta.interfaces import Evidence
from probta.logic import TRUE, Var, evaluate
from probta.model import CFMC, CFMDP, Assign, Edge, Label, Problem, traces_by_weight

_SHOWN_TRACES = 5


@dataclass(frozen=True, eq=False)
class Chain(Evidence):
    initial_state: Mapping[Var, int]
    chain: CFMC
    """All paths to one location agree on each value that is read later."""
    bounds: tuple[Fraction, ...]
    """For each location of the chain, at most the probability of reaching its ending location."""


def translated(evidence: Chain, problem: Problem, smt: Solver) -> Translation:
    state, chain = check_initial_state(problem, evidence.initial_state), evidence.chain

    def witness() -> Witness:
        heaviest = tuple(trace for _, trace in islice(traces_by_weight(chain), _SHOWN_TRACES))
        scheduler = f"follow a Markov chain of {chain.size} locations, all of whose traces violate"
        return Witness(state, None, heaviest, scheduler)

    return Translation([item_of(chain, tuple(map(Fraction, evidence.bounds)), state, problem)], witness)


def item_of(chain: CFMC, bounds: tuple[Fraction, ...], state: dict[Var, int], problem: Problem) -> dict[str, Any]:
    """A node is a location of the chain at a cut point of the program, with the values that are known there."""
    require(isinstance(chain, CFMC), "chain: it is no CFMC")
    require(len(bounds) == chain.size, "chain, bounds: it needs one for each location")
    program, known = problem.program, _known(chain, state)
    cuts = choose_cuts(problem) - {program.ending}
    builder, places = GraphBuilder(problem, "lower", cuts), [(chain.initial, program.initial)]
    numbers = {places[0]: 0}

    @cache
    def command(path: tuple[Edge, ...], target: int) -> Command:
        return Command(TRUE, (Outcome(TRUE, Fraction(1), {}, VIOLATION if target == program.ending else target, path),))

    for at, cut in places:
        node = builder.node(cut, bounds[at], tuple(known[at]), tuple(known[at].values()))
        paths, targets = list(_paths(chain, program, at, cut, cuts)), []
        for path, place in paths:
            if place[1] != program.ending and numbers.setdefault(place, len(places)) == len(places):
                places.append(place)
            targets.append(
                (command(path, place[1]).outcomes[0], None if place[1] == program.ending else numbers[place])
            )
        for path, place in paths[:1]:
            builder.move(node, command(path, place[1]), targets)
    builder.rank()
    return builder.item(max(bounds[chain.initial], Fraction(0)), 0, input=named_state(state))


def _paths(
    chain: CFMC, program: CFMDP, start: int, cut: int, cuts: frozenset[int]
) -> Iterator[tuple[tuple[Edge, ...], tuple[int, int]]]:
    """The program's paths that the chain takes up to the next cut point, each with where both then are."""
    pending: list[tuple[tuple[Edge, ...], int, int]] = [((), start, cut)]
    while pending:
        path, at, location = pending.pop()
        require((at == chain.ending) == (location == program.ending), "chain: it does not end where the program does")
        if location == program.ending or (path and location in cuts):
            yield path, (at, location)
            continue
        for _, label, target in chain.outgoing[at]:
            if (following := program.step(location, label)) is None:
                raise InvalidEvidence(f"chain: {label} at location {at} leaves the program")
            pending.append(((*path, Edge(location, label, following)), target, following))


def _known(chain: CFMC, state: dict[Var, int]) -> dict[int, dict[Var, int]]:
    """Propagate constants: a location keeps the values on which all paths to it agree."""
    known, pending = {chain.initial: state}, {chain.initial: None}
    while pending:
        source, _ = pending.popitem()
        for _, label, target in chain.outgoing[source]:
            after = _after(label, known[source])
            if target not in known:
                known[target], pending[target] = after, None
            elif not known[target].items() <= after.items():
                known[target] = {var: value for var, value in known[target].items() if after.get(var) == value}
                pending[target] = None
    return known


def _after(label: Label, values: dict[Var, int]) -> dict[Var, int]:
    if not isinstance(label, Assign):
        return values
    if label.value.variables <= values.keys():
        return values | {label.variable: evaluate(label.value, values)}
    return {var: value for var, value in values.items() if var is not label.variable}
