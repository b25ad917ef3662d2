"""Single states of a recursive program, with bounds on the least solution of their polynomial equations.

A node is a location with values for the variables that are `tracked` there. It has an unknown for what a run earns
until its frame returns, and one for each node at an exit: the probability of returning there. Each unknown is a sum of
products. After a step they are probability · unknown, and after a call the callee's unknown for an exit times that of
the node where the caller goes on. A call that is `inlined` begins no frame: its nodes name it as their caller instead.
The value `cap` stands for all from there on. The inequalities hold for every command, or if one scheduler is enough,
for one.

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

Probabilities do not depend on earnings, so their bounds are proved first. Then one product with a factor ∞ of a lower
level is enough for any bound, whatever the level of its other factor.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from functools import cache, partial
from itertools import starmap
from operator import ge, le
from typing import Any, NamedTuple, TypeAlias

from .calls import calls_and_exits
from .data import INFINITY, Data, Extended, extended, fraction, integer, require
from .regions import Region, span
from .solver import Solver
from .steps import Command, commands
from .task import PAID, Bounds, Task
from .terms import Node, Term, all_of, any_of, equal, substitute, variable, weighted_sum


class Bound(NamedTuple):
    value: Extended
    level: tuple[int, ...] = ()
    """The item's level, and whether the value is ∞. A constant has the empty tuple, which is below every level."""
    rank: int = 0
    weight: Fraction = Fraction(1)


State: TypeAlias = Mapping[Node, Term]
Row: TypeAlias = dict[int, Bound]
Products: TypeAlias = list[tuple[Bound, Bound]]
EARNED = -1
"""Names the unknown for earnings. The others are named by the numbers of their exits' nodes."""
CERTAIN, COST = Bound(Fraction(1)), Bound(Fraction(1))
"""Both are the factor 1, and `is` tells them apart. The factor before `COST` is an expected cost, not a probability."""


def check(task: Task, item: Data, solver: Solver) -> Bounds:
    system, is_upper = _System(task, item, solver), {"upper": True, "lower": False}[item["side"]]
    for number, (*_, bounds) in enumerate(system.nodes):
        holds = (_is_upper(bounds, sums) if is_upper else _is_lower(bounds, sums) for sums in system.sums(number))
        require((any if task.is_chosen(item["side"]) else all)(holds), f"induction: it fails at node {number}")
    state = None if item["side"] == task.every_input else task.input(item["input"])
    inputs = [system.nodes[number][1] for number in item["starts"]] if state is None else [state]
    listed = any_of(all_of(equal(var, value) for var, value in values.items()) for values in inputs)
    require(state is not None or Region(solver, task.pre).implies(listed), "start: an input has no node")
    earned = [system.bounds(task.initial, values, None).get(EARNED, Bound(Fraction(0))).value for values in inputs]
    found = Bounds(upper=max(earned), state=state) if is_upper else Bounds(lower=min(earned), state=state)
    if task.limit and state is None and item.get("meets_limit"):
        limits = [task.limit.map(partial(system.known, values)).at({}) for values in inputs]
        return found._replace(meets_limit=all(map(le if is_upper else ge, earned, limits)))
    return found


