"""Single states of a recursive program, with bounds on the least solution of their polynomial equations.

A node is a location with values for the variables that are `tracked` there. It has an unknown for what a run earns
until its frame returns, and one for each node at an exit: the probability of returning there. Each unknown is a sum of
products. After a step they are probability · unknown, and after a call the callee's unknown for an exit times that of
the node where the caller goes on. The inequalities hold for every command, or if one scheduler is enough, for one.

**Upper bound.** Each bound is at least its sum. By induction it then bounds every finite number of steps. The ways out
of a frame exclude each other, so only those that are worth most count, up to a probability of 1. A run that comes to no
node earns all that can be earned.

**Lower bound.** Each bound l is at most its sum, and has a `level`, a `rank` and a `weight` w > 0. Take the lowest
level on which a true value is below its bound, the least t for which all there are at least (1 − t·w)·l, and the
lowest rank at which this is tight. A product falls short by at most t times the weights of its factors of that level,
and those are on average at most w. So the tight value is at least (1 − t·w)·l again, and more if the average is below
w, a product has two such factors, or one has a lower rank. One of the three must hold, which is a contradiction.

**A lower bound of ∞.** Likewise, with the greatest t for which all values of the level are at least t·w. Their sums
give at least t·w again, and more if a product has no factor of the level, or one of a lower rank.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import cache, partial
from operator import ge, le
from typing import NamedTuple, TypeAlias

from .calls import Call, calls_and_exits
from .data import INFINITY, Data, Extended, extended, fraction, integer, require
from .regions import Region
from .solver import Solver
from .steps import Command, commands
from .task import PAID, Bounds, Task
from .terms import Node, Term, all_of, any_of, equal, substitute

EARNED = -1
"""Names the unknown for earnings. The others are named by the numbers of their exits' nodes."""


class Bound(NamedTuple):
    value: Extended
    level: tuple[int, ...] = ()
    """A constant is below every level."""
    rank: int = 0
    weight: Fraction = Fraction(1)


State: TypeAlias = Mapping[Node, int]
Sums: TypeAlias = defaultdict[int, list[tuple[Bound, Bound]]]
CERTAIN, COST = Bound(Fraction(1)), Bound(Fraction(1))
"""Second factors. With `COST`, the first is an expected cost and not the probability of a way out."""


def check(task: Task, item: Data, solver: Solver) -> Bounds:
    system, state = _System(task, item), None
    if item["side"] == task.every_input:
        starts = [system.nodes[integer(number)] for number in item["starts"]]
        inputs = [values for location, values, _ in starts if location == task.initial]
        listed = any_of(all_of(equal(var, value) for var, value in values.items()) for values in inputs)
        require(Region(solver, task.pre).implies(listed), "start: an input has no node")
    else:
        inputs = [state := task.input(item["input"])]
    for number, (_, _, bounds) in enumerate(system.nodes):
        verdicts = (system.holds(bounds, sums) for sums in system.sums(number))
        require((any if task.is_chosen(item["side"]) else all)(verdicts), f"induction: it fails at node {number}")
    earned = [system.bounds(task.initial, values).get(EARNED, Bound(Fraction(0))).value for values in inputs]
    found = Bounds(upper=max(earned), state=state) if system.is_upper else Bounds(lower=min(earned), state=state)
    if task.limit and state is None and item.get("meets_limit"):
        limits = [task.limit.map(partial(_known, values)).at({}) for values in inputs]
        require(all(map(le if system.is_upper else ge, earned, limits)), "limit: it fails at an input")
        return found._replace(meets_limit=True)
    return found


