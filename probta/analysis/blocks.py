"""A program as guarded commands between cut points, with the code in between fused.

From a cut point a scheduler picks a command whose guard holds. Each outcome whose own guard holds then
happens with its probability. The probability that is left over ends harmlessly.

A minimum or a cost cannot ignore the runs that end harmlessly. For those questions the blocks are total: in every
state some command is enabled, and its enabled outcomes add up to 1, with the target `LOST` for such runs.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache
from typing import TypeAlias

from probta.analysis.loops import postorder_and_back_edges
from probta.logic import (
    FALSE,
    TRUE,
    Expectation,
    Formula,
    Ratio,
    Term,
    Var,
    any_of,
    assuming,
    sorted_variables,
    substitute,
)
from probta.logic.terms import is_linear
from probta.model.labels import Assign, Assume, Coin, StateCoin, Tick, reads
from probta.model.pcfa import CFMDP, Edge
from probta.model.problem import Problem
from probta.model.question import UNIT_PAYOFF, Feature

VIOLATION = -1
"""The target of an outcome that ends the program and falsifies the postcondition."""
LOST = -2
"""In total blocks, the target of an outcome that satisfies the postcondition, aborts or is dropped."""
FAULT = -3
"""On request, the target of an outcome whose path ends with one of the problem's faults."""

_NEEDS_TOTAL = Feature.COST | Feature.MINIMUM | Feature.MUST_END
_ZERO, _ONE = Ratio(0), Ratio(1)

# A block ends where it would have too many paths or steps. An assignment that is not linear counts as many steps.
_MOST_PATHS_AFTER_JOIN = 12
_LONGEST_BLOCK = 200
_NONLINEAR_COST = 45


@dataclass(frozen=True, eq=False)
class Outcome:
    """All of its terms speak of the state at the start of the block, and mean something only where its guard holds."""

    guard: Formula
    probability: Fraction
    updates: Mapping[Var, Term]
    target: int
    path: tuple[Edge, ...]
    factor: Ratio = _ONE
    """The outcome happens with `probability` times this. The guard says that it is positive."""
    cost: Ratio = _ZERO
    """The ticks on the path."""
    payoff: Expectation = UNIT_PAYOFF
    """What the run is paid, if the target is `VIOLATION`."""

    @property
    def reads(self) -> frozenset[Var]:
        """The variables of all but the updates."""
        return self.guard.variables | self.factor.variables | self.cost.variables | self.payoff.variables


@dataclass(frozen=True, eq=False)
class Command:
    guard: Formula
    outcomes: tuple[Outcome, ...]


Blocks: TypeAlias = Mapping[int, tuple[Command, ...]]
"""The commands at each cut point. One whose guard is `false` keeps its place, as certificates count them."""


def fuse(problem: Problem, cuts: Iterable[int], faults: bool = False) -> Blocks:
    """Raises ValueError if the cuts miss the start, a cycle, or a choice that follows a coin.

    Without `faults`, a run that takes one of the problem's faults is dropped like any other.
    """
    return _fuse(problem, frozenset(cuts), faults and bool(problem.faults))


@lru_cache(maxsize=4)
def _fuse(problem: Problem, cuts: frozenset[int], faults: bool) -> Blocks:
    program = problem.program
    if program.initial not in cuts or not cuts <= set(range(program.size)):
        raise ValueError("the cut points must be locations and include the initial one")
    fuser = _Fuser(problem, cuts, faults)
    return {cut: tuple(fuser.commands(cut)) for cut in sorted(cuts)}


