"""A function at each cut point of a recursive program that bounds the rest of the frame, under every scheduler.

Each of the `nodes` has a location, a `condition` and a `bound` f, in which `x@0` is the value of x when the frame
began. The conditions hold at the start, and every step, call and return keeps them. At an exit, f is the price of
returning in that state. At a call, f is what the caller holds back, and the callee's f at its entry counts on top of
it. So a stack has a total F: the f of the current node, and what each waiting caller holds back. A step changes only
the top of that sum. A return is one step with the command after it, and gives up both the price and what was held back.

**Upper bound.** f ≥ 0, and no step raises the expected sum of F and the earnings. So the expected earnings within any
number of steps are at most the first F.

**Lower bound.** No step lowers that sum, and a run stops only where no caller waits, which is at the nodes that are not
`inside`. So the first F is at most the expected earnings plus the expected F of the runs that are still going. Each
node also has a `variant` that is not negative and adds up like f. A step's progress, the expected fall of that total,
is at least 1, and no outcome raises F by more. So all progress together has a finite mean, almost every run stops, and
the F of the runs that are still going tends to 0 or less.
"""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple, TypeAlias

from .calls import calls_and_exits
from .data import INFINITY, Data, extended, integer, require
from .inequalities import is_nonnegative
from .regions import Region
from .solver import Solver
from .steps import Command, Outcome, commands
from .task import ONE, PAID, Bounds, Task
from .terms import Condition, Function, Node, Ratio, Term, all_of, equal, substitute, subterms, variable, within

_BITS = 256


class Summand(NamedTuple):
    """weight · factor · amount where the guard holds, and 0 elsewhere"""

    amount: Function
    weight: Fraction = Fraction(1)
    factor: Ratio = ONE
    guard: Condition = True

    def map(self, change: Any) -> Summand:
        return Summand(self.amount.map(change), self.weight, self.factor.map(change), change(self.guard))


Values: TypeAlias = Mapping[Node, Term]
Sum: TypeAlias = list[Summand]


def check(task: Task, item: Data, solver: Solver) -> Bounds:
    proof, bound = _Proof(task, item, solver), extended(item["bound"])
    for location in proof.nodes:
        proof.check_node(location)
    state = None if item["side"] == task.every_input else task.input(item["input"])
    inputs = task.pre if state is None else all_of(equal(var, value) for var, value in state.items())
    proof.keep(inputs, task.initial, proof.entering({}), is_inside=False)
    limit = task.read.function(item["limit"]) if state is None and "limit" in item else None
    start = proof.total("bound", task.initial, proof.entering({}))
    require(bound >= 0 and (proof.is_upper or bound < INFINITY), "bound: the rule cannot show that value")
    constant = None if bound == task.trivial(item["side"]) or bound == INFINITY else Ratio(*bound.as_integer_ratio())
    for claim in filter(None, [limit, constant and Function(constant)]):
        proof.bounds(inputs, [Summand(claim)], start, "bound: it is not shown at the start")
    lower, upper = (Fraction(0), bound) if proof.is_upper else (bound, INFINITY)
    return Bounds(lower, upper, state, limit is not None and limit == task.limit, limit)


