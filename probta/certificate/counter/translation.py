"""`Counter` evidence as an item of the kernel's rule `counter`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from probta.analysis.blocks import LOST, Outcome
from probta.certificate.counter.evidence import (
    NO_PAYOFF,
    START,
    Cell,
    Counter,
    InnerLoop,
    Phase,
    Rule,
    blocks_from_start,
    period,
    stand_in,
)
from probta.certificate.counter.words import decisions
from probta.certificate.proved import Solver, Witness, check_cuts, check_initial_state, require
from probta.certificate.schedulers import SchedulerRules
from probta.certificate.submission import Translation, named_state, path_of, task_of
from probta.kernel.counter_nodes import Node
from probta.logic import TRUE, Formula, Term, Var, equal, substitute
from probta.logic.data import Writer
from probta.model import Problem


def translated(evidence: Counter, problem: Problem, smt: Solver) -> Translation:
    require(0 <= evidence.bound <= problem.ceiling, "bound: the quantity cannot have this value")
    require(evidence.phases and evidence.phases[0].cut == START, "phases: the first one is not at the start")
    state = None if evidence.initial_state is None else check_initial_state(problem, evidence.initial_state)
    writer, outermost = _Writer(problem, evidence), InnerLoop(evidence.steps, evidence.segments)
    cases = [writer.case(n, phase, cell) for n, phase in enumerate(evidence.phases) for cell in phase.cells]
    item = {
        "rule": "counter",
        **({} if state is None else {"input": named_state(state)}),
        "bound": evidence.bound,
        "cuts": sorted(evidence.cuts),
        "paths": list(writer.paths),
        "phases": [writer.phase(phase) for phase in evidence.phases[1:]],
        "cases": cases,
        **_loop(outermost),
        "inner": [{"entry": _node(entry), **_loop(loop)} for entry, loop in evidence.inner.items()],
        "anchors": [[_node(node), value] for node, value in evidence.anchors.items() if state is None],
        "boost": evidence.boost,
        "huge": stand_in(gain for *_, options in cases for *_, moves in options for _, _, gain, *_ in moves),
        "precision": [evidence.precision, evidence.inner_precision],
    }

    def witness() -> Witness | None:
        if state is None:
            return None
        taken = decisions([outermost, *evidence.inner.values()], evidence.phases)
        rules = SchedulerRules(problem, check_cuts(problem, evidence.cuts), taken)
        return Witness(state, scheduler=str(rules), follows=rules.follows)

    return Translation([item], witness)


def _node(node: Node) -> list[int]:
    return [node.phase, node.at] if node.end is None else [node.phase, node.at, node.end]


def _loop(loop: InnerLoop) -> dict[str, Any]:
    def pairs(choices: Any) -> list[Any]:
        return [[_node(node), option] for node, option in choices.items()]

    segments = [[s.width, pairs(s.choices), sorted(map(_node, s.boosted)), s.stretches] for s in loop.segments]
    return {"steps": pairs(loop.steps), "segments": segments}


def _stored(var: Var, term: Term) -> Formula:
    """x = m · (x / m) + r is written as x % m = r, which the kernel can use without a solver."""
    parts, rest = term.linear
    if len(parts) == 1 and 0 <= rest < (modulus := parts[0][1]) and parts[0][0] is var // modulus:
        return equal(var % modulus, rest)
    return equal(var, term)


class _Writer:
    def __init__(self, problem: Problem, evidence: Counter) -> None:
        self.problem, self.blocks, self.write = problem, blocks_from_start(problem, evidence.cuts), Writer()
        self.paths: dict[tuple[int, ...], int] = {}
        self._numbers: dict[Outcome, tuple[int, int]] = {}
        coins = (action for actions in task_of(problem).actions.values() for action in actions if len(action) > 1)
        self._first_sides = {edge.number: coin[0].number for coin in coins for edge in coin if edge.number >= 0}

    def phase(self, phase: Phase) -> list[Any]:
        facts = [phase.invariant, *(_stored(var, term) for var, term in phase.store.items())]
        counters = [self.write(term) for term in (*phase.outer, phase.counter)]
        return [
            phase.cut,
            ["and", *(self.write(f) for f in facts if f is not TRUE)],
            counters,
            self.write.ratio(phase.potential),
        ]

    def case(self, number: int, phase: Phase, cell: Cell) -> list[Any]:
        require(phase.cut in self.blocks, f"phase {number}: it is at no cut point")
        repeat = period(cell.pattern, phase.counter)
        require(repeat, f"phase {number}: a pattern reads more than the counter's remainders")
        pattern = substitute(cell.pattern, dict.fromkeys(cell.pattern.variables, Var("n", "int")))
        options = [] if cell.rules is None else [self._option(phase, rule) for rule in cell.rules] or [self._idle()]
        return [number, cell.low, cell.high, self.write(pattern), repeat, options]

    def _idle(self) -> list[Any]:
        """An option that names no command gives the run up."""
        return [self.paths.setdefault((), len(self.paths)), False, []]

    def _option(self, phase: Phase, rule: Rule) -> list[Any]:
        commands = self.blocks[phase.cut]
        require(0 <= rule.command < len(commands), "rules: one names no command")
        outcomes = commands[rule.command].outcomes
        require(len(rule.moves) == len(outcomes), "rules: one needs a move for each outcome")
        if not outcomes:
            return self._idle()
        taken = list(rule.taken(commands))
        moves = [
            [self._paths(outcome)[1], m.probability, m.gain, m.node and _node(m.node), m.relative, m.shift]
            for outcome, m in taken
        ]
        return [self._paths(taken[0][0] if taken else outcomes[0])[0], self.write(rule.case), moves]

    def _paths(self, outcome: Outcome) -> tuple[int, int]:
        """The numbers of the paths that name the outcome's command and the outcome itself."""
        if outcome not in self._numbers:
            path = path_of(replace(outcome, target=LOST) if outcome.payoff is NO_PAYOFF else outcome, self.problem)
            coin = next((k for k, edge in enumerate(path) if edge in self._first_sides), None)
            command = path if coin is None else (*path[:coin], self._first_sides[path[coin]])
            first, second = (self.paths.setdefault(each, len(self.paths)) for each in (command, path))
            self._numbers[outcome] = first, second
        return self._numbers[outcome]