class _Fuser:
    def __init__(self, problem: Problem, cuts: frozenset[int], faults: bool) -> None:
        self.program, self.post, self.cuts = problem.program, problem.post, cuts
        self.payoff, self.faults = problem.question.payoff, problem.faults if faults else {}
        self.is_total = bool(problem.features & _NEEDS_TOTAL)
        self.steps_left = 10_000 + 4 * _LONGEST_BLOCK * len(self.program.edges)

    def commands(self, cut: int) -> Iterable[Command]:
        stack = [Outcome(TRUE, Fraction(1), {}, cut, ())]
        while stack:
            prefix = stack.pop()
            for finished in self._finished(prefix, TRUE):
                yield Command(finished.guard, (replace(finished, guard=TRUE),))
            if self._stops(prefix):
                continue
            for edges in reversed(self.program.actions(prefix.target).values()):
                if isinstance(edges[0].label, Coin | StateCoin):
                    yield Command(prefix.guard, tuple(self._outcomes(replace(prefix, guard=TRUE), edges, prefix.guard)))
                else:
                    stack.append(self._follow(prefix, edges[0], TRUE))

    def _outcomes(self, prefix: Outcome, coin: list[Edge], context: Formula) -> Iterable[Outcome]:
        stack = self._toss(prefix, coin, context)
        while stack:
            prefix = stack.pop()
            if context & prefix.guard is FALSE:
                continue
            yield from (end for end in self._finished(prefix, context) if context & end.guard is not FALSE)
            if self._stops(prefix):
                continue
            edges = self.program.outgoing[prefix.target]
            if len(edges) > 1 and self.program.offers_choice(prefix.target):
                raise ValueError(f"location {prefix.target} follows a coin and offers a choice, so it must be a cut")
            stack += self._toss(prefix, edges, context)

    def _toss(self, prefix: Outcome, edges: Sequence[Edge], context: Formula) -> list[Outcome]:
        """The prefix extended by each edge, the first one last. A coin that lacks a side loses that side's share."""
        extended = [self._follow(prefix, edge, context) for edge in reversed(edges)]
        if self.is_total and edges and isinstance(edges[0].label, Coin):
            rest = prefix.probability - sum(outcome.probability for outcome in extended)
            extended[:0] = [replace(prefix, probability=rest, target=LOST)] if rest else []
        return extended

    def _stops(self, prefix: Outcome) -> bool:
        target = prefix.target
        return target < 0 or target == self.program.ending or (bool(prefix.path) and target in self.cuts)

    def _finished(self, prefix: Outcome, context: Formula) -> Iterable[Outcome]:
        """The outcomes whose path is the prefix."""
        if prefix.target < 0 or (prefix.path and prefix.target in self.cuts):
            yield prefix
            return
        if prefix.target == self.program.ending:
            guard = _strengthen(prefix.guard, substitute(~self.post, prefix.updates), context)
            yield replace(prefix, guard=guard, target=VIOLATION, payoff=self.payoff.substitute(prefix.updates))
        if self.is_total:
            lost = self.post if prefix.target == self.program.ending else _disabled(self.program, prefix.target)
            if (guard := _strengthen(prefix.guard, substitute(lost, prefix.updates), context)) is not FALSE:
                yield replace(prefix, guard=guard, target=LOST)

    def _follow(self, prefix: Outcome, edge: Edge, context: Formula) -> Outcome:
        self.steps_left -= 1
        if self.steps_left < 0 or len(prefix.path) > 2 * _LONGEST_BLOCK:
            raise ValueError("the cut points leave a cycle or too many paths uncut")
        guard, probability, updates = prefix.guard, prefix.probability, prefix.updates
        factor, cost = prefix.factor, prefix.cost
        match edge.label:
            case Assign(variable, value):
                updates = {**updates, variable: assuming(substitute(value, updates), context & guard)}
            case Assume(condition):
                guard = _strengthen(guard, substitute(condition, updates), context)
            case Coin(probability=share):
                probability *= share
            case StateCoin(probability=ratio):
                ratio = ratio.substitute(updates)
                guard = _strengthen(guard, ratio.numerator > 0, context)
                if constant := ratio.constant:
                    probability *= constant
                else:
                    factor *= ratio
            case Tick(amount):
                cost += amount.substitute(updates)
        target = FAULT if self.faults and edge in self.faults else edge.target
        return Outcome(guard, probability, updates, target, (*prefix.path, edge), factor, cost)


