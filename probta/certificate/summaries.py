"""An invariant and a bound at each cut point of a recursive program, which speak of the rest of the frame.

See docs/reference/recursion.md.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from probta.certificate.proved import Solver
from probta.certificate.submission import Translation, named_state
from probta.interfaces import Evidence
from probta.logic import Expectation, Extended, Formula, State
from probta.logic.data import Writer
from probta.model import Feature, Problem
from probta.model.sides import Side


@dataclass(frozen=True)
class Summaries(Evidence):
    handles = Feature.ALL & ~Feature.MUST_END | Feature.RECURSION

    side: Side
    invariants: Mapping[int, Formula]
    bounds: Mapping[int, Expectation]
    """At an exit it is the price of returning, and at a call what the caller holds back."""
    bound: Extended
    limit: Expectation | None = None
    """A bound as a function of the input."""
    initial_state: State | None = None
    """If one input is enough for this side, the one that it speaks of."""
    variants: Mapping[int, Expectation] = field(default_factory=dict)
    """For a lower bound."""
    inside: Collection[int] = ()
    """The cut points within procedures."""


def translated(evidence: Summaries, problem: Problem, smt: Solver) -> Translation:
    write = Writer()
    nodes = [
        {"at": location, "condition": write(invariant), "bound": write.function(evidence.bounds[location])}
        for location, invariant in evidence.invariants.items()
    ]
    for node, location in zip(nodes, evidence.invariants, strict=True) if evidence.variants else ():
        node |= {"variant": write.function(evidence.variants[location]), "inside": location in evidence.inside}
    item: dict[str, Any] = {"rule": "summaries", "side": evidence.side, "bound": evidence.bound, "nodes": nodes}
    if evidence.initial_state is not None:
        item["input"] = named_state(evidence.initial_state)
    if evidence.limit is not None:
        item["limit"] = write.function(evidence.limit)
    return Translation([item], function=None if evidence.limit is None else str(evidence.limit))
