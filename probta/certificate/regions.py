"""Sets of states, each with a bound and with the cases of its moves, for the kernel's rule `graph`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, ClassVar, NamedTuple

from probta.analysis import Command, Outcome
from probta.certificate.graph_items import GraphBuilder
from probta.certificate.proved import Solver, Witness, check_cuts
from probta.certificate.schedulers import Decision, SchedulerRules
from probta.certificate.submission import Translation, checker_of, kernel_errors, kernel_solver, named_state
from probta.interfaces import Evidence
from probta.kernel import regions
from probta.logic import FALSE, TRUE, Expectation, Extended, Formula, Ratio, Term, Var, all_of, equal
from probta.logic.data import Writer
from probta.model import Feature, Problem
from probta.model.sides import Side, is_chosen

_RISE = 10**9
"""By how much a step may raise a function that has a ranking. Any constant will do."""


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
    levels: Mapping[int, Term] = {}
    """Its term in each level of a termination argument that it belongs to. Single states need none."""
    variant: Term | None = None
    """In place of levels, a ranking: on average, a step lowers it by 1 or costs 1."""


@dataclass(frozen=True)
class Regions(Evidence):
    handles: ClassVar[Feature] = Feature.ALL | Feature.REALS | Feature.ARRAYS

    side: Side
    bound: Extended
    cuts: frozenset[int]
    regions: Sequence[Region]
    starts: Sequence[tuple[Formula, int | None]]
    """Cases of the precondition, each with its region."""
    limit: Expectation | None = None
    """A further bound, as a function of the input."""
    initial_state: Mapping[Var, Any] | None = None
    """Where the bound holds, if one input is enough for it. Parameters are `Fraction`s."""
    ghosts: Sequence[Ghost] = ()


class Prover:
    """Asks what the kernel will ask. So a search that relies on its answers needs no more than the kernel can show.

    SMT backends know only integers, while the kernel also knows some facts about real terms.
    """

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


def _writer(write: Writer, ghosts: Sequence[Ghost]) -> Writer:
    for name, variable, *terms in ghosts:
        write.written[name] = ["argmax", variable.name, *map(write, terms)]
    return write


def translated(evidence: Regions, problem: Problem, smt: Solver) -> Translation:
    builder, limit, state = GraphBuilder(problem, evidence.side, evidence.cuts), evidence.limit, evidence.initial_state
    _writer(builder.write, evidence.ghosts)
    for region in evidence.regions:
        _add(builder, region)
    start, fields = builder.start(evidence.starts), _termination(builder, evidence)
    if state is None:
        fields |= {"limit": builder.write.function(limit)} if limit else {}
        return Translation([builder.item(evidence.bound, start, **fields)], function=str(limit) if limit else None)
    fields["input"] = named_state({var: value for var, value in state.items() if not var.is_real})
    if problem.parameters:
        fields["parameters"] = {var.name: Fraction(state[var]) for var in problem.parameters}
    return Translation([builder.item(evidence.bound, start, **fields)], lambda: _witness(evidence, problem, state))


def _add(builder: GraphBuilder, region: Region) -> None:
    cut, condition, value, moves, known, levels, variant = region
    bound = Expectation(value) if isinstance(value, Ratio) else value
    node = builder.node(cut, bound, tuple(known), list(known.values()), [condition], gives_up=moves is None)
    if variant is not None:
        builder.nodes[node] |= {"variant": builder.write(variant), "rise": _RISE}
    elif levels:
        builder.nodes[node]["levels"] = [[level, builder.write(term), 1] for level, term in levels.items()]
    for command, case, targets in moves or ():
        builder.move(node, command, targets, case)


def _termination(builder: GraphBuilder, evidence: Regions) -> dict[str, Any]:
    """The fields of the item that say which argument it is. Without one, a graph of single states is ranked here."""
    if any(region.variant is not None for region in evidence.regions):
        return {"rate": 1}
    if levels := [level for region in evidence.regions for level in region.levels]:
        return {"levels": 1 + max(levels)}
    if evidence.side == "lower" or builder.problem.question.must_end:
        builder.rank()
    return {}


def _witness(evidence: Regions, problem: Problem, state: Mapping[Var, Any]) -> Witness:
    blocks = check_cuts(problem, evidence.cuts, faults=True)
    picks = [
        Decision(cut, condition & all_of(map(equal, known, known.values())), _number(moves[0].command, blocks[cut]))
        for cut, condition, _, moves, known, *_ in evidence.regions
        if moves and is_chosen(problem, evidence.side)
    ]
    if not picks:
        return Witness(state, scheduler="any")
    rules = SchedulerRules(problem, blocks, picks)
    return Witness(state, scheduler=str(rules), follows=rules.follows)


def _number(command: Command, commands: Sequence[Command]) -> int:
    paths = [[outcome.path for outcome in each.outcomes] for each in commands]
    return paths.index([outcome.path for outcome in command.outcomes])
