"""A lower bound by a counterexample with too many traces to list: a CFMC, all of whose traces violate.

The traces of a CFMC are mergeable, so one strategy takes them all. As every location can reach the ending
one, the chain's equations have one solution, and values that never exceed their right sides lie below it.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice

from probta.certificate.proved import Proved, Solver, Witness, check_initial_state, require
from probta.interfaces import Evidence
from probta.logic import Formula, Var, evaluate
from probta.model import CFMC, Assign, Assume, Label, Problem, traces_by_weight, weight
from probta.model.shapes import reachable

_SHOWN_TRACES = 5


@dataclass(frozen=True, eq=False)
class Chain(Evidence):
    initial_state: Mapping[Var, int]
    chain: CFMC
    """All paths to one location agree on the program's location, and on each value that is read later."""
    bounds: tuple[Fraction, ...]
    """For each location of the chain, at most the probability of reaching its ending location."""


def check(evidence: Chain, problem: Problem, smt: Solver) -> Proved:
    state = check_initial_state(problem, evidence.initial_state)
    chain = CFMC(evidence.chain.edges, evidence.chain.initial, evidence.chain.ending)
    bounds = tuple(map(Fraction, evidence.bounds))
    require(len(bounds) == chain.size, "chain, bounds: it needs one for each location")
    _check_violation(chain, problem, state)
    arrive = reachable([chain.ending], ((edge.target, edge.source) for edge in chain.edges))
    for location, edges in enumerate(chain.outgoing):
        require(location in arrive, f"chain: location {location} cannot reach the ending location")
        most = 1 if location == chain.ending else sum(weight([edge.label]) * bounds[edge.target] for edge in edges)
        require(bounds[location] <= most, f"chain, bounds: too high at location {location}")
    heaviest = tuple(trace for _, trace in islice(traces_by_weight(chain), _SHOWN_TRACES))
    strategy = f"follow a Markov chain of {chain.size} locations, all of whose traces violate"
    return Proved(lower=max(bounds[chain.initial], Fraction(0)), witness=Witness(state, None, heaviest, strategy))


def _check_violation(chain: CFMC, problem: Problem, state: dict[Var, int]) -> None:
    """Propagate constants: a location keeps the values on which all paths to it agree."""
    program = problem.program
    places, known = {chain.initial: program.initial}, {chain.initial: state}
    if chain.initial == chain.ending:
        require(program.initial == program.ending and _holds(~problem.post, state), "chain: it does not violate")
    pending = {chain.initial: None}
    while pending:
        source, _ = pending.popitem()
        for _, label, target in chain.outgoing[source]:
            name = f"chain, {label} at location {source}"
            place = program.step(places[source], label)
            require(place is not None and places.setdefault(target, place) == place, f"{name}: it leaves the program")
            require(not isinstance(label, Assume) or _holds(label.condition, known[source]), f"{name}: it can fail")
            after = _after(label, known[source])
            if target == chain.ending:
                require(place == program.ending and _holds(~problem.post, after), f"{name}: it ends without violating")
            elif target not in known or not known[target].items() <= after.items():
                known[target] = dict(known.get(target, after).items() & after.items())
                pending[target] = None


def _holds(condition: Formula, values: Mapping[Var, int]) -> bool:
    return condition.variables <= values.keys() and bool(evaluate(condition, values))


def _after(label: Label, values: dict[Var, int]) -> dict[Var, int]:
    if not isinstance(label, Assign):
        return values
    if label.value.variables <= values.keys():
        return values | {label.variable: evaluate(label.value, values)}
    return {var: value for var, value in values.items() if var is not label.variable}
