"""The program as a graph of cut points, and its loops."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator
from typing import NamedTuple

from probta import Undecided
from probta.analysis import VIOLATION, Outcome, choose_cuts, components, live_at_cuts, reachable
from probta.certificate.counter import START, blocks_from_start
from probta.logic import FALSE, Term, Var
from probta.model import Problem

_MOST_EDGES, _MOST_CUTS = 5_000, 200
"""Past these, even finding out that the program has no counter would hold up the other bounders."""


class Loop(NamedTuple):
    head: int
    body: frozenset[int]
    """It includes the head and the inner loops."""
    inner: tuple[Loop, ...]

    def with_inner(self) -> Iterator[Loop]:
        yield self
        for loop in self.inner:
            yield from loop.with_inner()


def _nest(starts: Iterable[int], inside: Collection[int], successors: Callable[[int], Iterable[int]]) -> Iterator[Loop]:
    """A loop is a component with a cycle. Its inner loops are those that are left without its head."""

    def onward(node: int) -> list[int]:
        return [target for target in successors(node) if target in inside]

    for head, *rest in components((node for node in starts if node in inside), onward):
        if rest or head in onward(head):
            yield Loop(head, frozenset([head, *rest]), tuple(_nest(onward(head), set(rest), successors)))


def _loop_exits(problem: Problem) -> set[int]:
    program = problem.program

    def successors(location: int) -> list[int]:
        return [edge.target for edge in program.outgoing[location]]

    loops = (loop for top in _nest([program.initial], range(program.size), successors) for loop in top.with_inner())
    return {target for loop in loops for target in successors(loop.head) if target not in loop.body}


class Loops:
    """With `cut_exits`, the code after a loop is not fused with the loop's test, so the loop can stand alone."""

    def __init__(self, problem: Problem, cut_exits: bool = False) -> None:
        if len(problem.program.edges) > _MOST_EDGES or len(cuts := choose_cuts(problem)) > _MOST_CUTS:
            raise Undecided("the program is too long for it")
        self.cuts = cuts | _loop_exits(problem) if cut_exits else cuts
        self.blocks = blocks_from_start(problem, self.cuts)
        self.live = {**live_at_cuts(self.blocks), VIOLATION: ()}
        self.outcomes = {
            cut: [outcome for command in commands if command.guard is not FALSE for outcome in command.outcomes]
            for cut, commands in self.blocks.items()
        }
        self.successors = {
            cut: list(dict.fromkeys(outcome.target for outcome in outcomes if outcome.target != VIOLATION))
            for cut, outcomes in self.outcomes.items()
        }
        self.ahead = {cut: frozenset(reachable([cut], self.successors.__getitem__)) for cut in self.blocks}
        self.outermost = tuple(_nest([START], self.blocks, self.successors.__getitem__))

    def updates(self, outcome: Outcome) -> dict[Var, Term]:
        return {var: outcome.updates[var] for var in self.live[outcome.target] if var in outcome.updates}
