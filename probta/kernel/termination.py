"""Why almost every run leaves a graph, and why the f of the runs that stay can be neglected. There are two arguments.

**A ranking.** The variant is not negative. A move's progress, the expected fall of the variant plus `rate` times the
expected cost, is at least 1. So the sum of all progress has a finite mean, and so has the number of steps. No outcome
raises f by more than the progress plus `rise`, and none raises `rise`, so a variable with a finite mean dominates f.

**Levels, then a bounded variant**, with f ≤ `cap`. Under `must_end`, finite earnings show a lower bound without them.
Steps are set aside kind by kind, because almost every run takes only finitely many of that kind. So what is asked of
the later kinds need only hold in the steps that remain. Each time the reason is Lévy's form of the Borel–Cantelli
lemma: an event that keeps having a chance of at least some ε keeps happening.

1. The steps in which an outcome of fixed probability leaves or, for a lower bound, has a fixed positive cost.
2. For each level, the steps that make progress on it. A level gives some nodes a term v and a term r, its *room*. No
   remaining step enters these nodes from the others, so a step out of them counts as leaving, and makes progress if
   its probability is fixed. In the other remaining steps, no outcome raises r or makes v negative. Such a step makes
   progress if an outcome whose factor is at least 1 / (r·(v + 1)) leaves or lowers v by 1, or if every outcome does.
   If not, none raises v.

   Suppose that progress goes on for ever, and that w is the limit inferior of v at those steps. If w is finite, v keeps
   falling below w − 1/2, and stays there until the next such step, which is absurd. So v tends to ∞.

   It does not, because for large v, ψ = √log(v + 1) is a nonnegative supermartingale, with 0 once the run has left.
   Let Δ be the change of v. An outcome that leaves adds −r·v to E[Δ] and nothing to other means, which is safe as ψ
   exceeds r·v·ψ′ for large v. Where v > r, a move passes one of three tests:
   - E[Δ] ≤ 0. This does since ψ is concave.
   - 2·(v − r)·E[Δ] ≤ E[Δ²], and always Δ² ≤ r·v, after Lamperti. Within √(r·v) of v, −ψ″/ψ′(v) is
     1/v + 1/(2·v·log v) up to smaller terms. That exceeds 1/(v − r), so Taylor's theorem does the rest.
   - The geometric mean of v + 1 does not rise. This does since the root is concave.
3. In each step that still remains, an outcome of fixed probability lowers the variant, which is between 0 and `height`.
   It may exceed that where f vanishes as it grows, since it tends to ∞ in the runs that stay.
"""

from __future__ import annotations

import math

from . import terms
from .cases import Amount, Case, Step, Vertex, mean
from .data import Data, fraction, integer, require
from .task import ONE, Task
from .terms import Condition, Function, Node, Ratio, Term, all_of, any_of, minus, negation, product, within

_MOST_SHARES = 12


