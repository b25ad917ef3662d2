"""What the translations of the two kinds of state table share. Nothing here is trusted."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cache
from itertools import product
from math import prod
from typing import Any, Protocol, TypeAlias

from probta.analysis.blocks import Blocks, Command, needed_variables
from probta.certificate.proved import Witness, check_cuts, check_initial_state, require
from probta.certificate.submission import named_state
from probta.errors import InvalidEvidence
from probta.logic import Extended, State, Var, all_of, conjuncts, evaluate
from probta.model import Edge, Problem
from probta.model.sides import is_chosen, sides, trivial_bound
from probta.states.ahead import fused_ahead, passed_cuts

Box: TypeAlias = list[tuple[int, int]]
LookUp: TypeAlias = Callable[[int, tuple[int, ...]], tuple[Extended, int | None] | None]
"""From a cut point and values to the bound and the command of that row, if there is one."""


class Tabulated(Protocol):
    @property
    def tracked(self) -> Mapping[int, Sequence[Var]]: ...
    @property
    def runs_ahead(self) -> bool: ...


def blocks_of(evidence: Tabulated, problem: Problem) -> Blocks:
    """The commands that the evidence counts. They can be run on the tracked variables alone."""
    tracked, blocks = evidence.tracked, check_cuts(problem, evidence.tracked, faults=True)
    for cut, variables in tracked.items():
        is_plain = len(set(problem.variables).intersection(variables)) == len(variables)
        require(is_plain, f"variables: strange or repeated at location {cut}")
        missing = needed_variables(blocks[cut], tracked) - set(variables)
        require(not missing, f"variables: {sorted(map(str, missing))} matter at location {cut} and are not tracked")
    try:
        return fused_ahead(problem, tracked) if evidence.runs_ahead else blocks
    except ValueError as error:
        raise InvalidEvidence(f"cut points: {error}") from error


def envelope(
    evidence: Tabulated, problem: Problem, starts: Collection[tuple[int, ...]] | None, state: State | None
) -> dict[str, Any]:
    """The fields of an item of the rule `table` that do not describe its rows."""
    tracked = evidence.tracked
    item: dict[str, Any] = {
        "rule": "table",
        "cuts": [[cut, [var.name for var in tracked[cut]]] for cut in sorted(tracked)],
    }
    if evidence.runs_ahead and blocks_of(evidence, problem):
        item["ahead"] = passed_cuts(problem, tracked)
    if starts is not None:
        item["boxes"] = _boxes(problem, tracked[problem.program.initial], set(starts))
    if state is not None:
        item["input"] = named_state(check_initial_state(problem, state))
    return item


def _boxes(problem: Problem, variables: Sequence[Var], starts: Collection[tuple[int, ...]]) -> list[Box]:
    """One box around all starts, if its other points plainly falsify the precondition. Otherwise one for each."""
    hull = [(min(values), max(values)) for values in zip(*starts, strict=True)]
    if starts and (volume := prod(high - low + 1 for low, high in hull)) <= 1000 * len(starts):
        known = all_of(part for part in conjuncts(problem.pre) if part.variables <= set(variables))
        points = product(*(range(low, high + 1) for low, high in hull)) if volume > len(starts) else ()
        if all(point in starts or not evaluate(known, dict(zip(variables, point, strict=True))) for point in points):
            return [hull]
    return [[(value, value) for value in start] for start in sorted(starts)]


def witness_of(evidence: Tabulated, problem: Problem, state: State, look_up: LookUp, size: int) -> Witness:
    """For the bound that one input is enough for."""
    tracked, state, side = evidence.tracked, check_initial_state(problem, state), sides(problem).one_input
    trivial, blocks = trivial_bound(problem, side), cache(lambda: blocks_of(evidence, problem))

    def follows(location: int, state: State) -> tuple[tuple[Edge, ...], ...] | None:
        row = look_up(location, tuple(state[var] for var in tracked[location])) if location in tracked else None
        if row is None or row[0] == trivial:
            return None
        named = (command for number, command in enumerate(blocks()[location]) if row[1] in (number, None))
        taken = next((command for command in named if _leads_on(command, state)), None)
        return None if taken is None else tuple(outcome.path for outcome in taken.outcomes)

    if not is_chosen(problem, side):
        return Witness(state, scheduler="all meet this bound; `probta bound --scheduler` shows the best")
    scheduler = f"a table of {size:,} states, which `probta bound --scheduler` shows"
    return Witness(state, scheduler=scheduler, follows=follows)


def _leads_on(command: Command, state: State) -> bool:
    return bool(evaluate(command.guard, state)) and any(evaluate(outcome.guard, state) for outcome in command.outcomes)
