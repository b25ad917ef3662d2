"""Describe the states after an outcome as a phase and a counter value.

This is the abstraction. A variable with few values is stored, one that moves in step with the index is stored as a
multiple of it, and of any other only its place among the constants that it is compared with is kept.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from probta import Undecided
from probta.analysis import Outcome, meet
from probta.certificate.counter import Move, Phase
from probta.logic import TRUE, Atom, Const, Formula, Ratio, Term, Var, all_of, between, conjuncts, substitute
from probta_plugins.bounders.counter.deciding import Decider
from probta_plugins.bounders.counter.shape import FEW_VALUES, MOST_VALUES, Shape
from probta_plugins.bounders.counter.uses import coefficient

LARGEST_MODULUS = 32
"""Phases store remainders up to this modulus, as each multiplies their number. Those of a plain counter are free."""
NO_COUNTER = Const(0)

_MOST_ENUMERATED = 16
"""A variable that is only known to lie in a range is split into its values if it has fewer than this."""


@dataclass(frozen=True)
class Settings:
    """How much the phases tell apart."""

    horizon: int
    """Counter values beyond this, on either side, are one phase."""
    depth: int
    """How far a variable other than the index is tracked beyond the constants that it is set to or compared with."""
    relative: bool = False
    """Count the distance to a limit that is an input?"""
    splits: tuple[Atom, ...] = ()
    """Tests of the inputs that are decided at the start."""


class Counting(NamedTuple):
    """A loop's index and the counter made from it, such as `i` or `i - n`. Kept even for a phase beyond the horizon."""

    variable: Var | None
    counter: Term


class Unfollowed(Undecided):
    """Phases cannot describe what happens next."""


