"""The rule `diagrams`: run the program once, with every value a Boolean function of the coins and the inputs' bits.

The item's `levels` order the variables of the functions. Each is a location, whose coin takes it at one of its tosses,
or else the name of an input, which takes its bits from the highest down. The next step is always at the first of the
item's `locations` where runs wait. Runs stay open after so many `steps`, at a choice, and at a coin that has no level
left or depends on the state. If the `library` needs more than so many `nodes`, nothing is proved.

Why it is sound: every toss has variables of its own, so these are independent, and each of their valuations is one run.
Which runs wait where, and what they store, is worked out exactly (`arrivals.py`). So the mass of a result is the
probability of a function, which is summed exactly over its diagram, and the bounds follow (`forward.py`). At an input's
bit the sum takes the greater or the smaller side. That lets the input depend on the coins above it, which can only
widen the bounds. For the bound that one input is enough for, it takes the side of the item's `input`.

The library is trusted: CUDD through `dd`, or OxiDD.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import reduce
from operator import and_
from typing import Any, TypeAlias

from gmpy2 import mpq

from .arrivals import Arrivals
from .bits import Arithmetic, Bit, Word, library
from .data import Data, integer, require
from .forward import END, FAULT, LEFT_OPEN, OPEN, REJECTED, RESULT, Forward, Mass
from .solver import Solver
from .task import Bounds, Edge, Task
from .terms import Node, equal

Pick: TypeAlias = Callable[[int, Any, Any], Any]
"""From the level of an input's bit and the probabilities for its values 1 and 0, to the one that counts."""
PASSING = 0
"""No result of 0 earns anything, so this key is free for all runs that are not rejected."""


def check(task: Task, item: Data, solver: Solver) -> Bounds:
    state, runs = task.input(item["input"]), Runs(forward := Forward(task, solver), item)
    if not (results := runs.results()):
        return Bounds(upper=task.ceiling, state=state)

    def bounds(*picks: Pick) -> Bounds:
        ends = [dict(zip(results, runs.probabilities([*results.values()], pick), strict=True)) for pick in picks]
        masses = {result: Mass(ends[0][result], ends[-1][result]) for result in results}
        return forward.bounds(masses, masses[PASSING])

    own = bounds(lambda level, one, zero: one if runs.bit(level, state) else zero)
    every = bounds(lambda _, *sides: min(sides), lambda _, *sides: max(sides)) if runs.input_bits else own
    lower, upper = (own.lower, every.upper) if task.every_input == "upper" else (every.lower, own.upper)
    return Bounds(lower, upper, state, is_faultless=every.is_faultless)


class Runs(Arrivals):
    def __init__(self, forward: Forward, item: Data) -> None:
        self._steps, nodes = integer(item["steps"]), integer(item["nodes"])
        require(2**10 <= nodes <= 2**26, "nodes: they are not between 2^10 and 2^26")
        self._rank = {integer(at): n for n, at in enumerate(item["locations"])}
        self._levels = defaultdict[Any, list[int]](list)
        """Those that each coin and each input has left, the next one last."""
        for level, owner in reversed(list(enumerate(item["levels"]))):
            self._levels[owner].append(level)
        self.library = library(item["library"], len(item["levels"]), nodes)
        self._words = Arithmetic(self.library.true)
        super().__init__(forward, self.library.true, {v: self._words.constant(x) for v, x in forward.start.items()})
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

    def bit(self, level: int, state: Mapping[Node, int]) -> int:
        var, low, place = self.input_bits[level]
        return state[var] - low >> place & 1

    def results(self) -> dict[int, Bit]:
        """The conditions for `PASSING`, `OPEN`, `FAULT`, and for each power of two in a payoff. Empty if too large."""
        try:
            self.arrived(self.forward.task.initial).store.update({var: self._input(var) for var in self._ranges})
            for _ in range(self._steps):
                if not (pending := self.waiting.keys() - {END}):
                    break
                self._step(min(pending, key=self._rank.__getitem__))
                self.library.tidy()
            for location in sorted(self.waiting.keys() - {END}):
                self.leave(location, [(self.library.true, END, {RESULT: self._words.constant(OPEN)})])
            if not self.waiting:
                return {}
            path, store = self.arrived(END)
            *digits, sign = store[RESULT]
            results = {1 << n: digit & ~sign for n, digit in enumerate(digits)} | {PASSING: self.library.true}
            results |= {result: self._words.value(equal(RESULT, result), store) for result in (OPEN, FAULT)}
            return {result: holds & self.holds(path) for result, holds in results.items()}
        except self.library.full:
            return {}

    def all_of(self, tests: Sequence[Bit]) -> Bit:
        return reduce(and_, tests, self.library.true)

    def either(self, one: Bit, other: Bit) -> Bit:
        return one | other

    def ite(self, test: Bit, then: Word, otherwise: Word) -> Word:
        return self._words.ite(test, then, otherwise)

    def _input(self, var: Node) -> Word:
        """Bits that would give too much give the greatest value."""
        words, (low, high) = self._words, self._ranges[var]
        amount = [*map(self.library.variable, self._levels[var.constants[0]]), words.false]
        fits = words.plus(amount, words.constant(low - high - 1))[-1]
        return words.ite(fits, words.plus(amount, words.constant(low)), words.constant(high))

    def _step(self, location: int) -> None:
        (path, store), false, actions = self.arrived(location), self._words.false, self.forward.actions[location]
        guards = [self._words.value(action[0].guard, store) for action in actions]
        seen = doubt = false
        for guard in guards:
            seen, doubt = seen | guard, doubt | seen & guard
        sides = [(doubt | ~seen, LEFT_OPEN)]
        for action, guard in zip(actions, guards, strict=True):
            sides += self._tossed(guard & ~doubt, action, self._levels[location])
        moves = []
        for test, edge in sides:
            is_next_round = self._rank.get(edge.target, math.inf) <= self._rank[location]
            if edge.target != REJECTED and (test & self.holds(path) if is_next_round else test) != false:
                moves.append(
                    (test, edge.target, {v: self._words.value(term, store) for v, term in edge.update.items()})
                )
        self.leave(location, moves)

    def _tossed(self, test: Bit, edges: list[Edge], levels: list[int]) -> list[tuple[Bit, Edge]]:
        """Each side but the last is taken if its variable is 1, and those of the earlier sides are 0."""
        chances: list[Any] = [edge.probability.constant for edge in edges]
        if len(levels) < len(edges) - 1 or not all(chances) or min(chances) < 0 or sum(chances) != 1:
            return [(test, LEFT_OPEN)]
        sides = []
        for n, edge in enumerate(edges[:-1]):
            self.chances[level := levels.pop()] = mpq(chances[n] / sum(chances[n:]))
            sides.append((test & self.library.variable(level), edge))
            test &= ~self.library.variable(level)
        return [*sides, (test, edges[-1])]

    def probabilities(self, functions: list[Bit], pick: Pick) -> list[Fraction]:
        known = self.summed(functions, pick)
        return [Fraction(int(known[f].numerator), int(known[f].denominator)) for f in functions]

    def summed(self, functions: list[Bit], pick: Pick) -> dict[Bit, Any]:
        """The probability of each function in their diagrams."""
        known, pending = {self._words.true: mpq(1), self._words.false: mpq(0)}, list(functions)
        while pending:
            if (function := pending.pop()) not in known:
                level, one, zero = self.library.parts(function)
                if one not in known or zero not in known:
                    pending += function, one, zero
                elif level in self.input_bits:
                    known[function] = pick(level, known[one], known[zero])
                else:
                    known[function] = known[zero] + self.chances[level] * (known[one] - known[zero])
        return known
