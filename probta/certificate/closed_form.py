"""A function of the state whose pieces may have real terms, as an item of the kernel's rule `graph`.

SMT backends know only integers, so the cases of each move are found with the kernel's solver.
"""

from __future__ import annotations

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, partial
from typing import Any, ClassVar, NamedTuple

from probta.analysis import Command, Outcome, live_at_cuts
from probta.certificate.graph_items import GraphBuilder
from probta.certificate.proved import Proved, Solver, Witness, check_cuts, require
from probta.certificate.schedulers import Decision, SchedulerRules
from probta.certificate.submission import Translation, checker_of, kernel_errors, kernel_solver, named_state, submit
from probta.interfaces import Evidence
from probta.kernel.regions import Region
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
from probta.logic.data import Writer
from probta.logic.nodes import Logarithm, Power
from probta.logic.terms import applied
from probta.model import Feature, Problem
from probta.model.sides import Side

_MOST_TESTS = 8
"""With more tests in the outcomes of one command, their cases are left to the solver."""
_MARKS = range(-64, 65)
_RISE = 10**9
"""By how much a step may raise a function that has a ranking. Any constant will do."""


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


@dataclass(frozen=True)
class ClosedForm(Evidence):
    """The parts at a cut point do not overlap. A single state may lack one, and then has the trivial bound."""

    handles: ClassVar[Feature] = Feature.ALL | Feature.REALS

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


def check_closed_form(evidence: ClosedForm, problem: Problem, patience: float | None) -> Proved:
    """What it proves. Raises `InvalidEvidence` with the obligation that fails."""
    kernel_solver().patience = patience
    return submit(_translated(evidence, problem), problem, patience)


def translated(evidence: ClosedForm, problem: Problem, smt: Solver) -> Translation:
    return _translated(evidence, problem)


_latest: list[tuple[ClosedForm, Translation]] = []
"""A bounder tries its evidence before it yields it."""


def _translated(evidence: ClosedForm, problem: Problem) -> Translation:
    if not (_latest and _latest[0][0] is evidence):
        with kernel_errors():
            _latest[:] = [(evidence, _Translator(evidence, problem).translation())]
    return _latest[0][1]


class _Translator:
    def __init__(self, evidence: ClosedForm, problem: Problem) -> None:
        self.evidence, self.problem, self.parts = evidence, problem, evidence.parts
        self.blocks = check_cuts(problem, evidence.cuts, faults=True)
        self.live = {cut: tuple(v for v in live if not v.is_real) for cut, live in live_at_cuts(self.blocks).items()}
        self.builder = GraphBuilder(problem, evidence.side, evidence.cuts)
        self.fixed = {var: evidence.initial_state[var] for var in problem.parameters} if evidence.initial_state else {}
        self.numbers = defaultdict[tuple[int, Any], list[int]](list)
        for number, part in enumerate(self.parts):
            require(part.cut in self.blocks, f"function: part {number} is not at a cut point")
            self.numbers[part.cut, part.state].append(number)
        self.is_possible = partial(is_possible, problem)

    def translation(self) -> Translation:
        evidence, builder, initial = self.evidence, self.builder, self.problem.program.initial
        for part in self.parts:
            self._add(part)
        if all(part.state is not None for part in self.parts) and (
            evidence.side == "lower" or self.problem.question.must_end
        ):
            builder.rank()
        for node, part in zip(builder.nodes, self.parts, strict=True):
            if isinstance(part.value, Ratio):
                node["bound"] = builder.write.function(Expectation(part.value))
        levels, limit = 1 + max((level for part in self.parts for level in part.levels), default=-1), evidence.limit
        fields: dict[str, Any] = {"rate": 1} if evidence.ranking else {"levels": levels} if levels else {}
        if (state := evidence.initial_state) is None:
            fields |= {} if limit is None else {"limit": builder.write.function(limit)}
            starts = [start for n, part in enumerate(self.parts) if part.cut == initial for start in self._starts(n)]
            return Translation(
                [builder.item(evidence.bound, builder.start(starts), **fields)],
                function=None if limit is None else str(limit),
            )
        [start] = self.numbers[initial, tuple(state[var] for var in self.live[initial])]
        fields["input"] = named_state({var: value for var, value in state.items() if not var.is_real})
        fields |= {"parameters": {var.name: Fraction(x) for var, x in self.fixed.items()}} if self.fixed else {}
        return Translation([builder.item(evidence.bound, start, **fields)], lambda: self._witness(state))

    def _witness(self, state: Mapping[Var, Any]) -> Witness:
        picks = [Decision(p.cut, self._where(p), p.command) for p in self.parts if p.command is not None]
        if not picks:
            return Witness(state, strategy="any")
        rules = SchedulerRules(self.problem, self.blocks, picks)
        return Witness(state, strategy=str(rules), follows=rules.follows)

    def _where(self, part: Part) -> Formula:
        return all_of([part.region, *map(equal, self.live[part.cut], part.state or ())])

    def _starts(self, number: int) -> Iterator[tuple[Formula, int]]:
        part, limit = self.parts[number], self.evidence.limit
        terms = [*_terms(part.value), *_terms(limit.finite if limit else 0)]
        for case in self._split(self.problem.pre & self._where(part), _tests(terms)):
            yield self._marked(case, terms), number

    def _add(self, part: Part) -> None:
        forms, values = ((), ()) if part.state is None else (self.live[part.cut], part.state)
        # `rank` takes any function for a bound that is not trivial, so that is put in afterwards.
        bound = Fraction(1, 2) if isinstance(part.value, Ratio) else part.value
        region = self._marked(part.region, _terms(part.value))
        node = self.builder.node(part.cut, bound, forms, values, [region])
        if ranking := self.evidence.ranking:
            self.builder.nodes[node] |= {"variant": self.builder.write(ranking[part.cut]), "rise": _RISE}
        elif part.levels:
            self.builder.nodes[node]["levels"] = [[n, self.builder.write(term), 1] for n, term in part.levels.items()]
        known, commands = dict(zip(forms, values, strict=True)), self.blocks[part.cut]
        for command in commands if part.command is None else commands[part.command : part.command + 1]:
            if self.is_possible(enabled := part.region & self._now(command.guard, known)):
                moves = (
                    self._of_region(part, command, enabled)
                    if part.state is None
                    else self._of_state(part, command, known)
                )
                for case, targets in moves:
                    self.builder.move(node, command, targets, case)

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
    if formula is TRUE or formula is FALSE:
        return formula is TRUE
    with kernel_errors():
        return not Region(kernel_solver(), checker_of(problem).read.condition(Writer()(formula))).implies(False)


def _terms(value: Ratio | Extended) -> list[Term]:
    return [value.numerator, value.denominator] if isinstance(value, Ratio) else []


def _tests(terms: Sequence[Node]) -> list[Formula]:
    return [node.condition for node in subnodes(*terms) if isinstance(node, Ite)][:_MOST_TESTS]
