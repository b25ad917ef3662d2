"""The runs of a program as a Bayesian network, for the rule `factors`.

A *wire* is a random variable with finitely many values. A *table* gives the distribution of some new wires for every
combination of values of some earlier ones. A program variable holds a wire or a number.

A step takes the runs that have arrived at one location over the edges after it, and makes a table of what these do.
That table is used whether or not a run is there, so that it need not depend on the tests on the way. Where no run is,
it does no harm: its probabilities add up to 1 for any values, and what it stores or rejects counts only on its path.
"""

from __future__ import annotations

import math
from collections import ChainMap, Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache, partial, reduce
from typing import Any, NamedTuple

import numpy as np

from . import terms
from .arrivals import Arrivals
from .columns import Array, Columns
from .data import Undecided, require
from .forward import END, LEFT_OPEN, OPEN, REJECTED, RESULT, Forward
from .task import ONE, Edge, is_test
from .terms import Condition, Node, Ratio, Term, all_of, any_of, equal, ite, negation, variables, weighted_sum, within

MOST_ROWS = 2**23
"""Of all tables together."""


class Table(NamedTuple):
    """Each row has a column for each wire, which holds the number of its value, and the number of its probability."""

    outputs: list[Node]
    columns: dict[Node, Array]
    weights: Array
    probabilities: list[Fraction]


class _Outcome(NamedTuple):
    target: int
    guard: Condition = True
    probability: Ratio = ONE
    updates: Mapping[Node, Term] = {}