class _System:
    def __init__(self, task: Task, item: Data) -> None:
        self.task, self.is_upper = task, {"upper": True, "lower": False}[item["side"]]
        self.calls, self.exits = calls_and_exits(task)
        self.tracked = {integer(at): [task.read.variables[name] for name in names] for at, names in item["tracked"]}
        self.nodes: list[tuple[int, State, dict[int, Bound]]] = []
        for at, values, bounds in item["nodes"]:
            state = dict(zip(self.tracked[at], map(integer, values), strict=True))
            self.nodes.append((at, state, {integer(key): _bound(integer(key), *rest) for key, *rest in bounds}))
        self._listed = {(at, *state.values()): bounds for at, state, bounds in self.nodes}
        cuts = {*self.tracked, *self.calls, *self.exits}
        self._commands = cache(lambda location: list(commands(task, location, cuts)))

    def bounds(self, location: int, state: State, updates: Mapping[Node, Term] = {}) -> dict[int, Bound]:
        values = (_known(state, updates.get(var, var)) for var in self.tracked[location])
        return self._listed.get((location, *values), {EARNED: Bound(self.task.ceiling)} if self.is_upper else {})

    def sums(self, number: int) -> Iterator[Sums]:
        """One for each enabled command."""
        location, state, _ = self.nodes[number]
        if location in self.exits:
            yield defaultdict(list, {number: [(CERTAIN, CERTAIN)]})
        elif location in self.calls:
            yield self._after_call(self.calls[location], state)
        else:
            yield from (self._after(each, state) for each in self._commands(location) if _known(state, each.guard))

    def _after_call(self, call: Call, state: State) -> Sums:
        sums: Sums = defaultdict(list)
        for key, chance in self.bounds(call.entry, state, call.arguments).items():
            if key == EARNED:
                sums[EARNED].append((chance, CERTAIN if self.task.ceiling == 1 else COST))
                continue
            location, results, _ = self.nodes[key]
            require(key >= 0 and location == call.exit, "nodes: a bound is about no exit of its procedure")
            resumed = {var: value for var, value in state.items() if var not in call.kept}
            resumed |= {var: value for var, value in results.items() if var in call.kept}
            for later, amount in self.bounds(call.onward, resumed).items():
                sums[later].append((chance, amount))
        return sums

    def _after(self, command: Command, state: State) -> Sums:
        sums: Sums = defaultdict(list)
        known = partial(_known, state)
        for outcome in (each for each in command.outcomes if known(each.guard)):
            chance = outcome.probability * Fraction(*outcome.factor.map(known))
            onward = self.bounds(outcome.target, state, outcome.updates) if outcome.target >= 0 else {}
            if outcome.target == PAID:
                payoff = self.task.payoff.map(partial(substitute, values=outcome.updates))
                onward = {EARNED: Bound(payoff.map(known).at({}))}
            if cost := Fraction(*outcome.cost.map(known)):
                sums[EARNED].append((Bound(chance * cost), COST))
            for key, amount in onward.items():
                if amount.value > 0:
                    sums[key].append((Bound(chance), amount))
        return sums

    def holds(self, bounds: dict[int, Bound], sums: Sums) -> bool:
        if self.is_upper:
            return all(key in bounds and _greatest(sums[key]) <= bounds[key].value for key in sums)
        return all(_is_lower(bound, sums[key]) for key, bound in bounds.items())


def _known(state: State, term: Term) -> Term:
    value = substitute(term, state)
    require(not isinstance(value, Node), "variables: one that matters is not tracked")
    return value


def _bound(key: int, written: object, level: int = 0, rank: int = 0, weight: object = 1) -> Bound:
    value = extended(written)
    require(value > 0 and fraction(weight) > 0, "range: a bound or a weight is not positive")
    require(value < INFINITY or key == EARNED, "range: a probability is infinite")
    return Bound(value, (integer(level), value == INFINITY), integer(rank), fraction(weight))


def _greatest(products: list[tuple[Bound, Bound]]) -> Extended:
    if any(factor.value is INFINITY for pair in products for factor in pair):
        return INFINITY
    total: Extended = sum(a.value for a, b in products if b is COST)
    left: Extended = Fraction(1)
    for amount, chance in sorted(((b.value, a.value) for a, b in products if b is not COST), reverse=True):
        total, left = total + min(chance, left) * amount, max(left - chance, 0)
    return total


def _is_lower(own: Bound, products: list[tuple[Bound, Bound]]) -> bool:
    products = [(a, b) for a, b in products if max(a.level, b.level) <= own.level]
    if any(factor.value is INFINITY and factor.level < own.level for pair in products for factor in pair):
        return True
    peers = [[factor for factor in pair if factor.level == own.level] for pair in products]
    descends = any(factor.rank < own.rank for some in peers for factor in some)
    if own.value is INFINITY:
        again = sum(x.weight * y.value for a, b in products for x, y in ((a, b), (b, a)) if x.level == own.level)
        return again >= own.weight and (descends or not all(peers))
    values = [a.value * b.value for a, b in products]
    slack = sum(value * (own.weight - sum(x.weight for x in some)) for value, some in zip(values, peers, strict=True))
    return own.value <= sum(values) and slack >= 0 and (slack > 0 or descends or any(some[1:] for some in peers))
