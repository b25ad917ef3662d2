"""Lists the states of a recursive program, the likeliest first, and writes down their equations.

A node is a cut point with the values of its live variables. It does not hold the stack, so all calls with the same
arguments share their nodes, and finite data gives a finite table however deep the recursion goes.

A scheduler may choose by who has called, though. So a call that is likelier than the `horizon` is *inlined*: it gets
nodes of its own, which know their caller.

If a counter or a result only grows, and is only compared with small numbers, then one value, the `cap`, can stand for
all larger ones. A table with a cap raises `Undecided` as soon as it finds that they differ.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from heapq import heappop, heappush
from typing import Any, NamedTuple, TypeAlias

from gmpy2 import mpq

from probta import Undecided
from probta.analysis import VIOLATION, Command, Outcome, logarithm
from probta.logic import INFINITY, Extended, State, Term, Var, evaluate, ite, substitute, value_range
from probta_plugins.bounders.recursion.program import Program

EARNED, CERTAIN = -1, -1
"""The key of a node's unknown for its earnings, and the number of an unknown that is always 1."""
_STEP = 0.02
"""Added to minus the logarithm of each step's probability, so that an endless run holds up no other."""
_BETWEEN_PAUSES = 500
_DIFFER = "the values beyond the cap differ"

Product: TypeAlias = tuple[Any, int, int]
"""A coefficient and two unknowns."""


class Move(NamedTuple):
    outcomes: tuple[Outcome, ...]
    earned: Any
    onward: list[tuple[Any, int]]
    """Probabilities and nodes."""


@dataclass(slots=True)
class Node:
    location: int
    values: tuple[int, ...]
    caller: int | None
    distance: float
    """Minus the logarithm of the probability of the way on which it was found."""
    is_open: bool = True
    moves: list[Move] = field(default_factory=list)
    entry: int | None = None
    """For a call, the callee's first node."""
    resumed: dict[int, int] = field(default_factory=dict)
    """For a call, where it goes on after each of the callee's exits."""
    unknowns: dict[int, int] = field(default_factory=dict)
    """By their keys: `EARNED`, and the node of each exit that it can reach."""
    sources: list[int] = field(default_factory=list)
    callers: list[int] = field(default_factory=list)


class Equation(NamedTuple):
    """An unknown is the best of its `sums`. One that follows a call has the callee's chances first in its products."""

    sums: list[list[Product]]
    is_call: bool = False
    ceiling: Extended = Fraction(1)


