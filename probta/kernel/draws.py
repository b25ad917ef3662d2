"""The rule `draws`: run the program with a symbol for each wide draw, and toss only the coins that its tests depend on.

Each of the item's `draws` is a variable and a list of locations. Their edges are whole coins or add a constant to that
variable, and lead to later ones of the list. The rule follows at most `steps` edges, tosses at most `steps` coins, and
leaves a case open if its probability is below `negligible`. Both bounds hold for all inputs, of which `input` is one.

Why it is sound: a draw reads nothing, so its coins can be tossed later, in turns with those of other draws. Each path
gives a condition on the symbols. Tossing a coin splits it into cases, until the intervals of what the draws can still
add decide them. Whatever stays open, or meets a choice, counts for the upper bound alone. After a restart the program
is as it began, so its value is that of the runs without one, divided by their probability.
"""

from __future__ import annotations

import heapq
from collections import Counter, deque
from collections.abc import Iterator
from fractions import Fraction
from functools import cache
from itertools import count
from typing import Any, TypeAlias

from .data import Data, fraction, integer, require
from .regions import Region
from .solver import Solver
from .task import DROPPED, PAID, Bounds, Edge, Task, is_test
from .terms import (
    Condition,
    Node,
    all_of,
    linear,
    minus,
    substitute,
    subterms,
    variable,
    variables,
    weighted_sum,
    within,
)

_Rests: TypeAlias = tuple[tuple[Node, tuple[int, int]], ...]
"""Symbols for what draws still add, each with the draw's number and the location that it has got to."""
_MOST_DRAWS = 64


def check(task: Task, item: Data, solver: Solver) -> Bounds:
    require(task.ceiling == 1, "question: the rule bounds only probabilities")
    state, draws = task.input(item["input"]), _Draws(task, item, solver)
    ends: dict[str, Any] = {"violates": Counter(), "restarts": Counter(), "open": Counter()}
    for ending, weight, condition, rests in draws.paths():
        ends[ending][draws.narrowed(condition, rests)] += weight
    (lower, upper), (seldom, often), (_, unfinished) = map(draws.total, ends.values())
    # An open run raises the ratio no more by restarting than by violating.
    upper = (upper + unfinished) / (1 - often) if often < 1 else Fraction(1)
    return Bounds(lower and lower / (1 - seldom), upper, state)


