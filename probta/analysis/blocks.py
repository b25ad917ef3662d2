"""A program as guarded commands between cut points, with the code in between fused.

From a cut point a strategy picks a command whose guard holds. Each outcome whose own guard holds then
happens with its probability. The probability that is left over ends harmlessly.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache
from typing import TypeAlias

from probta.logic import FALSE, TRUE, Formula, Term, Var, assuming, sorted_variables, substitute
from probta.logic.terms import is_linear
from probta.model.labels import Assign, Assume, Coin
from probta.model.pcfa import CFMDP, Edge
from probta.model.problem import Problem

VIOLATION = -1
"""The target of an outcome that ends the program and falsifies the postcondition."""
LOST = -2
FAULT = -3

_MOST_PATHS_AFTER_JOIN = 12
_LONGEST_BLOCK = 200
_NONLINEAR_COST = 45


@dataclass(frozen=True, eq=False)
class Outcome:
    """Guard and updates both speak of the state at the start of the block."""

    guard: Formula
    probability: Fraction
    updates: Mapping[Var, Term]
    target: int
    path: tuple[Edge, ...]


@dataclass(frozen=True, eq=False)
class Command:
    guard: Formula
    outcomes: tuple[Outcome, ...]


Blocks: TypeAlias = Mapping[int, tuple[Command, ...]]
"""The commands at each cut point. One whose guard is `false` keeps its place, as certificates count them."""


def fuse(problem: Problem, cuts: Iterable[int]) -> Blocks:
    """Raises ValueError if the cuts miss the start, a cycle, or a choice that follows a coin."""
    return _fuse(problem, frozenset(cuts))


@lru_cache(maxsize=4)
def _fuse(problem: Problem, cuts: frozenset[int]) -> Blocks:
    program = problem.program
    if program.initial not in cuts or not cuts <= set(range(program.size)):
        raise ValueError("the cut points must be locations and include the initial one")
    fuser = _Fuser(problem, cuts)
    return {cut: tuple(fuser.commands(cut)) for cut in sorted(cuts)}


class _Fuser:
    def __init__(self, problem: Problem, cuts: frozenset[int]) -> None:
        self.program, self.post, self.cuts = problem.program, problem.post, cuts
        self.steps_left = 10_000 + 4 * _LONGEST_BLOCK * len(self.program.edges)

    def commands(self, cut: int) -> Iterable[Command]:
        stack = [Outcome(TRUE, Fraction(1), {}, cut, ())]
        while stack:
            prefix = stack.pop()
            if finished := self._finish(prefix, TRUE):
                yield Command(finished.guard, (replace(finished, guard=TRUE),))
                continue
            for edges in reversed(self.program.actions(prefix.target).values()):
                if isinstance(edges[0].label, Coin):
                    yield Command(prefix.guard, tuple(self._outcomes(replace(prefix, guard=TRUE), edges, prefix.guard)))
                else:
                    stack.append(self._follow(prefix, edges[0], TRUE))

    def _outcomes(self, prefix: Outcome, coin: list[Edge], context: Formula) -> Iterable[Outcome]:
        stack = [self._follow(prefix, edge, context) for edge in reversed(coin)]
        while stack:
            prefix = stack.pop()
            finished = self._finish(prefix, context)
            if context & (finished or prefix).guard is FALSE:
                continue
            if finished:
                yield finished
            elif _offers_choice(self.program, prefix.target):
                raise ValueError(f"location {prefix.target} follows a coin and offers a choice, so it must be a cut")
            else:
                stack += [self._follow(prefix, edge, context) for edge in self.program.outgoing[prefix.target][::-1]]

    def _finish(self, prefix: Outcome, context: Formula) -> Outcome | None:
        if prefix.path and prefix.target in self.cuts:
            return prefix
        if prefix.target == self.program.ending:
            violated = substitute(~self.post, prefix.updates)
            return replace(prefix, guard=_strengthen(prefix.guard, violated, context), target=VIOLATION)
        return None

    def _follow(self, prefix: Outcome, edge: Edge, context: Formula) -> Outcome:
        self.steps_left -= 1
        if self.steps_left < 0 or len(prefix.path) > 2 * _LONGEST_BLOCK:
            raise ValueError("the cut points leave a cycle or too many paths uncut")
        guard, probability, updates = prefix.guard, prefix.probability, prefix.updates
        match edge.label:
            case Assign(variable, value):
                updates = {**updates, variable: assuming(substitute(value, updates), context & guard)}
            case Assume(condition):
                guard = _strengthen(guard, substitute(condition, updates), context)
            case Coin(probability=factor):
                probability *= factor
        return Outcome(guard, probability, updates, edge.target, (*prefix.path, edge))


def _strengthen(guard: Formula, condition: Formula, context: Formula) -> Formula:
    return guard if context is not TRUE and context & ~condition is FALSE else guard & condition


def _offers_choice(program: CFMDP, location: int) -> bool:
    """Can two actions be enabled in one state?"""
    labels = [edges[0].label for edges in program.actions(location).values()]
    match labels:
        case [Assume(one), Assume(other)]:
            return one is not ~other
    return len(labels) > 1


def choose_cuts(problem: Problem, guarded_outcomes: bool = True) -> frozenset[int]:
    """Few cut points that keep blocks small. Without `guarded_outcomes` every outcome's guard is `true`."""
    program = problem.program
    order, cuts = _postorder_and_loop_heads(program)
    cuts.add(program.initial)
    entries = [0] * program.size
    for edge in program.edges:
        entries[edge.target] += 1
    after_coin: set[int] = set()
    for location in reversed(order):
        edges = program.outgoing[location]
        tests = location == program.ending or any(isinstance(edge.label, Assume) for edge in edges)
        if location in after_coin and (_offers_choice(program, location) or (tests and not guarded_outcomes)):
            cuts.add(location)
        tossed = location in after_coin and location not in cuts
        after_coin.update(edge.target for edge in edges if tossed or isinstance(edge.label, Coin))
    paths, length = dict.fromkeys(order, 1), dict.fromkeys(order, 0)
    for location in order:
        if location not in cuts and (edges := program.outgoing[location]):
            paths[location] = sum(paths[edge.target] for edge in edges)
            length[location] = max(_cost(edge) + length[edge.target] for edge in edges)
            too_wide = entries[location] > 1 and paths[location] > _MOST_PATHS_AFTER_JOIN
            if too_wide or length[location] > _LONGEST_BLOCK:
                cuts.add(location)
                paths[location], length[location] = 1, 0
    return frozenset(cuts)