class Network(Arrivals):
    def __init__(self, forward: Forward) -> None:
        super().__init__(forward, True, dict(forward.start))
        self.values, self.tables, self._spare_rows = dict[Node, Array](), list[Table](), MOST_ROWS
        self.observed: list[Term] = []
        """A run is rejected unless all of these are 1."""
        entries = Counter(edge.target for at in forward.actions for edge in forward.edges(at))
        self.joins = {END, REJECTED, forward.task.initial, *(at for at in entries if entries[at] > 1)}
        self._narrow, self._wires = dict[Node, Term](), dict[Term, Term]()

    def all_of(self, tests: Sequence[Condition]) -> Condition:
        return self._small(all_of(tests))

    def either(self, one: Condition, other: Condition) -> Condition:
        """Where the two are all the runs, the path gets shorter again."""
        return self.wire(any_of([one, other])) is True or self._small(any_of([one, other]))

    def ite(self, test: Condition, then: Term, otherwise: Term) -> Term:
        return self.wire(ite(test, then, otherwise))

    def step(self, location: int, depth: int) -> None:
        """Follow each path to the next join, but over `depth` edges at most. With 0, the runs are left open."""
        require(location in self.waiting and location != END, f"steps: no run waits at {location}")
        path, store = self.arrived(location)
        outcomes = list(self._outcomes(location, depth, store)) if depth else [_Outcome(END, updates=LEFT_OPEN.update)]
        stored = {(o.target, var): None for o in outcomes for var in o.updates if self.forward.is_live(var, o.target)}
        # Its observation removes a rejected run, so any target and any values will do for it.
        wanted: list[list[Any]] = [[int(o.target != REJECTED) for o in outcomes]]
        wanted += [[None if o.target == REJECTED else o.target for o in outcomes]]
        for target, var in stored:
            wanted += [[o.updates.get(var, store.get(var, var)) if o.target == target else None for o in outcomes]]
        passes, onward, *new = self._tabulated(outcomes, wanted)
        if passes != 1:
            self.observed.append(self.ite(self.holds(path), passes, 1))
        values = defaultdict[int, dict[Node, Term]](dict)
        for (target, var), value in zip(stored, new, strict=True):
            values[target][var] = value
        targets = map(int, self.values.get(onward, [onward]))
        self.leave(location, ((equal(onward, to), to, values[to]) for to in targets if to != REJECTED))

    def finish(self) -> Term:
        """Leave the runs open that have not ended. Returns what `RESULT` holds."""
        for location in sorted(self.waiting.keys() - {END}):
            self.step(location, 0)
        return self.arrived(END).store[RESULT] if self.waiting else OPEN

    def _outcomes(self, location: int, depth: int, store: dict[Node, Term]) -> Iterator[_Outcome]:
        pending = [(_Outcome(location), 0)]
        while pending:
            (at, guard, probability, updates), length = pending.pop()
            if length and (length == depth or at in self.joins):
                yield _Outcome(at, guard, probability, updates)
                continue
            now = partial(self._now, ChainMap({**updates}, store) if updates else store)
            for edge, test, share in self._enabled(self.forward.actions[at], now):
                if (both := guard if test is True else all_of([guard, test])) is not False:
                    new = {var: now(term) for var, term in edge.update.items()}
                    odds = probability if share is ONE else probability.times(share)
                    pending.append((_Outcome(edge.target, both, odds, {**updates, **new}), length + 1))

    def _enabled(self, actions: list[list[Edge]], now: Callable[[Term], Term]) -> list[tuple[Edge, Condition, Ratio]]:
        """Edges with guards and probabilities. For any values of the wires, those that are enabled add up to 1."""
        guards, is_plain = [now(action[0].guard) for action in actions], True
        if is_test(actions):
            guards[1] = negation(guards[0])
        elif guards != [True]:
            is_plain = equal(weighted_sum((1, ite(guard, 1, 0)) for guard in guards), 1)
        edges, doubts = [], [negation(is_plain)]
        for action, guard in zip(actions, guards, strict=True):
            shares = tuple(
                edge.probability if edge.probability is ONE else edge.probability.map(now) for edge in action
            )
            if (is_followed := _is_whole(shares)) is not True or is_plain is not True:
                doubts.append(all_of([guard, negation(is_followed)]))
                guard = all_of([guard, is_plain, is_followed])
            edges += [(edge, guard, share) for edge, share in zip(action, shares, strict=True)]
        return edges if doubts == [False] else [*edges, (LEFT_OPEN, any_of(doubts), ONE)]

    def _now(self, store: Mapping[Node, Term], term: Term) -> Term:
        return self._narrowed(terms.substitute(term, store)) if isinstance(term, Node) else term

    def is_narrow(self, wires: Collection[Node], few: int) -> bool:
        """Is one table over these wires small enough? The answer affects only the sizes of the tables."""
        return len(wires) <= few or self.rows(wires) <= (2**16 if len(wires) <= 4 else 2**6)

    def _narrowed(self, term: Term) -> Term:
        """The same value, in terms of few wires. A long sum or conjunction becomes a chain of small tables."""

        def combine(node: Node, operands: list[Term]) -> Term:
            new, is_chain = terms.rebuilt(node, operands), node.operator in ("sum", "and")
            if self.is_narrow(variables(new), 2 if is_chain else 3):
                return new
            if not is_chain:
                return self.wire(terms.rebuilt(node, list(map(self.wire, operands))))
            parts = zip(node.constants[1:] or [1] * len(operands), operands, strict=True)
            total: Term = node.constants[0] if node.operator == "sum" else True
            for k, part in sorted(parts, key=lambda pair: max(map(_age, variables(pair[1])), default=(0, ""))):
                pair = [total, self.wire(part) if variables(part)[1:] else part]
                total = self.wire(
                    all_of(pair) if node.operator == "and" else weighted_sum(zip((1, k), pair, strict=True))
                )
            return total

        return terms.fold(term, combine, self._narrow)

    def _small(self, test: Condition) -> Condition:
        """The same test, of one wire at most."""
        return self.wire(self._narrowed(test)) if variables(test)[1:] else test

    def wire(self, term: Term) -> Term:
        """A wire or a number with the term's value. For a condition, a test of one wire or a Boolean."""
        if not isinstance(term, Node) or term in self.values:
            return term
        if term.operator in ("in", "not", "and"):
            return within(self.wire(ite(term, 1, 0)), 1)
        if term not in self._wires:
            [self._wires[term]] = self._table([_Outcome(END)], [[term]])
        return self._wires[term]

    def _tabulated(self, outcomes: list[_Outcome], wanted: list[list[Any]]) -> list[Term]:
        """What holds each wanted quantity. That has a term for each outcome, or None where any value will do."""
        options = [set(each) - {None} for each in wanted]
        varying = [each for each, own in zip(wanted, options, strict=True) if len(own) > 1]
        drawn = iter(self._table(outcomes, varying) if varying else ())
        return [next(drawn) if len(own) > 1 else self.wire(min(own, default=REJECTED)) for own in options]

    def _table(self, outcomes: list[_Outcome], wanted: list[list[Any]]) -> list[Term]:
        read = [term for o in outcomes for term in (o.guard, *o.probability)] + [t for each in wanted for t in each]
        wires = sorted(variables(*read), key=_age)
        size, grid = self.rows(wires), dict[Node, Array]()
        self._spend(size)
        for wire in wires:
            grid[wire] = np.arange(size, dtype=np.int32) // self.rows([*grid]) % len(self.values[wire])
        columns = Columns(size, lambda wire: self.values[wire][grid[wire]])

        def at(term: Term, index: Array) -> Array:
            column = columns(term)
            return column[index] if len(column) > 1 else column.repeat(len(index))

        rows, weights, probabilities, everywhere = [], [], list[Fraction](), np.arange(size)
        for outcome in outcomes:
            above, below = outcome.probability
            rows.append(index := np.flatnonzero(at(outcome.guard, everywhere) & (columns(above) > 0)))
            self._spend(len(index) * (outcome is not outcomes[0]))
            if (constant := outcome.probability.constant) is not None:
                weights.append(np.full(len(index), len(probabilities)))
                probabilities.append(constant)
            else:
                weights.append(np.arange(len(index)) + len(probabilities))
                probabilities += map(Fraction, at(above, index).tolist(), at(below, index).tolist())
        index = np.concatenate(rows)
        table = Table([], {wire: grid[wire][index] for wire in wires}, np.concatenate(weights), probabilities)
        self.tables.append(table)
        parts = ([None if t is None else at(t, own) for t, own in zip(each, rows, strict=True)] for each in wanted)
        return [self._output(table, each, rows) for each in parts]

    def _output(self, table: Table, parts: list[Array | None], rows: list[Array]) -> Term:
        """From its values in the rows of each outcome. Where any will do, it takes one that it has anyway.

        Failing that it is `REJECTED`, which as a target sends no run on, and as a value is never read.
        """
        spare = next((part[:1] for part in parts if part is not None and len(part)), np.array([REJECTED]))
        filled = [spare.repeat(len(own)) if part is None else part for part, own in zip(parts, rows, strict=True)]
        values, numbers = np.unique(np.concatenate(filled), return_inverse=True)
        if len(values) == 1:
            return int(values[0])
        table.outputs.append(wire := terms.variable(f"@{len(self.values)}", "int"))
        self.values[wire], table.columns[wire] = values, numbers.astype(np.int32)
        return wire

    def _spend(self, rows: int) -> None:
        self._spare_rows -= rows
        if self._spare_rows < 0:
            raise Undecided(f"the tables have more than {MOST_ROWS:,} rows")

    def rows(self, wires: Collection[Node]) -> int:
        if unknown := [var for var in wires if var not in self.values]:
            raise Undecided(f"the answer may depend on the input {unknown[0].constants[0]}")
        return math.prod(len(self.values[wire]) for wire in wires)


@lru_cache(maxsize=1024)
def _is_whole(shares: tuple[Ratio, ...]) -> Condition:
    signs = (all_of([within(above, 0), within(below, 1)]) for above, below in shares)
    return all_of([*signs, equal(*reduce(Ratio.plus, shares))])


def _age(wire: Node) -> tuple[int, str]:
    return len(wire.constants[0]), wire.constants[0]