class _Draws:
    def __init__(self, task: Task, item: Data, solver: Solver) -> None:
        self.task, self.steps, self.negligible = task, integer(item["steps"]), fraction(item["negligible"])
        require(0 <= self.steps <= 10**7, "steps: they are not between 0 and 10^7")
        self.draws: dict[int, tuple[Node, int, int]] = {}
        self.sides: dict[tuple[int, int], list[tuple[Fraction, int, int]]] = {}
        """For each edge from a location of a draw: its probability, what it adds, and its target."""
        self.ranges: dict[tuple[int, int], tuple[int, int]] = {}
        for number, (name, listed) in enumerate(item["draws"]):
            var, (*inner, last) = task.read.declared(name), map(integer, listed)
            self.draws[inner[0]], self.ranges[number, last] = (var, number, last), (0, 0)
            require(len({*inner, last}) > len(inner), "draws: a location is listed twice")
            for at in reversed(inner):
                require(len(task.actions.get(at, ())) == 1, f"draws: location {at} is no part of one")
                [edges] = task.actions[at]
                self.sides[number, at] = sides = [self._side(edge, var) for edge in edges]
                require(all((number, to) in self.ranges for *_, to in sides), f"draws: {at} leads out of order")
                sums = [added + rest for _, added, target in sides for rest in self.ranges[number, target]]
                self.ranges[number, at] = min(sums), max(sums)
        self.region = cache(
            lambda rests: Region(solver, all_of([task.pre, *(within(s, *self.ranges[place]) for s, place in rests)]))
        )

    def _side(self, edge: Edge, var: Node) -> tuple[Any, int, int]:
        added, probability = minus(edge.update.get(var, var), var), _chance(edge)
        is_plain = edge.guard is True and edge.update.keys() <= {var} and edge.number not in self.task.restarts
        require(is_plain and probability and type(added) is int, f"draws: edge {edge.number} is no part of one")
        return probability, added, edge.target

    def narrowed(self, condition: Condition, rests: _Rests) -> tuple[Condition, _Rests]:
        left = variables(condition := self.region(rests).simplified(condition))
        return condition, tuple(rest for rest in rests if rest[0] in left)

    def paths(self) -> Iterator[tuple[str, Fraction, Condition, _Rests]]:
        """How each path ends, the probability of its own coins, and its condition."""
        queue: deque[Any] = deque([(self.task.initial, {}, Fraction(1), True, ())])
        for step in count():
            if not queue:
                return
            location, store, weight, condition, rests = queue.popleft()
            actions = self.task.actions[location]
            edges = [edge for action in actions for edge in action if edge.target != DROPPED]
            is_plain = (len(actions) == 1 or is_test(actions)) and all(map(_chance, edges))
            is_spent = (step >= self.steps or len(rests) > _MOST_DRAWS) and any(edge.target != PAID for edge in edges)
            if is_spent or not is_plain:
                yield "open", weight, condition, rests
            elif location in self.draws:
                (var, number, end), symbol = self.draws[location], variable(f"@draw {len(rests)}", "int")
                store = {**store, var: weighted_sum([(1, store.get(var, var)), (1, symbol)])}
                queue.append((end, store, weight, condition, (*rests, (symbol, (number, location)))))
            else:
                for edge in edges:
                    known = self.region(rests).simplified(all_of([condition, substitute(edge.guard, store)]))
                    share = weight * _chance(edge)
                    if edge.target == PAID or edge.number in self.task.restarts:
                        yield "violates" if edge.target == PAID else "restarts", share, known, rests
                    elif known is not False:
                        after = {var: substitute(term, store) for var, term in edge.update.items()}
                        queue.append((edge.target, store | after, share, known, rests))

    def total(self, weights: dict[tuple[Condition, _Rests], Fraction]) -> tuple[Fraction, Fraction]:
        """Enclose the weighted sum of the conditions' probabilities. Widest first, so that equal cases have met."""
        pending: dict[tuple[Condition, _Rests], Fraction] = {}
        heap, order, steps = list[Any](), count(), self.steps

        def ask(case: tuple[Condition, _Rests], weight: Fraction) -> None:
            if case not in pending and case[1]:
                heapq.heappush(heap, (-sum(map(self._width, case[1])), next(order), case))
            pending[case] = pending.get(case, 0) + weight

        for case, weight in weights.items():
            ask(case, weight)
        while heap and steps:
            condition, rests = case = heapq.heappop(heap)[2]
            if pending[case] >= self.negligible:
                steps, weight, factors = steps - 1, pending.pop(case), _factors(condition)
                symbol, place = tossed = max(rests, key=lambda r: self._width(r) * factors.get(r[0], 1))
                for probability, added, at in self.sides[place]:
                    while len(onward := self.sides.get((place[0], at), [])) == 1:
                        added, at = added + onward[0][1], onward[0][2]
                    after = substitute(condition, {symbol: weighted_sum([(1, symbol)], added)})
                    left = tuple((symbol, (place[0], at)) if rest is tossed else rest for rest in rests)
                    ask(self.narrowed(after, left), weight * probability)
        return pending.get((True, ()), Fraction(0)), sum((p for case, p in pending.items() if case[0]), Fraction(0))

    def _width(self, rest: tuple[Node, tuple[int, int]]) -> int:
        low, high = self.ranges[rest[1]]
        return high - low


def _chance(edge: Edge) -> Fraction:
    """0 unless it is a constant. A coin that no run reaches may have any numbers."""
    return chance if (chance := edge.probability.constant) and 0 < chance <= 1 else Fraction(0)


def _factors(condition: Condition) -> dict[Node, int]:
    """The largest coefficient of each part of a tested term. It only steers which coin is tossed next."""
    forms = (linear(node.operands[0])[0] for node in subterms(condition) if node.operator == "in")
    pairs = (pair for form in forms for pair in form.items())
    return {part: abs(k) for part, k in sorted(pairs, key=lambda pair: abs(pair[1]))}
