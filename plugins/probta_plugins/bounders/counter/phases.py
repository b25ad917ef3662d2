"""Build the one-counter MDP of a program, as far as runs reach it.

Its finite states are *phases*: a cut point with values for the variables that have few. A *case* says what a phase
does for an interval of counter values. `while (x < 1000 & c = 0) { { c := 1 } [p] { skip }; x := x + 1 }` has the
phases c = 0 and c = 1, and the first has the cases x <= 999 and x >= 1000. A case is found by running each command for
one counter value, and noting how far that value could move without changing the answer to any test.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from fractions import Fraction

from probta import Undecided
from probta.analysis import VIOLATION, Command, Outcome
from probta.certificate.counter import START, Cell, Move, Phase, Rule
from probta.logic import FALSE, TRUE, Atom, Const, Formula, Ratio, Term, Var, any_of, substitute
from probta_plugins.bounders.counter.arrivals import NO_COUNTER, Arrival, Counting, Settings, Unfollowed
from probta_plugins.bounders.counter.deciding import Decider, Extent, Impossible, Split
from probta_plugins.bounders.counter.shape import Shape

_MOST_CASES = 8_000
"""Enough for the largest matrix, whose phases have a case inside the loop and one at its end."""
_MOST_SPLITS = 600
"""The most cases of one command. Each test of an input that the phase does not decide doubles them."""


class Phases:
    """The phases for all initial states and schedulers. Given a `state`, only for what surely happens from it."""

    def __init__(self, shape: Shape, settings: Settings, state: Mapping[Var, int] | None = None) -> None:
        self.shape, self.settings, self.covers_all = shape, settings, state is None
        self.blocks = shape.loops.blocks
        self.phases: list[Phase] = []
        self.picked: dict[Move, Term] = {}
        """For each move into a range of counter values, the term that ranges."""
        self.undecided: dict[Atom, None] = {}
        """The tests of inputs alone that were left to the scheduler after the start."""
        self.obstacle: Unfollowed | None = None
        """Why some case has no rules."""
        problem = shape.problem
        self._is_probability, self._is_maximum = problem.ceiling == 1, problem.question.strategies == "max"
        self._known: list[list[Cell]] = []
        self._countings: list[tuple[Counting, ...]] = []
        self._numbers: dict[object, int] = {}
        self._cases_left = _MOST_CASES
        store: dict[Var, Term] = {var: Const(state[var]) for var in shape.loops.live[START]} if state else {}
        invariant = shape.uses.initial if state is None else TRUE
        self._number(Phase(START, store, invariant, NO_COUNTER), (Counting(None, NO_COUNTER),))

    def finished(self) -> tuple[Phase, ...]:
        return tuple(phase._replace(cells=tuple(cases)) for phase, cases in zip(self.phases, self._known, strict=True))

    def is_exact(self) -> bool:
        """Can one scheduler follow the phases built so far, from any initial state?"""
        rules = [case.rules for cases in self._known for case in cases]
        return not self.picked and all(r is not None and all(rule.case is TRUE for rule in r) for r in rules)

    def may_drop(self) -> bool:
        """Is there a case with a single rule that only some of its states can take?"""
        lone = (case.rules[0] for cases in self._known for case in cases if case.rules and len(case.rules) == 1)
        return any(rule.case is not TRUE for rule in lone)

    def cell_at(self, number: int, at: int) -> Cell:
        case = self.phases[number].cell_at(at, self._known[number])
        if case is None:
            self._cases_left -= 1
            if self._cases_left < 0:
                raise Undecided("the state beside the counter takes too many values")
            case = self._found(number, at)
            self._known[number].append(case)
        return case

    def _number(self, phase: Phase, countings: tuple[Counting, ...]) -> int:
        key = phase.cut, frozenset(phase.store.items()), phase.invariant, phase.counter, phase.outer, countings
        if key not in self._numbers:
            self._numbers[key] = len(self.phases)
            self.phases.append(phase)
            self._known.append([])
            self._countings.append(countings)
        return self._numbers[key]

    def _found(self, number: int, at: int) -> Cell:
        phase = self.phases[number]
        index = None if phase.counter is NO_COUNTER else self._countings[number][-1].variable
        extent = Extent(substitute(phase.counter, phase.store), index, at)
        cases: dict[tuple[int, tuple[Move | None, ...]], list[Formula]] = {}
        try:
            for position, command in enumerate(self.blocks[phase.cut]):
                for case, moves in self._cases(number, command, extent):
                    cases.setdefault((position, moves), []).append(case)
        except Unfollowed as obstacle:
            self.obstacle = obstacle
            return Cell(extent.low, extent.high, extent.pattern, None)
        rules = tuple(Rule(position, any_of(merged), moves) for (position, moves), merged in cases.items())
        if self._is_maximum:
            # No other option can beat a sure violation, so an upper bound need not follow them.
            has_choice = self.covers_all and self._is_probability and len(rules) > 1
            is_worst = has_choice and any(self._surely_violates(phase, rule) for rule in rules)
        else:
            is_worst = not rules
        return Cell(extent.low, extent.high, extent.pattern, None if is_worst else rules)

    def _surely_violates(self, phase: Phase, rule: Rule) -> bool:
        pairs = zip(self.blocks[phase.cut][rule.command].outcomes, rule.moves, strict=True)
        return sum(o.probability * move.factor for o, move in pairs if move and move.phase == VIOLATION) == 1

    def _cases(
        self, number: int, command: Command, extent: Extent
    ) -> Iterator[tuple[Formula, tuple[Move | None, ...]]]:
        phase = self.phases[number]
        guard, invariant = (substitute(formula, phase.store) for formula in (command.guard, phase.invariant))
        pending = [] if guard is FALSE else [TRUE]
        for _ in range(_MOST_SPLITS):
            if not pending:
                return
            case = pending.pop()
            decider = Decider(self.shape.uses, extent, invariant & case)
            try:
                if decider.context is not FALSE and decider.holds(guard):
                    for atom in self.settings.splits if phase.cut == START else ():
                        decider.holds(atom)
                    yield case, tuple(self._move(number, outcome, decider) for outcome in command.outcomes)
            except Impossible:
                pass
            except Split as split:
                if self.covers_all:
                    pending += [case & ~split.atom, case & split.atom]
                    if phase.cut != START and split.atom.variables.isdisjoint(self.shape.uses.assigned):
                        self.undecided[split.atom] = None
        raise Undecided("the inputs fall into too many cases")

    def _move(self, number: int, outcome: Outcome, decider: Decider) -> Move | None:
        """A lower bound for one scheduler may leave out an outcome that it cannot follow. No other bound may."""
        phase, may_omit = self.phases[number], self._is_maximum and not self.covers_all
        try:
            if not decider.holds(substitute(outcome.guard, phase.store)):
                return None
            if outcome.target == VIOLATION and self._is_probability and not outcome.payoff.constant:
                return None
            move = Move(VIOLATION) if outcome.target == VIOLATION else self._enter(number, outcome, decider)
            return self._with_numbers(phase, outcome, move, decider)
        except (Split, Unfollowed):
            if may_omit:
                return None
            raise

    def _enter(self, number: int, outcome: Outcome, decider: Decider) -> Move:
        arrival = Arrival(self.shape, self.settings, self.phases[number], self._countings[number], outcome, decider)
        move = arrival.move._replace(phase=self._number(arrival.phase, arrival.countings))
        if move.first != move.last:
            if not self.covers_all:
                raise Unfollowed("a counter starts from a value that it does not know")
            self.picked[move] = arrival.value
        return move

    def _with_numbers(self, phase: Phase, outcome: Outcome, move: Move, decider: Decider) -> Move:
        def value(ratio: Ratio | None, what: str) -> Fraction:
            terms = () if ratio is None else (ratio.numerator, ratio.denominator)
            numbers = [decider.constant(substitute(term, phase.store)) for term in terms]
            if len(numbers) < 2 or numbers[0] is None or not numbers[1]:
                raise Unfollowed(f"{what} depends on more than the finite state")
            return Fraction(numbers[0], numbers[1])

        if outcome.factor.constant != 1:
            if (factor := value(outcome.factor, "a probability")) <= 0:
                raise Unfollowed("a probability is not positive")
            move = move._replace(factor=factor)
        if self._is_probability:
            return move
        potential = Ratio(0) if move.phase == VIOLATION else self.phases[move.phase].potential
        return move._replace(gain=value(phase.gain(outcome, potential), "a cost or the payoff"))
