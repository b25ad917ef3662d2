"""Predicate abstraction. A node has the states at a cut point that agree on the plan's predicates.

Each node also has an invariant of its own. It starts as all the candidates that hold in the node's samples, and
loses those that some step into the node does not keep, as in Houdini.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from probta import Undecided
from probta.analysis import FAULT, VIOLATION, Command, Outcome
from probta.logic import FALSE, TRUE, Formula, Term, Var, all_of, between, evaluate, substitute
from probta.provisional import Move, Prover
from probta_plugins.bounders.arrays.candidates import Candidates
from probta_plugins.bounders.arrays.inputs import PATIENCE, Inputs
from probta_plugins.bounders.arrays.plans import Plan
from probta_plugins.bounders.houdini import irredundant
from probta_plugins.bounders.inductive.symbolic.samples import Sample, whole_part

_MOST_NODES, _MOST_SAMPLES = 150, 150


@dataclass(eq=False)
class Node:
    cut: int
    cube: Formula
    facts: list[Formula]
    samples: list[Sample]
    moves: list[Move] = field(default_factory=list)


class Case(NamedTuple):
    """Some of the states in which `premise` holds, with the samples among them."""

    premise: Formula
    condition: Formula
    samples: list[Sample]

    def where(self, test: Formula, is_named: bool = True) -> Case:
        samples = [state for state in self.samples if evaluate(test, state)]
        return Case(self.premise & test, self.condition & test if is_named else self.condition, samples)


class Abstraction:
    def __init__(self, inputs: Inputs, starts: Sequence[Sample], plan: Plan) -> None:
        self.inputs, self.program, self.plan = inputs, inputs.program, plan
        self.equations, self.prover = self.program.equations, Prover(inputs.problem, plan.ghosts, PATIENCE)
        in_range = ((low > high) | between(name, low, high) for name, _, low, high, _ in plan.ghosts)
        self.lasting = all_of([self.program.lasting, *in_range])
        self.first = [self._with_ghosts(state) for state in starts]
        self.reached = inputs.reached(self.first, self._is_followed)
        self.nodes: list[Node] = []
        self.starts: list[tuple[Formula, int | None]] = []
        self._numbers: dict[tuple[int, Formula], int] = {}
        self._pending: set[int] = set()

    def condition(self, node: Node) -> Formula:
        return all_of([self.lasting, node.cube, *node.facts])

    def build(self) -> Iterator[None]:
        """Raises `Undecided` if the plan is of no use."""
        pre = Case(self.inputs.problem.pre & self.lasting, TRUE, self.first)
        self.starts = [(case.condition, n) for case, n in self._entered(pre, TRUE, self.equations.initial, {}, ())]
        while self._pending:
            self._pending.remove(number := min(self._pending, key=lambda n: (self.nodes[n].cut, n)))
            node, moves = self.nodes[number], list[Move]()
            whole, facts = Case(self.condition(node), TRUE, node.samples), set(node.facts)
            for command in self.equations.commands[node.cut]:
                if self._is_possible(whole, command.guard):
                    moves += self._moves(whole.where(command.guard, is_named=False), command, facts)
                    yield
            node.moves = moves
        for node in self.nodes:
            self._tidy(node)
            yield

    def _tidy(self, node: Node) -> None:
        def implies(others: Formula, fact: Formula) -> bool:
            is_tried = self.program.is_control(fact) and fact.size > 2
            return is_tried and bool(self._consequences(all_of([self.lasting, node.cube, others]), [fact]))

        node.facts = irredundant(node.facts, implies)

    def _with_ghosts(self, state: Sample) -> Sample:
        for name, variable, low, high, score in self.plan.ghosts:
            indices = range(evaluate(low, state), evaluate(high, state) + 1)
            state = state | {
                name: max(indices, key=lambda n: evaluate(score, state | {variable: n}), default=indices.start)
            }
        return state

    def _is_followed(self, outcome: Outcome) -> Formula:
        if outcome in self.plan.faults:
            return FALSE
        var, limit = self.plan.limits.get(outcome.target, (None, None))
        return TRUE if var is None or limit is None else substitute(var <= limit, outcome.updates)

    def _is_possible(self, case: Case, test: Formula) -> bool:
        return any(evaluate(test, state) for state in case.samples) or not self.prover.implies(case.premise, ~test)

    def _split(self, case: Case, test: Formula) -> Iterator[tuple[Case, bool]]:
        """The sides that are possible. If only one is, the case stays as it is."""
        if not self._is_possible(case, test):
            yield case, False
        elif not self._is_possible(case, ~test):
            yield case, True
        else:
            yield from ((case.where(test), True), (case.where(~test), False))

    def _moves(self, whole: Case, command: Command, facts: set[Formula]) -> list[Move]:
        cases: list[tuple[Case, tuple[Any, ...]]] = [(whole, ())]
        for outcome in command.outcomes:
            cases = [(new, named + more) for case, named in cases for new, more in self._after(case, outcome, facts)]
        return [Move(command, case.condition, named) for case, named in cases if named]

    def _after(self, whole: Case, outcome: Outcome, facts: set[Formula]) -> Iterator[tuple[Case, tuple[Any, ...]]]:
        """Split the case so that the outcome leads to one node, or does not happen."""
        for case, happens in self._split(whole, outcome.guard):
            if not happens:
                yield case, ()
                continue
            for part, is_followed in self._split(case, self._is_followed(outcome)):
                if is_followed and outcome.target in (VIOLATION, FAULT) and self.plan.is_union_bound:
                    raise Undecided("it found no invariant for the runs without a fault")
                if not is_followed or outcome.target < 0:
                    yield part, ((outcome, None),)
                    continue
                for finer, number in self._entered(part, outcome.guard, outcome.target, outcome.updates, facts):
                    yield finer, ((outcome, number),)

    def _entered(
        self, whole: Case, guard: Formula, cut: int, updates: Mapping[Var, Term], facts: Any
    ) -> Iterator[tuple[Case, int]]:
        cases = [(whole.where(guard, is_named=False), TRUE)]
        for test in self.plan.predicates[cut] if cut in self.equations.loops or whole.samples is not self.first else ():
            after = substitute(test, updates)
            sides = ((cube, side) for case, cube in cases for side in self._split(case, after))
            cases = [(case, cube & (test if holds else ~test)) for cube, (case, holds) in sides]
        for case, cube in cases:
            node = self.nodes[number := self._number(cut, cube)]
            goals = {fact: substitute(fact, updates) for fact in node.facts}
            kept = self._consequences(case.premise, [goal for goal in goals.values() if goal not in facts]).union(facts)
            if not kept.issuperset(goals.values()):
                node.facts = [fact for fact in node.facts if goals[fact] in kept]
                self._pending.add(number)
            yield case, number

    def _consequences(self, premise: Formula, goals: list[Formula]) -> set[Formula]:
        program, smt = self.program, self.inputs.smt
        with smt.limited(PATIENCE):
            control = [goal for goal in goals if program.is_control(goal) and whole_part(goal) is goal]
            kept = set(smt.consequences(whole_part(program.control_part(premise)), control))
        return kept | {goal for goal in goals if goal not in control and self.prover.implies(premise, goal)}

    def _number(self, cut: int, cube: Formula) -> int:
        if (cut, cube) not in self._numbers:
            if len(self.nodes) == _MOST_NODES:
                raise Undecided("its predicates tell too many states apart")
            samples = [state for state in self.reached[cut] if evaluate(cube, state)][:_MOST_SAMPLES]
            guide = samples or self.reached[cut][:_MOST_SAMPLES]
            facts = Candidates(self.program, self.plan, cut).holding(guide) if guide else []
            self._pending.add(self._numbers.setdefault((cut, cube), len(self.nodes)))
            self.nodes.append(Node(cut, cube, facts, samples))
        return self._numbers[cut, cube]
