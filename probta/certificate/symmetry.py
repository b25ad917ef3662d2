"""Bounds from a table in which identical modules are only counted, for the kernel's rule `symmetry`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import chain
from operator import itemgetter
from typing import Any, TypeAlias

from probta.analysis import Command
from probta.certificate.explicit import blocks_of, envelope, sides, witness_of
from probta.certificate.proved import Solver
from probta.certificate.states import packed
from probta.certificate.submission import Translation, kernel_errors, kernel_solver, task_of
from probta.interfaces import Evidence
from probta.logic import State, Var, evaluate
from probta.model import Feature, Problem

_Values: TypeAlias = tuple[int, ...]
Modules: TypeAlias = Sequence[Sequence[Var]]


@dataclass(frozen=True, eq=False)
class Symmetry(Evidence):
    """The first row is that of the only input. Each array has an entry for each row."""

    handles = Feature.ALL
    runs_ahead = False

    tracked: Mapping[int, tuple[Var, ...]]
    modules: Modules
    rows: Sequence[tuple[int, _Values]]
    """A cut point, and values with the modules sorted."""
    bounds: Mapping[str, Any]
    """The arrays `lower`, `upper` and `ranks`."""
    commands: Sequence[int]
    initial_state: Mapping[Var, int]

    @cached_property
    def numbers(self) -> dict[tuple[int, _Values], int]:
        return {row: number for number, row in enumerate(self.rows)}


def sorter(variables: Sequence[object], modules: Modules) -> Callable[[_Values], _Values]:
    """Sorts the modules within the values of these variables."""
    if modules[0][0] not in variables:
        return tuple
    places = [variables.index(var) for own in modules for var in own]
    # Each variable takes its value from the sorted modules, which come after the old values.
    sources = [len(variables) + places.index(n) if n in places else n for n in range(len(variables))]
    taken, put, width = itemgetter(*places), itemgetter(*sources), len(modules[0])

    @lru_cache(maxsize=2**17)
    def ordered(own: _Values) -> _Values:
        return tuple(chain.from_iterable(sorted(zip(*(own[n::width] for n in range(width)), strict=True))))

    return lambda values: put(values + ordered(taken(values)))


def are_interchangeable(problem: Problem, tracked: Mapping[int, Sequence[Var]], modules: Modules) -> bool:
    from probta.kernel.moves import Moves
    from probta.kernel.symmetry import is_symmetric

    task = task_of(problem)
    listed = {cut: tuple(task.read.variables[var.name] for var in own) for cut, own in tracked.items()}
    with kernel_errors():
        moves = Moves(task, kernel_solver(), listed, ())
        return is_symmetric(moves, [[task.read.variables[var.name] for var in own] for own in modules])


def translated(evidence: Symmetry, problem: Problem, smt: Solver) -> Translation:
    tracked, state = evidence.tracked, evidence.initial_state
    sorters, blocks = {cut: sorter(own, evidence.modules) for cut, own in tracked.items()}, blocks_of(evidence, problem)

    def effect(command: Command, state: State) -> set[Any]:
        """What it does, apart from the order of the modules."""
        outcomes = (each for each in command.outcomes if evaluate(command.guard & each.guard, state))
        after = ((o, tuple(evaluate(o.updates.get(v, v), state) for v in tracked.get(o.target, ()))) for o in outcomes)
        return {(o.probability, o.target, sorters.get(o.target, tuple)(values)) for o, values in after}

    def look_up(cut: int, values: _Values) -> tuple[float, int | None] | None:
        """The command is the one that does in this state what the row's does in the sorted one."""
        if (row := evidence.numbers.get((cut, ordered := sorters[cut](values)))) is None:
            return None
        own, wanted = (dict(zip(tracked[cut], each, strict=True)) for each in (values, ordered))
        chosen = effect(blocks[cut][evidence.commands[row]], wanted)
        number = next((n for n, command in enumerate(blocks[cut]) if effect(command, own) == chosen), None)
        return evidence.bounds[sides(problem)[1]][row], number

    start = tuple(state[var] for var in tracked[problem.program.initial])
    item = envelope(evidence, problem, [start], state) | packed(tracked, evidence.rows) | dict(evidence.bounds)
    item |= {"rule": "symmetry", "modules": [[var.name for var in own] for own in evidence.modules]}
    witness = witness_of(evidence, problem, state, look_up, len(evidence.rows))
    if witness.follows:
        witness = replace(witness, strategy=f"a table of {len(evidence.rows):,} states, with identical modules sorted")
    return Translation([item], lambda: witness)
