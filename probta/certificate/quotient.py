"""A table whose rows each stand for many states, for the kernel's rule `quotient`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any

from probta.analysis import Command
from probta.certificate import table
from probta.certificate.explicit import LookUp, blocks_of
from probta.certificate.proved import Solver, require
from probta.certificate.submission import Translation, kernel_errors, kernel_solver, task_of
from probta.interfaces import Evidence
from probta.kernel.data import Invalid
from probta.kernel.moves import Moves
from probta.kernel.quotient import Quotient
from probta.logic import Extended, State, Var, evaluate
from probta.model import Feature, Problem
from probta.states import Merging
from probta.states.ahead import passed_cuts


@dataclass(frozen=True, eq=False)
class MergedTable(Evidence):
    handles = Feature.ALL

    table: table.Table
    """Each step leads to the row of its successor's representative."""
    merging: Merging


def keeps_values(problem: Problem, tracked: Mapping[int, Sequence[Var]], runs_ahead: bool, merging: Merging) -> bool:
    """Does the kernel agree that states behave like their representatives?"""
    cuts = tuple((cut, tuple(tracked[cut])) for cut in sorted(tracked))
    return _is_accepted(_moves(problem, cuts, tuple(passed_cuts(problem, tracked) if runs_ahead else ())), merging)


@lru_cache(maxsize=1)
def _moves(problem: Problem, cuts: tuple[tuple[int, tuple[Var, ...]], ...], ahead: tuple[int, ...]) -> Moves:
    task = task_of(problem)
    with kernel_errors():
        listed = {cut: tuple(task.read.variables[var.name] for var in own) for cut, own in cuts}
        return Moves(task, kernel_solver(), listed, ahead)


@lru_cache(maxsize=4)
def _is_accepted(moves: Moves, merging: Merging) -> bool:
    with kernel_errors():
        try:
            Quotient(moves, _fields(merging))
        except Invalid:
            return False
    return not merging.fixed


def _fields(merging: Merging) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    if merging.modules:
        fields["modules"] = [[var.name for var in own] for own in merging.modules]
        fields |= {"numbers": merging.numbers, "pointers": [var.name for var in merging.pointers]}
    if merging.control is not None:
        fields["control"] = merging.control.name
        fields["dead"] = [[value, [var.name for var in own]] for value, own in merging.dead.items()]
    return fields


def translated(evidence: MergedTable, problem: Problem, smt: Solver) -> Translation:
    merging, rows = evidence.merging, evidence.table
    is_right = keeps_values(problem, rows.tracked, rows.runs_ahead, merging)
    require(is_right, "quotient: a state differs from its representative")
    found = table.translated(rows, problem, smt, merging, lambda look_up: _through(look_up, evidence, problem))
    witness = found.witness()
    if witness and witness.follows:
        witness = replace(witness, scheduler="a table with one row for all states that behave alike")
    items = [{**item, "rule": "quotient", **_fields(merging)} for item in found.items]
    return found._replace(items=items, witness=lambda: witness)


def _through(rows: LookUp, evidence: MergedTable, problem: Problem) -> LookUp:
    """Looks up any state. The command is the one that does there what the row's does in the representative."""
    merging, tracked = evidence.merging, evidence.table.tracked
    blocks = cache(lambda: blocks_of(evidence.table, problem))

    def effect(command: Command, state: State) -> set[Any]:
        found = set()
        for each in (each for each in command.outcomes if evaluate(command.guard & each.guard, state)):
            after = {var: evaluate(each.updates.get(var, var), state) for var in tracked.get(each.target, ())}
            found.add((each.probability, each.target, *merging.representative(after).values()))
        return found

    def look_up(cut: int, values: tuple[int, ...]) -> tuple[Extended, int | None] | None:
        if row := rows(cut, values):
            return row
        other = merging.representative(own := dict(zip(tracked[cut], values, strict=True)))
        if (row := rows(cut, tuple(other.values()))) is None or row[1] is None:
            return row
        chosen = effect(blocks()[cut][row[1]], other)
        return row[0], next((n for n, command in enumerate(blocks()[cut]) if effect(command, own) == chosen), None)

    return look_up
