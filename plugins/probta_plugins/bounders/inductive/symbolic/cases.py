"""From a function in parts to evidence: each move is split into cases in which its outcomes enter one part each."""

from __future__ import annotations

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any, NamedTuple

from probta import Undecided
from probta.analysis import Command, Outcome, fuse, live_at_cuts
from probta.interfaces import Context
from probta.logic import (
    FALSE,
    TRUE,
    Const,
    Expectation,
    Extended,
    Formula,
    Ite,
    Node,
    Quotient,
    Ratio,
    Term,
    Var,
    all_of,
    atoms,
    equal,
    evaluate,
    subnodes,
    substitute,
)
from probta.model import Problem
from probta.provisional import Logarithm, Move, Power, Prover, Region, Regions, Side, applied, objection

PATIENCE = 3.0
"""Seconds for a question to a solver."""
_MOST_TESTS = 8
"""With more tests in the outcomes of one command, their cases are left to the solver."""
_MARKS = range(-64, 65)


class Part(NamedTuple):
    """The function has this `value` at `cut` and within `region`."""

    cut: int
    region: Formula
    value: Ratio | Extended
    state: tuple[int, ...] | None = None
    """If it is for one state: the values of the whole variables that are live there."""
    command: int | None = None
    """The one that the scheduler picks, where one scheduler is enough for the bound."""
    levels: Mapping[int, Term] = {}
    """Its term in each level of the termination argument that it belongs to. Single states need none."""


class ClosedForm(NamedTuple):
    """The parts at a cut point do not overlap. A single state may lack one, and then has the trivial bound."""

    side: Side
    bound: Extended
    cuts: frozenset[int]
    parts: Sequence[Part]
    limit: Expectation | None = None
    """A further bound, as a function of the input."""
    initial_state: Mapping[Var, Any] | None = None
    """Where the bound holds, if one input is enough for it. Parameters are `Fraction`s."""
    ranking: Mapping[int, Term] | None = None
    """For each cut point, in place of the parts' levels. A step lowers it by 1 or costs 1, on average."""

    def evidence(self, problem: Problem) -> Regions:
        """Raises `Undecided` if the solver gives up."""
        return _Cases(self, problem).regions()


