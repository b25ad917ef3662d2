"""A whole distribution at once, from how often a run is expected to visit each state.

The rows are those of `table.py`. The first is the only input, as far as its variables go, and every other row follows
an earlier one, so all are reachable. A row is *final* if it is at the ending location or has failed an observation.
It is `idle` if runs never get from there to a final row: all its successors are idle, or dropped. In every row that is
not final exactly one command is enabled, and the rows that are neither final nor idle form a Markov chain.

The expected visits are the least solution of y = *inflow*(y), where the inflow of a row is the sum of y times
probability over the steps into it, plus 1 for the first. So a finite `upper` that is at least its own inflow is at
least the visits. Every row is reachable, so almost every run leaves the chain from each. Then the solution is unique,
and a `lower` that is at most its own inflow is at most the visits. Their inflows thus bound the probability of each way
out of the chain: to a value of the terms at the end, to no value, to rejection, or to a state without a row, where
anything may follow.

Given that the run is not rejected, some values have the probability a / (a + b), if a is theirs and b that of the
other runs that pass. That rises with a and falls with b.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from .columns import Array, Listing, array
from .data import INFINITY, Data, Undecided, fraction, integer, require
from .moves import Moves
from .regions import Region
from .solver import Solver
from .table import CHUNK, TINY, chunks, exact, transitions
from .task import DROPPED, Task, read_task
from .terms import Ratio, all_of, equal, variables

Value: TypeAlias = tuple[Any, ...]
"""A number for each term."""


def rejecting(automaton: Data) -> tuple[Data, int]:
    """The automaton in which a failed observation leads to a new location, and that location."""
    edges = automaton["edges"]
    rejected = 1 + max(automaton["ending"], *(max(source, target) for source, _, target in edges))
    passing = [[source, ["assume", label[1]] if label[0] == "observe" else label, to] for source, label, to in edges]
    failing = [[source, ["assume", ["not", label[1]]], rejected] for source, label, _ in edges if label[0] == "observe"]
    return {**automaton, "edges": passing + failing}, rejected


class Flow:
    """What an item proves about the values of the `shown` ratios at the end. It raises unless the item is valid."""

    def __init__(self, automaton: Data, question: Data, shown: Sequence[Any], item: Data, solver: Solver) -> None:
        automaton, rejected = rejecting(automaton)
        # For a minimum, `Moves` keeps the commands that only drop the run.
        task = read_task(automaton, {**question, "schedulers": "min"})
        task.require_known()
        self._listing = listing = Listing(task.read.declared, item)
        # Past a final location the run is dropped, which would count as passing with no value.
        finals = {automaton["ending"], rejected} & task.actions.keys()
        require(finals <= listing.listed.keys(), "cut points: a final location is missing")
        self._moves, size = Moves(task, solver, listing.listed, ()), listing.size
        self._check_input(task, item, solver)
        self._at = np.array(list(listing.listed), np.int32)[listing.cuts]
        self._is_idle = array(item["idle"], size, integer, np.int64) != 0
        self._visits = [array(item[side], size, fraction, np.float64) for side in ("lower", "upper")]
        if any(visits.dtype == object for visits in self._visits):
            self._visits = [exact(visits) for visits in self._visits]
        lower, upper = self._visits
        require(((lower >= 0) & (lower <= upper) & (upper < INFINITY)).all(), "visits: they are no finite intervals")
        ends = np.flatnonzero(self._at == automaton["ending"])
        values, numbers = self._values(ends, list(map(task.read.ratio, shown)), automaton["ending"])
        is_final = (self._at == automaton["ending"]) | (self._at == rejected)
        require(not (is_final & self._is_idle).any(), "idle: a final row is")
        # Inflows are added up in one array: those of the rows, of no value, of the unknown, and of each value.
        self._sinks = np.where(self._is_idle, size, np.arange(size, dtype=np.int32))
        self._sinks[ends] = size + 2 + numbers
        low, high = self._inflows(is_final, size + 2 + len(values))
        is_right = (lower <= low[:size]) & (upper >= high[:size])
        require((is_right | is_final | self._is_idle).all(), "visits: they do not match the inflow")
        no_value, unknown, *of_values = zip(exact(low[size:]).tolist(), exact(high[size:]).tolist(), strict=True)
        self.masses = dict(zip([None, *values], [no_value, *of_values], strict=True))
        """Bounds on the probability that a run passes with each value, or with none, by way of the rows."""
        self.unknown = unknown[1]
        """At least the probability of getting to a state without a row."""
        least, most = map(sum, zip(*self.masses.values(), strict=True))
        self.passing: tuple[Any, Any] = least, most + self.unknown
        """Bounds on the probability that a run is not rejected."""
        self.is_faultless = not (task.faults and self.unknown)

    def probability(self, values: Iterable[Value | None], of_others: bool = False) -> tuple[Fraction, Fraction]:
        """Bounds on the probability of these values, or of all others, given that the run is not rejected."""
        masses = [self.masses[value] for value in set(values) if value in self.masses]
        low, high = sum(low for low, _ in masses), sum(high for _, high in masses)
        rest_low, rest_high = self.passing[0] - low, self.passing[1] - high - self.unknown
        if of_others:
            low, high, rest_low, rest_high = rest_low, rest_high, low, high
        high, rest_high = high + self.unknown, rest_high + self.unknown
        # `and` avoids 0 / 0.
        ends = low and low / (low + rest_high), high and high / (high + rest_low)
        lower, upper = (Fraction(int(end.numerator), int(end.denominator)) for end in ends)
        return lower, upper

    def _check_input(self, task: Task, item: Data, solver: Solver) -> None:
        state, inputs = task.input(item["input"]), self._listing.listed[task.initial]
        is_only = Region(solver, task.pre).implies(all_of(equal(var, state[var]) for var in inputs))
        require(is_only, "input: the precondition allows another one")
        first, at = self._listing.states(np.zeros(1, int)), list(self._listing.listed)[self._listing.cuts[0]]
        require(at == task.initial and all(first(v)[0] == state[v] for v in inputs), "input: it is not the first row")

    def _values(self, rows: Array, shown: list[Ratio], ending: int) -> tuple[list[Value], Array]:
        """The distinct values in these rows, and each row's position among them."""
        terms, listed = [term for ratio in shown for term in ratio], self._listing.listed[ending]
        require(set(variables(*terms)) <= set(listed), "variables: one that is shown is not tracked at the end")
        states, first, groups = self._listing.states(rows), rows[:1] * 0, np.zeros(len(rows), int)
        columns = [np.broadcast_to(states(term), len(rows)) for term in terms]
        for column in columns:
            pairs = groups * len(rows) + np.unique(column, return_inverse=True)[1]
            _, first, groups = np.unique(pairs, return_index=True, return_inverse=True)
        quotients = (
            exact(above[first]) / exact(below[first]) for above, below in zip(columns[::2], columns[1::2], strict=True)
        )
        numbers: dict[Value, int] = {}
        merged = [numbers.setdefault(value, len(numbers)) for value in zip(*quotients, strict=True)]
        return list(numbers), np.array(merged, int)[groups]

    def _inflows(self, is_final: Array, length: int) -> tuple[Array, Array]:
        """At most the inflow of `lower`, and at least that of `upper`."""
        flows, terms = np.zeros((2, length), self._visits[0].dtype), np.zeros(length, np.int32)
        flows[:, self._sinks[0]] = 1
        self._add_steps(is_final, flows, terms)
        if flows.dtype == object:
            return flows[0], flows[1]
        require((flows < 2.0**1000).all(), "visits: they overflow")
        # Each term is rounded at most four times, each time by 2^-53 of its size, and once more when it is added.
        for own, count in ((flows[:, n : n + CHUNK], terms[n : n + CHUNK]) for n in range(0, length, CHUNK)):
            error, underflow = (count + 8) * 2.0**-52, np.where(count > 0, TINY, 0)
            own[:] = np.maximum(own[0] * (1 - error) - underflow, 0), own[1] * (1 + error) + underflow
        return flows[0], flows[1]

    def _add_steps(self, is_final: Array, flows: Array, terms: Array) -> None:
        """Add visits times probability to the flows of each step's sink, and count those terms."""
        listing, size, kind = self._listing, self._listing.size, object if flows.dtype == object else float
        is_reached = np.arange(size) == 0
        for cut in listing.listed:
            here = listing.rows_at(cut)
            for rows in chunks(here[~is_final[here]]):
                for sources, found, is_dropped, probability in self._steps(cut, rows, kind):
                    is_reached[found[found > sources]] = True
                    sinks = np.where(found >= 0, self._sinks[found], size if is_dropped else size + 1)
                    is_idle = self._is_idle[sources]
                    require((sinks[is_idle] == size).all(), "idle: a run can get out")
                    np.add.at(terms, sinks, 1)
                    for flow, visits in zip(flows, self._visits, strict=True):
                        np.add.at(flow, sinks, np.where(is_idle, 0, visits[sources]) * probability)
        require(is_reached.all(), "rows: one follows no earlier one")

    def _steps(self, cut: int, rows: Array, kind: type) -> Iterable[tuple[Array, Array, bool, Array]]:
        states, commands = self._listing.states(rows), np.zeros(len(rows), int)
        for _, guard, steps in self._moves.at(cut):
            index, enabled = states.where(states(guard))
            commands[index] += 1
            try:
                for step, at, _, _, probability, found in transitions(self._listing, steps, enabled, kind):
                    require(not step.is_faulty, "rows: a run takes a fault")
                    yield rows[index][at], found, step.target == DROPPED, probability
            except (FloatingPointError, OverflowError) as error:
                raise Undecided("a probability is too small for floats") from error
        require((commands == 1).all(), "rows: one has a choice")
