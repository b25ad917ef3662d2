"""States without a counter, for the kernel's rule `layers`. Compiled code evaluates many layers in its place."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from probta.certificate.explicit import envelope
from probta.certificate.layers_compiled import evaluated
from probta.certificate.proved import Solver, Witness, check_initial_state
from probta.certificate.submission import Translation, kernel_errors, kernel_solver, task_of
from probta.certificate.table import listed
from probta.interfaces import Evidence
from probta.jit import calling
from probta.kernel import layers as rule
from probta.logic import Var
from probta.model import Feature, Problem
from probta.model.sides import is_chosen, sides
from probta.states import Listing
from probta.states.packing import Layout

_SLACK = 4
"""The kernel's floats may be off to one side and these to the other, and each then allows for that once more."""


@dataclass(frozen=True, eq=False)
class Layers(Evidence):
    """`kernel/layers.py` explains the fields."""

    handles = Feature.ALL
    runs_ahead: ClassVar[bool] = False

    tracked: Mapping[int, tuple[Var, ...]]
    states: Listing
    counter: Var
    first: int
    last: int
    starts: Sequence[tuple[int, ...]]
    """The tracked values of all inputs, which are the first states."""
    initial_state: Mapping[Var, int]


def translated(evidence: Layers, problem: Problem, smt: Solver) -> Translation:
    state = check_initial_state(problem, evidence.initial_state)
    item = envelope(evidence, problem, evidence.starts, state) | {"rule": "layers", "counter": evidence.counter.name}
    item |= {"first": evidence.first, "last": evidence.last}
    item |= listed(Layout(evidence.states.fields, evidence.states.places, evidence.tracked), evidence.states.words)
    scheduler = "one that depends on the count, which `probta bound --scheduler` shows"
    witness = Witness(state, scheduler=scheduler if is_chosen(problem, sides(problem).one_input) else "any")
    if calling.notes:
        return Translation([item], lambda: witness)
    with kernel_errors():
        bounds = rule.check(task_of(problem), item, kernel_solver(), partial(evaluated, len(evidence.starts)), _SLACK)
    return Translation([item], lambda: witness, compiled=bounds)
