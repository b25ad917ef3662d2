"""The rule `diagrams`: run the program once, with every value a Boolean function of the coins and the inputs' bits.

The item's `levels` order the variables of the functions. Each is a location, whose coin takes it at one of its tosses,
or else the name of an input, which takes its bits from the highest down. The next step is always at the first of the
item's `locations` where runs wait. Runs stay open after so many `steps`, at a choice, and at a coin that has no level
left or depends on the state. If the `library` needs more than so many `nodes`, nothing is proved.

Why it is sound: every toss has variables of its own, so these are independent, and each of their valuations is one run.
The condition under which a run waits somewhere is exact, and so is what it stores. So the mass of a result is the
probability of a function, which is summed exactly over its diagram, and the bounds follow (`forward.py`). At an input's
bit the sum takes the greater or the smaller side. That lets the input depend on the coins above it, which can only
widen the bounds. For the bound that one input is enough for, it takes the side of the item's `input`.

The library is trusted: OxiDD, or CUDD through `dd`.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, TypeAlias

from gmpy2 import mpq

from .bits import LIBRARIES, Arithmetic, Bit, Word
from .data import Data, Undecided, integer, require
from .forward import END, FAULT, LEFT_OPEN, OPEN, REJECTED, RESULT, Forward, Mass
from .solver import Solver
from .task import Bounds, Edge, Task
from .terms import Node, Term, equal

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


class Runs:
    def __init__(self, forward: Forward, item: Data) -> None:
        self.forward, self._steps, nodes = forward, integer(item["steps"]), integer(item["nodes"])
        require(2**10 <= nodes <= 2**26, "nodes: they are not between 2^10 and 2^26")
        self._rank = {integer(at): n for n, at in enumerate(item["locations"])}
        self._levels = defaultdict[Any, list[int]](list)
        """Those that each coin and each input has left, the next one last."""
        for level, owner in reversed(list(enumerate(item["levels"]))):
            self._levels[owner].append(level)
        try:
            self.library = LIBRARIES[item["library"]](len(item["levels"]), nodes)
        except ImportError as error:
            raise Undecided(f"the evidence needs the library {item['library']}: {error}") from error
        self._words = Arithmetic(self.library.true)
        self._store = {var: self._words.constant(value) for var, value in forward.start.items()}
        self._waiting = {forward.task.initial: self.library.true}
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
            self._store |= {var: self._input(var, *ends) for var, ends in self._ranges.items()}
            for _ in range(self._steps):
                if not (pending := self._waiting.keys() - {END}):
                    break
                self._step(min(pending, key=self._rank.__getitem__))
            for location in self._waiting.keys() - {END}:
                self._follow(self._waiting.pop(location), LEFT_OPEN, is_alone=True)
            if END not in self._waiting:
                return {}
            *digits, sign = self._store[RESULT]
            results = {1 << n: digit & ~sign for n, digit in enumerate(digits)} | {PASSING: self.library.true}
            results |= {result: self._value(equal(RESULT, result)) for result in (OPEN, FAULT)}
            return {result: holds & self._waiting[END] for result, holds in results.items()}
        except self.library.full:
            return {}

    def _input(self, var: Node, low: int, high: int) -> Word:
        """Bits that would give too much give the greatest value."""
        words, amount = self._words, [*map(self.library.variable, self._levels[var.constants[0]]), self._words.false]
        fits = words.plus(amount, words.constant(low - high - 1))[-1]
        return words.ite(fits, words.plus(amount, words.constant(low)), words.constant(high))

    def _step(self, location: int) -> None:
        here, false, actions = self._waiting.pop(location), self._words.false, self.forward.actions[location]
        guards = [self._value(action[0].guard) for action in actions]
        seen = doubt = false
        for guard in guards:
            seen, doubt = seen | guard, doubt | seen & guard
        moves = [(here & doubt, LEFT_OPEN)]
        for action, guard in zip(actions, guards, strict=True):
            moves += self._tossed(here & ~doubt & guard, action, self._levels[location])
        moves = [(holds, edge) for holds, edge in moves if holds != false and edge.target != REJECTED]
        for holds, edge in moves:
            self._follow(holds, edge, is_alone=len(moves) == 1)

    def _tossed(self, holds: Bit, edges: list[Edge], levels: list[int]) -> list[tuple[Bit, Edge]]:
        """Each side but the last is taken if its variable is 1, and those of the earlier sides are 0."""
        chances: list[Any] = [edge.probability.constant for edge in edges]
        if len(levels) < len(edges) - 1 or not all(chances) or min(chances) < 0 or sum(chances) != 1:
            return [(holds, LEFT_OPEN)]
        moves = []
        for n, edge in enumerate(edges[:-1]):
            self.chances[level := levels.pop()] = mpq(chances[n] / sum(chances[n:]))
            moves.append((holds & self.library.variable(level), edge))
            holds &= ~self.library.variable(level)
        return [*moves, (holds, edges[-1])]

    def _follow(self, holds: Bit, edge: Edge, is_alone: bool) -> None:
        """A variable must keep its value for the other runs that may still read it."""
        for var, term in edge.update.items():
            if self.forward.is_live(var, edge.target):
                value, is_shared = self._value(term), any(self.forward.is_live(var, at) for at in self._waiting)
                keeps = var in self._store and (is_shared or not is_alone)
                self._store[var] = self._words.ite(holds, value, self._store[var]) if keeps else value
        self._waiting[edge.target] = self._waiting.get(edge.target, self._words.false) | holds

    def _value(self, term: Term) -> Any:
        return self._words.value(term, self._store.__getitem__)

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
