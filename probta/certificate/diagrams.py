"""A bound from binary decision diagrams over a program's coins. The evidence is the order of their variables."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

from probta.certificate.itinerary import Itinerary, forward_of
from probta.certificate.proved import Solver, Witness, check_initial_state
from probta.certificate.submission import Translation, kernel_errors, kernel_solver, named_state, task_of
from probta.interfaces import DiagramLibrary, Evidence
from probta.kernel.forward import OPEN
from probta.logic import Var, evaluate
from probta.model import Feature, Problem


@dataclass(frozen=True)
class Diagrams(Evidence):
    """`kernel/diagrams.py` explains the fields. A worse input than `initial_state` is taken, if one is found."""

    handles = Feature.ALL

    levels: Sequence[int | str]
    steps: int
    nodes: int
    library: str
    initial_state: Mapping[Var, int]
    apart: Sequence[Var] = ()


def ending_of(
    problem: Problem, evidence: Diagrams, library: DiagramLibrary | None = None
) -> Literal["too large", "cut short", "open", "whole"]:
    """Why the runs are not followed further. With the kernel's own library, the check then need not run them again."""
    from probta.kernel.diagrams import Runs, runs_of

    with kernel_errors():
        item, task = _item(evidence, problem), task_of(problem)
        runs = Runs(forward_of(problem), item, library.manager) if library else runs_of(task, item, kernel_solver())
    if not runs.results or runs.is_cut_short:
        return "cut short" if runs.results else "too large"
    return "whole" if runs.results[OPEN][1] == ~runs.manager.true else "open"


def _item(evidence: Diagrams, problem: Problem) -> dict[str, Any]:
    item: dict[str, Any] = {"rule": "diagrams", "library": evidence.library, "levels": evidence.levels}
    item |= {"steps": evidence.steps, "nodes": evidence.nodes, "locations": [*Itinerary(forward_of(problem)).rank]}
    return item | {"apart": [var.name for var in evidence.apart]}


def translated(evidence: Diagrams, problem: Problem, smt: Solver) -> Translation:
    state = check_initial_state(problem, evidence.initial_state)
    with kernel_errors():
        item = _item(evidence, problem)
        found = _worst_input(problem, item) if forward_of(problem).inputs else {}
    worst = {var: found.get(var.name, value) for var, value in state.items()}
    state = worst if evaluate(problem.pre, worst) else state
    return Translation([item | {"input": named_state(state)}], lambda: Witness(state, scheduler="any"))


def _worst_input(problem: Problem, item: Mapping[str, Any]) -> dict[str, int]:
    """Go down the diagrams of the result. Each input bit takes the side that is worse on average."""
    from probta.kernel.diagrams import EARNED, Vector, runs_of

    if not (runs := runs_of(task_of(problem), item, kernel_solver())).results:
        return {}
    forward, is_max, means = runs.forward, problem.question.inputs == "max", runs.means(runs.results[EARNED], None)
    amounts, waiting = dict.fromkeys(forward.inputs, 0), defaultdict[int, dict[Any, float]](dict)

    def arrive(vector: Vector, mass: float) -> None:
        if mass and (parts := runs.sides(vector)):
            waiting[parts[0]][parts[1:]] = waiting[parts[0]].get(parts[1:], 0) + mass

    def merit(here: Mapping[Any, float], bit: int) -> float:
        """The precondition rules out a side without a mean."""
        if not all(sides[1 - bit] in means for sides in here):
            return -math.inf
        return sum(mass * float(means[sides[1 - bit]][is_max]) for sides, mass in here.items()) * (2 * is_max - 1)

    arrive(runs.results[EARNED], 1)
    for level in range(len(item["levels"])):
        here, chance = waiting.pop(level, {}), runs.chances.get(level, 0)
        if level in runs.input_bits:
            chance = max((0, 1), key=partial(merit, here))
            var, _, place = runs.input_bits[level]
            amounts[var] += chance << place
        for (one, zero), mass in here.items():
            arrive(one, mass * float(chance))
            arrive(zero, mass * float(1 - chance))
    ranges = {var: forward.range(var) for var in amounts}
    return {var.constants[0]: min(low + amounts[var], high) for var, (low, high) in ranges.items()}
