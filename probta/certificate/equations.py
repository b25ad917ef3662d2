"""Single states of a recursive program, each with bounds on what its frame earns and on how it returns.

See docs/reference/recursion.md.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from probta.certificate.proved import Solver, Witness, check_initial_state
from probta.certificate.submission import Translation, named_state
from probta.interfaces import Evidence
from probta.logic import State, Var
from probta.model import Edge, Feature, Problem
from probta.model.sides import Side

_Paths = tuple[tuple[Edge, ...], ...]


@dataclass(frozen=True)
class Equations(Evidence):
    handles = Feature.ALL & ~Feature.MUST_END | Feature.RECURSION

    side: Side
    tracked: Mapping[int, Sequence[Var]]
    """For each cut point."""
    nodes: Sequence[tuple[int, Sequence[int], int | None, Sequence[Sequence[Any]]]]
    """A location, the values of its tracked variables, its caller, and bounds as the kernel's rule reads them."""
    inlined: Sequence[int] = ()
    """The calls that are the callers of some nodes."""
    starts: Sequence[int] = ()
    """The nodes of all inputs, if the bound must hold for all."""
    initial_state: State | None = None
    """Otherwise the input that attains it."""
    cap: int | None = None
    """A value that stands for all from there on."""
    choices: Mapping[int, _Paths] = field(default_factory=dict, repr=False)
    """For traces: the paths that the scheduler allows from each node that has a choice."""


def translated(evidence: Equations, problem: Problem, smt: Solver) -> Translation:
    tracked = [[location, [var.name for var in variables]] for location, variables in evidence.tracked.items()]
    item: dict[str, Any] = {"rule": "equations", "side": evidence.side, "tracked": tracked, "nodes": evidence.nodes}
    item |= {"inlined": evidence.inlined, "cap": evidence.cap}
    if evidence.initial_state is None:
        return Translation([{**item, "starts": evidence.starts, "meets_limit": problem.question.limit is not None}])
    start = check_initial_state(problem, evidence.initial_state)
    chosen = {(evidence.nodes[n][0], *evidence.nodes[n][1]): paths for n, paths in evidence.choices.items()}

    def follows(location: int, state: State) -> _Paths:
        values = [state[var] for var in evidence.tracked.get(location, ())]
        paths = chosen.get((location, *(x if evidence.cap is None else min(x, evidence.cap) for x in values)))
        return tuple((edge,) for edge in problem.program.outgoing[location]) if paths is None else paths

    witness = Witness(start, scheduler="the certificate's", follows=follows)
    return Translation([{**item, "input": named_state(start)}], lambda: witness)
