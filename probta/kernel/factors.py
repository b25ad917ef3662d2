"""The rule `factors`: unroll the program into a Bayesian network, and multiply its tables in a given order.

The item's `steps` say how to unroll it (`network.py`). Each of its `pairs` names two factors by their numbers. They are
multiplied, the wires that no other factor has are summed out, and what is left gets the next number. The last one holds
the mass of each result, from which the bounds follow (`forward.py`).

Why it is sound: the probability of a result is the sum, over the values of all wires that pass the observations, of the
product of all tables. Sums and products distribute, so every order gives the same number. A table that nothing depends
on sums to 1, a row with a value that the observations rule out adds 0, and a constant factor cancels.

With `exact`, all numbers are integers. Otherwise they are NumPy's doubles, which are trusted to round as IEEE 754 says.
None is negative, so n roundings change a result by a factor between 1 - n·2^-53 and its inverse. None underflows: each
factor is scaled by a power of two, and its tiny entries are raised for the upper bound and dropped for the lower one.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from .columns import Array
from .data import Data, Undecided, integer, require
from .forward import Forward, Mass
from .network import Network, Table
from .solver import Solver
from .task import Bounds, Task
from .terms import Node

MOST_ENTRIES = 2**26
_TINY = 2.0**-480


def check(task: Task, item: Data, solver: Solver) -> Bounds:
    state, network = task.input(item["input"]), Network(forward := Forward(task, solver))
    for location, depth in item["steps"]:
        network.step(integer(location), integer(depth))
    factors, pairs = Factorisation(network), [(integer(one), integer(other)) for one, other in item["pairs"]]
    if not factors.results:
        return Bounds(upper=task.ceiling, state=state)
    high = _Product(factors, pairs, floor=None if item["exact"] else _TINY)
    low = _Product(factors, pairs, floor=0.0) if high.has_tiny else high
    slack = 1 - Fraction(0 if item["exact"] else high.roundings, 2**53)
    masses = [Mass(least * slack, most / slack) for least, most in zip(low.masses, high.masses, strict=True)]
    passing = Mass(sum(low.masses) * slack, sum(high.masses) / slack)
    return forward.bounds(dict(zip(factors.results, masses, strict=True)), passing)._replace(state=state)


class Factorisation:
    """The `tables` that matter, over the values that the observations leave. A wire with one value is left out."""

    def __init__(self, network: Network) -> None:
        self.result, values = network.finish(), network.values
        self._allowed = {wire: values[wire] == 1 for wire in network.observed if wire in values}
        if self.result in values:
            self._allowed.setdefault(self.result, np.ones(len(values[self.result]), bool))
        needed = []
        for table in reversed(network.tables):
            if not self._allowed.keys().isdisjoint(table.outputs):
                inputs = [wire for wire in table.columns if wire not in table.outputs and wire not in self._allowed]
                self._allowed |= {wire: np.ones(len(values[wire]), bool) for wire in inputs}
                needed.append(self._narrowed(table))
        needed = [self._narrowed(table) for table in reversed(needed)]  # Once more, and now forwards.
        self.sizes = {wire: size for wire, allowed in self._allowed.items() if (size := int(allowed.sum())) > 1}
        tables = list(map(self._renumbered, needed))
        self.tables = [table for table in tables if table.columns]
        self.results: list[int] = []
        """The values of `result`, or none if every run is rejected."""
        if 0 not in network.observed and all(len(table.weights) for table in tables):
            is_wire = self.result in values
            self.results = values[self.result][self._allowed[self.result]].tolist() if is_wire else [self.result]

    def _possible(self, table: Table) -> Array:
        allowed = [self._allowed[wire][column] for wire, column in table.columns.items() if wire in self._allowed]
        return np.logical_and.reduce(allowed)

    def _narrowed(self, table: Table) -> Table:
        """Rule out the values that none of its possible rows has."""
        possible = self._possible(table)
        for wire in table.columns.keys() & self._allowed.keys():
            self._allowed[wire] = np.bincount(table.columns[wire][possible], minlength=len(self._allowed[wire])) > 0
        return table

    def _renumbered(self, table: Table) -> Table:
        possible, kept = self._possible(table), [wire for wire in table.columns if wire in self.sizes]
        columns = {wire: self._allowed[wire].cumsum()[table.columns[wire][possible]] - 1 for wire in kept}
        return table._replace(columns=columns, weights=table.weights[possible])


def is_sparse(rows: int, entries: int) -> bool:
    """Such a table is multiplied row by row, if it comes first in its pair."""
    return 16 * rows + 4096 < entries


class _Factor(NamedTuple):
    wires: list[Node]
    entries: Array
    """With an axis for each wire, or else one entry for each row of `columns`."""
    columns: dict[Node, Array] | None = None


class _Product:
    """Works out `masses`, with a tiny entry replaced by `floor`. Without a floor it is exact."""

    def __init__(self, factors: Factorisation, pairs: Sequence[tuple[int, int]], floor: float | None) -> None:
        self._sizes, self._floor, self._exponent, self.roundings, self.has_tiny = factors.sizes, floor, 0, 0, False
        self._uses = Counter([factors.result, *(wire for table in factors.tables for wire in table.columns)])
        pool = dict(enumerate(map(self._weighted, factors.tables)))
        for number, (one, other) in enumerate(pairs, len(pool)):
            require(one != other and one in pool and other in pool, "pairs: a factor is not there")
            pool[number] = self._times(pool.pop(one), self._dense(pool.pop(other)))
        require(len(pool) <= 1, "pairs: several factors are left")
        entries = [1]
        for last in map(self._dense, pool.values()):
            entries = last.entries.sum(tuple(n for n, wire in enumerate(last.wires) if wire is not factors.result))
            self.roundings += last.entries.size
        self.masses = [Fraction(entry) * Fraction(2) ** self._exponent for entry in np.ravel(entries).tolist()]

    def _weighted(self, table: Table) -> _Factor:
        if self._floor is None:
            unit = math.lcm(*(p.denominator for p in table.probabilities))
            numbers = np.array([p.numerator * (unit // p.denominator) for p in table.probabilities], object)
        else:
            # A probability that underflows must still count as tiny, and not as 0.
            numbers = self._floored(np.array([max(float(p), _TINY / 2) for p in table.probabilities]))
        self.roundings += 1
        return _Factor(list(table.columns), numbers[table.weights], table.columns)

    def _dense(self, factor: _Factor) -> _Factor:
        if factor.columns is None:
            return factor
        entries = self._summed(self._places(factor, factor.wires), factor.entries, [self._size(factor.wires)])
        return self._scaled(factor.wires, entries)

    def _times(self, one: _Factor, other: _Factor) -> _Factor:
        """For each value of the shared wires that are `kept`, a product of matrices."""
        shared = [wire for wire in other.wires if wire in one.wires]
        self._uses.subtract(shared)
        kept, summed = [w for w in shared if self._uses[w] > 1], [w for w in shared if self._uses[w] == 1]
        own, rest = [w for w in one.wires if w not in shared], [w for w in other.wires if w not in shared]
        self._size(wires := kept + own + rest)
        if one.columns is not None and is_sparse(len(one.entries), math.prod(self._sizes[wire] for wire in one.wires)):
            self._size(rest, times=len(one.entries))
            products = (
                one.entries[:, None] * self._grouped(other, kept + summed, rest)[self._places(one, kept + summed)]
            )
            shape = [self._size(kept + own), self._size(rest)]
            return self._scaled(wires, self._summed(self._places(one, kept + own), products, shape))
        self.roundings += self._size(summed)
        left, right = self._grouped(self._dense(one), kept, own, summed), self._grouped(other, kept, summed, rest)
        return self._scaled(wires, left @ right if summed else left * right)

    def _size(self, wires: Iterable[Node], times: int = 1) -> int:
        if (size := math.prod(map(self._sizes.__getitem__, wires))) * times > MOST_ENTRIES:
            raise Undecided(f"a factor has more than {MOST_ENTRIES:,} entries")
        return size

    def _grouped(self, factor: _Factor, *groups: list[Node]) -> Array:
        """With one axis for each group of wires."""
        order = [factor.wires.index(wire) for group in groups for wire in group]
        return factor.entries.transpose(order).reshape(list(map(self._size, groups)))

    def _places(self, factor: _Factor, wires: list[Node]) -> Array:
        """Where each row lies on the axis for this group of wires."""
        places = np.zeros(len(factor.entries), np.int64)
        for wire in wires:
            places = places * self._sizes[wire] + (factor.columns or {})[wire]
        return places

    def _summed(self, places: Array, entries: Array, shape: list[int]) -> Array:
        np.add.at(total := np.zeros(shape, entries.dtype), places, entries)
        self.roundings += int(np.bincount(places).max())
        return total

    def _scaled(self, wires: list[Node], entries: Array) -> _Factor:
        if self._floor is not None:
            exponent = math.frexp(entries.max())[1]
            entries *= 2.0**-exponent
            entries, self._exponent = self._floored(entries), self._exponent + exponent
        return _Factor(wires, entries.reshape([self._sizes[wire] for wire in wires]))

    def _floored(self, entries: Array) -> Array:
        if (is_tiny := (entries < _TINY) & (entries > 0)).any():
            entries[is_tiny], self.has_tiny = self._floor, True
        return entries
