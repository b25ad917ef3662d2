"""Which variables of a trace can still reach an assumption or the postcondition."""

from __future__ import annotations

from collections.abc import Sequence

from probta.logic import Formula, Var
from probta.model.labels import Assign, Label, reads


def live_before(label: Label, after: frozenset[Var]) -> frozenset[Var]:
    if isinstance(label, Assign):
        return after - {label.variable} | reads(label) if label.variable in after else after
    return after | reads(label)


def live_variables(trace: Sequence[Label], post: Formula) -> list[frozenset[Var]]:
    """At each of the n + 1 points, the variables whose value can reach an assumption or `post`."""
    live = [post.variables]
    for label in reversed(trace):
        live.append(live_before(label, live[-1]))
    return live[::-1]