def _cost(edge: Edge) -> int:
    """Composing assignments that are not linear multiplies the size of terms."""
    if isinstance(edge.label, Assign) and not is_linear(edge.label.value):
        return _NONLINEAR_COST
    return 1


def _postorder_and_loop_heads(program: CFMDP) -> tuple[list[int], set[int]]:
    order, heads = [], set()
    is_open = {program.initial: True}
    stack = [(program.initial, iter(program.outgoing[program.initial]))]
    while stack:
        location, edges = stack[-1]
        edge = next(edges, None)
        if edge is None:
            is_open[location] = False
            order.append(stack.pop()[0])
        elif edge.target not in is_open:
            is_open[edge.target] = True
            stack.append((edge.target, iter(program.outgoing[edge.target])))
        elif is_open[edge.target]:
            heads.add(edge.target)
    return order, heads


def needed_variables(commands: Iterable[Command], live: Mapping[int, Iterable[Var]]) -> set[Var]:
    """The variables that the commands' guards read, or that flow into a live variable of a target."""
    needed: set[Var] = set()
    for command in commands:
        if command.guard is not FALSE:
            needed |= command.guard.variables
            for outcome in command.outcomes:
                needed |= outcome.guard.variables
                for var in live.get(outcome.target, ()):
                    needed |= outcome.updates.get(var, var).variables
    return needed


def live_at_cuts(blocks: Blocks) -> dict[int, tuple[Var, ...]]:
    """At each cut point, the variables that can still influence a guard or the postcondition."""
    sources: dict[int, set[int]] = {cut: set() for cut in (*blocks, VIOLATION)}
    for cut, commands in blocks.items():
        for command in commands:
            for outcome in command.outcomes:
                sources[outcome.target].add(cut)
    live: dict[int, set[Var]] = {cut: set() for cut in blocks}
    pending = dict.fromkeys(blocks)
    while pending:
        cut, _ = pending.popitem()
        needed = needed_variables(blocks[cut], live)
        if needed != live[cut]:
            live[cut] = needed
            pending.update(dict.fromkeys(sources[cut]))
    return {cut: tuple(sorted_variables(*variables)) for cut, variables in live.items()}
