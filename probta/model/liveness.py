"""Which variables of a trace can still reach an assumption or the postcondition."""

from __future__ import annotations

from collections.abc import Sequence

from probta.logic import Formula, Var
from probta.model.labels import Assign, Assume, Label


def live_before(label: Label, after: frozenset[Var]) -> frozenset[Var]:
    if isinstance(label, Assume):
        return after | label.condition.variables
    if isinstance(label, Assign) and label.variable in after:
        return after - {label.variable} | label.value.variables
    return after


def live_variables(trace: Sequence[Label], post: Formula) -> list[frozenset[Var]]:
    """At each of the n + 1 points, the variables whose value can reach an assumption or `post`."""
    live = [post.variables]
    for label in reversed(trace):
        live.append(live_before(label, live[-1]))
    return live[::-1]
