"""A graph of sets of states whose search has already found the cases of each move, for the kernel's rule `graph`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, ClassVar, NamedTuple

from probta.analysis import Command, Outcome
from probta.certificate.graph_items import GraphBuilder
from probta.certificate.proved import Proved, Solver, Witness, check_cuts
from probta.certificate.schedulers import Decision, SchedulerRules
from probta.certificate.submission import Translation, checker_of, kernel_errors, kernel_solver, submit
from probta.interfaces import Evidence
from probta.kernel import regions
from probta.logic import FALSE, TRUE, Expectation, Extended, Formula, Ratio, Term, Var, all_of, equal
from probta.logic.data import Writer
from probta.model import Feature, Problem
from probta.model.sides import Side

__all__ = ["Ghost", "Move", "Prover", "Region", "RegionGraph"]


class Ghost(NamedTuple):
    """A name for the first value of `variable`, from `low` to `high`, at which the `score` is greatest."""

    name: Var
    variable: Var
    low: Term
    high: Term
    score: Term


class Move(NamedTuple):
    command: Command
    case: Formula
    targets: tuple[tuple[Outcome, int | None], ...]
    """The outcomes that happen in this case, each with the number of its region, or None for the trivial bound."""


class Region(NamedTuple):
    """The states at `cut` in which the condition holds, and each term of `known` has its value."""

    cut: int
    condition: Formula
    value: Ratio | Extended
    moves: Sequence[Move] | None
    """None if the value is the trivial bound."""
    known: Mapping[Term, int] = {}


@dataclass(frozen=True)
class RegionGraph(Evidence):
    handles: ClassVar[Feature] = Feature.ALL | Feature.REALS | Feature.ARRAYS

    side: Side
    bound: Extended
    cuts: frozenset[int]
    regions: Sequence[Region]
    starts: Sequence[tuple[Formula, int | None]]
    """Cases of the precondition, each with its region."""
    limit: Expectation | None = None
    initial_state: Mapping[Var, Any] | None = None
    """Where the bound holds, if one input is enough for it. Then each region is one state."""
    ghosts: Sequence[Ghost] = ()


class Prover:
    """Asks what the kernel will ask. So a search that relies on its answers needs no more than the kernel can show."""

    def __init__(self, problem: Problem, ghosts: Sequence[Ghost], patience: float) -> None:
        self._problem, self._patience, self._write = problem, patience, _writer(Writer(), ghosts)
        self._regions: dict[Formula, regions.Region] = {}

    def implies(self, premise: Formula, goal: Formula) -> bool:
        """False means only that it was not shown. Raises `Undecided` if the solver gives up."""
        if goal is TRUE or premise & ~goal is FALSE:
            return True
        read, solver = checker_of(self._problem).read.condition, kernel_solver()
        solver.patience = self._patience
        with kernel_errors():
            if premise not in self._regions:
                self._regions[premise] = regions.Region(solver, read(self._write(premise)))
            return self._regions[premise].implies(read(self._write(goal)))

    def check(self, evidence: RegionGraph) -> Proved:
        """Raises `InvalidEvidence` with the obligation that fails."""
        return submit(_translated(evidence, self._problem), self._problem, self._patience)


def _writer(write: Writer, ghosts: Sequence[Ghost]) -> Writer:
    for name, variable, *terms in ghosts:
        write.written[name] = ["argmax", variable.name, *map(write, terms)]
    return write


def translated(evidence: RegionGraph, problem: Problem, smt: Solver) -> Translation:
    return _translated(evidence, problem)


def _translated(evidence: RegionGraph, problem: Problem) -> Translation:
    builder, limit, state = GraphBuilder(problem, evidence.side, evidence.cuts), evidence.limit, evidence.initial_state
    _writer(builder.write, evidence.ghosts)
    for cut, condition, value, moves, known in evidence.regions:
        bound = Expectation(value) if isinstance(value, Ratio) else value
        node = builder.node(cut, bound, tuple(known), list(known.values()), [condition], gives_up=moves is None)
        for command, case, targets in moves or ():
            builder.move(node, command, targets, case)
    start = builder.start(evidence.starts)
    if state is None:
        fields = {"limit": builder.write.function(limit)} if limit else {}
        return Translation([builder.item(evidence.bound, start, **fields)], function=str(limit) if limit else None)
    if evidence.side == "lower":
        builder.rank()
    fields = {"input": {var.name: value for var, value in state.items() if not var.is_real}}
    if problem.parameters:
        fields["parameters"] = {var.name: Fraction(state[var]) for var in problem.parameters}
    return Translation([builder.item(evidence.bound, start, **fields)], lambda: _witness(evidence, problem, state))


def _witness(evidence: RegionGraph, problem: Problem, state: Mapping[Var, Any]) -> Witness:
    if problem.question.strategies != problem.question.inputs:
        return Witness(state, strategy="any")
    blocks = check_cuts(problem, evidence.cuts, faults=True)
    picks = [
        Decision(cut, all_of(map(equal, known, known.values())), _number(moves[0].command, blocks[cut]))
        for cut, _, _, moves, known in evidence.regions
        if moves
    ]
    rules = SchedulerRules(problem, blocks, picks)
    return Witness(state, strategy=str(rules), follows=rules.follows)


def _number(command: Command, commands: Sequence[Command]) -> int:
    paths = [[outcome.path for outcome in each.outcomes] for each in commands]
    return paths.index([outcome.path for outcome in command.outcomes])
