"""Check that phases describe the program.

For an upper bound, whatever the program can do in a cell must be one of the cell's rules. For a lower bound,
each rule must be possible in every state of its cell.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from fractions import Fraction

from probta.analysis.blocks import VIOLATION, Blocks, Command, Outcome
from probta.certificate.counter.automaton import period
from probta.certificate.counter.evidence import START, VIOLATES, Cell, Counter, Move, Phase, Rule
from probta.certificate.proved import Solver, check_cuts, require
from probta.logic import FALSE, TRUE, Formula, Term, Var, all_of, any_of, between, conjuncts, equal, substitute
from probta.model import Problem


def blocks_from_start(problem: Problem, cuts: Iterable[int]) -> Blocks:
    blocks = check_cuts(problem, cuts)
    return {START: (Command(TRUE, (Outcome(TRUE, Fraction(1), {}, problem.program.initial, ()),)),), **blocks}


def inside(phase: Phase, values: Mapping[Var, Term]) -> Formula:
    """The condition under which the state that `values` describes belongs to the phase."""
    stored = (equal(values.get(var, var), substitute(term, values)) for var, term in phase.store.items())
    return all_of([substitute(phase.invariant, values), *stored])


class Simulation:
    def __init__(self, evidence: Counter, blocks: Blocks, smt: Solver) -> None:
        self.phases, self.blocks, self.smt = evidence.phases, blocks, smt
        self.is_upper = evidence.initial_state is None

    def check(self, initial: Formula) -> None:
        require(self.phases and self.phases[0].cut == START, "phases: the first one is not at the start")
        first = inside(self.phases[0], {}) & equal(self.phases[0].counter, 0)
        require(self._implies(initial, first), "phases: an initial state is not in the first one with its counter at 0")
        for number, phase in enumerate(self.phases):
            require(phase.cut in self.blocks, f"phase {number}: it is at no cut point")
            for cell in phase.cells:
                self._check_cell(phase, cell, f"phase {number}")

    def _check_cell(self, phase: Phase, cell: Cell, place: str) -> None:
        require(period(cell.pattern, phase.counter), f"{place}: a pattern reads more than the counter's remainders")
        if cell.rules is None:
            return
        commands = self.blocks[phase.cut]
        context = substitute(phase.invariant & between(phase.counter, cell.low, cell.high) & cell.pattern, phase.store)
        enabled = [substitute(command.guard, phase.store) for command in commands]
        cases: list[list[Formula]] = [[] for _ in commands]
        for rule in cell.rules:
            require(0 <= rule.command < len(commands), f"{place}: a rule names no command")
            case, guard = substitute(rule.case, phase.store), enabled[rule.command]
            cases[rule.command].append(case)
            require(self.is_upper or self._implies(context, case & guard), f"{place}: a rule is not always enabled")
            self._check_rule(phase, rule, context & case & guard, f"{place}, command {rule.command}")
        if self.is_upper:
            for number, guard in enumerate(enabled):
                covered = self._implies(context & guard, any_of(cases[number]))
                require(covered, f"{place}: the rules do not cover command {number}")

    def _check_rule(self, phase: Phase, rule: Rule, context: Formula, place: str) -> None:
        outcomes = self.blocks[phase.cut][rule.command].outcomes
        require(len(rule.moves) == len(outcomes), f"{place}: the rule needs one move for each outcome")
        for move, outcome in zip(rule.moves, outcomes, strict=True):
            guard = substitute(outcome.guard, phase.store)
            if move is None:
                require(not self.is_upper or self._implies(context, ~guard), f"{place}: an outcome is left out")
                continue
            require(self.is_upper or self._implies(context, guard), f"{place}: an outcome does not always happen")
            if move == VIOLATES:
                require(self.is_upper or outcome.target == VIOLATION, f"{place}: an outcome does not violate")
            else:
                arrives = self._arrives(phase, outcome, move, place)
                require(self._implies(context & guard, arrives), f"{place}: an outcome misses phase {move.phase}")

    def _arrives(self, phase: Phase, outcome: Outcome, move: Move, place: str) -> Formula:
        require(0 <= move.phase < len(self.phases), f"{place}: a move names no phase")
        target = self.phases[move.phase]
        require(target.cut == outcome.target, f"{place}: a move goes to the wrong cut point")
        may_pick = self.is_upper and not move.relative
        require(move.first == move.last or may_pick, f"{place}: a move's counter is not fixed")
        after = {**phase.store, **{var: substitute(term, phase.store) for var, term in outcome.updates.items()}}
        old = substitute(phase.counter, phase.store) if move.relative else 0
        return inside(target, after) & between(
            substitute(target.counter, after) - old, *sorted((move.first, move.last))
        )

    def _implies(self, premise: Formula, conclusion: Formula) -> bool:
        """Normal forms settle most obligations, and then no solver is loaded."""
        return all(premise & ~part is FALSE or self.smt().implies(premise, part) for part in conjuncts(conclusion))
