"""Cartesian predicate abstraction: a state is the set of predicates that are known to hold."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import TypeAlias

from probta import Undecided
from probta.interfaces import SmtSolver
from probta.logic import FALSE, TRUE, Atom, Formula, Term, all_of, conjuncts, evaluate
from probta.model import Assign, Assume, Edge, Label, Trace, wlp
from probta_plugins.bounders._abstraction.flow import Flow
from probta_plugins.bounders._abstraction.unfolding import PATIENCE, possible

_Answers: TypeAlias = dict[Formula, bool]

_MOST_REMEMBERED = 50_000


class Triples:
    """Which predicates follow from a proposition. All cells and rounds share the answers."""

    def __init__(self, smt: SmtSolver) -> None:
        self.smt = smt
        self._answers: dict[Formula, _Answers] = {}
        self._needs: dict[Label, dict[Formula, Formula]] = {}

    def after(self, premise: Formula, label: Assign, predicates: Sequence[Formula]) -> list[Formula]:
        """The predicates that hold after the assignment."""
        needs = self._needs.setdefault(label, {})
        needs.update((each, wlp((label,), each)) for each in predicates if each not in needs)
        answers = self._ask(premise, [needs[each] for each in predicates])
        return [each for each in predicates if answers[needs[each]]]

    def implied(self, premise: Formula, predicates: Sequence[Formula]) -> list[Formula]:
        answers = self._ask(premise, predicates)
        return [each for each in predicates if answers[each]]

    def _ask(self, premise: Formula, goals: Sequence[Formula]) -> _Answers:
        if len(self._answers) > _MOST_REMEMBERED:
            self._answers.clear()
        answers = self._answers.setdefault(premise, {TRUE: True, FALSE: False})
        facts, units = set(conjuncts(premise)), _units(premise)
        hard = []
        for goal in dict.fromkeys(goals):
            if goal not in answers:
                plain = True if goal in facts else _plain_answer(premise, units, goal)
                answers[goal] = bool(plain)
                if plain is None:
                    hard.append(goal)
        answers.update(dict.fromkeys(self._survivors(premise, hard), True))
        return answers

    def _survivors(self, premise: Formula, goals: list[Formula]) -> Iterator[Formula]:
        """Ask for a state that falsifies any probe, and drop every goal that it falsifies."""
        while goals:
            probes = _middles(goals)
            proved = all_of(probes)
            try:
                with self.smt.limited(PATIENCE):
                    model = None if (doubt := premise & ~proved) is FALSE else self.smt.model(doubt)
            except Undecided:
                return
            if model is None:
                units = _units(proved)
                settled = {goal for goal in goals if goal in probes or _plain_answer(proved, units, goal)}
                yield from settled
                goals = [goal for goal in goals if goal not in settled]
            else:
                state = {var: 0 for goal in goals for var in goal.variables} | model
                goals = [goal for goal in goals if evaluate(goal, state)]


def _middles(goals: list[Formula]) -> list[Formula]:
    """The goals, but only the middle one of the bounds on each side of a quantity, for a binary search."""
    chains: dict[tuple[Term, bool], list[Atom]] = {}
    others = []
    for goal in goals:
        if isinstance(goal, Atom) and len(goal.cuts) == 1:
            chains.setdefault((goal.form, goal.starts), []).append(goal)
        else:
            others.append(goal)
    return [*others, *(sorted(chain, key=lambda bound: bound.cuts)[len(chain) // 2] for chain in chains.values())]


def _units(formula: Formula) -> dict[Term, Atom]:
    return {fact.form: fact for fact in conjuncts(formula) if isinstance(fact, Atom)}


def _plain_answer(premise: Formula, units: dict[Term, Atom], goal: Formula) -> bool | None:
    """What normal forms show about premise ⇒ goal, for a premise that can hold."""
    if isinstance(goal, Atom) and (unit := units.get(goal.form)) is not None:
        agreed = {goal.admits(value) for value in _corners(unit, goal) if unit.admits(value)}
        if len(agreed) == 1:
            return agreed.pop()
        if all(fact is unit or fact.variables.isdisjoint(unit.variables) for fact in conjuncts(premise)):
            return False
    return False if goal.variables.isdisjoint(premise.variables) and isinstance(goal, Atom) else None


def _corners(one: Atom, other: Atom) -> list[int]:
    """A value from every stretch on which both atoms are constant."""
    return [min(one.cuts[0], other.cuts[0]) - 1, *one.cuts, *other.cuts]


class Predicates:
    """The domain. A state is the conjunction of the predicates that hold, among those over live variables."""

    def __init__(self, flow: Flow, triples: Triples, pre: Formula, predicates: Iterable[Formula]) -> None:
        self._flow, self._triples, self._pre = flow, triples, pre
        self.predicates = tuple(dict.fromkeys(each for each in predicates if each.variables))
        self._usable: dict[int, list[Formula]] = {}

    def start(self) -> Formula:
        return all_of(self._triples.implied(self._pre, self._at(self._flow.program.initial)))

    def step(self, state: Formula, edge: Edge) -> Formula | None:
        source, label, target = edge
        if isinstance(label, Assume):
            state &= label.condition
            if not possible(self._triples.smt, state):
                return None
        elif isinstance(label, Assign):
            return all_of(self._triples.after(state, label, self._at(target)))
        elif self._flow.live[source] == self._flow.live[target]:
            return state
        return all_of(self._triples.implied(state, self._at(target)))

    def can_violate(self, state: Formula) -> bool:
        return possible(self._triples.smt, state & ~self._flow.problem.post)

    def proposition(self, location: int, state: Formula) -> Formula:
        return state

    def extended(self, propositions: Iterable[Formula]) -> Predicates:
        new = (each for proposition in propositions for each in conjuncts(proposition))
        return Predicates(self._flow, self._triples, self._pre, (*self.predicates, *new))

    def excludes(self, trace: Trace) -> bool:
        """Do the predicates show that this trace of the program cannot violate?"""
        state = self.start()
        for edge in self._flow.program.path(trace) or ():
            following = self.step(state, edge)
            if following is None:
                return True
            state = following
        return not self.can_violate(state)

    def _at(self, location: int) -> list[Formula]:
        if location not in self._usable:
            live = self._flow.live[location]
            self._usable[location] = [each for each in self.predicates if each.variables <= live]
        return self._usable[location]
