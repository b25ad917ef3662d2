"""The obligations of the kernel's rule `summaries`, as a linear program over the coefficients of the templates."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from probta import Undecided
from probta.analysis import VIOLATION
from probta.certificate.function import equations, expanded
from probta.interfaces import SmtSolver
from probta.logic import (
    TRUE,
    And,
    Atom,
    Expectation,
    Exponential,
    Formula,
    Ite,
    Or,
    Product,
    Quotient,
    Ratio,
    Remainder,
    State,
    Sum,
    Term,
    all_of,
    between,
    evaluate,
    product,
    substitute,
    weighted_sum,
)
from probta_plugins.bounders.inductive.inequalities import Summand, System
from probta_plugins.bounders.inductive.linear import ONE, Solution
from probta_plugins.bounders.recursion.frames import Frames, Step, Values
from probta_plugins.bounders.recursion.invariants import premise
from probta_plugins.bounders.recursion.templates import Part, parts_of

BITS, PATIENCE = 128, 3.0
_MOST_CASES = 200


class Share(NamedTuple):
    """unknown · weight · factor · part where the guard holds, and 0 elsewhere"""

    unknown: Hashable
    part: Part
    weight: Fraction = Fraction(1)
    factor: Ratio = Ratio(1)
    guard: Formula = TRUE


def fixed(function: Expectation) -> list[Share]:
    """Its finite part."""
    parts = list(parts_of(function))
    if any(weight is None for weight, _ in parts):
        raise Undecided("a power is multiplied by a variable")
    return [Share(ONE, part, weight) for weight, part in parts if weight]


def summed(shares: Iterable[Share], solution: Solution) -> Expectation:
    ratios, powers = defaultdict[Term, Ratio](lambda: Ratio(0)), []
    for unknown, (term, divisor, base), *_ in shares:
        if (weight := solution[unknown]) and base:
            powers.append(Exponential(Ratio(weight), base, term))
        elif weight:
            ratios[divisor] += Ratio(weight) * Ratio(term)
    return Expectation(sum((above * Ratio(1, below) for below, above in ratios.items()), Ratio(0)), tuple(powers))


class Constraints:
    def __init__(
        self, frames: Frames, known: Mapping[int, Formula], parts: Mapping[int, Sequence[Part]], smt: SmtSolver
    ) -> None:
        self.frames, self.system, self._known, self._smt = frames, System(BITS), known, smt
        self.own = {cut: [Share((cut, n), part) for n, part in enumerate(each)] for cut, each in parts.items()}

    def bound(self, cut: int, values: Values) -> list[Share]:
        site = self.frames.sites.get(cut)
        callee = self.bound(site.entry, self.frames.entering(site.arguments)) if site else []
        return _after(values, [*self.own[cut], *callee])

    def add_steps(self) -> Iterator[None]:
        for cut, steps in self.frames.steps.items():
            self.require(self._known[cut], self.own[cut], [])
            for step in steps:
                if cut not in self.frames.draws or step.outcomes[0].target != cut:  # Halving keeps a mean.
                    self._add(step)
                    yield

    def _add(self, step: Step) -> None:
        budget, worth, region = self.own[step.source], list[Share](), premise(self.frames, self._known, step)
        if site := self.frames.sites.get(step.source):
            budget = [*budget, *_after(self.frames.leaving(site), self.own[site.exit])]
        for outcome in step.outcomes:
            later = self.bound(outcome.target, outcome.updates) if outcome.target >= 0 else []
            if outcome.target == VIOLATION:
                later = fixed(outcome.payoff)
                if self._smt.satisfiable(region & outcome.guard & outcome.payoff.infinite):
                    raise Undecided("a run may be paid ∞")
            for unknown, part, weight, *_ in [*later, *fixed(Expectation(outcome.cost))]:
                worth.append(Share(unknown, part, weight * outcome.probability, outcome.factor, outcome.guard))
        self.require(region, budget, worth)

    def require(self, region: Formula, greater: Sequence[Share], smaller: Sequence[Share]) -> None:
        shares = [*greater, *(share._replace(weight=-share.weight) for share in smaller)]
        left, solved = region, equations(region)
        for _ in range(_MOST_CASES):
            with self._smt.limited(PATIENCE):
                model = self._smt.model(left)
            if model is None:
                return
            case = _Case(model, solved)
            case.holds(region)
            summands = [case.summand(share) for share in shares if case.holds(share.guard)]
            self.system.require(summands, all_of(case.facts))
            left &= ~all_of(case.facts)
        raise Undecided("its bounds have too many cases")


def _after(values: Values, shares: Iterable[Share]) -> list[Share]:
    return [share._replace(part=share.part.after(values)) for share in shares]


class _Case:
    """The states that take the same branch of every conditional as one model does."""

    def __init__(self, model: State, solved: Values) -> None:
        """Products are multiplied out under the region's `solved` equations, so the solver sees which are equal."""
        self._solved = solved
        self._model, self._plain = defaultdict(int, model), dict[Term, Term]()
        self.facts: list[Formula] = []
        """Each is one interval of a term without conditionals."""

    def holds(self, formula: Formula) -> bool:
        value = bool(evaluate(formula, self._model))
        match formula:
            case Atom(form):
                at = evaluate(form, self._model)
                low = max((cut for cut in formula.cuts if cut <= at), default=None)
                high = min((cut - 1 for cut in formula.cuts if cut > at), default=None)
                self.facts.append(between(self.plain(form), low, high))
            case And(operands) | Or(operands) if value != isinstance(formula, And):
                self.holds(next(each for each in operands if bool(evaluate(each, self._model)) == value))
            case And(operands) | Or(operands):
                for operand in operands:
                    self.holds(operand)
        return value

    def plain(self, term: Term) -> Term:
        if term not in self._plain:
            self._plain[term] = self._resolved(term)
        return self._plain[term]

    def _resolved(self, term: Term) -> Term:
        match term:
            case Ite():
                return self.plain(term.then if self.holds(term.condition) else term.otherwise)
            case Sum(parts, offset):
                return weighted_sum(((self.plain(part), k) for part, k in parts), offset)
            case Product(factors):
                whole = substitute(product(map(self.plain, factors)), self._solved)
                return weighted_sum((product(monomial), k) for monomial, k in expanded(whole).items())
            case Quotient(dividend, divisor):
                return self.plain(dividend) // divisor
            case Remainder(dividend, divisor):
                return self.plain(dividend) - divisor * (self.plain(dividend) // divisor)
        return term

    def summand(self, share: Share) -> Summand:
        unknown, (term, divisor, base), weight, factor, _ = share
        ratio = Ratio(self.plain(factor.numerator), self.plain(factor.denominator) * self.plain(divisor))
        return Summand(unknown, weight, self.plain(term), base=base, factor=ratio)