class Arrival:
    """Where an outcome leads: a `phase`, its `countings` (innermost last), and a `move` with no phase number yet."""

    def __init__(
        self,
        shape: Shape,
        settings: Settings,
        source: Phase,
        countings: tuple[Counting, ...],
        outcome: Outcome,
        decider: Decider,
    ) -> None:
        self.shape, self.uses, self.settings, self.decider = shape, shape.uses, settings, decider
        self.source, self.outcome, self.cut = source, outcome, outcome.target
        *self._waiting, self._old = countings
        self._after = {var: self._value(var) for var in shape.loops.live[self.cut]}
        self._deeper = shape.depth[self.cut] - len(source.outer)
        self._outer, self._store = list(source.outer), dict[Var, Term]()
        self.move = Move(0)
        if abs(self._deeper) > 1:
            raise Unfollowed("a run leaves two loops at once")
        waited = self._outer.pop() if self._deeper < 0 else None
        self._carry_over()
        if self._deeper > 0:
            self._put_aside()
        if waited is None:
            self._count()
        else:
            self._resume(waited)

    def _value(self, term: Term) -> Term:
        """The term after the outcome, in the variables before it."""
        return self.decider.resolve(substitute(substitute(term, self.outcome.updates), self.source.store))

    def _step(self, new: Term, old: Term) -> int:
        step = self._value(new) - substitute(old, self.source.store)
        if not isinstance(step, Const):
            raise Unfollowed("an inner loop changes a counter or a sum by an amount that it does not know")
        return step.value

    def _finish(self, counting: Counting, facts: list[Formula], counter: Term) -> None:
        potential = self.shape.potentials.get(self.cut, Ratio(0))
        self.phase = Phase(self.cut, self._store, all_of(facts), counter, (), tuple(self._outer), potential)
        self.countings = (*self._waiting, counting)

    def _sum_form(self) -> Term | None:
        """The part of the sum (see `nesting.Sums`) added up so far, if it is put aside at the source or the target."""
        sums = self.shape.sums
        if sums is None or sums.region.isdisjoint((self.source.cut, self.cut)):
            return None
        return sums.forms.get(self.cut, self.source.outer[0] if self.source.outer else NO_COUNTER)

    def _carry_over(self) -> None:
        """Keep the outer loops' counters, which are put aside. Only one that is a sum may change."""
        form = self._sum_form()
        if any(self._step(term, term) for term in self._outer[form is not None :]):
            raise Unfollowed("an inner loop moves the counter of an outer one")
        if form is not None and self._outer:
            self.move, self._outer[0] = Move(0, shift=self._step(form, self._outer[0])), form

    def _put_aside(self) -> None:
        """Enter an inner loop, and put aside the sum that it adds to, or else the present counter."""
        form, counter = self._sum_form(), self.source.counter
        if form is not None and not self._outer:
            is_relative = not isinstance(self._value(form), Const)
            self.move = Move(0, is_relative, shift=self._step(form, counter if is_relative else NO_COUNTER))
            self._outer, self._waiting = [form], [Counting(None, NO_COUNTER)]
        elif counter is self._old.counter:
            self.move = self.move._replace(relative=True)
            self._outer.append(counter - self._step(counter, counter))
            self._waiting.append(self._old)
        else:
            raise Unfollowed("an inner loop runs while the outer counter is far out")

    def _resume(self, waited: Term) -> None:
        """Leave an inner loop, and go on with the counter that was put aside."""
        form, (index, counter) = self._sum_form(), self._waiting.pop()
        if form is not None and not self._outer:
            index, counter = min(form.variables, key=lambda var: (abs(coefficient(form, var)), var.name)), form
        elif index and index in self._after and counter is not index:
            self._keep_remainder(index, self._after[index])
        self._finish(Counting(index, counter), self._facts(index), counter)
        step = self._step(counter, waited)
        self.move = self.move._replace(relative=True, first=step, last=step)

    def _count(self) -> None:
        """Choose the counter of the target phase, and find its value."""
        decider, index, horizon = self.decider, self._index(), self.settings.horizon
        facts = self._facts(index)
        counter = self._continued(self._counter(index))
        self.value = substitute(counter, self._after)
        far_side = next((sign for sign in (1, -1) if decider.holds(sign * self.value >= horizon)), 0)
        if index and (far_side or counter is not index):
            self._keep_remainder(index, self._after[index])
        if index and counter.variables != {index}:
            facts.append(self._passed(index))
        if far_side:
            self._finish(Counting(index, counter), [*facts, far_side * counter >= horizon], NO_COUNTER)
            return
        self._finish(Counting(index, counter), facts, counter)
        step = self.value - decider.extent.counter
        if index and decider.extent.index and isinstance(step, Const) and not self._deeper:
            self.move = self.move._replace(relative=True, first=step.value, last=step.value)
            return
        decider.pin(self.value)
        low, high = meet(decider.range(self.value), (1 - horizon, horizon - 1))
        assert low is not None and high is not None
        if low < high and self._deeper:
            raise Unfollowed("the length of an inner loop depends on more than the finite state")
        # The scheduler picks a value by walking along the range. Walk as the counter moves, so all runs go one way.
        steps = self.shape.around(self.cut, index).steps if index else set()
        falls = any((step or 0) * coefficient(counter, index) < 0 for step in steps)
        self.move = self.move._replace(first=high if falls else low, last=low if falls else high)

    def _index(self) -> Var | None:
        """The loop's own index, or else the present one, if it still matters."""
        own, present, after = self.shape.indices.get(self.cut), self._old.variable, self._after
        if self._deeper or present is None or present not in after or present not in after[present].variables:
            return own
        return present if own is None or (self.shape.is_wide(present) and not self.shape.is_wide(own)) else own

    def _counter(self, index: Var | None) -> Term:
        """The index, or its distance to a limit that the loop does not change."""
        if index is None:
            return NO_COUNTER
        shape, cut = self.shape, self.cut
        for form in [*shape.around(cut, index).forms, self._old.counter] if self.settings.relative else []:
            form = substitute(form, {var: term for var, term in self._store.items() if var not in term.variables})
            limits = form.variables - {index}
            is_steady = all(var in self._after and not shape.around(cut, var).steps for var in limits)
            if limits and is_steady and (sign := coefficient(form, index)) in (1, -1):
                return sign * (form - form.linear[1])
        return index

    def _continued(self, counter: Term) -> Term:
        """Negate or shift a counter whose value comes from the old one, so that it moves little."""
        (index, old), extent = self._old, self.decider.extent
        if counter is NO_COUNTER or index is None or self._deeper:
            return counter
        is_same_loop = self.cut in self.shape.loop_of[self.source.cut]
        if is_same_loop and any(isinstance(old - sign * counter, Const) for sign in (1, -1)):
            return old
        for sign in (1, -1) if extent.index else ():
            if isinstance(step := sign * substitute(counter, self._after) - extent.counter, Const):
                return sign * counter - (step if abs(step.value) > FEW_VALUES and not is_same_loop else 0)
        return counter

    def _facts(self, index: Var | None) -> list[Formula]:
        """Store the variables other than the index where that is possible, and return what is known of the rest."""
        shape, after = self.shape, self._after
        same = {var for var, term in after.items() if term is var} - {index, self._old.variable}
        facts = [
            fact
            for fact in conjuncts(self.decider.context)
            if fact.variables <= same and not (isinstance(fact, Atom) and isinstance(fact.form, Var))
        ]
        multiples = shape.multiples[self.cut] if index in after and index is shape.indices.get(self.cut) else {}
        waiting = {counting.variable for counting in self._waiting}
        resting = waiting - self.outcome.updates.keys()
        for var, term in after.items():
            if var is index or shape.is_summed(self.cut, var):
                continue
            if index and var in multiples and isinstance(offset := term - multiples[var] * after[index], Const):
                self._store[var] = multiples[var] * index + offset
            elif var not in waiting and term.variables and term.variables <= resting:
                self._store[var] = term
            elif var in waiting:
                use = shape.around(self.cut, var)
                facts.append(between(var, *self.decider.between_breakpoints(term, sorted(use.breakpoints))))
                if use.modulus > 1 or var in self.source.store:
                    self._keep_remainder(var, term)
            else:
                facts.append(self._describe(var, term))
        return facts

    def _describe(self, var: Var, term: Term) -> Formula:
        """Store a variable's value if it has few, and otherwise return its range."""
        use, is_moving = self.uses.ahead(self.cut, var), bool(self.shape.around(self.cut, var).steps)
        if isinstance(term, Const) and not is_moving:
            self._store[var] = term
            return TRUE
        breakpoints = sorted(use.breakpoints | set(self._caps(var) if is_moving else ()))
        piece = self.decider.between_breakpoints(term, breakpoints)
        if (is_moving and None in piece) or not (use.is_read or use.steps):
            low, high = piece
        else:
            self.decider.pin(term)
            low, high = meet(piece, self.decider.range(term))
        if low is not None and high is not None and high - low < (_MOST_ENUMERATED if use.is_read or use.steps else 1):
            self._store[var] = Const(self.decider.value(term, low, high))
            return TRUE
        if not use.is_read:
            self._keep_remainder(var, term)
        return between(var, low, high)

    def _passed(self, index: Var) -> Formula:
        """The breakpoints that the index has passed for good. A counter such as `i - n` does not imply them."""
        use, (low, high) = self.shape.around(self.cut, index), self.decider.known_range(self._after[index])
        if low is not None and all(step and step > 0 for step in use.steps):
            return all_of(index >= point for point in use.breakpoints if point <= low)
        if high is not None and all(step and step < 0 for step in use.steps):
            return all_of(index < point for point in use.breakpoints if point > high)
        return TRUE

    def _keep_remainder(self, var: Var, term: Term) -> None:
        """Storing x as m · (x / m) + r lets normal forms decide the tests of its remainders."""
        modulus = self.uses.ahead(self.cut, var).modulus
        if 1 < modulus <= LARGEST_MODULUS:
            self._store[var] = modulus * (var // modulus) + self.decider.value(term % modulus, 0, modulus - 1)

    def _caps(self, var: Var) -> tuple[int, ...]:
        """The values beyond which a variable other than the index is no longer tracked exactly."""
        use, depth = self.uses.ahead(self.cut, var), self.settings.depth
        numbers = self.uses.numbers(var, False) | {n for n in self.uses.numbers(var) if abs(n) <= MOST_VALUES}
        bottom, top = min(numbers, default=0) - depth, max(numbers, default=0) + depth
        if use.is_read or (None in use.steps and (use.breakpoints or var not in self.uses.prepaid)):
            return bottom, top
        if not use.breakpoints:
            return ()
        rises, falls = any(step and step > 0 for step in use.steps), any(step and step < 0 for step in use.steps)
        return *([bottom] if rises else []), *([top] if falls else [])