class _Proof:
    def __init__(self, task: Task, item: Data, solver: Solver) -> None:
        self.task, self.solver, self.is_upper = task, solver, {"upper": True, "lower": False}[item["side"]]
        self.calls, self.exits = calls_and_exits(task)
        self.nodes = {integer(node["at"]): node for node in item["nodes"]}
        has_all = self.nodes.keys() >= {task.initial, *self.calls, *self.exits}
        require(has_all and min(self.nodes) >= 0, "nodes: one is missing or strange")

    def entering(self, arguments: Values) -> dict[Node, Term]:
        """The values of each x and `x@0` when a frame begins, in terms of the caller's state."""
        return {**arguments, **{x0: arguments.get(x, x) for x0, x in self.task.read.initial_values.items()}}

    def own(self, name: str, location: int) -> Summand:
        function = self.task.read.function(self.nodes[location][name])
        require(self.is_upper or function.infinite is False, "range: only an upper bound may be infinite")
        return Summand(function)

    def total(self, name: str, location: int, values: Values) -> Sum:
        call = self.calls.get(location)
        callee = self.total(name, call.entry, self.entering(call.arguments)) if call else []
        return _after(values, [self.own(name, location), *callee])

    def condition(self, location: int, values: Values) -> Condition:
        return substitute(self.task.read.condition(self.nodes[location]["condition"]), values)

    def keep(self, premise: Condition, target: int, values: Values, is_inside: bool) -> None:
        """A step must meet its target's condition. For a lower bound, `inside` must also say whether a caller waits."""
        if target >= 0:
            fits = self.is_upper or (
                self.nodes[target]["inside"] is is_inside and (is_inside or target not in self.exits)
            )
            goal = fits and self.condition(target, values)
        else:
            goal = self.is_upper or not is_inside
        require(Region(self.solver, premise).implies(goal), f"invariant: a step to {target} may break it")

    def at_least(self, premise: Condition, greater: Sum, smaller: Sum, obligation: str) -> None:
        difference = [*greater, *(each._replace(weight=-each.weight) for each in smaller)]
        require(_is_nonnegative(Region(self.solver, True), premise, difference), obligation)

    def bounds(self, premise: Condition, bound: Sum, worth: Sum, obligation: str) -> None:
        self.at_least(premise, bound if self.is_upper else worth, worth if self.is_upper else bound, obligation)

    def check_node(self, location: int) -> None:
        premise, names = self.condition(location, {}), ["bound"] if self.is_upper else ["bound", "variant"]
        before = {name: [self.own(name, location)] for name in names}
        self.at_least(premise, before[names[-1]], [], f"range: the {names[-1]} at {location} may be negative")
        start, resumed = location, {}
        if call := self.calls.get(location):
            self.keep(premise, call.entry, self.entering(call.arguments), is_inside=True)
            final = {x: variable(f"{name}@exit", x.constants[1]) for name, x in self.task.read.variables.items()}
            leaving, start, resumed = (
                self.entering(call.arguments) | final,
                call.onward,
                {x: final[x] for x in call.kept},
            )
            premise = all_of([premise, self.condition(call.exit, leaving)])
            before = {name: before[name] + _after(leaving, [self.own(name, call.exit)]) for name in names}
        if call and start in self.nodes:
            self._check_command(location, premise, before, Command((), True, (Outcome(start),)), resumed)
        elif location not in self.exits:
            for command in commands(self.task, start, self.nodes):
                self._check_command(location, premise, before, command, resumed)

    def _check_command(
        self, at: int, premise: Condition, before: dict[str, Sum], command: Command, now: Values
    ) -> None:
        """`now` gives the state in which the command starts."""
        premise, rises = all_of([premise, substitute(command.guard, now)]), []
        expected: dict[str, Sum] = {name: [] for name in before}
        for target, _, guard, probability, factor, cost, updates in command.outcomes:
            taken, then = all_of([premise, substitute(guard, now)]), {x: substitute(e, now) for x, e in updates.items()}
            self.keep(taken, target, {**now, **then}, self.nodes[at].get("inside") is True)
            later = {name: self.total(name, target, updates) if target >= 0 else [] for name in before}
            rises.append((taken, _after(now, later["bound"])))
            later["bound"] += [
                Summand(Function(cost)),
                *_after(updates, [Summand(self.task.payoff)] * (target == PAID)),
            ]
            for name, parts in later.items():
                expected[name] += _after(now, [Summand(part.amount, probability, factor, guard) for part in parts])
        self.bounds(premise, before["bound"], expected["bound"], f"induction: it fails after {at}")
        if not self.is_upper:
            fall, rest = before["variant"], expected["variant"]
            self.at_least(premise, fall, [*rest, Summand(Function(ONE))], f"termination: no progress after {at}")
            for taken, after in rises:
                self.at_least(taken, fall + before["bound"], rest + after, f"growth: the bound may jump after {at}")


def _after(values: Values, summands: Sum) -> Sum:
    return [each.map(partial(substitute, values=values)) for each in summands]


def _is_nonnegative(region: Region, premise: Condition, summands: Sum) -> bool:
    """Splits the region at each comparison, the innermost first, until the summands have no conditionals."""
    if (premise := region.simplified(premise)) is False or region.implies(False):
        return True
    summands = [each.map(region.simplified) for each in summands if region.simplified(each.guard) is not False]
    terms = [premise]
    for each in summands:
        each.map(terms.append)
    test = next((part for part in subterms(*terms) if part.operator == "in"), None)
    if test is None:
        if infinite := [each.weight for each in summands if each.amount.infinite]:
            return max(infinite) > 0
        return is_nonnegative([(each.weight, each.factor, each.amount) for each in summands], region, _BITS)
    (form,), (low, high) = test.operands, test.constants
    below, above = low is not None and within(form, None, low - 1), high is not None and within(form, high + 1)
    cases = [(side, {test: side is test}) for side in (test, below, above) if side is not False]
    return all(_is_nonnegative(region.where(x), substitute(premise, to), _after(to, summands)) for x, to in cases)
