"""An invariant and an upper bound at each cut point of a recursive program, which speak of the rest of the frame.

See docs/reference/recursion.md.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from probta.certificate.proved import Proved, Solver
from probta.certificate.submission import Translation, named_state, submit
from probta.interfaces import Evidence
from probta.logic import INFINITY, Expectation, Extended, Formula, State
from probta.logic.data import Writer
from probta.model import Feature, Problem


@dataclass(frozen=True)
class Summaries(Evidence):
    handles = Feature.ALL & ~Feature.MUST_END | Feature.RECURSION

    invariants: Mapping[int, Formula]
    bounds: Mapping[int, Expectation]
    """At an exit it is the price of returning, and at a call what the caller holds back."""
    bound: Extended = INFINITY
    limit: Expectation | None = None
    """A bound as a function of the input."""
    initial_state: State | None = None
    """For a minimum, the one input that it speaks of."""

    def check(self, problem: Problem, smt: Solver) -> Proved:
        """Raises `InvalidEvidence` with the obligation that fails."""
        return submit(translated(self, problem, smt), problem, smt().patience)


def translated(evidence: Summaries, problem: Problem, smt: Solver) -> Translation:
    write = Writer()
    nodes = [
        {"at": location, "condition": write(invariant), "bound": write.function(evidence.bounds[location])}
        for location, invariant in evidence.invariants.items()
    ]
    item: dict[str, Any] = {"rule": "summaries", "bound": evidence.bound, "nodes": nodes}
    if evidence.initial_state is not None:
        item["input"] = named_state(evidence.initial_state)
    if evidence.limit is not None:
        item["limit"] = write.function(evidence.limit)
    return Translation([item], function=evidence.limit and str(evidence.limit))
