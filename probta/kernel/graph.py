"""A graph whose nodes are sets of states, each with a bound f that no step of the program beats.

An item has a `side`, the `bound` that it claims, `cuts`, `nodes` and a `start`; docs/reference/inductive.md lists all
fields. A node holds the states at its location in which its `conditions` hold and its `forms` have its `values`. Each
of its `moves` names a command, a case, and the outcomes in that case, each with the node that holds the next state. The
moves cover every command, or if one scheduler is enough, every state. So a run can be followed through the graph. It
*leaves* when it ends, comes to no node, or comes to a node that *gives up* because its bound is trivial.
An upper bound names every outcome that can earn or go on, and counts it where its guard holds.
A lower bound may omit any, and the run then leaves with 0.

**Upper bound.** f ≥ 0, and f is at least the expected earnings of a move plus the expected f after it. So f plus the
earnings is a nonnegative supermartingale, and the expected earnings within any number of steps are at most the first f.
Under `must_end`, an argument of `termination.py` must also show that almost every run ends.

**An upper bound with a `root`** m, for a probability. The supermartingale is the m-th root of f. By Jensen's inequality
a move that does for f does for its root. So does a move in which f = k/z, if each outcome multiplies z by some
1 + u ≥ 1 − 1/m, and E[u] ≥ κ·E[u²] for κ = (m + 1)·m² / (2·(m − 1)³). For by Taylor's theorem,
(1 + u)^(−1/m) ≤ 1 − (u − κ·u²)/m. This is Lamperti's test, which shows that a walk in three dimensions may escape.

**Lower bound.** f is at most that sum. So the first f is at most the expected earnings within n steps, plus the
expected f of the runs that have not left. If the expected earnings are finite, an argument of `termination.py` shows
that this rest tends to 0 or less. Without one, 1 would bound `while (true) { skip }` from below.

**A lower bound of ∞.** Either f ≥ k after k steps in a `direction` from the input. Or f ≥ 1 at the start, and the moves
do not count on finite earnings, so that every multiple of f is a lower bound too.

**No faults.** If the nodes hold every input and every successor under every command, they hold all that a run reaches.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cache, partial
from typing import Any

from . import terms
from .cases import Amount, Case, Step, Summand, Vertex, mean
from .data import INFINITY, Data, Invalid, extended, fraction, integer, require
from .regions import Region
from .solver import Solver
from .steps import Outcome, Path, commands
from .task import DROPPED, ONE, ZERO, Bounds, Task
from .termination import Termination
from .terms import Condition, Function, Node, Ratio, Term, all_of, any_of, equal, fold, minus, negation, rebuilt, within

MOST_BITS, _LARGEST_ROOT = 1 << 16, 1 << 10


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
        require(0 <= self.bound <= task.ceiling, "bound: the quantity cannot have that value")
        require(0 < self.bits <= MOST_BITS, f"bits: the precision is not between 1 and {MOST_BITS}")
        self.root, self.termination = integer(item.get("root", 1)), Termination(task, item, self.bits)
        may_have_root = self.is_upper and task.ceiling == 1 and "limit" not in item and 1 < self.root <= _LARGEST_ROOT
        require(self.root == 1 or may_have_root, "root: only a number that bounds a probability from above has one")
        self.scales = not self.is_upper and self.bound == INFINITY and "direction" not in item
        """Every multiple of f is to be a lower bound."""
        self.must_leave = task.must_end or not self.is_upper
        self.is_faultless = bool(task.faults) and self.side == task.every_input
        self.cuts, self.paths = frozenset(map(integer, item["cuts"])), dict(enumerate(map(tuple, item["paths"])))
        self.conditions = dict(enumerate(map(task.read.condition, item["conditions"])))
        self.forms = {number: tuple(map(task.read.term, forms)) for number, forms in enumerate(item["forms"])}
        self.nodes = {n: Vertex(d, task, self.side, self.conditions, self.forms) for n, d in enumerate(item["nodes"])}
        self.shape, self.commands = cache(self._shape), cache(self._commands)

    def _shape(self, forms: tuple[Term, ...]) -> tuple[Region, list[Node]]:
        unknowns = [terms.variable(str(number), "constant") for number in range(len(forms))]
        return Region(self.solver, all_of(map(equal, forms, unknowns))), unknowns

    def _commands(self, location: int) -> dict[Path, tuple[Condition, Condition, list[tuple[Outcome, Any]]]]:
        """By path: a command's guard, where it needs a move, and each outcome with a function that does its updates."""
        found = {}
        if (key := (location, self.cuts)) not in self.task.known:
            self.task.known[key] = list(commands(self.task, *key))
        for path, guard, outcomes in self.task.known[key]:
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
        if self.root > 1:
            claims["bound"] = self.bound**self.root
        if self.bound == self.trivial:
            del claims["bound"]
        if limit and not self.scales:
            claims["limit"] = limit
        if "direction" in item:
            require(state is not None and not self.is_upper, "bound: a ray only shows an infinite supremum")
            state, distance = None, terms.variable("distance@", "nat")
            for name, stride in item["direction"].items():
                var = task.read.declared(name)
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
                require(whole.at_least([(1, ONE, f)], [], self.bits), "range: the bound is not shown to be at least 0")
            if self.must_leave:
                self.termination.check_node(whole, node, f)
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
        is_fixed = all(step.factor is ONE for step in steps)
        if not (is_fixed and all(case.now(step.guard) is True for step in steps)):
            # It does an upper bound no harm to count a nonnegative number for an outcome that may not happen.
            amounts = [amount for step in steps for amount in (step.value, step.cost)]
            is_generous = not self.must_leave and all(not isinstance(x, Function) and x >= 0 for x in amounts)
            if is_generous and not isinstance(f, Function) and all(s.value <= f and not s.cost for s in steps):
                return  # No value exceeds f, so their mean does not, whatever the probabilities are.
            if is_generous and is_fixed and self._is_bound(case, f, self._worth(steps)):
                return
            if not all(case.implies(step.guard) for step in steps):
                require(not self.must_leave, "moves: an outcome that is named may not happen")
                steps = [step.guarded(case.plain(step.guard)) for step in steps]
        way = "raise" if self.is_upper else "lower"
        holds = (self.root > 1 and self._escapes(case, f, steps)) or self._is_bound(case, f, self._worth(steps))
        require(holds, f"induction: a step may {way} the expected value")
        if self.must_leave:
            self.termination.check_move(case, node, f, steps)

    def _worth(self, steps: list[Step]) -> list[Summand]:
        costs = [(step.probability, step.factor, step.cost) for step in steps if step.cost and not self.scales]
        return [(step.probability, step.factor, step.value) for step in steps] + costs

    def _escapes(self, case: Case, f: Amount, steps: list[Step]) -> bool:
        """Is f = k/z before and after the move, and does z grow enough for the root of f to be a supermartingale?"""
        values, m = [f, *(step.value for step in steps)], self.root
        if not all(isinstance(each, Function) and not each.powers for each in values):
            return False
        k, z = f.ratio
        if isinstance(k, Node) or any(each.ratio.above != k for each in values):
            return False
        changes = [(step, minus(step.value.ratio.below, z)) for step in steps]
        gains = [(step, terms.product(2 * (m - 1) ** 3, z, change)) for step, change in changes]
        gains += [(step, terms.product(-(m + 1) * m**2, change, change)) for step, change in changes]
        goals = [*(terms.expanded(terms.weighted_sum([(1, z), (m, change)])) for _, change in changes), mean(gains)]
        return all(case.implies(terms.has_sign(goal, 0)) for goal in goals)

    def _is_bound(self, case: Case, bound: Amount, worth: list[Summand]) -> bool:
        own: list[Summand] = [(1, ONE, bound)]
        return case.at_least(own, worth, self.bits) if self.is_upper else case.at_least(worth, own, self.bits)