class Termination:
    def __init__(self, task: Task, item: Data, bits: int) -> None:
        self.task, self.bits, self.is_upper = task, bits, item["side"] == "upper"
        self.height, self.cap = integer(item.get("height", 0)), fraction(item.get("cap", 1))
        self.rate = integer(item["rate"]) if "rate" in item else None
        self.levels = range(integer(item.get("levels", 0)))
        require((self.rate or 0) >= 0, "termination: the rate is negative")

    def check_node(self, whole: Case, node: Vertex, f: Amount) -> None:
        """The nodes are finitely many, so an f or a variant that is constant in its node and run is bounded."""
        if self.rate is not None:
            require(whole.implies(within(node.variant, 0)), "termination: the ranking may be negative")
            return
        if isinstance(f, Function) and not self.is_upper:
            is_constant = not f.powers and all(var.is_real for var in terms.variables(*f.ratio))
            is_constant = is_constant and whole.implies(terms.has_sign(f.ratio.below, 1))
            is_capped = is_constant or whole.at_least([(1, ONE, self.cap)], [(1, ONE, f)], self.bits)
            require(is_capped, "range: the bound may exceed the cap")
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
        return all_of(within(minus(product(-self.height, power), node.variant), 0) for *_, power in powers)

    def check_move(self, case: Case, node: Vertex, f: Amount, steps: list[Step]) -> None:
        if self.rate is not None:
            self._check_ranking(case, node, f, steps, self.rate)
        elif self.is_upper or not self.task.must_end:
            require(self._progresses(case, node, steps), "termination: no outcome need lower the variant")

    def _check_ranking(self, case: Case, node: Vertex, f: Amount, steps: list[Step], rate: int) -> None:
        onward = [(step, step.onward) for step in steps if step.onward]
        costs = [(rate * step.probability, step.factor, step.cost) for step in steps if step.cost and rate]
        # The progress is the sum of `before` minus the sum of `later`.
        before = [(1, ONE, case.amount(Function(Ratio(node.variant)))), *costs]
        later = [(s.probability, s.factor, case.amount(Function(Ratio(to.variant)), s.after)) for s, to in onward]
        falls = not onward or case.at_least(before, [*later, (1, ONE, 1)], self.bits)
        require(falls, "termination: a step need not lower the ranking")
        allowed = [*before, (1, ONE, case.amount(Function(Ratio(node.rise)))), (1, ONE, f)]
        for step, to in () if self.is_upper else onward:
            is_paid = case.at_least(allowed, [*later, (1, ONE, step.value)], self.bits)
            require(is_paid, "growth: a step may raise the function by more than is allowed")
            require(case.implies(within(minus(node.rise, step.after(to.rise)), 0)), "growth: a step may raise `rise`")

    def _progresses(self, case: Case, node: Vertex, steps: list[Step]) -> bool:
        fixed, falls = [step for step in steps if step.is_fixed], []
        for step in fixed:
            is_paid = not self.is_upper and not isinstance(step.cost, Function) and step.cost > 0
            if is_paid or not step.onward:
                return True
            falls.append(within(minus(node.variant, step.after(step.onward.variant)), 1))
        if all(step.factor is ONE for step in steps) and sum(step.probability for step in steps) < 1:
            return True  # A fixed share of the runs takes an omitted outcome.
        for level in self.levels:
            if (progress := self._level(case, node, steps, level)) is True:
                return True
            case = case.where(negation(progress))
        return True in falls or case.implies(any_of(falls))

    def _level(self, case: Case, node: Vertex, steps: list[Step], level: int) -> Condition:
        """Where the move makes progress on the level."""
        staying = [(step, *step.onward.levels[level]) for step in steps if step.onward and level in step.onward.levels]
        leaving = [step for step in steps if not step.onward or level not in step.onward.levels]
        if level not in node.levels:
            require(not staying or case.implies(False), f"level {level}: a step may enter it")
            return False
        if any(step.is_fixed for step in leaving):
            return True
        (v, room), changes = map(case.plain, node.levels[level]), []
        for step, *stated in staying:
            later, later_room = (case.plain(step.after(term)) for term in stated)
            require(case.implies(within(later, 0)), f"level {level}: a step may make it negative")
            require(case.implies(within(minus(room, later_room), 0)), f"level {level}: a step may raise its room")
            changes.append((step, terms.expanded(minus(later, v))))

        def is_likely(step: Step) -> Condition:
            above, below = step.factor
            return step.is_fixed or terms.has_sign(minus(product(above, room, minus(v, -1)), below), 0)

        falls = (all_of([is_likely(step), within(change, None, -1)]) for step, change in changes)
        all_fall = all_of(within(change, None, -1) for _, change in changes)
        progress = case.now(any_of([*map(is_likely, leaving), *falls, all_fall]))
        is_kept = any_of([progress, all_of(within(change, None, 0) for _, change in changes)])
        require(case.implies(is_kept), f"level {level}: a step may raise it without a chance to lower it")
        returns = self._returns(case.where(within(minus(v, room), 1)), v, room, changes, leaving)
        require(returns, f"level {level}: it may drift away")
        return progress

    def _returns(self, far: Case, v: Term, room: Term, changes: list[tuple[Step, Term]], leaving: list[Step]) -> bool:
        """The three tests, for the states in which v exceeds the room."""

        def is_at_most_zero(term: Term) -> bool:
            return far.implies(terms.has_sign(terms.expanded(term), None, 0))

        drift = [*changes, *((step, product(-1, room, v)) for step in leaving)]
        if is_at_most_zero(mean(drift)):
            return True
        excess = [(step, product(2, minus(v, room), change)) for step, change in drift]
        excess += [(step, product(-1, change, change)) for step, change in changes]
        is_gradual = (is_at_most_zero(minus(product(change, change), product(room, v))) for _, change in changes)
        if all(is_gradual) and is_at_most_zero(mean(excess)):
            return True
        total, size = math.lcm(*(step.probability.denominator for step, _ in changes)), minus(v, -1)
        if total > _MOST_SHARES or any(step.factor is not ONE for step, _ in changes):
            return False
        later = [terms.weighted_sum([(1, size), (1, c)]) for s, c in changes for _ in range(int(total * s.probability))]
        return is_at_most_zero(minus(product(*later), product(*[size] * len(later))))
