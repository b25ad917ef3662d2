"""The termination argument that a lower bound needs: each loop is a level, which measures the distance from its end."""

from __future__ import annotations

from collections.abc import Iterator, Set
from typing import TypeAlias

from probta.analysis import components
from probta.logic import Const, Term, substitute
from probta_plugins.bounders.inductive.symbolic.equations import Equations

Place: TypeAlias = tuple[int, bool]
"""A cut point, and whether its loop goes on."""


def levels(equations: Equations) -> list[tuple[Set[Place], Term]]:
    """Earlier code and outer loops come first, so that no step that remains enters a level."""
    successors: dict[Place, set[Place]] = {
        (cut, stays): set() for cut in sorted(equations.cuts) for stays in (True, False)
    }
    for cut, commands in equations.commands.items():
        for command in commands:
            targets = {(each.target, stays) for each in command.outcomes if each.target >= 0 for stays in (True, False)}
            successors[cut, command in equations.rounds(cut)] |= targets

    def measure(head: int) -> Term:
        """The distance that the loop's steps shorten most."""
        steps = [each.updates for cut in equations.cuts & equations.loops[head] for _, each in equations.outcomes(cut)]
        change = {
            term: sum((substitute(term, step) - term).linear[1] for step in steps) for term in equations.distances(head)
        }
        return min(change, key=change.__getitem__, default=Const(0))

    def within(places: Set[Place]) -> Iterator[tuple[Set[Place], Term]]:
        for inside in map(set, reversed(list(components(sorted(places), lambda at: sorted(successors[at] & places))))):
            heads = [cut for cut, stays in sorted(inside) if stays and cut in equations.loops]
            head = max(heads, key=lambda cut: len(equations.loops[cut]), default=None)
            yield inside, Const(0) if head is None else measure(head)
            if head is not None and len(inside) > 1:
                yield {(head, True)}, Const(0)
                yield from within(inside - {(head, True)})

    return list(within(successors.keys()))
