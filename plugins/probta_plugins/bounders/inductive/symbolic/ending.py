"""The termination arguments that a lower bound needs. Each measures a loop by its distance from its end."""

from __future__ import annotations

from collections.abc import Iterator, Set
from typing import TypeAlias

from probta.analysis import components
from probta.logic import Clamp, Const, Term, clamp, substitute, weighted_sum
from probta_plugins.bounders.inductive.symbolic.equations import Equations

Place: TypeAlias = tuple[int, bool]
"""A cut point, and whether its loop goes on."""


def levels(equations: Equations) -> list[tuple[Set[Place], Term]]:
    """For a bounded function. Earlier code and outer loops come first, so that no step that remains enters a level."""
    successors: dict[Place, set[Place]] = {(cut, stays): set() for cut in equations.cuts for stays in (True, False)}
    for cut, commands in equations.commands.items():
        for command in commands:
            targets = {(each.target, stays) for each in command.outcomes if each.target >= 0 for stays in (True, False)}
            successors[cut, command in equations.rounds(cut)] |= targets

    def within(places: Set[Place]) -> Iterator[tuple[Set[Place], Term]]:
        for inside in map(set, reversed(list(components(sorted(places), lambda at: sorted(successors[at] & places))))):
            heads = [cut for cut, stays in sorted(inside) if stays and cut in equations.loops]
            head = max(heads, key=lambda cut: len(equations.loops[cut]), default=None)
            yield inside, Const(0) if head is None else _distance(equations, head)
            if head is not None and len(inside) > 1:
                yield {(head, True)}, Const(0)
                yield from within(inside - {(head, True)})

    return list(within(successors.keys()))


def rankings(equations: Equations) -> Iterator[dict[int, Term]]:
    """For any function, in a program with one loop: each round comes nearer to the end, or else has a cost."""
    if len(equations.loops) == 1 and equations.cuts <= {equations.initial, *equations.loops}:
        [head] = equations.loops
        for variant in (clamp(_distance(equations, head)), Const(0)):
            entered = {substitute(variant, each.updates) for _, each in equations.outcomes(equations.initial)}
            yield {equations.initial: weighted_sum(((term, 1) for term in entered), 1), head: variant}


def _distance(equations: Equations, head: int) -> Term:
    """The one that the loop's steps shorten most."""
    steps = [each.updates for cut in equations.cuts & equations.loops[head] for _, each in equations.outcomes(cut)]
    change = {term: sum(_change(substitute(term, step), term) for step in steps) for term in equations.distances(head)}
    return min(change, key=change.__getitem__, default=Const(0))


def _change(after: Term, before: Term) -> int:
    return ((after.then if isinstance(after, Clamp) else after) - before).linear[1]
