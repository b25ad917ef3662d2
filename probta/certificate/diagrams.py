"""A bound from binary decision diagrams over a program's coins. The evidence is the order of their variables."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from probta.certificate.itinerary import Itinerary, forward_of
from probta.certificate.proved import Solver, Witness, check_initial_state
from probta.certificate.submission import Translation, kernel_errors, named_state
from probta.interfaces import Evidence
from probta.logic import Var, evaluate
from probta.model import Feature, Problem


@dataclass(frozen=True)
class Diagrams(Evidence):
    """`kernel/diagrams.py` explains the fields. A worse input than `initial_state` is taken, if one is found."""

    handles = Feature.PAYOFF | Feature.MINIMUM

    levels: Sequence[int | str]
    steps: int
    nodes: int
    library: str
    initial_state: Mapping[Var, int]


def translated(evidence: Diagrams, problem: Problem, smt: Solver) -> Translation:
    state = check_initial_state(problem, evidence.initial_state)
    with kernel_errors():
        item: dict[str, Any] = {"rule": "diagrams", "library": evidence.library, "levels": evidence.levels}
        item |= {"steps": evidence.steps, "nodes": evidence.nodes, "locations": [*Itinerary(forward_of(problem)).rank]}
        found = _worst_input(problem, item) if forward_of(problem).inputs else {}
    worst = {var: found.get(var.name, value) for var, value in state.items()}
    state = worst if evaluate(problem.pre, worst) else state
    return Translation([item | {"input": named_state(state)}], lambda: Witness(state, strategy="any"))


def _worst_input(problem: Problem, item: Mapping[str, Any]) -> dict[str, int]:
    """Go down the diagram of the payoff's highest bit. Each input bit takes the side that is worse on average."""
    from probta.kernel.diagrams import Runs

    runs = Runs(forward := forward_of(problem), item)
    if not (results := runs.results()):
        return {}
    earns, pick = results[max(results)], max if problem.question.inputs == "max" else min
    values = runs.summed([earns], lambda _, *sides: pick(sides))
    amounts, waiting = dict.fromkeys(forward.inputs, 0), defaultdict[int, dict[Any, float]](dict)

    def arrive(function: Any, mass: float) -> None:
        if runs.library.true not in (function, ~function):
            level, *sides = runs.library.parts(function)
            waiting[level][*sides] = waiting[level].get(tuple(sides), 0) + mass

    arrive(earns, 1)
    for level in range(len(item["levels"])):
        here, chance = waiting.pop(level, {}), runs.chances.get(level, 0)
        if level in runs.input_bits:
            chance = pick((0, 1), key=lambda bit: sum(mass * values[sides[1 - bit]] for sides, mass in here.items()))
            var, _, place = runs.input_bits[level]
            amounts[var] += chance << place
        for (one, zero), mass in here.items():
            arrive(one, mass * float(chance))
            arrive(zero, mass * float(1 - chance))
    ranges = {var: forward.range(var) for var in amounts}
    return {var.constants[0]: min(low + amounts[var], high) for var, (low, high) in ranges.items()}
