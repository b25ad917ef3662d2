"""Build phases and their cells as they are asked for."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from probta import Undecided
from probta.analysis import VIOLATION, Command, Outcome
from probta.certificate.counter.automaton import find_cell
from probta.certificate.counter.evidence import START, VIOLATES, Cell, Move, Phase, Rule
from probta.logic import (
    FALSE,
    TRUE,
    Atom,
    Const,
    Formula,
    Term,
    Var,
    all_of,
    any_of,
    between,
    conjuncts,
    substitute,
)
from probta_plugins.bounders.counter.deciding import Decider, Extent, Impossible, Split
from probta_plugins.bounders.counter.shape import FEW_VALUES, MOST_VALUES, Shape, coefficient, meet

LARGEST_MODULUS = 32
"""The largest remainder that phases keep track of. That of a plain counter needs no tracking."""

_MOST_CELLS = 6_000
_MOST_CASES = 600
_MOST_ENUMERATED = 16
_OVERSHOOT = 16
_NO_COUNTER = Const(0)


@dataclass(frozen=True)
class Settings:
    """How much the phases tell apart."""

    horizon: int
    """Counter values beyond this, on either side, are one phase."""
    depth: int
    """How far another variable is followed past the constants that bear on it."""
    relative: bool = False
    """Count the distance to a limit that is an input?"""
    splits: tuple[Atom, ...] = ()
    """Tests of the inputs that are decided at the start."""


class Phases:
    """For an upper bound they cover all initial states. With a `state` they follow it, for a lower bound."""

    def __init__(self, shape: Shape, settings: Settings, state: Mapping[Var, int] | None = None) -> None:
        self.shape, self.settings, self.is_upper = shape, settings, state is None
        self.live, self.blocks = shape.loops.live, shape.loops.blocks
        self.phases: list[Phase] = []
        self.cells: list[list[Cell]] = []
        self.picked: dict[Move, Term] = {}
        """For each move into a range of counter values, the term that ranges."""
        self.undecided: dict[Atom, None] = {}
        """The tests of inputs alone that were left to the adversary after the start."""
        self._tracked: list[tuple[Var | None, Term]] = []
        self._numbers: dict[object, int] = {}
        self._cells_left = _MOST_CELLS
        store: dict[Var, Term] = {} if state is None else {var: Const(state[var]) for var in self.live[START]}
        self._number(Phase(START, store, shape.initial if state is None else TRUE, _NO_COUNTER, ()), None, _NO_COUNTER)

    def finished(self) -> tuple[Phase, ...]:
        return tuple(phase._replace(cells=tuple(cells)) for phase, cells in zip(self.phases, self.cells, strict=True))

    def is_exact(self) -> bool:
        """Do the phases built so far serve for a lower bound too, from any initial state?"""
        rules = [cell.rules for cells in self.cells for cell in cells]
        return not self.picked and all(r is not None and all(rule.case is TRUE for rule in r) for r in rules)

    def locate(self, number: int, at: int) -> tuple[Phase, Cell]:
        phase = self.phases[number]
        cell = find_cell(phase, self.cells[number], at)
        if cell is None:
            self._cells_left -= 1
            if self._cells_left < 0:
                raise Undecided("the state beside the counter takes too many values")
            cell = self._cell(number, at)
            self.cells[number].append(cell)
        return phase, cell

    def _number(self, phase: Phase, pivot: Var | None, counter: Term) -> int:
        key = phase.cut, frozenset(phase.store.items()), phase.invariant, phase.counter, counter
        if key not in self._numbers:
            self._numbers[key] = len(self.phases)
            self.phases.append(phase)
            self.cells.append([])
            self._tracked.append((pivot, counter))
        return self._numbers[key]

    def _cell(self, number: int, at: int) -> Cell:
        phase = self.phases[number]
        pivot = None if phase.counter is _NO_COUNTER else self._tracked[number][0]
        extent = Extent(substitute(phase.counter, phase.store), pivot, at)
        cases: dict[tuple[int, tuple[Move | None, ...]], list[Formula]] = {}
        for index, command in enumerate(self.blocks[phase.cut]):
            for case, moves in self._cases(number, command, extent):
                cases.setdefault((index, moves), []).append(case)
        rules = tuple(Rule(index, any_of(merged), moves) for (index, moves), merged in cases.items())
        # No other option can beat a sure violation, so an upper bound need not follow them.
        is_lost = self.is_upper and len(rules) > 1 and any(self._surely_violates(phase, rule) for rule in rules)
        return Cell(extent.low, extent.high, extent.pattern, None if is_lost else rules)

    def _surely_violates(self, phase: Phase, rule: Rule) -> bool:
        outcomes = self.blocks[phase.cut][rule.command].outcomes
        return sum(o.probability for o, move in zip(outcomes, rule.moves, strict=True) if move == VIOLATES) == 1

    def _cases(
        self, number: int, command: Command, extent: Extent
    ) -> Iterator[tuple[Formula, tuple[Move | None, ...]]]:
        phase = self.phases[number]
        guard, invariant = (substitute(formula, phase.store) for formula in (command.guard, phase.invariant))
        pending = [] if guard is FALSE else [TRUE]
        for _ in range(_MOST_CASES):
            if not pending:
                return
            case = pending.pop()
            decider = Decider(extent, invariant & case)
            try:
                if decider.context is not FALSE and decider.holds(guard):
                    for atom in self.settings.splits if phase.cut == START else ():
                        decider.holds(atom)
                    yield case, tuple(self._move(number, outcome, decider) for outcome in command.outcomes)
            except Impossible:
                pass
            except Split as split:
                if self.is_upper:
                    pending += [case & ~split.atom, case & split.atom]
                    if phase.cut != START and split.atom.variables.isdisjoint(self.shape.assigned):
                        self.undecided[split.atom] = None
        raise Undecided("the inputs fall into too many cases")

    def _move(self, number: int, outcome: Outcome, decider: Decider) -> Move | None:
        store = self.phases[number].store
        try:
            if not decider.holds(substitute(outcome.guard, store)):
                return None
            if outcome.target == VIOLATION:
                return VIOLATES
            after = {
                var: decider.resolve(substitute(outcome.updates.get(var, var), store))
                for var in self.live[outcome.target]
            }
            move = self._enter(number, outcome.target, after, decider)
        except Split:
            if self.is_upper:
                raise
            return None
        return move if self.is_upper or move.first == move.last else None

    def _enter(self, source: int, cut: int, after: dict[Var, Term], decider: Decider) -> Move:
        pivot = self._pivot(source, cut, after)
        store: dict[Var, Term] = {}
        facts = self._kept(source, pivot, after, decider)
        for var, term in after.items():
            if var is pivot:
                continue
            ratio = self.shape.followers[cut].get(var, 0) if pivot and pivot is self.shape.pivots.get(cut) else 0
            if pivot and ratio and isinstance(offset := term - ratio * after[pivot], Const):
                store[var] = ratio * pivot + offset
            else:
                facts.append(self._describe(cut, var, term, decider, store))
        counter = self._continued(source, cut, self._counter(source, cut, pivot, store), after, decider.extent)
        value, horizon = substitute(counter, after), self.settings.horizon
        far_side = next((sign for sign in (1, -1) if decider.holds(sign * value >= horizon)), 0)
        if pivot and (far_side or counter is not pivot):
            self._keep_remainder(cut, pivot, after[pivot], decider, store)
        if pivot and counter.variables != {pivot}:
            facts.append(self._passed(cut, pivot, after[pivot], decider))
        if far_side:
            far = Phase(cut, store, all_of([*facts, far_side * counter >= horizon]), _NO_COUNTER, ())
            return Move(self._number(far, pivot, counter), False, 0, 0)
        target = self._number(Phase(cut, store, all_of(facts), counter, ()), pivot, counter)
        if pivot and decider.extent.pivot and isinstance(step := value - decider.extent.counter, Const):
            return Move(target, True, step.value, step.value)
        self._pin(value, decider)
        low, high = meet(decider.range(value), (1 - horizon, horizon - 1))
        assert low is not None and high is not None
        # Picking in the direction in which the counter moves keeps all runs going one way.
        steps = self.shape.around(cut, pivot).steps if pivot else set()
        falls = any((step or 0) * coefficient(counter, pivot) < 0 for step in steps)
        move = Move(target, False, high, low) if falls else Move(target, False, low, high)
        if low < high:
            self.picked[move] = value
        return move

    def _pivot(self, source: int, cut: int, after: Mapping[Var, Term]) -> Var | None:
        """The loop's own counter, or else the present one, if it still matters."""
        own, present = self.shape.pivots.get(cut), self._tracked[source][0]
        if present is None or present not in after or present not in after[present].variables:
            return own
        return present if own is None or (self.shape.is_wide(present) and not self.shape.is_wide(own)) else own

    def _counter(self, source: int, cut: int, pivot: Var | None, store: Mapping[Var, Term]) -> Term:
        if pivot is None:
            return _NO_COUNTER
        forms = [*self.shape.around(cut, pivot).forms, self._tracked[source][1]] if self.settings.relative else []
        for form in forms:
            form = substitute(form, {var: term for var, term in store.items() if var not in term.variables})
            limits = form.variables - {pivot}
            is_steady = all(var in self.live[cut] and not self.shape.around(cut, var).steps for var in limits)
            if limits and is_steady and (sign := coefficient(form, pivot)) in (1, -1):
                return sign * (form - form.linear[1])
        return pivot

    def _continued(self, source: int, cut: int, counter: Term, after: Mapping[Var, Term], extent: Extent) -> Term:
        """Turn or shift a counter whose value comes from the old one, so that it moves little."""
        pivot, old = self._tracked[source]
        if counter is _NO_COUNTER or pivot is None:
            return counter
        if any(isinstance(old - sign * counter, Const) for sign in (1, -1)) and cut in self._loop(source):
            return old
        for sign in (1, -1) if extent.pivot else ():
            if isinstance(step := sign * substitute(counter, after) - extent.counter, Const):
                return sign * counter - (step if abs(step.value) > FEW_VALUES and cut not in self._loop(source) else 0)
        return counter

    def _loop(self, number: int) -> frozenset[int]:
        return self.shape.loops.around[self.phases[number].cut]

    def _kept(self, source: int, pivot: Var | None, after: Mapping[Var, Term], decider: Decider) -> list[Formula]:
        """What is known of unchanged variables, other than their ranges."""
        same = {var for var, term in after.items() if term is var} - {pivot, self._tracked[source][0]}
        return [
            fact
            for fact in conjuncts(decider.context)
            if fact.variables <= same and not (isinstance(fact, Atom) and isinstance(fact.form, Var))
        ]

    def _describe(self, cut: int, var: Var, term: Term, decider: Decider, store: dict[Var, Term]) -> Formula:
        """Enter a variable's value in `store` if it has few, and otherwise return its range."""
        use, is_moving = self.shape.ahead(cut, var), bool(self.shape.around(cut, var).steps)
        if isinstance(term, Const) and not is_moving:
            store[var] = term
            return TRUE
        marks = sorted(use.marks | set(self._caps(cut, var) if is_moving else ()))
        piece = decider.between_marks(term, marks)
        if (is_moving and None in piece) or not (use.is_read or use.steps):
            low, high = piece
        else:
            self._pin(term, decider)
            low, high = meet(piece, decider.range(term))
        if low is not None and high is not None and high - low < (_MOST_ENUMERATED if use.is_read or use.steps else 1):
            store[var] = Const(decider.value(term, low, high))
            return TRUE
        if not use.is_read:
            self._keep_remainder(cut, var, term, decider, store)
        return between(var, low, high)

    def _passed(self, cut: int, pivot: Var, term: Term, decider: Decider) -> Formula:
        """The marks that a variable has left behind for good, which its distance to an input does not tell."""
        use, (low, high) = self.shape.around(cut, pivot), decider.known_range(term)
        if low is not None and all(step and step > 0 for step in use.steps):
            return all_of(pivot >= mark for mark in use.marks if mark <= low)
        if high is not None and all(step and step < 0 for step in use.steps):
            return all_of(pivot < mark for mark in use.marks if mark > high)
        return TRUE

    def _keep_remainder(self, cut: int, var: Var, term: Term, decider: Decider, store: dict[Var, Term]) -> None:
        """Storing x as m · (x / m) + r lets normal forms decide the tests of its remainders."""
        modulus = self.shape.ahead(cut, var).modulus
        if 1 < modulus <= LARGEST_MODULUS:
            store[var] = modulus * (var // modulus) + decider.value(term % modulus, 0, modulus - 1)

    def _caps(self, cut: int, var: Var) -> tuple[int, ...]:
        """Past these a variable that is not the counter is no longer followed."""
        use, depth = self.shape.ahead(cut, var), self.settings.depth
        numbers = self.shape.numbers(var, False) | {n for n in self.shape.numbers(var) if abs(n) <= MOST_VALUES}
        bottom, top = min(numbers, default=0) - depth, max(numbers, default=0) + depth
        if use.is_read or None in use.steps:
            return bottom, top
        if not use.marks:
            return ()
        rises, falls = any(step and step > 0 for step in use.steps), any(step and step < 0 for step in use.steps)
        return *([bottom] if rises else []), *([top] if falls else [])

    def _pin(self, term: Term, decider: Decider) -> None:
        """A value that comes from the counter is exact where the counter is: when a loop ends, or if it is short."""
        pivot = decider.extent.pivot
        if pivot is None or not decider.reads_counter(term):
            return
        is_short = self.shape.span(pivot) <= MOST_VALUES and not self.shape.is_unbounded(pivot)
        steps = self.shape.ahead(START, pivot).steps
        margin = max((_OVERSHOOT if step is None else abs(step) for step in steps), default=1)
        decider.extent.pin(margin + self.shape.span(pivot) * is_short)
