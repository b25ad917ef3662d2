"""States without a counter, for the kernel's rule `layers`. Compiled code evaluates many layers in its place."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

from probta.certificate.explicit import envelope, is_chosen, sides
from probta.certificate.proved import Solver, Witness, check_initial_state
from probta.certificate.submission import Translation, kernel_errors, kernel_solver, task_of
from probta.certificate.table import listed
from probta.interfaces import Evidence
from probta.jit import F64, calling, kernel
from probta.kernel import layers as rule
from probta.kernel.layers import FAINT, Phase
from probta.logic import Var
from probta.model import Feature, Problem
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
    """The tracked values of all inputs."""
    initial_state: Mapping[Var, int]


def translated(evidence: Layers, problem: Problem, smt: Solver) -> Translation:
    state = check_initial_state(problem, evidence.initial_state)
    item = envelope(evidence, problem, evidence.starts, state) | {"rule": "layers", "counter": evidence.counter.name}
    item |= {"first": evidence.first, "last": evidence.last}
    item |= listed(Layout(evidence.states.fields, evidence.states.places, evidence.tracked), evidence.states.words)
    scheduler = "one that depends on the count, which `probta bound --scheduler` shows"
    witness = Witness(state, strategy=scheduler if is_chosen(problem, sides(problem)[1]) else "any")
    if calling.notes:
        return Translation([item], lambda: witness)
    with kernel_errors():
        bounds = rule.check(task_of(problem), item, kernel_solver(), _sweep, _SLACK)
    return Translation([item], lambda: witness, compiled=bounds)


@kernel
def _sweep(phase: Phase, window: F64, start: int, length: int, is_max: bool) -> int:
    for _ in range(phase.layers):
        start = (start - length) % len(window)
        for row in range(len(phase.rows)):
            best = 0.0
            for choice in range(phase.choices[row], phase.choices[row + 1]):
                total = 0.0
                for step in range(phase.commands[choice], phase.commands[choice + 1]):
                    place = phase.targets[step] + start
                    after = window[place if place < len(window) else place - len(window)]
                    total += phase.probabilities[step] * (phase.earnings[step] + after)
                # Unknown values are NaN, which is unequal to itself.
                if choice == phase.choices[row] or total != total or (total > best if is_max else total < best):
                    best = total
            window[start + phase.rows[row]] = FAINT if 0 < best < FAINT else best
    return start
