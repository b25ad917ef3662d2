"""A function of the control variables for each node of an abstraction, by a linear program over samples.

It is a polynomial times each of a few *factors*, which come from the threshold, the hints and the draws.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from contextlib import suppress
from fractions import Fraction
from functools import reduce
from itertools import chain, combinations_with_replacement
from math import lcm
from operator import mul
from typing import Any

import numpy as np
from scipy.optimize import linprog

from probta import Undecided
from probta.analysis import VIOLATION
from probta.logic import TRUE, Formula, Node, Ratio, Var, all_of, ite, sorted_variables, weighted_sum
from probta.provisional import Move
from probta_plugins.bounders.arrays.abstraction import Abstraction
from probta_plugins.bounders.arrays.inputs import PATIENCE
from probta_plugins.bounders.arrays.plans import draws
from probta_plugins.bounders.inductive.symbolic.expressions import (
    ONE,
    Expression,
    Monomial,
    of,
    of_monomial,
    power,
    total,
)
from probta_plugins.bounders.inductive.symbolic.floats import Table
from probta_plugins.bounders.inductive.symbolic.samples import Sample, whole_part

_SAMPLES, _MOST_UNKNOWNS, _TOLERANCE = 60, 1_500, 1e-8
_MOST_REPAIRS, _BRIEF = 8, 0.3
_LARGE = (3, 40, 10_000)


class Functions:
    def __init__(self, graph: Abstraction, zero: Collection[int]) -> None:
        """The nodes in `zero` can earn nothing."""
        self.graph, self.program, self.zero = graph, graph.program, zero
        assert self.program.claim
        self.claim = of(self.program.claim)
        self.unit = min((abs(k) for _, _, k in self.claim.summands), default=Fraction(1))
        """Coefficients are multiples of this, so that they are near 1."""
        self.stated = total(
            [self.claim, *(of(hint.bound) for hint in graph.inputs.problem.hints.values() if hint.bound)]
        )
        equations = self.program.equations
        self.loops = sorted(equations.loops.keys() - equations.draws)
        tests = (self.program.control_part(each.guard) for cut in self.loops for each in equations.rounds(cut))
        amounts = (
            amount for cut in equations.cuts for _, each in equations.outcomes(cut) for amount in self._amounts(each)
        )
        atoms_ = (atom for _, monomial, _ in total([self.stated, *amounts]).summands for atom, _ in monomial)
        self.variables = sorted_variables(*tests, *atoms_)
        if not all(map(self.program.is_control, self.variables)):
            raise Undecided("a probability, cost or threshold depends on the elements")
        self._tables: dict[Formula, Table] = {}

    def _amounts(self, outcome: Any) -> list[Expression]:
        return [
            of(outcome.factor),
            of(outcome.cost),
            of(outcome.payoff) if outcome.target == VIOLATION else Expression(),
        ]

    def guesses(self) -> Iterator[list[Ratio] | None]:
        degree = max(
            (sum(k for atom, k in m if not _is_factor(atom, k)) for _, m, _ in self.stated.summands), default=0
        )
        for each in (degree, degree + 1):
            yield self._fitted([self._features(number, each) for number in range(len(self.graph.nodes))])

    def _features(self, number: int, degree: int) -> list[Monomial]:
        if number in self.zero:
            return []
        node, factors = self.graph.nodes[number], [ONE]
        factors += (of_monomial(frozenset(pair for pair in m if _is_factor(*pair))) for _, m, _ in self.stated.summands)
        equations = self.program.equations
        left = [each for cut in self.loops if node.cut in equations.loops[cut] for each in equations.distances(cut)]
        factors += [  # The power for the rounds that are left.
            factor.after({var: distance})
            for factor in factors
            for var in self.variables
            for distance in left
            if var in distance.variables and any(atom.is_real for _, m, _ in factor.summands for atom, _ in m)
        ]
        known = {*self.program.known(node.cut), *self.program.problem.parameters}
        numbers = [of(var) for var in self.variables if var in known and var.sort in ("int", "nat")]
        polynomial = [reduce(mul, some, ONE) for some in combinations_with_replacement([ONE, *numbers], degree)]
        features = [factor * monomial for factor in factors for monomial in polynomial]
        for cut, outcome, changing in draws(self.program):
            if cut in self.graph.plan.limits:
                var, limit = self.graph.plan.limits[cut]
                features += (power(Ratio(outcome.probability), limit - start) for start in (0, var))
            features += (of(Ratio(1, width)) for width in changing[1:])
        table = self._table(self.graph.condition(node))
        return [
            monomial
            for monomial in dict.fromkeys(monomial for feature in features for _, monomial, _ in feature.summands)
            if all(atom.variables <= known and (k > 0 or (table[atom] > 0).all()) for atom, k in monomial)
        ]

    def _table(self, condition: Formula) -> Table:
        region, inputs = self.program.control_part(condition), self.graph.inputs
        if region not in self._tables:
            variables = sorted_variables(region, *self.variables)
            large = [[var >= end for var in variables if var.sort in ("int", "nat")] for end in _LARGE]
            with inputs.smt.limited(PATIENCE):  # Random changes seldom keep an equation, so they get some help.
                corners = (TRUE, *chain(*large), *map(all_of, large))
                models = [inputs.smt.model(whole_part(region) & corner) for corner in corners]
            seeds = [inputs.numbers.first | model for model in models if model is not None]
            self._tables[region] = Table(inputs.numbers.within(region, seeds, variables, (), _SAMPLES))
        return self._tables[region]

    def _fitted(self, features: list[list[Monomial]]) -> list[Ratio] | None:
        columns = [(number, monomial) for number, monomials in enumerate(features) for monomial in monomials]
        if not 0 < len(columns) <= _MOST_UNKNOWNS:
            return None
        unknowns: dict[Node, int] = {Var(f"c{n}@", "real"): n for n in range(len(columns))}
        general = self._summed([(number, m | {(c, 1)}, 1) for (number, m), c in zip(columns, unknowns, strict=True)])
        obligations = list(self._obligations(general))
        blocks = [self._table(where).linear(slack, unknowns) for where, slack in obligations]
        sizes = np.array([1 + sum(abs(k) for _, k in monomial) / 8 for _, monomial in columns])
        for _ in range(_MOST_REPAIRS):
            if (exact := _coefficients(np.unique(np.vstack(blocks).round(13), axis=0), sizes)) is None:
                return None
            functions = self._summed([(*column, k) for column, k in zip(columns, exact, strict=True)])
            broken = [self._counterexamples(*obligation) for obligation in self._obligations(functions)]
            if not any(broken):
                break
            blocks += (Table(x).linear(slack, unknowns) for x, (_, slack) in zip(broken, obligations, strict=True) if x)
        return [each.ratio() for each in functions]

    def _counterexamples(self, condition: Formula, slack: Expression) -> list[Sample]:
        """A state that the samples have missed. SMT backends know only polynomials over the integers."""
        if not slack.summands or any(_is_factor(*pair) for _, monomial, _ in slack.summands for pair in monomial):
            return []
        scale, inputs = lcm(*(k.denominator for _, _, k in slack.summands)), self.graph.inputs
        term = weighted_sum((ite(g, of_monomial(m).ratio().numerator, 0), int(k * scale)) for g, m, k in slack.summands)
        with suppress(Undecided), inputs.smt.limited(_BRIEF):
            model = inputs.smt.model(whole_part(self.program.control_part(condition) & (term < 0)))
            return [] if model is None else [inputs.numbers.first | model]
        return []

    def _summed(self, summands: list[Any]) -> list[Expression]:
        parts: list[list[Expression]] = [[] for _ in self.graph.nodes]
        for number, monomial, k in summands:
            parts[number].append(of_monomial(monomial) * (k * self.unit))
        return list(map(total, parts))

    def _obligations(self, functions: list[Expression]) -> Iterator[tuple[Formula, Expression]]:
        """Each expression must not be negative where its condition holds."""
        graph = self.graph
        for case, number in graph.starts:
            yield graph.inputs.problem.pre & graph.lasting & case, self.claim - functions[number or 0]
        for number in set(range(len(graph.nodes))).difference(self.zero):
            yield (condition := graph.condition(graph.nodes[number])), functions[number]
            for move in graph.nodes[number].moves:
                yield condition & move.command.guard & move.case, functions[number] - self._worth(move, functions)

    def _worth(self, move: Move, functions: list[Expression]) -> Expression:
        """A union bound takes no discount for the runs that have had a fault. That keeps its coefficients plain."""
        summands, onward = [], [number for _, number in move.targets if number is not None]
        is_whole = self.graph.plan.is_union_bound and len(onward) == 1
        for outcome, number in move.targets:
            factor, cost, payoff = self._amounts(outcome)
            after = (
                functions[number].after(outcome.updates)
                if number is not None
                else ONE
                if outcome.target >= 0
                else payoff
            )
            summands.append(after if is_whole and number is not None else (after + cost) * factor * outcome.probability)
        return total(summands)


def _is_factor(atom: Node, exponent: int) -> bool:
    return exponent < 0 or atom.is_real


def _coefficients(rows: Any, sizes: Any) -> list[Fraction] | None:
    """Small ones for which no row is negative. Plain fractions are the likeliest to hold beyond the samples."""

    def solved(**options: Any) -> Any:
        halves = np.hstack([-rows[:, :-1], rows[:, :-1]]) / 2
        found = linprog(np.tile(sizes, 2), halves, rows[:, -1], **options).x
        return None if found is None else np.subtract(*np.split(found, 2)) / 2

    def rounded(solution: Any, *denominators: int) -> list[Fraction] | None:
        tries = (
            [Fraction(x).limit_denominator(most) for x in solution] for most in denominators if solution is not None
        )
        return next((exact for exact in tries if (rows @ [*map(float, exact), 1] >= -_TOLERANCE).all()), None)

    if (best := solved()) is None:
        return None
    in_halves = {"integrality": 1, "options": {"mip_rel_gap": 0.5, "time_limit": PATIENCE}}
    return rounded(best, 4, 60) or rounded(solved(**in_halves), 2) or rounded(best, 5_000, 10**6)