def _disabled(program: CFMDP, location: int) -> Formula:
    """The states in which no edge out of the location can be taken."""
    labels = [edge.label for edge in program.outgoing[location]]
    conditions = [label.condition if isinstance(label, Assume) else TRUE for label in labels]
    # An else branch is written as the negation of the others, which the normal form would not always see.
    return FALSE if conditions and conditions[-1] is ~any_of(conditions[:-1]) else ~any_of(conditions)


def _strengthen(guard: Formula, condition: Formula, context: Formula) -> Formula:
    return guard if context is not TRUE and context & ~condition is FALSE else guard & condition


def choose_cuts(problem: Problem, guarded_outcomes: bool = True) -> frozenset[int]:
    """Few cut points that keep blocks small. Without `guarded_outcomes` every outcome's guard is `true`."""
    program = problem.program
    order, back_edges = postorder_and_back_edges(program)
    cuts = {program.initial, *problem.stops, *(edge.target for edge in back_edges)}
    entries = [0] * program.size
    for edge in program.edges:
        entries[edge.target] += 1
    after_coin: set[int] = set()
    for location in reversed(order):
        edges = program.outgoing[location]
        tests = location == program.ending or any(isinstance(edge.label, Assume) for edge in edges)
        if location in after_coin and (
            (len(edges) > 1 and program.offers_choice(location)) or (tests and not guarded_outcomes)
        ):
            cuts.add(location)
        tossed = location in after_coin and location not in cuts
        after_coin.update(edge.target for edge in edges if tossed or isinstance(edge.label, Coin | StateCoin))
    paths, length = dict.fromkeys(order, 1), dict.fromkeys(order, 0)
    read_ahead = dict.fromkeys(order, frozenset[Var]())
    for location in order:
        if location not in cuts and (edges := program.outgoing[location]):
            paths[location] = sum(paths[edge.target] for edge in edges)
            length[location] = max(_cost(edge, read_ahead[edge.target]) + length[edge.target] for edge in edges)
            too_wide = entries[location] > 1 and paths[location] > _MOST_PATHS_AFTER_JOIN
            if too_wide or length[location] > _LONGEST_BLOCK:
                cuts.add(location)
                paths[location], length[location] = 1, 0
            else:
                read_ahead[location] = frozenset().union(*(reads(e.label) | read_ahead[e.target] for e in edges))
    return frozenset(cuts)


def _cost(edge: Edge, read_ahead: frozenset[Var]) -> int:
    """Composing assignments that are not linear multiplies the size of terms."""
    if isinstance(edge.label, Assign) and edge.label.variable in read_ahead and not is_linear(edge.label.value):
        return _NONLINEAR_COST
    return 1


def needed_variables(commands: Iterable[Command], live: Mapping[int, Iterable[Var]]) -> set[Var]:
    """The variables that the commands' guards read, or that flow into a live variable of a target."""
    needed: set[Var] = set()
    for command in commands:
        if command.guard is not FALSE:
            needed |= command.guard.variables
            for outcome in command.outcomes:
                needed |= outcome.reads
                for var in live.get(outcome.target, ()):
                    needed |= outcome.updates.get(var, var).variables
    return needed


def live_at_cuts(blocks: Blocks, kept: Mapping[int, Iterable[Var]] | None = None) -> dict[int, tuple[Var, ...]]:
    """At each cut point, the variables that can still influence the quantity, or one that is `kept` at a cut point."""
    sources: dict[int, set[int]] = {cut: set() for cut in (*blocks, VIOLATION, LOST, FAULT)}
    for cut, commands in blocks.items():
        for command in commands:
            for outcome in command.outcomes:
                sources[outcome.target].add(cut)
    live: dict[int, set[Var]] = {cut: set() for cut in blocks}
    pending = dict.fromkeys(blocks)
    while pending:
        cut, _ = pending.popitem()
        needed = needed_variables(blocks[cut], live).union((kept or {}).get(cut, ()))
        if needed != live[cut]:
            live[cut] = needed
            pending.update(dict.fromkeys(sources[cut]))
    return {cut: tuple(sorted_variables(*variables)) for cut, variables in live.items()}
