"""The rule `quotient`: a `table` in which a step may lead to another state that behaves alike, its *representative*.

**Dead variables.** For some values of a `control` variable, `dead` lists variables that no longer matter. They become
0. It is checked that no command reads one there, except to store it in a variable that is dead afterwards. The control
is never dead, and where it is not listed, nothing is.

**Symmetry.** Each of the `modules` lists its variables and has one of the `numbers`, which the `pointers` may hold.
The modules are sorted by their values, and the pointers follow them. It is checked that renaming the modules turns
the commands of each cut point into the same commands, for a swap and a rotation, which generate all permutations.

Why it is sound: either way a state and its representative have the same commands, with the same probabilities and
earnings, and their successors are related again. So they are bisimilar, and have the same value.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from .columns import Array, Columns
from .data import Data, integer, require
from .moves import Moves
from .regions import Region, span
from .solver import Solver
from .table import Table
from .task import Bounds, Task
from .terms import Node, Term, equal, fold, ite, rebuilt, sort_range, subterms, variable, variables, within


def check(task: Task, item: Data, solver: Solver) -> Bounds:
    table = Table(task, item, solver)
    table.listing.representatives = Quotient(table.moves, item).representatives
    return table.checked()


class Quotient:
    """Raises `Invalid` unless states behave like their representatives."""

    def __init__(self, moves: Moves, item: Data) -> None:
        self.moves, named = moves, moves.task.read.variables
        self.modules = [[named[name] for name in own] for own in item.get("modules", ())]
        self.numbers = list(map(integer, item.get("numbers", range(len(self.modules)))))
        self.pointers = [named[name] for name in item.get("pointers", ())]
        self.control: Any = named[item["control"]] if "dead" in item else None
        self.dead = {integer(value): {named[name] for name in names} for value, names in item.get("dead", ())}
        # NumPy would turn a list with a larger number into floats.
        require(all(abs(number) < 2**62 for number in (*self.numbers, *self.dead)), "numbers: one is too large")
        self.listed = {cut: own for cut, own in moves.listed.items() if cut not in moves.ahead}
        """Runs come to no other cut points, as every step goes past those `ahead`."""
        targets = {step.target for cut in self.listed for _, _, steps in moves.at(cut) for step in steps}
        require(targets.union([moves.task.initial]).isdisjoint(moves.ahead), "cut points: a step stops at one ahead")
        if self.modules:
            self._check_symmetry()
        for cut in (cut for cut, own in self.listed.items() if self.control in own):
            require(self._stay_dead(cut), "dead: one is read")

    def representatives(self, cut: int, states: Columns) -> Columns:
        own, new = self.moves.listed[cut], dict[Node, Array]()

        def column(var: Node) -> Array:
            return new[var] if var in new else states.column(var)

        for var in set().union(*self.dead.values()).intersection(own) if self.control in own else ():
            is_dead = np.isin(states(self.control), [value for value in self.dead if var in self.dead[value]])
            new[var] = np.where(is_dead, 0, column(var))
        if self.modules and self.modules[0][0] in own:
            pointers = [var for var in self.pointers if var in own]
            # Sort each state's modules by their values, and then by which pointers name them.
            # The axes are the module, the variable or pointer, and the state.
            pairs = zip(self.modules, self.numbers, strict=True)
            keys = np.array([[*map(column, module), *(column(p) == n for p in pointers)] for module, n in pairs])
            keys = np.take_along_axis(keys, np.lexsort(keys.transpose(1, 0, 2)[::-1], axis=0)[:, None, :], axis=0)
            for n, var in enumerate(pointers, len(self.modules[0])):
                named = np.take(self.numbers, keys[:, n].argmax(axis=0))
                new[var] = np.where(keys[:, n].any(axis=0), named, column(var))
            new |= {var: keys[m, n] for m, module in enumerate(self.modules) for n, var in enumerate(module)}
        return Columns(states.size, column)

    def _stay_dead(self, cut: int) -> bool:
        control, listed = self.control, self.moves.listed
        knowing = {value: partial(fold, combine=rebuilt, done={control: value}) for value in self.dead}
        for _, guard, steps in self.moves.at(cut):
            region = Region(self.moves.solver, guard)
            low, high = span(region.simplified(control), region.intervals)
            for value in (value for value in self.dead if within(value, low, high)):
                now, read = knowing[value], [control, guard]
                for step in steps if now(guard) is not False else ():
                    after = step.store(listed)
                    # Only a constant next value of the control makes anything dead afterwards.
                    later = self.dead.get(now(after.get(control, control)), ()) if control in after else ()
                    step.earned.map(read.append)
                    read += [step.guard, *step.factor, *(after[var] for var in after if var not in later)]
                if not self.dead[value].isdisjoint([control, *variables(*map(now, read))]):
                    return False
        return True

    def _check_symmetry(self) -> None:
        flat, numbers, listed = [var for own in self.modules for var in own], self.numbers, self.listed
        is_distinct = all(len(set(each)) == len(each) for each in (flat + self.pointers, numbers))
        require(is_distinct, "modules: a variable or a number occurs twice")
        require(
            len({tuple(var.constants[1] for var in own) for own in self.modules}) == 1, "modules: their sorts differ"
        )
        require(
            all(within(n, *sort_range(var)) for n in numbers for var in self.pointers), "numbers: one fits no pointer"
        )
        is_whole = all(set(flat) <= set(own) or set(flat).isdisjoint(own) for own in listed.values())
        require(is_whole, "modules: a cut point lists only some of their variables")
        places, same = range(len(self.modules)), {cut: self._renamed(cut, {}, {}) for cut in listed}
        for order in ([*places[1::-1], *places[2:]], [*places[1:], 0]):
            names = dict(zip(flat, (var for m in order for var in self.modules[m]), strict=True))
            renumbered = dict(zip(numbers, map(numbers.__getitem__, order), strict=True))
            is_same = all(self._renamed(cut, names, renumbered) == same[cut] for cut in listed)
            require(is_same, "modules: they are not interchangeable")

    def _renamed(self, cut: int, names: Mapping[Node, Node], numbers: Mapping[int, int]) -> set[Any]:
        """The commands as a set, in which equal terms are one object.

        A pointer may be kept or set to a constant, and be tested for one module, for all or for none. Any other use
        leaves a marker, which no original command has. Each pointer has its own, so that none cancel.
        """
        pointers = {var: variable(f"@pointer {n}", "int") for n, var in enumerate(self.pointers) if numbers}
        known = set(subterms(*(guard for _, guard, _ in self.moves.at(cut))))

        def combine(node: Node, operands: Sequence[Term]) -> Term:
            if node.operator == "in" and node.operands[0] in pointers:
                if len({within(number, *node.constants) for number in numbers}) == 1:
                    return node
                if node.constants[0] == node.constants[1]:
                    return equal(node.operands[0], numbers[node.constants[0]])
            other = rebuilt(node, list(operands))
            is_new = node.operator == "and" and node in known and other not in known
            if is_new and set(variables(other)) == set(variables(node)):
                # Renaming changes the form of `a = b & b = c`, but not its meaning. Then the old form is kept.
                is_same = equal(ite(node, 1, 0), ite(other, 1, 0))
                return node if Region(self.moves.solver, True).implies(is_same) else other
            return other

        def stored(var: Node, value: Term) -> tuple[Term, Term]:
            if var not in pointers:
                return new(var), new(value)
            return var, numbers.get(value, value) if isinstance(value, int) else var if value is var else pointers[var]

        new, commands = partial(fold, combine=combine, done={**names, **pointers}), set()
        for _, guard, steps in self.moves.at(cut):
            outcomes = []
            for (target, test, factor, earned, values, is_faulty), share in steps.items():
                after = frozenset(map(stored, self.moves.listed.get(target, ()), values))
                outcomes.append((target, new(test), factor.map(new), earned.map(new), after, is_faulty, share))
            commands.add((new(guard), frozenset(Counter(outcomes).items())))
        return commands
