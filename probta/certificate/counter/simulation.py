"""Check that phases describe the program.

A bound for all strategies needs a rule for whatever the program can do in a cell. A bound that one strategy attains
needs each rule to be possible in every state of its cell. Apart from that, an upper bound may leave out no outcome
that can earn something, and a lower bound may count none that might not happen.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from fractions import Fraction

from probta.analysis.blocks import LOST, VIOLATION, Blocks, Command, Outcome
from probta.certificate.counter.evidence import NO_POTENTIAL, START, Cell, Counter, Move, Phase, Rule, period
from probta.certificate.proved import Solver, check_cuts, require
from probta.logic import (
    FALSE,
    INFINITY,
    TRUE,
    Const,
    Expectation,
    Formula,
    Ratio,
    Term,
    Var,
    all_of,
    any_of,
    between,
    conjuncts,
    equal,
    substitute,
)
from probta.model import Problem

_NO_PAYOFF = Expectation(Ratio(0))


def blocks_from_start(problem: Problem, cuts: Iterable[int]) -> Blocks:
    """The fused program, with a block at `START`. An outcome that is lost has the target `VIOLATION` and pays 0."""

    def unpaid(outcome: Outcome) -> Outcome:
        return replace(outcome, target=VIOLATION, payoff=_NO_PAYOFF) if outcome.target == LOST else outcome

    blocks: dict[int, tuple[Command, ...]] = {
        START: (Command(TRUE, (Outcome(TRUE, Fraction(1), {}, problem.program.initial, ()),)),)
    }
    for cut, commands in check_cuts(problem, cuts).items():
        blocks[cut] = tuple(Command(command.guard, tuple(map(unpaid, command.outcomes))) for command in commands)
    return blocks


def _inside(phase: Phase, values: Mapping[Var, Term]) -> Formula:
    """The condition under which the state that `values` describes belongs to the phase."""
    stored = (equal(values.get(var, var), substitute(term, values)) for var, term in phase.store.items())
    return all_of([substitute(phase.invariant, values), *stored])


def _has_value(ratio: Ratio, value: Fraction) -> Formula:
    return equal(ratio.numerator * value.denominator, ratio.denominator * value.numerator)


class Simulation:
    def __init__(self, evidence: Counter, problem: Problem, blocks: Blocks, smt: Solver, is_upper: bool) -> None:
        self.phases, self.blocks, self.smt, self.is_upper = evidence.phases, blocks, smt, is_upper
        self.covers_all = evidence.initial_state is None
        self.is_probability = problem.ceiling != INFINITY

    def check(self, initial: Formula) -> None:
        require(self.phases and self.phases[0].cut == START, "phases: the first one is not at the start")
        first = self.phases[0]
        require(not first.outer and first.potential == NO_POTENTIAL, "phases: the first one carries something")
        starts = self._implies(initial, _inside(first, {}) & equal(first.counter, 0))
        require(starts, "phases: an initial state is not in the first one with its counter at 0")
        for number, phase in enumerate(self.phases):
            require(phase.cut in self.blocks, f"phase {number}: it is at no cut point")
            below = phase.potential.denominator
            require(isinstance(below, Const) and below.value > 0, f"phase {number}: its potential may be undefined")
            require(phase.potential == NO_POTENTIAL or not self.is_probability, "phases: a probability has a potential")
            for cell in phase.cells:
                self._check_cell(phase, cell, f"phase {number}")

    def _check_cell(self, phase: Phase, cell: Cell, place: str) -> None:
        require(period(cell.pattern, phase.counter), f"{place}: a pattern reads more than the counter's remainders")
        if cell.rules is None:
            return
        require(cell.rules or self.covers_all or not self.is_upper, f"{place}: the strategy has no rule")
        commands = self.blocks[phase.cut]
        context = substitute(phase.invariant & between(phase.counter, cell.low, cell.high) & cell.pattern, phase.store)
        enabled = [substitute(command.guard, phase.store) for command in commands]
        cases: list[list[Formula]] = [[] for _ in commands]
        for rule in cell.rules:
            require(0 <= rule.command < len(commands), f"{place}: a rule names no command")
            case, guard = substitute(rule.case, phase.store), enabled[rule.command]
            cases[rule.command].append(case)
            require(self.covers_all or self._implies(context, case & guard), f"{place}: a rule is not always enabled")
            self._check_rule(phase, rule, context & case & guard, f"{place}, command {rule.command}")
        if self.covers_all:
            for number, guard in enumerate(enabled):
                covered = self._implies(context & guard, any_of(cases[number]))
                require(covered, f"{place}: the rules do not cover command {number}")

    def _check_rule(self, phase: Phase, rule: Rule, context: Formula, place: str) -> None:
        outcomes = self.blocks[phase.cut][rule.command].outcomes
        require(len(rule.moves) == len(outcomes), f"{place}: the rule needs one move for each outcome")
        may_overstate = self.is_upper and self.is_probability
        for move, outcome in zip(rule.moves, outcomes, strict=True):
            guard = substitute(outcome.guard, phase.store)
            is_harmless = self.is_probability and outcome.payoff is _NO_PAYOFF
            if move is None:
                may_omit = not self.is_upper or is_harmless or self._implies(context, ~guard)
                require(may_omit, f"{place}: an outcome is left out")
                continue
            require(may_overstate or self._implies(context, guard), f"{place}: an outcome does not always happen")
            happens = context & guard
            if move.phase == VIOLATION:
                ends = outcome.target == VIOLATION and not is_harmless
                require(may_overstate or ends, f"{place}: an outcome does not violate")
            else:
                arrives = self._arrives(phase, outcome, move, place)
                require(self._implies(happens, arrives), f"{place}: an outcome misses phase {move.phase}")
            self._check_numbers(phase, outcome, move, happens, place)

    def _check_numbers(self, phase: Phase, outcome: Outcome, move: Move, context: Formula, place: str) -> None:
        if outcome.factor.constant != move.factor:
            is_right = self._implies(context, _has_value(outcome.factor.substitute(phase.store), move.factor))
            require(move.factor > 0 and is_right, f"{place}: a move has the wrong probability")
        if self.is_probability:
            require(not move.gain, f"{place}: a move has a gain, but a probability is asked for")
            return
        # Sums are rounded down, and what that loses could cost anything.
        require(not move.shift, f"{place}: a move has a shift, but no probability is asked for")
        gain = phase.gain(outcome, NO_POTENTIAL if move.phase == VIOLATION else self.phases[move.phase].potential)
        require(gain and self._implies(context, _has_value(gain, move.gain)), f"{place}: a move has the wrong gain")

    def _arrives(self, phase: Phase, outcome: Outcome, move: Move, place: str) -> Formula:
        require(0 <= move.phase < len(self.phases), f"{place}: a move names no phase")
        target, after = self.phases[move.phase], phase.after(outcome)
        require(target.cut == outcome.target, f"{place}: a move goes to the wrong cut point")
        deeper = len(target.outer) - len(phase.outer)
        require(abs(deeper) <= 1, f"{place}: a move enters or leaves two loops at once")
        may_pick = self.covers_all and not move.relative and not deeper
        require(move.first == move.last or may_pick, f"{place}: a move's counter is not fixed")
        origin = substitute(phase.counter, phase.store) if move.relative else Const(0)
        outer = [substitute(term, phase.store) for term in phase.outer]
        if deeper > 0:
            outer, origin = [*outer, origin], Const(0)
        require(outer or not move.shift, f"{place}: a move has a shift outside inner loops")
        outer[:1] = [term + move.shift for term in outer[:1]]
        if deeper < 0:
            origin = outer.pop()
        kept = (equal(substitute(new, after), old) for new, old in zip(target.outer, outer, strict=True))
        counts = between(substitute(target.counter, after) - origin, *sorted((move.first, move.last)))
        return all_of([_inside(target, after), counts, *kept])

    def _implies(self, premise: Formula, conclusion: Formula) -> bool:
        """Normal forms settle most obligations, and then no solver is loaded."""
        return all(premise & ~part is FALSE or self.smt().implies(premise, part) for part in conjuncts(conclusion))
