"""The meaning of calls and returns, which only the rules `equations` and `summaries` know.

`call i` pushes i and the state, and makes its assignments at once. `return i` is enabled if i is on top. It pops that,
and restores every variable that it does not keep. A *frame* is what a run does between the two. A call is the only
edge out of its location, and it has one return. That leaves an *exit*, where all edges are returns, and the
frame can get to no other exit.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from .data import require
from .task import Task
from .terms import Node, Term


class Call(NamedTuple):
    entry: int
    arguments: Mapping[Node, Term]
    exit: int
    kept: frozenset[Node]
    onward: int


def calls_and_exits(task: Task) -> tuple[dict[int, Call], set[int]]:
    """The calls by their locations."""
    require(not task.must_end, "question: the rule says nothing of rewards until a goal")
    named, calls = task.read.variables, {}
    returns = {label[1]: (source, label[2], target) for source, label, target in task.edges if label[0] == "return"}
    for source, label, entry in task.edges:
        if label[0] == "call":
            arguments = {named[name]: task.read.term(value) for name, value in label[2]}
            leaving, kept, onward = returns[label[1]]
            calls[source] = Call(entry, arguments, leaving, frozenset(named[name] for name in kept), onward)
    return calls, {leaving for leaving, _, _ in returns.values()}