class _Cases:
    def __init__(self, form: ClosedForm, problem: Problem) -> None:
        self.form, self.problem, self.parts = form, problem, form.parts
        self.blocks = fuse(problem, form.cuts, faults=True)
        self.live = {cut: tuple(v for v in live if not v.is_real) for cut, live in live_at_cuts(self.blocks).items()}
        self.fixed = {var: form.initial_state[var] for var in problem.parameters} if form.initial_state else {}
        self.numbers = defaultdict[tuple[int, Any], list[int]](list)
        for number, part in enumerate(self.parts):
            self.numbers[part.cut, part.state].append(number)
        self.is_possible = partial(is_possible, problem)

    def regions(self) -> Regions:
        (side, bound, cuts, _, limit, state, _), initial = self.form, self.problem.program.initial
        if state is None:
            starts = [start for n, part in enumerate(self.parts) if part.cut == initial for start in self._starts(n)]
        else:
            starts = [(TRUE, self.numbers[initial, tuple(state[var] for var in self.live[initial])][0])]
        return Regions(side, bound, cuts, list(map(self._region, self.parts)), starts, limit, state)

    def _starts(self, number: int) -> Iterator[tuple[Formula, int]]:
        part, limit = self.parts[number], self.form.limit
        terms = [*_terms(part.value), *_terms(limit.finite if limit else 0)]
        inputs = all_of([self.problem.pre, part.region, *map(equal, self.live[part.cut], part.state or ())])
        for case in self._split(inputs, _tests(terms)):
            yield self._marked(case, terms), number

    def _region(self, part: Part) -> Region:
        known: dict[Any, int] = {} if part.state is None else dict(zip(self.live[part.cut], part.state, strict=True))
        commands, moves = self.blocks[part.cut], list[Move]()
        for command in commands if part.command is None else commands[part.command : part.command + 1]:
            if self.is_possible(enabled := part.region & self._now(command.guard, known)):
                cases = (
                    self._of_region(part, command, enabled)
                    if part.state is None
                    else self._of_state(part, command, known)
                )
                moves += (Move(command, case, tuple(targets)) for case, targets in cases)
        variant = self.form.ranking[part.cut] if self.form.ranking else None
        condition = self._marked(part.region, _terms(part.value))
        return Region(part.cut, condition, part.value, moves, known, part.levels, variant)

    def _now(self, formula: Formula, known: Mapping[Var, int]) -> Formula:
        if self.fixed:
            return TRUE if evaluate(formula, {**known, **self.fixed}) else FALSE
        return substitute(formula, known)

    def _of_state(self, part: Part, command: Command, known: Mapping[Var, int]) -> Iterator[tuple[Formula, Any]]:
        def target(outcome: Outcome) -> int | None:
            state = tuple(evaluate(outcome.updates.get(var, var), known) for var in self.live.get(outcome.target, ()))
            numbers = self.numbers.get((outcome.target, state), ())
            return next((number for number in numbers if self.parts[number].region is part.region), None)

        guards = {outcome: self._now(outcome.guard, known) for outcome in command.outcomes}
        for case in self._split(part.region & self._now(command.guard, known), list(guards.values())):
            yield case, [(each, target(each)) for each, guard in guards.items() if self.is_possible(case & guard)]

    def _of_region(self, part: Part, command: Command, enabled: Formula) -> Iterator[tuple[Formula, Any]]:
        outcomes = [outcome for outcome in command.outcomes if self.is_possible(enabled & outcome.guard)]
        guards = [outcome.guard for outcome in outcomes]
        pending = [(case, list[Any]()) for case in self._split(enabled, guards * (len(atoms(*guards)) <= _MOST_TESTS))]
        for outcome in outcomes:
            pending = [(new, [*named, *more]) for case, named in pending for new, more in self._targets(case, outcome)]
        for case, named in pending:
            terms = _terms(part.value)
            for outcome, number in named:
                after = outcome.payoff.finite if number is None else self.parts[number].value
                terms += [substitute(term, {} if number is None else outcome.updates) for term in _terms(after)]
                terms += [*_terms(outcome.cost), *_terms(outcome.factor), *outcome.updates.values()]
            for finer in self._split(case, _tests(terms)):
                yield self._marked(finer, terms), named

    def _targets(self, case: Formula, outcome: Outcome) -> Iterator[tuple[Formula, list[tuple[Outcome, int | None]]]]:
        """Split the case, so that the outcome leads to one part wherever it happens."""
        if not self.is_possible(case & outcome.guard):
            yield case, []
            return
        regions = {n: substitute(self.parts[n].region, outcome.updates) for n in self.numbers[outcome.target, None]}
        possible = [n for n in regions if self.is_possible(case & outcome.guard & regions[n])]
        for number in possible[:-1]:
            yield case & regions[number], [(outcome, number)]
            case &= ~regions[number]
        yield case, [(outcome, possible[-1] if possible else None)]

    def _split(self, whole: Formula, tests: Sequence[Formula]) -> list[Formula]:
        cases = [whole] * self.is_possible(whole)
        for test in dict.fromkeys(tests):
            halves = [[half for half in (case & test, case & ~test) if self.is_possible(half)] for case in cases]
            cases = [new for case, both in zip(cases, halves, strict=True) for new in (both if both[1:] else [case])]
        return cases

    def _marked(self, case: Formula, terms: list[Term]) -> Formula:
        """With the interval of each exponent and of its distance from the first. The kernel reads them off."""
        powers = [node for node in subnodes(*terms) if isinstance(node, Power)]
        exponents = [each - each.linear[1] for each in (power.arguments[2] for power in powers)]
        forms = dict.fromkeys([*exponents, *(each - exponents[0] for each in exponents)])
        divisors = {node.divisor for node in subnodes(*terms) if isinstance(node, Quotient)}
        if any(isinstance(node, Logarithm) for node in subnodes(*terms)):  # The kernel relates only what is mentioned.
            case &= all_of(applied(Logarithm, Const(divisor), Const(1)) > 0 for divisor in divisors)
        return all_of([case, *(self._at_most(case, way * form) for form in forms if form.variables for way in (1, -1))])

    def _at_most(self, case: Formula, form: Term) -> Formula:
        if self.is_possible(case & (form > _MARKS[-1])):
            return TRUE
        return form <= _MARKS[bisect_left(_MARKS, True, key=lambda mark: not self.is_possible(case & (form > mark)))]


@lru_cache(maxsize=1 << 14)
def is_possible(problem: Problem, formula: Formula) -> bool:
    """Can it hold, for all that the kernel knows about real terms?"""
    return formula is TRUE or not Prover(problem, (), PATIENCE).implies(formula, FALSE)


def accepted(form: ClosedForm, context: Context) -> Regions:
    """Raises `Undecided` with the reason, unless the kernel accepts it."""
    if reason := objection(evidence := form.evidence(context.problem), context, PATIENCE):
        raise Undecided(reason)
    return evidence


def first_accepted(forms: Iterable[ClosedForm], context: Context) -> Regions | None:
    for form in forms:
        with suppress(Undecided):
            return accepted(form, context)
    return None


def _terms(value: Ratio | Extended) -> list[Term]:
    return [value.numerator, value.denominator] if isinstance(value, Ratio) else []


def _tests(terms: Sequence[Node]) -> list[Formula]:
    return [node.condition for node in subnodes(*terms) if isinstance(node, Ite)][:_MOST_TESTS]
