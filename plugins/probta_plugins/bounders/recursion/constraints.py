"""The obligations of the kernel's rule `summaries`, as a linear program over the coefficients of the templates."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from probta import Undecided
from probta.analysis import VIOLATION, Outcome
from probta.certificate.function import equations, expanded
from probta.interfaces import SmtSolver
from probta.logic import (
    FALSE,
    TRUE,
    And,
    Atom,
    Const,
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
    Truth,
    all_of,
    between,
    evaluate,
    product,
    substitute,
    weighted_sum,
)
from probta_plugins.bounders.houdini import may_hold
from probta_plugins.bounders.inductive import rounding
from probta_plugins.bounders.inductive.inequalities import Summand, System
from probta_plugins.bounders.inductive.linear import ONE, Solution
from probta_plugins.bounders.inductive.simplex import Simplex
from probta_plugins.bounders.recursion.frames import Frames, Step, Values
from probta_plugins.bounders.recursion.invariants import premise
from probta_plugins.bounders.recursion.templates import Part, parts_of

EXCESS = "excess"
PATIENCE = 3.0
"""Seconds for a question to a solver, which products can keep busy for ever."""
_BITS, _MOST_CASES, _MOST_EXACT_UNKNOWNS = 128, 200, 60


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


class Functions:
    """One at each cut point, with unknown coefficients: the bounds, or the variants."""

    def __init__(self, name: str, frames: Frames, parts: Mapping[int, Sequence[Part]]) -> None:
        self.frames = frames
        self.own = {cut: [Share((name, cut, n), part) for n, part in enumerate(each)] for cut, each in parts.items()}

    def total(self, cut: int, values: Values) -> list[Share]:
        site = self.frames.sites.get(cut)
        callee = self.total(site.entry, self.frames.entering(site.arguments)) if site else []
        return _after(values, [*self.own[cut], *callee]) if cut >= 0 else []

    def before(self, step: Step) -> list[Share]:
        site = self.frames.sites.get(step.source)
        return [*self.own[step.source], *(_after(self.frames.leaving(site), self.own[site.exit]) if site else ())]

    def expected(self, step: Step) -> list[Share]:
        return [share for each in step.outcomes for share in _weighted(each, self.total(each.target, each.updates))]

    def solved(self, solution: Solution) -> dict[int, Expectation]:
        return {cut: summed(shares, solution) for cut, shares in self.own.items()}


class Constraints:
    def __init__(
        self, known: Mapping[int, Formula], bounds: Functions, variants: Functions | None, smt: SmtSolver
    ) -> None:
        """With variants, the bounds are lower ones."""
        self.system, self._known, self._bounds, self._variants, self._smt = System(_BITS), known, bounds, variants, smt

    def add_steps(self) -> Iterator[None]:
        for cut, steps in self._bounds.frames.steps.items():
            self.require(self._known[cut], (self._variants or self._bounds).own[cut], [])
            for step in steps:
                self._add(step)
                yield

    def _add(self, step: Step) -> None:
        bounds, variants, frames = self._bounds, self._variants, self._bounds.frames
        region, worth = premise(frames, self._known, step), bounds.expected(step)
        for outcome in step.outcomes:
            paid = outcome.payoff if outcome.target == VIOLATION else Expectation(Ratio(0))
            worth += _weighted(outcome, [*fixed(paid), *fixed(Expectation(outcome.cost))])
            is_in_the_way = (
                paid.infinite if variants is None else Truth(outcome.target < 0 and step.source in frames.inside)
            )
            if may_hold(region & outcome.guard & is_in_the_way, self._smt):
                raise Undecided("a run may be paid ∞, or stop within a procedure")
        if variants is None:
            is_halving = step.source in frames.draws and step.outcomes[0].target == step.source
            self.require(FALSE if is_halving else region, bounds.before(step), worth)  # Halving keeps a mean.
            return
        fall, rest = variants.before(step), variants.expected(step)
        self.require(region, worth, bounds.before(step))
        self.require(region, fall, [*rest, Share(ONE, Part(Const(1)))])
        for outcome in step.outcomes:
            after = bounds.total(outcome.target, outcome.updates)
            self.require(region & outcome.guard, fall + bounds.before(step), rest + after)

    def least_excess(self, region: Formula, allowed: list[Share], shares: list[Share]) -> Solution | None:
        """The solution in which the shares exceed what is allowed by the least constant, which is its `EXCESS`."""
        steps = list(self.system.rows)
        self.require(region, [Share(EXCESS, Part(Const(1))), *allowed], shares)
        rows, self.system.rows = self.system.rows, steps
        if len({unknown for row in rows for unknown in row}) > _MOST_EXACT_UNKNOWNS:
            return rounding.minimise(rows, EXCESS, 0, _BITS)
        simplex = Simplex(EXCESS, 0, _BITS)
        simplex.add(rows)
        return simplex.minimise()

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


def _weighted(outcome: Outcome, shares: Iterable[Share]) -> list[Share]:
    return [Share(x, part, k * outcome.probability, outcome.factor, outcome.guard) for x, part, k, *_ in shares]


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
