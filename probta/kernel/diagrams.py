"""The rule `diagrams`: run the program once, with every value a Boolean function of the coins and the inputs' bits.

The item's `levels` order the variables of the functions. Each is a location, whose coin takes it at one of its tosses,
or else the name of an input, which takes its bits from the highest down. The next step is always at the first of the
item's `locations` where runs wait. Runs that differ in a constant value of a variable `apart` take it separately.
Runs stay open after so many `steps`, at a choice, and at a coin that has no level left, or depends on the state and
has no sure side there. If the `library` needs more than so many `nodes`, nothing is proved.

Why it is sound: every toss has variables of its own, so these are independent, and each of their valuations is one run.
Which runs wait where, and what they store, is worked out exactly (`arrivals.py`). Runs that take an edge again with
the same store, and have tossed no coin since, never end. The store holds the ticks, so they earn no more, which is like
being dropped. So the mean result is summed exactly over the diagrams of its bits, and the bounds follow (`forward.py`).

At an input's bit the sum takes the greater or the smaller of the sides that the precondition allows. That lets the
input depend on the coins above it, which can only widen the bounds. For the bound that one input is enough for, it
takes the side of the item's `input`.

The library is trusted: CUDD through `dd`, or OxiDD.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import partial, reduce
from operator import and_, or_
from typing import Any, TypeAlias

from gmpy2 import mpq

from .arrivals import Arrival, Arrivals, Move, Path
from .bits import Arithmetic, Bit, Manager, Number, manager_of
from .data import Data, integer, require
from .forward import END, FAULT, LEFT_OPEN, OPEN, REJECTED, RESULT, Forward, Mass
from .solver import Solver
from .task import ONE, Bounds, Edge, Task
from .terms import Node, all_of, conjuncts, equal, variables, within

Vector: TypeAlias = tuple[Bit, ...]
"""The precondition, and then the bits of a natural number."""
PASSING, EARNED = 0, 1
"""Keys beside `OPEN` and `FAULT`: for all runs that are not rejected, and for their results."""


def check(task: Task, item: Data, solver: Solver) -> Bounds:
    state, runs = task.input(item["input"]), runs_of(task, item, solver)
    if not runs.results:
        return Bounds(upper=task.ceiling, state=state)

    def bounds(state: Mapping[Node, int] | None) -> Bounds:
        masses = {key: Mass(*map(_fraction, runs.means(own, state)[own])) for key, own in runs.results.items()}
        return runs.forward.bounds(masses, masses[PASSING])

    own = bounds(state)
    every = bounds(None) if runs.input_bits else own
    lower, upper = (own.lower, every.upper) if task.every_input == "upper" else (every.lower, own.upper)
    return Bounds(lower, upper, state, is_faultless=every.is_faultless)


def runs_of(task: Task, item: Data, solver: Solver) -> Runs:
    """The task keeps the latest, since they are the same for every `input`."""
    key = task.pre, {name: item[name] for name in item if name not in ("input", "view")}
    if task.known.get("diagrams", [None])[0] != key:
        task.known.pop("diagrams", None)
        task.known["diagrams"] = key, Runs(Forward(task, solver), item)
    runs: Runs = task.known["diagrams"][1]
    return runs


def _fraction(number: Any) -> Fraction:
    return Fraction(int(number.numerator), int(number.denominator))


class Runs(Arrivals):
    def __init__(self, forward: Forward, item: Data, manager: Callable[[int, int], Manager] | None = None) -> None:
        self._steps, nodes = integer(item["steps"]), integer(item["nodes"])
        require(2**10 <= nodes <= 2**26, "nodes: they are not between 2^10 and 2^26")
        self._rank = {integer(at): n for n, at in enumerate(item["locations"])}
        self._levels = defaultdict[Any, list[int]](list)
        """Those that each coin and each input has left, the next one last."""
        for level, owner in reversed(list(enumerate(item["levels"]))):
            self._levels[owner].append(level)
        self.manager = (manager or partial(manager_of, item["library"]))(len(item["levels"]), nodes)
        self._words = Arithmetic(self.manager)
        self._apart = [forward.task.read.declared(name) for name in item.get("apart", ())]
        super().__init__(forward, self.manager.true, dict(forward.start))
        self.chances: dict[int, Any] = {}
        """For each level of a coin, the probability of 1."""
        self.input_bits: dict[int, tuple[Node, int, int]] = {}
        """For each level of an input: the variable, its least value, and which bit it is of the amount above that."""
        self._ranges = {var: forward.range(var) for var in forward.inputs}
        for var, (low, high) in self._ranges.items():
            require(low is not None and high is not None, f"inputs: {var.constants[0]} has no finite range")
            levels = self._levels[var.constants[0]]
            require(len(levels) == (high - low).bit_length(), f"levels: {var.constants[0]} does not have one a bit")
            self.input_bits |= {level: (var, low, n) for n, level in enumerate(levels)}
        self._latest: dict[int, Any] = {}
        """For an edge back: the runs that last took it, the number of coins until then, and the store."""
        self.is_cut_short = False
        self._constants = self._words.true, self._words.false
        self._everywhere: dict[Vector, tuple[Any, Any]] = {}
        self._probabilities = {self._words.true: 1, self._words.false: 0}
        self._last_input = max(self.input_bits, default=-1)
        self.results: dict[int, Vector] = {}
        """For `PASSING`, `EARNED`, `OPEN` and `FAULT`. Empty if the diagrams are too large."""
        with suppress(*self.manager.full):
            self.results = self._results()

    def _results(self) -> dict[int, Vector]:
        words, (start, store) = self._words, self.arrived(self.forward.task.initial)
        store.update({var: self._input(var) for var in self._ranges})
        # Leaving out the parts about dead variables only adds inputs.
        known = (part for part in conjuncts(self.forward.task.pre) if store.keys() >= set(variables(part)))
        start.holds = words.value(all_of(known), store, {})
        while self._steps > 0 and (pending := self.waiting.keys() - {END}):
            require(pending <= self._rank.keys(), "locations: runs reach one that is not listed")
            self._step(min(pending, key=self._rank.__getitem__))
            self.manager.tidy()
        for location in sorted(self.waiting.keys() - {END}):
            self.is_cut_short = True
            self.leave(location, [(words.true, END, LEFT_OPEN.update)])
        if not self.waiting:
            return {}
        path, store = self.arrived(END)
        *digits, sign = words.word(store[RESULT])
        results = {EARNED: [digit & ~sign for digit in digits], PASSING: [words.true]}
        results |= {result: [words.value(equal(RESULT, result), store, {})] for result in (OPEN, FAULT)}
        return {key: (start.holds, *(bit & self.holds(path) for bit in bits)) for key, bits in results.items()}

    def all_of(self, tests: Sequence[Bit]) -> Bit:
        return reduce(and_, tests, self.manager.true)

    def either(self, one: Bit, other: Bit) -> Bit:
        return one | other

    def ite(self, test: Bit, then: Number, otherwise: Number) -> Number:
        return self._words.ite(test, then, otherwise)

    def _input(self, var: Node) -> Number:
        """Bits that would give too much give the greatest value."""
        words, (low, high) = self._words, self._ranges[var]
        amount = [*map(self.manager.variable, self._levels[var.constants[0]]), words.false]
        fits = words.plus(amount, words.word(low - high - 1))[-1]
        return words.ite(fits, words.plus(amount, words.word(low)), high)

    def _step(self, location: int) -> None:
        groups = defaultdict[object, list[Arrival]](list)
        for arrival in self.waiting[location]:
            values = (arrival.store.get(var) if self.forward.is_live(var, location) else 0 for var in self._apart)
            groups[tuple(value if isinstance(value, int) else None for value in values)].append(arrival)
        del self.waiting[location]
        self._steps -= len(groups)
        for group in groups.values():
            self.send(arrival := self.merged(location, group), self._moves(location, *arrival))

    def _moves(self, location: int, path: Path, store: Mapping[Node, Number]) -> Iterator[Move]:
        value, false = partial(self._words.value, store=store, done={}), self._words.false
        guards, seen, doubt = [value(action[0].guard) for action in self.forward.actions[location]], false, false
        for guard in guards if len(guards) > 1 else ():
            seen, doubt = seen | guard, doubt | seen & guard
        # Runs stay open if they have several actions, or none, which only states outside the sorts have.
        sides = [(doubt | ~reduce(or_, guards), LEFT_OPEN)]
        for action, guard in zip(self.forward.actions[location], guards, strict=True):
            sides += self._tossed(guard & ~doubt, action, self._levels[location], value) if guard != false else ()
        for test, edge in sides:
            goes_back = self._rank.get(edge.target, math.inf) <= self._rank[location]
            if test != false and (goes_back or edge is LEFT_OPEN):
                if (runs := test & self.holds(path)) == false:
                    continue
                edge = self.forward.dropping if goes_back and self._repeats(edge, runs, store) else edge
            if edge.target != REJECTED and test != false:
                yield test, edge.target, {var: value(term) for var, term in edge.update.items()}

    def _repeats(self, edge: Edge, runs: Bit, store: Mapping[Node, Number]) -> bool:
        """If the same runs take an edge again with the same store and no new coin, they do so for ever."""
        before, self._latest[edge.number] = self._latest.get(edge.number), (runs, len(self.chances), dict(store))
        return edge is not LEFT_OPEN and before == self._latest[edge.number]

    def _tossed(self, test: Bit, edges: list[Edge], levels: list[int], value: Any) -> list[tuple[Bit, Edge]]:
        """Each side but the last is taken if its variable is 1, and those of the earlier sides are 0."""
        chances: list[Any] = [1 if edge.probability is ONE else edge.probability.constant for edge in edges]
        if None in chances:
            sure = [all_of([equal(*edge.probability), within(edge.probability.below, 1)]) for edge in edges]
            return _in_turn(test, zip(map(value, sure), edges, strict=True), LEFT_OPEN)
        if len(levels) < len(edges) - 1 or min(chances) <= 0 or sum(chances) != 1:
            self.is_cut_short = True
            return [(test, LEFT_OPEN)]
        own = {levels.pop(): mpq(chances[n] / sum(chances[n:])) for n in range(len(edges) - 1)}
        self.chances |= own
        return _in_turn(test, zip(map(self.manager.variable, own), edges, strict=False), edges[-1])

    def sides(self, vector: Vector) -> tuple[int, Vector, Vector] | None:
        """Its first level, and the vectors for 1 and 0 there. None if no input's bit is left in it."""
        parts = [(math.inf, bit, bit) if bit in self._constants else self.manager.parts(bit) for bit in vector]
        if (level := min(own[0] for own in parts)) > self._last_input:
            return None
        one, zero = zip(
            *(own[1:] if own[0] == level else (bit, bit) for own, bit in zip(parts, vector, strict=True)), strict=True
        )
        return int(level), one, zero

    def means(self, root: Vector, state: Mapping[Node, int] | None) -> dict[Vector, tuple[Any, Any]]:
        """The least and the greatest mean of the vectors below the root: over all inputs, or for one."""
        known, pending = self._everywhere if state is None else {}, [(root, self.sides(root))]
        while pending:
            vector, parts = pending.pop()
            if vector in known:
                continue
            if parts is None:
                known[vector] = (sum(self._probability(bit) * 2**n for n, bit in enumerate(vector[1:])) + mpq(0),) * 2
                continue
            level, *sides = parts
            if level in self.input_bits and state is not None:
                var, low, place = self.input_bits[level]
                sides = [sides[0] if (state[var] - low) >> place & 1 else sides[1]]
            sides = [side for side in sides if side[0] != self._words.false]
            if missing := [side for side in sides if side not in known]:
                pending += [(vector, parts), *((side, self.sides(side)) for side in missing)]
            elif level in self.input_bits:
                known[vector] = min(known[side][0] for side in sides), max(known[side][1] for side in sides)
            else:
                ones, zeros = map(known.__getitem__, sides)
                low, high = (zero + self.chances[level] * (one - zero) for one, zero in zip(ones, zeros, strict=True))
                known[vector] = low, high
        return known

    def _probability(self, root: Bit) -> Any:
        """Of a function of the coins alone."""
        known, pending = self._probabilities, [root]
        while pending:
            if (function := pending.pop()) not in known:
                level, one, zero = self.manager.parts(function)
                if one not in known or zero not in known:
                    pending += function, one, zero
                else:
                    known[function] = known[zero] + self.chances[level] * (known[one] - known[zero])
        return known[root]


def _in_turn(test: Bit, sides: Iterable[tuple[Bit, Edge]], last: Edge) -> list[tuple[Bit, Edge]]:
    """Each side takes the runs that pass its own test and no earlier one."""
    taken = []
    for own, edge in sides:
        taken.append((test & own, edge))
        test &= ~own
    return [*taken, (test, last)]