class _System:
    def __init__(self, task: Task, item: Data, solver: Solver) -> None:
        self.task, (self.calls, self.exits), self.inlined = task, calls_and_exits(task), set(item.get("inlined", ()))
        self.tracked = {integer(at): [task.read.declared(name) for name in names] for at, names in item["tracked"]}
        self._cap, self._anywhere = None if item.get("cap") is None else integer(item["cap"]), Region(solver, True)
        self.nodes, self._listed = list[tuple[int, State, Any, Row]](), dict[tuple[Any, ...], Row]()
        for at, written, caller, bounds in item["nodes"]:
            values, row = list(map(integer, written)), dict(starmap(_entry, bounds))
            state = {var: self._meant(var, value) for var, value in zip(self.tracked[at], values, strict=True)}
            self.nodes.append((at, state, caller, row))
            self._listed[at, caller, *values] = row
        self._missing = {EARNED: Bound(task.ceiling)} if item["side"] == "upper" else {}
        cuts = {*self.tracked, *self.calls, *self.exits}
        self._commands = cache(lambda location: list(commands(task, location, cuts)))

    def _meant(self, var: Node, value: int) -> Term:
        return weighted_sum([(1, variable(f"{var.constants[0]}@more", "nat"))], value) if value == self._cap else value

    def known(self, state: State, term: Term, cap: int | None = None) -> Term:
        """The one value that the term has in all states of a node, or `cap` if it is at least that in all of them."""
        value = self._anywhere.simplified(substitute(term, state))
        if cap is not None and (least := span(value, {})[0]) is not None and least >= cap:
            return cap
        require(not isinstance(value, Node), "variables: one that matters is not tracked")
        return value

    def bounds(self, at: int, state: State, caller: int | None, updates: Mapping[Node, Term] = {}) -> Row:
        require(at in self.tracked, f"cut points: location {at} is not tracked")
        values = (self.known(state, updates.get(var, var), self._cap) for var in self.tracked[at])
        return self._listed.get((at, caller, *values), self._missing)

    def sums(self, number: int) -> Iterator[dict[int, Products]]:
        """For each enabled command, the sum of each unknown."""
        at, state, caller, _ = self.nodes[number]
        if at in self.exits:
            yield _sums([(CERTAIN, {number: CERTAIN} if caller is None else self._resumed(caller, number))])
        elif (call := self.calls.get(at)) and number in self.inlined:
            yield _sums([(CERTAIN, self.bounds(call.entry, state, number, call.arguments))])
        elif call:
            callee, own = (
                self.bounds(call.entry, state, None, call.arguments),
                CERTAIN if self.task.ceiling == 1 else COST,
            )
            yield _sums([(callee[key], {key: own} if key == EARNED else self._resumed(number, key)) for key in callee])
        else:
            enabled = (command for command in self._commands(at) if self.known(state, command.guard))
            yield from (_sums(self._outcomes(command, state, caller)) for command in enabled)

    def _resumed(self, site: int, leaving: int) -> Row:
        """The bounds where the caller goes on, after the call at node `site` has returned from node `leaving`."""
        (at, saved, caller, _), (location, results, *_) = self.nodes[site], self.nodes[leaving]
        require(location == (call := self.calls[at]).exit, "nodes: a call returns from another procedure")
        state = {var: value for var, value in saved.items() if var not in call.kept}
        return self.bounds(call.onward, state | {var: results[var] for var in call.kept & results.keys()}, caller)

    def _outcomes(self, command: Command, state: State, caller: int | None) -> Iterator[tuple[Bound, Row]]:
        known = partial(self.known, state)
        for target, _, guard, probability, factor, cost, updates in command.outcomes:
            if known(guard):
                chance = probability * Fraction(*factor.map(known))
                yield Bound(chance * Fraction(*cost.map(known))), {EARNED: COST}
                if target == PAID:
                    payoff = self.task.payoff.map(partial(substitute, values=updates)).map(known)
                    yield Bound(chance), {EARNED: Bound(payoff.at({}))}
                elif target >= 0:
                    yield Bound(chance), self.bounds(target, state, caller, updates)


def _entry(key: int, value: object, level: int = 0, rank: int = 0, weight: object = 1) -> tuple[int, Bound]:
    bound = Bound(extended(value), (integer(level), extended(value) is INFINITY), integer(rank), fraction(weight))
    require(bound.value > 0 and bound.weight > 0, "range: a bound or a weight is not positive")
    require(key == EARNED or bound.value is not INFINITY, "range: a probability is infinite")
    return integer(key), bound


def _sums(ways: Iterable[tuple[Bound, Row]]) -> dict[int, Products]:
    sums = defaultdict(list)
    for chance, onward in ways:
        for key in (key for key in onward if chance.value > 0 and onward[key].value > 0):
            sums[key].append((chance, onward[key]))
    return sums


def _is_upper(bounds: Row, sums: dict[int, Products]) -> bool:
    return all(key in bounds and _greatest(sums[key]) <= bounds[key].value for key in sums)


def _greatest(products: Products) -> Extended:
    """The most that the sum can be, given that the true probabilities in it add up to 1 at most."""
    if any(factor.value is INFINITY for pair in products for factor in pair):
        return INFINITY
    total: Extended = sum(a.value for a, b in products if b is COST)
    left: Extended = Fraction(1)
    for amount, chance in sorted(((b.value, a.value) for a, b in products if b is not COST), reverse=True):
        total, left = total + min(chance, left) * amount, max(left - chance, 0)
    return total


def _is_lower(bounds: Row, sums: dict[int, Products]) -> bool:
    return all(_is_attained(bound, sums[key]) for key, bound in bounds.items())


def _is_attained(own: Bound, products: Products) -> bool:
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
