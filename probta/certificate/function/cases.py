"""Split a region into cases, in each of which a command has one effect on the pieces.

With the pieces x > 0 and x = 0, the command `x := x - 1` has two cases in the first: x > 1, which stays there, and
x = 1, which moves to the second. A solver's model only says which case comes next.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from probta.analysis import VIOLATION, Blocks, Command, Outcome, live_at_cuts
from probta.interfaces import SmtSolver
from probta.logic import (
    FALSE,
    TRUE,
    Atom,
    Expectation,
    Exponential,
    Formula,
    Ite,
    Product,
    Quotient,
    Ratio,
    Remainder,
    Term,
    Var,
    all_of,
    conjuncts,
    evaluate,
    product,
    substitute,
    weighted_sum,
)
from probta.logic.ranges import pinned_value
from probta.model import Problem

Locate: TypeAlias = Callable[[int, Mapping[Var, int]], tuple[int, Formula]]

_ZERO, _ONE = Ratio(0), Ratio(1)
_NOTHING, _ENDLESS = Expectation(_ZERO), Expectation(_ZERO, infinite=TRUE)


class Step(NamedTuple):
    """An outcome within one case. It happens with `probability` times `factor`, and earns `cost` and `payoff`."""

    probability: Fraction
    target: int
    """The number of a piece. It is negative if the run ends."""
    updates: Mapping[Var, Term]
    factor: Ratio = _ONE
    cost: Ratio = _ZERO
    payoff: Expectation = _NOTHING

    @property
    def is_steady(self) -> bool:
        """Is the probability the same in every state of the case?"""
        return self.factor == _ONE


class Case(NamedTuple):
    region: Formula
    steps: tuple[Step, ...]


class Cases:
    """Splits regions. `locate(cut, state)` gives the number and the region of a piece that holds the state."""

    def __init__(self, problem: Problem, blocks: Blocks, smt: SmtSolver) -> None:
        self._problem, self._smt, self.live = problem, smt, live_at_cuts(blocks)

    def of_command(self, command: Command, region: Formula, locate: Locate) -> Iterator[Case]:
        """Cover the part of the region where the command is enabled."""
        return (case for case, _ in self._with_outcomes(command, region, locate))

    def _with_outcomes(self, command: Command, region: Formula, locate: Locate) -> Iterator[tuple[Case, list[Outcome]]]:
        enabled = region & command.guard
        for sample in self._samples(enabled):
            outcomes = [each for each in command.outcomes if sample.decides(each.guard)]
            steps = tuple(self._step(each, sample, locate) for each in outcomes)
            yield Case(enabled & sample.condition(), steps), outcomes

    def of_start(self, inputs: Formula, locate: Locate) -> Iterator[Case]:
        """Cover the inputs, each case with one step into a piece."""
        start = Outcome(TRUE, Fraction(1), {}, self._problem.program.initial, ())
        return self.of_command(Command(TRUE, (start,)), inputs, locate)

    def of_function(self, function: Expectation, region: Formula) -> Iterator[tuple[Formula, Expectation]]:
        """Cover the region with parts in which the function has no conditionals."""
        for sample in self._samples(region):
            plain = sample.expectation(function)
            yield region & sample.condition(), plain

    def _samples(self, remaining: Formula) -> Iterator[_Sample]:
        while remaining is not FALSE and (model := self._smt.model(remaining)) is not None:
            yield (sample := _Sample(model))
            remaining &= ~sample.condition()

    def _step(self, outcome: Outcome, sample: _Sample, locate: Locate) -> Step:
        probability, factor, cost = outcome.probability, sample.ratio(outcome.factor), sample.ratio(outcome.cost)
        if factor is not _ONE and (constant := factor.constant):
            probability, factor = probability * constant, _ONE
        if outcome.target == VIOLATION:
            return Step(probability, VIOLATION, {}, factor, cost, sample.expectation(outcome.payoff))
        if outcome.target < 0:
            payoff = _ENDLESS if self._problem.question.must_end else _NOTHING
            return Step(probability, outcome.target, {}, factor, cost, payoff)
        updates = dict(outcome.updates)
        updates.update({var: sample.term(updates[var]) for var in self.live[outcome.target] if var in updates})
        after = {var: evaluate(term, sample.state) for var, term in updates.items()}
        target, region = locate(outcome.target, defaultdict(int, {**sample.state, **after}))
        sample.facts.append(substitute(region, updates))
        return Step(probability, target, updates, factor, cost)


class _Sample:
    """A state, and the facts about it that have been used. They delimit its case."""

    def __init__(self, model: Mapping[Var, int]) -> None:
        self.state = defaultdict(int, model)
        self.facts: list[Formula] = []

    def condition(self) -> Formula:
        if len(self.facts) != 1:
            self.facts = [all_of(self.facts)]
        return self.facts[0]

    def decides(self, condition: Formula) -> bool:
        holds = bool(evaluate(condition, self.state))
        self.facts.append(condition if holds else ~condition)
        return holds

    def term(self, term: Term, deep: bool = False) -> Term:
        """Replace each conditional summand by the branch that the state takes, and if `deep` every other one too."""
        match term:
            case Ite(condition, then, otherwise):
                return self.term(then if self.decides(condition) else otherwise, deep)
            case Product(factors) if deep:
                return product(self.term(factor, deep) for factor in factors)
            case Quotient(dividend, divisor) if deep:
                return self.term(dividend, deep) // divisor
            case Remainder(dividend, divisor) if deep:
                return self.term(dividend, deep) % divisor
        parts, offset = term.linear
        if all(isinstance(part, Var) or part is term for part, _ in parts):
            return term
        return weighted_sum(((self.term(part, deep), k) for part, k in parts), offset)

    def ratio(self, ratio: Ratio) -> Ratio:
        if not ratio.variables:
            return _ONE if ratio == _ONE else ratio
        return Ratio(self.term(ratio.numerator, True), self.term(ratio.denominator, True))

    def expectation(self, function: Expectation) -> Expectation:
        """It is infinite everywhere or nowhere, and its bases are above 1."""
        if self.decides(function.infinite):
            return _ENDLESS
        ratio, powers = self.ratio(function.ratio), []
        for coefficient, base, exponent in function.exponentials:
            coefficient = self.ratio(coefficient)
            if base == 1 or coefficient == _ZERO:
                ratio += coefficient
            else:
                exponent = self.term(exponent, True)
                powers.append(Exponential(coefficient, max(base, 1 / base), exponent if base > 1 else -exponent))
        return Expectation(ratio, tuple(powers))


def equations(region: Formula) -> dict[Var, Term]:
    """A substitution that changes no value within the region, from the equations among its conjuncts."""
    solved: dict[Var, Term] = {}
    for atom in conjuncts(region):
        if not isinstance(atom, Atom) or (value := pinned_value(atom)) is None:
            continue
        zero = substitute(atom.form - value, solved)
        for var, k in zero.linear[0]:
            if isinstance(var, Var) and abs(k) == 1 and var not in (solution := var - k * zero).variables:
                solved = {other: substitute(term, {var: solution}) for other, term in solved.items()}
                solved[var] = solution
                break
    return solved
