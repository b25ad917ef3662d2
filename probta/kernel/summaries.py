"""A function at each cut point of a recursive program that bounds the rest of the frame from above.

Each of the `nodes` has a location, a `condition` and a `bound` f ≥ 0, in which `x@0` is the value of x when the frame
began. The conditions hold at the start, and every step, call and return keeps them. At an exit, f is the price of
returning in that state. Elsewhere f is to bound the expected earnings until the frame returns, plus that price:

- A step: f is at least the expected earnings of each command, plus the expected bound after it.
- A call: f is only what the caller holds back, and the callee's bound at its entry counts on top of it.
  In whichever state the callee returns, f plus its price is at least the bound with which the caller goes on.

By induction on k, the bounds hold for the first k steps under every scheduler, and so for the whole run.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

from .calls import calls_and_exits
from .data import INFINITY, Data, extended, integer, require
from .inequalities import is_nonnegative
from .regions import Region
from .solver import Solver
from .steps import Command, Outcome, commands
from .task import ONE, PAID, Bounds, Task
from .terms import Condition, Function, Node, Ratio, Term, all_of, equal, fold, substitute, variable, within

_BITS = 256


class Summand(NamedTuple):
    """weight · factor · amount where the guard holds, and 0 elsewhere"""

    amount: Function
    weight: Fraction = Fraction(1)
    factor: Ratio = ONE
    guard: Condition = True

    def map(self, change: Any) -> Summand:
        return Summand(self.amount.map(change), self.weight, self.factor.map(change), change(self.guard))


def check(task: Task, item: Data, solver: Solver) -> Bounds:
    calls, exits = calls_and_exits(task)
    read, anywhere = task.read, Region(solver, True)
    conditions = {integer(node["at"]): read.condition(node["condition"]) for node in item["nodes"]}
    own = {integer(node["at"]): Summand(read.function(node["bound"])) for node in item["nodes"]}
    require(own.keys() >= {task.initial, *calls, *exits} and min(own) >= 0, "nodes: one is missing or strange")

    def entering(arguments: Mapping[Node, Term]) -> dict[Node, Term]:
        return {**arguments, **{first: arguments.get(var, var) for first, var in read.initial_values.items()}}

    def bound(location: int, values: Mapping[Node, Term]) -> list[Summand]:
        callee = bound(calls[location].entry, entering(calls[location].arguments)) if location in calls else []
        return _after(values, [own[location], *callee])

    def keep(premise: Condition, location: int, values: Mapping[Node, Term]) -> None:
        is_kept = Region(solver, premise).implies(substitute(conditions[location], values))
        require(is_kept, f"invariant: a state may lie outside the condition at {location}")

    def compare(premise: Condition, greater: list[Summand], smaller: list[Summand], obligation: str) -> None:
        difference = [*greater, *(each._replace(weight=-each.weight) for each in smaller)]
        require(_is_nonnegative(anywhere, premise, difference), obligation)

    def step(premise: Condition, budget: list[Summand], found: Iterable[Command], values: Mapping[Node, Term]) -> None:
        for command in found:
            enabled, worth = all_of([premise, substitute(command.guard, values)]), []
            for target, _, guard, probability, factor, cost, updates in command.outcomes:
                later = _after(updates, [Summand(task.payoff)]) if target == PAID else []
                if target >= 0:
                    both = {**values, **{var: substitute(term, values) for var, term in updates.items()}}
                    keep(all_of([enabled, substitute(guard, values)]), target, both)
                    later = bound(target, updates)
                worth += [
                    Summand(each.amount, probability, factor, guard) for each in [*later, Summand(Function(cost))]
                ]
            compare(enabled, budget, _after(values, worth), f"induction: it fails on the edges {command.path}")

    for location, premise in conditions.items():
        compare(premise, [own[location]], [], f"range: the bound at {location} is not shown to be at least 0")
        if call := calls.get(location):
            keep(premise, call.entry, entering(call.arguments))
            final = {var: variable(f"{name}@exit", var.constants[1]) for name, var in read.variables.items()}
            leaving, resumed = entering(call.arguments) | final, {var: final[var] for var in call.kept}
            stays = [Command((), True, (Outcome(call.onward),))]
            found = stays if call.onward in own else commands(task, call.onward, own)
            returned = all_of([premise, substitute(conditions[call.exit], leaving)])
            step(returned, [own[location], *_after(leaving, [own[call.exit]])], found, resumed)
        elif location not in exits:
            step(premise, [own[location]], commands(task, location, own), {})

    state = None if task.every_input == "upper" else task.input(item["input"])
    inputs = task.pre if state is None else all_of(equal(var, value) for var, value in state.items())
    upper, start = extended(item["bound"]), bound(task.initial, entering({}))
    limit = read.function(item["limit"]) if state is None and "limit" in item else None
    keep(inputs, task.initial, entering({}))
    require(upper >= 0, "bound: the quantity cannot have that value")
    if upper < INFINITY:
        compare(inputs, [Summand(Function(Ratio(*upper.as_integer_ratio())))], start, "bound: it fails at the start")
    if limit:
        compare(inputs, [Summand(limit)], start, "limit: it fails at the start")
    return Bounds(Fraction(0), upper, state, limit is not None and limit == task.limit, limit)


def _after(values: Mapping[Node, Term], summands: list[Summand]) -> list[Summand]:
    return [each.map(partial(substitute, values=values)) for each in summands]


def _is_nonnegative(region: Region, premise: Condition, summands: list[Summand]) -> bool:
    """Splits the region at each comparison, the innermost first, until the summands have no conditionals."""
    if (premise := region.simplified(premise)) is False or region.implies(False):
        return True
    summands = [each.map(region.simplified) for each in summands if region.simplified(each.guard) is not False]
    parts: dict[Node, Any] = {}
    for each in [Summand(Function(ONE), guard=premise), *summands]:
        each.map(lambda term: fold(term, lambda *_: None, parts))
    test = next((part for part in parts if part.operator == "in"), None)
    if test is None:
        if infinite := [each.weight for each in summands if each.amount.infinite]:
            return max(infinite) > 0
        return is_nonnegative([(each.weight, each.factor, each.amount) for each in summands], region, _BITS)
    (form,), (low, high) = test.operands, test.constants
    below, above = low is not None and within(form, None, low - 1), high is not None and within(form, high + 1)
    cases = [(side, {test: side is test}) for side in (test, below, above) if side is not False]
    return all(_is_nonnegative(region.where(x), substitute(premise, to), _after(to, summands)) for x, to in cases)
