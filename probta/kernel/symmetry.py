"""The rule `symmetry`: a `table` with one row for all states that differ only in the order of some identical modules.

Each of the item's `modules` lists its variables. A state is looked up with the modules' values sorted.

Why it is sound: renaming the modules turns the commands of each cut point into the same commands, which is checked for
a swap and a rotation, since those generate all permutations. So what the rule `table` shows of a row holds, with the
renamed commands, of every state that sorts to it.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from .columns import Array, Columns, Listing
from .data import Data, require
from .moves import Moves
from .solver import Solver
from .table import Table
from .task import Bounds, Task
from .terms import Node, fold, rebuilt

Modules = Sequence[Sequence[Node]]


def check(task: Task, item: Data, solver: Solver) -> Bounds:
    table, modules = Table(task, item, solver), [[task.read.variables[x] for x in own] for own in item["modules"]]
    require(not table.moves.ahead, "cut points: this rule cannot run ahead")
    require(is_symmetric(table.moves, modules), "modules: they are not interchangeable")
    table.listing = _Sorting(task.read.variables, item, modules)
    is_faultless = [table.check_rows(side) for side in table.bounds]
    return table.conclusion()._replace(is_faultless=any(is_faultless))


def is_symmetric(moves: Moves, modules: Modules) -> bool:
    flat, sorts = [var for own in modules for var in own], {tuple(v.constants[1] for v in own) for own in modules}
    if len(set(flat)) < len(flat) or len(sorts) != 1:
        return False
    if not all(set(flat) <= set(own) or set(flat).isdisjoint(own) for own in moves.listed.values()):
        return False
    orders = [*modules[1::-1], *modules[2:]], [*modules[1:], modules[0]]
    renamings = [dict(zip(flat, (var for own in order for var in own), strict=True)) for order in orders]
    return all(_renamed(moves, cut, new) == _renamed(moves, cut, {}) for cut in moves.listed for new in renamings)


def _renamed(moves: Moves, cut: int, names: Mapping[Node, Node]) -> set[Any]:
    """The commands as a set, in which equal terms are one object."""
    new, commands = partial(fold, combine=rebuilt, done=dict(names)), set()
    for _, guard, steps in moves.at(cut):
        outcomes = []
        for (target, test, factor, earned, values, is_faulty), share in steps.items():
            stored = frozenset(zip(map(new, moves.listed.get(target, ())), map(new, values), strict=True))
            outcomes.append((target, new(test), factor.map(new), earned.map(new), stored, is_faulty, share))
        commands.add((new(guard), frozenset(Counter(outcomes).items())))
    return commands


class _Sorting(Listing):
    def __init__(self, variables: Mapping[str, Node], item: Data, modules: Modules) -> None:
        super().__init__(variables, item)
        self._modules = modules

    def find(self, cut: int, states: Columns) -> Array:
        if self._modules[0][0] not in self.listed[cut]:
            return super().find(cut, states)
        # By module, by variable and by state.
        values = np.array([[np.broadcast_to(states(var), states.size) for var in own] for own in self._modules])
        order = np.lexsort(values.transpose(1, 0, 2)[::-1], axis=0)
        values = np.take_along_axis(values, order[:, None, :], axis=0)
        columns = {var: values[m, n] for m, own in enumerate(self._modules) for n, var in enumerate(own)}
        return super().find(cut, Columns(states.size, lambda var: columns[var] if var in columns else states(var)))
