"""Propositions along a trace, forwards and backwards."""

from __future__ import annotations

from collections.abc import Sequence

from probta.logic import Formula, Var, equal, substitute
from probta.logic.projection import exists
from probta.model.labels import Assign, Assume, Label, wlp


def version(variable: Var, position: int) -> Var:
    """The value that the assignment at this position of a trace stores."""
    return Var(f"{variable.name}#{position}", variable.sort)


def sp(pre: Formula, label: Label) -> Formula | None:
    """The strongest φ for which {pre} label {φ} holds, or None if `exists` cannot remove the overwritten value."""
    if isinstance(label, Assume):
        return pre & label.condition
    if isinstance(label, Assign):
        old = {label.variable: version(label.variable, -1)}
        return exists(old[label.variable], substitute(pre, old) & equal(label.variable, substitute(label.value, old)))
    return pre


def wlp_sequence(trace: Sequence[Label], post: Formula) -> list[Formula]:
    """`wlp` of each suffix of the trace, from the whole trace down to the empty suffix."""
    sequence = [post]
    for label in reversed(trace):
        sequence.append(wlp((label,), sequence[-1]))
    return sequence[::-1]
