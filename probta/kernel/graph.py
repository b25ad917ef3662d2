"""A graph whose nodes are sets of states, each with a bound f that no step of the program beats.

An item has a `side`, the `bound` that it claims, `cuts`, `nodes` and a `start`; docs/reference/inductive.md lists all
fields. A node holds the states at its location in which its `conditions` hold and its `forms` have its `values`. Each
of its `moves` names a command, a case, and the outcomes in that case, each with the node that holds the next state. The
moves cover every command, or if one scheduler is enough, every state. So a run can be followed through the graph. It
*leaves* when it ends, comes to no node, or comes to a node that *gives up* because its bound is trivial.
An upper bound names every outcome that can earn or go on. A lower bound may omit any, and the run then leaves with 0.

**Upper bound.** f ≥ 0, and f is at least the expected earnings of a move plus the expected f after it. So f plus the
earnings is a nonnegative supermartingale, and the expected earnings within any number of steps are at most the first f.
Under `must_end`, one of the arguments below must also show that almost every run ends.

**Lower bound.** f is at most that sum. So the first f is at most the expected earnings within n steps, plus the
expected f of the runs that have not left. If the expected earnings are finite, either argument shows that this rest
tends to 0 or less. Without one, 1 would bound `while (true) { skip }` from below.

- *A bounded variant.* Each move has an outcome of fixed probability that leaves, lowers the variant or, for a lower
  bound, has a fixed positive cost. So almost every run leaves, and f ≤ `cap`. Under `must_end`, finite earnings show
  the same. The variant may exceed its `height` where f vanishes as it grows, since it tends to ∞ in the runs that stay.
- *A ranking.* The variant is not negative. A move's progress, the expected fall of the variant plus `rate` times the
  expected cost, is at least 1. So the sum of all progress has a finite mean, and so has the number of steps. No outcome
  raises f by more than the progress plus `rise`, and none raises `rise`, so a variable with a finite mean dominates f.

**A lower bound of ∞.** Either f ≥ k after k steps in a `direction` from the input. Or f ≥ 1 at the start, and the moves
do not count on finite earnings, so that every multiple of f is a lower bound too.

**No faults.** If the nodes hold every input and every successor under every command, they hold all that a run reaches.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cache, cached_property, lru_cache, partial
from typing import Any, NamedTuple, TypeAlias

from . import terms
from .data import INFINITY, Data, Invalid, extended, fraction, integer, require
from .inequalities import is_nonnegative
from .regions import Region
from .solver import Solver
from .steps import Outcome, Path, commands
from .task import DROPPED, ONE, ZERO, Bounds, Task
from .terms import Condition, Function, Node, Ratio, Term, all_of, any_of, equal, fold, minus, negation, rebuilt, within

MOST_BITS = 1 << 16
Amount: TypeAlias = Any
"""An `Extended` number, or a `Function`."""
Summand: TypeAlias = tuple[Any, Ratio, Amount]
"""A positive weight, times a positive factor, times an amount."""
_region = lru_cache(maxsize=4096)(Region)


class Case:
    """The states of `shape`, with numbers for its `constants`, in which the `conditions` hold.

    Large graphs repeat a shape, so `now` simplifies a term once per shape and then only puts in the numbers.
    """

    def __init__(self, shape: Region, constants: dict[Node, Any], *conditions: Condition) -> None:
        self.shape, self.constants, self.conditions = shape, constants, conditions

    def now(self, term: Term) -> Term:
        return fold(self.shape.simplified(term), rebuilt, self.constants) if isinstance(term, Node) else term

    def where(self, condition: Condition) -> Case:
        return self if self.now(condition) is True else Case(self.shape, self.constants, *self.conditions, condition)

    @cached_property
    def region(self) -> Region:
        rest = fold(self.shape.condition, rebuilt, self.constants)
        return _region(self.shape.solver, all_of([rest, *map(self.now, self.conditions)]))

    def implies(self, goal: Condition) -> bool:
        return (goal := self.now(goal)) is True or self.region.implies(goal)

    def plain(self, term: Term) -> Term:
        """Without the conditionals that take one branch throughout."""

        def resolved(node: Node, operands: list[Any]) -> Term:
            branch = self.decided(operands[0]) if node.operator == "ite" else None
            return rebuilt(node, operands) if branch is None else operands[1 if branch else 2]

        return fold(self.region.simplified(term), resolved, {}) if isinstance(term := self.now(term), Node) else term

    def decided(self, condition: Condition) -> bool | None:
        if isinstance(condition := self.plain(condition), bool):
            return condition
        return False if self.implies(negation(condition)) else self.implies(condition) or None

    def amount(self, amount: Amount, after: Callable[[Term], Term] = lambda term: term) -> Amount:
        """A number if it is constant here, and otherwise a finite function."""
        if not isinstance(amount, Function):
            return amount
        if is_infinite := self.decided(after(amount.infinite)):
            return INFINITY
        require(is_infinite is False, "cases: a function is infinite in a part of one")
        function = amount._replace(infinite=False).map(lambda term: self.plain(after(term)))
        return function if function.powers or (constant := function.ratio.constant) is None else constant


class Vertex:
    """A node of the graph. `Node` is taken by terms."""

    def __init__(self, data: Data, graph: _Graph) -> None:
        read, is_function = graph.task.read, isinstance(data["bound"], dict)
        self.location, self.moves = integer(data["at"]), data.get("moves")
        self.forms: tuple[Term, ...] = graph.forms[data["forms"]] if "forms" in data else ()
        self.values = tuple(map(integer, data.get("values", ())))
        self.condition = all_of(graph.conditions[n] for n in data["conditions"]) if "conditions" in data else True
        self.variant, self.rise = read.term(data.get("variant", 0)), read.term(data.get("rise", 0))
        bound: Amount = read.function(data["bound"]) if is_function else extended(data["bound"])
        is_finite = bound.infinite is False if is_function else graph.is_upper or bound is not INFINITY
        require(is_finite, "range: only a constant upper bound of a node may be infinite")
        is_trivial = not is_function and (bound >= graph.trivial if graph.is_upper else bound <= 0)
        self.bound, self.gives_up = bound, is_trivial or self.moves is None


class Step(NamedTuple):
    """An outcome within a case. `value` is the bound after it, and `onward` its node unless the run leaves."""

    probability: Fraction
    factor: Ratio
    cost: Amount
    value: Amount
    onward: Vertex | None
    after: Callable[[Term], Term]
    guard: Condition


def check(task: Task, item: Data, solver: Solver) -> Bounds:
    graph = _Graph(task, item, solver)
    bounds = graph.check_start()
    for number, node in graph.nodes.items():
        try:
            graph.check_node(node)
        except Invalid as error:
            raise Invalid(f"{error} (node {number})") from None
    return bounds._replace(is_faultless=graph.is_faultless)


class _Graph:
    def __init__(self, task: Task, item: Data, solver: Solver) -> None:
        self.task, self.item, self.solver, self.side = task, item, solver, item["side"]
        self.is_upper, self.trivial = {"upper": True, "lower": False}[self.side], task.trivial(self.side)
        self.bound, self.bits = extended(item["bound"]), integer(item.get("bits", 256))
        self.height, self.cap = integer(item.get("height", 0)), fraction(item.get("cap", 1))
        self.rate = integer(item["rate"]) if "rate" in item else None
        require(0 <= self.bound <= task.ceiling, "bound: the quantity cannot have that value")
        require(0 < self.bits <= MOST_BITS, f"bits: the precision is not between 1 and {MOST_BITS}")
        require((self.rate or 0) >= 0, "termination: the rate is negative")
        self.scales = not self.is_upper and self.bound == INFINITY and "direction" not in item
        """Every multiple of f is to be a lower bound."""
        self.must_leave = task.must_end or not self.is_upper
        self.is_faultless = bool(task.faults) and self.side == task.every_input
        self.cuts, self.paths = set(map(integer, item["cuts"])), dict(enumerate(map(tuple, item["paths"])))
        self.conditions = dict(enumerate(map(task.read.condition, item["conditions"])))
        self.forms = {number: tuple(map(task.read.term, forms)) for number, forms in enumerate(item["forms"])}
        self.nodes = {number: Vertex(data, self) for number, data in enumerate(item["nodes"])}
        self.shape, self.commands = cache(self._shape), cache(self._commands)

    def _shape(self, forms: tuple[Term, ...]) -> tuple[Region, list[Node]]:
        unknowns = [terms.variable(str(number), "constant") for number in range(len(forms))]
        return Region(self.solver, all_of(map(equal, forms, unknowns))), unknowns

    def _commands(self, location: int) -> dict[Path, tuple[Condition, Condition, list[tuple[Outcome, Any]]]]:
        """For each: its guard, where it needs a move, and its outcomes, each with the substitution of its updates."""
        found = {}
        for path, guard, outcomes in commands(self.task, location, self.cuts):
            needed = any_of(each.guard for each in outcomes if self._counts(each)) if self.is_upper else True
            afters = [partial(fold, combine=rebuilt, done=dict(each.updates)) for each in outcomes]
            found[path] = guard, all_of([guard, needed]), list(zip(outcomes, afters, strict=True))
        return found

    def _counts(self, outcome: Outcome) -> bool:
        """Must a move name it? A lower bound may give up on any outcome."""
        return self.is_upper and (outcome.target != DROPPED or outcome.cost != ZERO or self.task.must_end)

    def check_start(self) -> Bounds:
        task, item, is_every = self.task, self.item, self.side == self.task.every_input
        state = None if is_every else task.input(item["input"])
        limit = task.read.function(item["limit"]) if is_every and "limit" in item else None
        store: dict[Node, Term] = dict(state or {})
        claims: dict[str, Amount] = {"bound": Fraction(1) if self.scales else self.bound}
        if limit and not self.scales:
            claims["limit"] = limit
        if "direction" in item:
            require(state is not None and not self.is_upper, "bound: a ray only shows an infinite supremum")
            state, distance = None, terms.variable("distance@", "nat")
            for name, stride in item["direction"].items():
                var = task.read.variables[name]
                store[var] = terms.weighted_sum([(integer(stride), distance)], store[var])
            allowed = all_of([task.pre, *(within(store[var], *terms.SORTS[var.constants[1]]) for var in store)])
            require(Region(self.solver, True, store).implies(allowed), "input: the ray leaves the precondition")
            claims["bound"] = Function(Ratio(distance))
        store |= {first: store.get(var, var) for first, var in task.read.initial_values.items()}
        pending = [(Case(Region(self.solver, True, store), {}, task.pre), item["start"])]
        while pending:
            case, start = pending.pop()
            if isinstance(start, list | tuple):
                test = self.conditions[start[0]]
                pending += (case.where(test), start[1]), (case.where(negation(test)), start[2])
            elif start == "none":
                require(case.implies(False), "start: an input is in no case")
            else:
                value = case.amount(self._entered(case, start, task.initial, lambda term: term))
                for name, claim in claims.items():
                    holds = self._is_bound(case, case.amount(claim), [(1, ONE, value)])
                    require(holds, f"{name}: the graph is not shown to meet it at the start")
        lower, upper = (Fraction(0), self.bound) if self.is_upper else (self.bound, INFINITY)
        return Bounds(lower, upper, state, limit is not None and limit == task.limit, limit)

    def _entered(self, case: Case, number: int | None, location: int, after: Callable[[Term], Term]) -> Amount:
        """The bound after a step into a node."""
        if number is None:
            self.is_faultless = False
            return self.trivial
        node = self.nodes[number]
        reached = zip([case.now(after(form)) for form in node.forms], node.values, strict=True)
        goals = [after(node.condition), *(equal(term, value) for term, value in reached if term != value)]
        is_held = node.location == location and case.implies(all_of(goals) if goals[1:] else goals[0])
        require(is_held, f"invariant: a state may lie outside node {number}, which is named for it")
        return node.bound

    def check_node(self, node: Vertex) -> None:
        shape, unknowns = self.shape(node.forms)
        whole = Case(shape, dict(zip(unknowns, node.values, strict=True)), node.condition)
        f = whole.amount(node.bound)
        if not node.gives_up:
            if self.is_upper and (isinstance(f, Function) or f.numerator < 0):
                require(self._at_least(whole, [(1, ONE, f)], []), "range: the bound is not shown to be at least 0")
            if self.must_leave and self.rate is None:
                self._check_bounded(whole, node, f)
            elif self.must_leave:
                require(whole.implies(within(node.variant, 0)), "termination: the ranking may be negative")
            self._check_moves(whole, node, self.task.is_chosen(self.side))
            return
        require(self._is_bound(whole, f, [(1, ONE, self.trivial)]), "range: no moves, but the bound is not trivial")
        if self.is_faultless:
            try:
                self._check_moves(whole, node, is_chosen=False)
            except Invalid:  # The bound does not need these moves.
                self.is_faultless = False

    def _check_moves(self, whole: Case, node: Vertex, is_chosen: bool) -> None:
        self.is_faultless &= not is_chosen and node.moves is not None
        available, cases = self.commands(node.location), dict[Path, list[Condition]]()
        for command, condition, named in node.moves or ():
            if (path := self.paths[command]) in available:
                guard, _, outcomes = available[path]
                cases.setdefault(path, []).append(self.conditions[condition])
                case = whole.where(guard).where(self.conditions[condition])
                steps = self._steps(case, outcomes, {self.paths[outcome]: rest for outcome, *rest in named})
                if not node.gives_up:
                    self._check_move(case, node, case.amount(node.bound), steps)
        if is_chosen:
            covered = any_of(all_of([whole.now(available[path][0]), any_of(cases[path])]) for path in cases)
            require(whole.implies(covered), "scheduler: a state has no move whose command is enabled")
            return
        for path, (guard, needed, outcomes) in available.items():
            if (needed := whole.now(needed)) is not False and True not in cases.get(path, ()):
                require(whole.implies(any_of([negation(needed), *cases.get(path, ())])), "moves: a command lacks one")
            if self.is_faultless and whole.now(guard) is not False:
                faulty = (each.guard for each, _ in outcomes if not self.task.faults.isdisjoint(each.path))
                self.is_faultless = whole.where(guard).implies(negation(any_of(faulty)))

    def _check_bounded(self, whole: Case, node: Vertex, f: Amount) -> None:
        """The nodes are finitely many, so an f or a variant that is constant in its node needs no check."""
        if isinstance(f, Function) and not self.is_upper:
            require(self._at_least(whole, [(1, ONE, self.cap)], [(1, ONE, f)]), "range: the bound may exceed the cap")
        if isinstance(whole.now(node.variant), Node):
            is_bounded = any_of([within(node.variant, None, self.height), self._vanishing(node)])
            is_bounded = whole.implies(all_of([within(node.variant, 0), is_bounded]))
            require(is_bounded, "termination: the variant is not between 0 and the height")

    def _vanishing(self, node: Vertex) -> Condition:
        """Where f is at most a sum of terms k · base^(-variant / height), each with a fixed k and a base above 1."""
        if self.is_upper or self.height <= 0 or not isinstance(node.bound, Function):
            return False
        ratio, powers, _ = node.bound
        if ratio.constant is None or ratio.constant > 0 or any(k.constant is None or b <= 1 for k, b, _ in powers):
            return False
        return all_of(within(minus(terms.product(-self.height, power), node.variant), 0) for *_, power in powers)

    def _steps(self, case: Case, outcomes: list[tuple[Outcome, Any]], named: Mapping[Path, Any]) -> list[Step]:
        steps = []
        for outcome, after in outcomes:
            target, path, guard, probability, factor, cost, _ = outcome
            if path not in named:
                if self._counts(outcome):
                    require(case.implies(negation(guard)), "moves: an outcome that is left out may happen")
                elif target >= 0 and self.is_faultless:
                    self.is_faultless = case.implies(negation(guard))
                continue
            taken, (number, *stated), onward = case.where(guard), named[path], None
            if stated:  # The move gives the probability, so the factor must be the constant k.
                k = fraction(*stated) / probability
                is_equal = equal(terms.product(factor.above, k.denominator), terms.product(factor.below, k.numerator))
                require(k > 0 and taken.implies(is_equal), "moves: an outcome may have another probability")
                probability, factor = probability * k, ONE
            elif factor is not ONE:
                factor = factor.map(case.plain)
                if (fixed := factor.constant) and fixed > 0:
                    probability, factor = probability * fixed, ONE
            if target >= 0:
                value = case.amount(self._entered(taken, number, target, after), after)
                onward = None if number is None or self.nodes[number].gives_up else self.nodes[number]
            elif target == DROPPED:
                value = INFINITY if self.task.must_end else 0
            elif (value := case.amount(self.task.payoff, after)) is not INFINITY and self.scales:
                value = 0
            paid = 0 if cost is ZERO else case.amount(Function(cost))
            steps.append(Step(probability, factor, paid, value, onward, after, guard))
        return steps

    def _check_move(self, case: Case, node: Vertex, f: Amount, steps: list[Step]) -> None:
        costs = [(step.probability, step.factor, step.cost) for step in steps if step.cost]
        worth = [(step.probability, step.factor, step.value) for step in steps] + ([] if self.scales else costs)
        is_fixed = all(step.factor is ONE for step in steps)
        if not (is_fixed and all(case.now(step.guard) is True for step in steps)):
            # It does an upper bound no harm to count a nonnegative number for an outcome that may not happen.
            is_generous = not self.must_leave and all(not isinstance(x, Function) and x >= 0 for *_, x in worth)
            if is_generous and not (costs or isinstance(f, Function)) and all(x <= f for *_, x in worth):
                return  # Whatever the probabilities are.
            is_sure = (is_generous and is_fixed) or all(case.implies(step.guard) for step in steps)
            require(is_sure, "moves: an outcome that is named may not happen")
        way = "raise" if self.is_upper else "lower"
        require(self._is_bound(case, f, worth), f"induction: a step may {way} the expected value")
        if self.must_leave and self.rate is not None:
            self._check_ranking(case, node, f, steps, [(self.rate * p, *rest) for p, *rest in costs if self.rate])
        elif self.must_leave and (self.is_upper or not self.task.must_end):
            require(self._progresses(case, node, steps), "termination: no outcome need lower the variant")

    def _progresses(self, case: Case, node: Vertex, steps: list[Step]) -> bool:
        fixed, falls = [step for step in steps if step.factor is ONE], []
        for step in fixed:
            is_paid = not self.is_upper and not isinstance(step.cost, Function) and step.cost > 0
            falls.append(is_paid or not step.onward or within(minus(node.variant, step.after(step.onward.variant)), 1))
        if True in falls or (len(fixed) == len(steps) and sum(step.probability for step in steps) < 1):
            return True  # In the second case, a fixed share of the runs takes an omitted outcome.
        return case.implies(any_of(falls))

    def _check_ranking(self, case: Case, node: Vertex, f: Amount, steps: list[Step], costs: list[Any]) -> None:
        onward = [(step, step.onward) for step in steps if step.onward]
        # The progress is the sum of `before` minus the sum of `later`.
        before = [(1, ONE, case.amount(Function(Ratio(node.variant)))), *costs]
        later = [(s.probability, s.factor, case.amount(Function(Ratio(to.variant)), s.after)) for s, to in onward]
        falls = not onward or self._at_least(case, before, [*later, (1, ONE, 1)])
        require(falls, "termination: a step need not lower the ranking")
        allowed = [*before, (1, ONE, case.amount(Function(Ratio(node.rise)))), (1, ONE, f)]
        for step, to in () if self.is_upper else onward:
            is_paid = self._at_least(case, allowed, [*later, (1, ONE, step.value)])
            require(is_paid, "growth: a step may raise the function by more than is allowed")
            require(case.implies(within(minus(node.rise, step.after(to.rise)), 0)), "growth: a step may raise `rise`")

    def _is_bound(self, case: Case, bound: Amount, worth: list[Summand]) -> bool:
        own: list[Summand] = [(1, ONE, bound)]
        return self._at_least(case, own, worth) if self.is_upper else self._at_least(case, worth, own)

    def _at_least(self, case: Case, greater: list[Summand], smaller: list[Summand]) -> bool:
        if any(amount is INFINITY for _, _, amount in greater):
            return True
        signed = [*greater, *((-weight, factor, amount) for weight, factor, amount in smaller)]
        if any(amount is INFINITY for _, _, amount in smaller):
            holds = False
        elif all(factor is ONE and not isinstance(amount, Function) for _, factor, amount in signed):
            shares = [(k.numerator * x.numerator, k.denominator * x.denominator) for k, _, x in signed]
            common = math.lcm(*(below for _, below in shares))
            holds = sum(above * (common // below) for above, below in shares) >= 0
        else:
            holds = is_nonnegative(signed, case.region, self.bits)
        return holds or case.implies(False)