class Table:
    def __init__(self, program: Program, horizon: float = 0, cap: int | None = None) -> None:
        self.horizon, self.cap, self.inlined = horizon, cap, set[int]()
        self.program, self.nodes, self.work = program, list[Node](), 0
        self.size = 0
        """The number of unknowns."""
        self._numbers: dict[tuple[int, tuple[int, ...], int | None], int] = {}
        self._open: list[tuple[float, int]] = []
        self._news: list[tuple[int, int]] = []
        """Nodes with an exit that they can reach, to be passed on."""

    @property
    def is_closed(self) -> bool:
        return not self._open

    def node(
        self, location: int, state: State, updates: Mapping[Var, Term], caller: int | None = None, distance: float = 0
    ) -> int:
        values = tuple(self._value(updates.get(var, var), state) for var in self.program.live[location])
        number = self._numbers.setdefault((location, values, caller), len(self.nodes))
        if number == len(self.nodes):
            self.nodes.append(Node(location, values, caller, distance, unknowns={EARNED: self.size}))
            self.size += 1
            heappush(self._open, (distance, number))
        return number

    def _capped(self, variables: Iterable[Var], state: State) -> list[Var]:
        return [] if self.cap is None else [var for var in variables if state[var] >= self.cap]

    def _value(self, term: Any, state: State) -> int:
        """Of a term or a formula."""
        if self.cap is None:
            return int(evaluate(term, state))
        larger = {var: Var(f"{var.name}@more", "nat") + self.cap for var in self._capped(term.variables, state)}
        there = substitute(term if isinstance(term, Term) else ite(term, 1, 0), {**state, **larger})
        low, high = value_range(there)
        if low is None or (low != high and low < self.cap):
            raise Undecided(_DIFFER)
        return min(low, self.cap)

    def state(self, node: Node) -> dict[Var, int]:
        return dict(zip(self.program.live[node.location], node.values, strict=True))

    def magnitude(self, number: int) -> int:
        return sum(map(abs, self.nodes[number].values))

    def grow(self, work: int) -> Iterator[None]:
        while self._open and self.work < work:
            pause = min(self.work + _BETWEEN_PAUSES, work)
            while self._open and self.work < pause:
                self._expand(heappop(self._open)[1])
                while self._news:
                    self._reaches(*self._news.pop())
            yield

    def _expand(self, number: int) -> None:
        node = self.nodes[number]
        state, node.is_open = self.state(node), False
        self.work += 1 + max(node.values, key=abs, default=0).bit_length() // 64
        site, further = self.program.sites.get(node.location), node.distance + _STEP
        if node.location in self.program.exits and node.caller is None:
            self._news.append((number, number))
        elif node.location in self.program.exits and node.caller is not None:
            self._pass(number, self._resumed(self.nodes[node.caller], node, further))
        elif site and node.distance < self.horizon:
            self.inlined.add(number)
            self._pass(number, self.node(site.entry, state, site.arguments, number, further))
        elif site:
            node.entry = self.node(site.entry, state, site.arguments, None, further)
            self.nodes[node.entry].callers.append(number)
            for key in self.nodes[node.entry].unknowns.keys() - {EARNED}:
                self._resume(number, key)
        else:
            enabled = (
                command for command in self.program.resumable[node.location] if self._value(command.guard, state)
            )
            node.moves = [self._move(number, state, command) for command in enabled]

    def _pass(self, number: int, target: int) -> None:
        self.nodes[number].moves = [Move((), 0, [(mpq(1), target)])]
        self._link(number, target)

    def _move(self, number: int, state: State, command: Command) -> Move:
        earned, onward, node = mpq(0), [], self.nodes[number]
        for outcome in (each for each in command.outcomes if self._value(each.guard, state)):
            if self._capped(outcome.factor.variables | outcome.cost.variables | outcome.payoff.variables, state):
                raise Undecided(_DIFFER)
            chance = outcome.probability * outcome.factor.evaluate(state)
            paid = outcome.cost.evaluate(state) + (outcome.payoff.evaluate(state) if outcome.target == VIOLATION else 0)
            earned += mpq(chance * paid) if paid < INFINITY else INFINITY
            if outcome.target >= 0:
                distance = node.distance + _STEP - logarithm(chance)
                onward.append((mpq(chance), self.node(outcome.target, state, outcome.updates, node.caller, distance)))
                self._link(number, onward[-1][1])
        return Move(command.outcomes, earned, onward)

    def _resume(self, number: int, key: int) -> None:
        node, leaving = self.nodes[number], self.nodes[key]
        inside = max(leaving.distance - self.nodes[node.entry or 0].distance, 0)
        node.resumed[key] = self._resumed(node, leaving, node.distance + inside + _STEP)
        self._link(number, node.resumed[key])

    def _resumed(self, call: Node, leaving: Node, distance: float) -> int:
        site = self.program.sites[call.location]
        results = {var: value for var, value in self.state(leaving).items() if var in site.kept}
        return self.node(site.onward, self.state(call) | results, {}, call.caller, distance)

    def _link(self, source: int, target: int) -> None:
        self.nodes[target].sources.append(source)
        self._news += [(source, key) for key in self.nodes[target].unknowns if key != EARNED]

    def _reaches(self, number: int, key: int) -> None:
        node = self.nodes[number]
        self.work += 1
        if key not in node.unknowns:
            node.unknowns[key] = self.size
            self.size += 1
            self._news += [(source, key) for source in node.sources]
            for caller in node.callers:
                self._resume(caller, key)

    def equations(self, beyond: Any, scheduler: Mapping[int, int]) -> list[Equation]:
        """By unknown. An open node earns `beyond`, and a node that the scheduler lists takes only that move."""
        found, most, chance = [Equation([])] * self.size, self.program.problem.ceiling, Fraction(1)
        for number, node in enumerate(self.nodes):
            if node.is_open:
                moves = [{EARNED: [(beyond, CERTAIN, CERTAIN)] if beyond else []}]
            elif number in node.unknowns:
                moves = [{number: [(mpq(1), CERTAIN, CERTAIN)]}]
            elif node.entry is not None:
                moves = [self._after_call(node, self.nodes[node.entry])]
            else:
                chosen = [node.moves[scheduler[number]]] if number in scheduler else node.moves
                moves = [self._after(move) for move in chosen] or [{}]
            is_call = node.entry is not None
            for key, unknown in node.unknowns.items():
                ceiling = most if key == EARNED else chance
                found[unknown] = Equation([sums.get(key, []) for sums in moves], is_call, ceiling)
        return found

    def _after(self, move: Move) -> dict[int, list[Product]]:
        sums = defaultdict(list, {EARNED: [(move.earned, CERTAIN, CERTAIN)] if move.earned else []})
        for chance, target in move.onward:
            for key, unknown in self.nodes[target].unknowns.items():
                sums[key].append((chance, unknown, CERTAIN))
        return sums

    def _after_call(self, node: Node, entry: Node) -> dict[int, list[Product]]:
        """The callee's earnings are a chance if the question is about a probability."""
        one, earned = mpq(1), entry.unknowns[EARNED]
        own = (one, earned, CERTAIN) if self.program.problem.ceiling == 1 else (one, CERTAIN, earned)
        sums = defaultdict(list, {EARNED: [own]})
        for leaving, target in node.resumed.items():
            for key, unknown in self.nodes[target].unknowns.items():
                sums[key].append((one, entry.unknowns[leaving], unknown))
        return sums
