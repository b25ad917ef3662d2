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
from probta.errors import InvalidEvidence
from probta.interfaces import Evidence
from probta.logic import Formula, Var, evaluate
from probta.model import CFMC, CFMDP, Assign, Assume, Label, Problem, traces_by_weight, weight
from probta.model.shapes import arriving

_SHOWN_TRACES = 5


@dataclass(frozen=True, eq=False)
class Chain(Evidence):
    initial_state: Mapping[Var, int]
    chain: CFMC
    """All paths to one location agree on each value that is read later."""
    bounds: tuple[Fraction, ...]
    """For each location of the chain, at most the probability of reaching its ending location."""


def check(evidence: Chain, problem: Problem, smt: Solver) -> Proved:
    state = check_initial_state(problem, evidence.initial_state)
    chain, bounds = evidence.chain, tuple(map(Fraction, evidence.bounds))
    require(isinstance(chain, CFMC), "chain: it is no CFMC")
    require(len(bounds) == chain.size, "chain, bounds: it needs one for each location")
    _check_inclusion(chain, problem.program)
    _check_violation(chain, problem.post, state)
    arrive = arriving(chain)
    for location, edges in enumerate(chain.outgoing):
        require(location in arrive, f"chain: location {location} cannot reach the ending location")
        most = 1 if location == chain.ending else sum(weight([edge.label]) * bounds[edge.target] for edge in edges)
        require(bounds[location] <= most, f"chain, bounds: too high at location {location}")
    heaviest = tuple(trace for _, trace in islice(traces_by_weight(chain), _SHOWN_TRACES))
    strategy = f"follow a Markov chain of {chain.size} locations, all of whose traces violate"
    return Proved(lower=max(bounds[chain.initial], Fraction(0)), witness=Witness(state, None, heaviest, strategy))


def _check_inclusion(chain: CFMC, program: CFMDP) -> None:
    seen = {(chain.initial, program.initial)}
    pending = list(seen)
    while pending:
        source, place = pending.pop()
        require(source != chain.ending or place == program.ending, "chain: a trace ends before the program does")
        for _, label, target in chain.outgoing[source]:
            following = program.step(place, label)
            if following is None:
                raise InvalidEvidence(f"chain: {label} at location {source} leaves the program")
            if (target, following) not in seen:
                seen.add((target, following))
                pending.append((target, following))


def _check_violation(chain: CFMC, post: Formula, state: dict[Var, int]) -> None:
    """Propagate constants: a location keeps the values on which all paths to it agree."""
    require(chain.initial != chain.ending or _holds(~post, state), "chain: the empty trace does not violate")
    known, pending = {chain.initial: state}, {chain.initial: None}
    while pending:
        source, _ = pending.popitem()
        for _, label, target in chain.outgoing[source]:
            after = _after(label, known[source])
            if isinstance(label, Assume) and not _holds(label.condition, after):
                raise InvalidEvidence(f"chain: {label} at location {source} can fail")
            if target == chain.ending:
                require(_holds(~post, after), f"chain: a trace through location {source} ends without violating")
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
