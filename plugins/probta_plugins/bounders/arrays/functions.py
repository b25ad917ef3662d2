"""A function of the control variables for each node of an abstraction, by a linear program over samples.

It is a polynomial times each of a few *factors*, which come from the threshold, the hints and the draws.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from fractions import Fraction
from functools import reduce
from itertools import chain, combinations_with_replacement
from operator import mul
from typing import Any

import numpy as np
from scipy.optimize import linprog

from probta import Undecided
from probta.analysis import VIOLATION
from probta.logic import TRUE, Formula, Node, Ratio, Var, all_of, sorted_variables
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
from probta_plugins.bounders.inductive.symbolic.samples import whole_part

_SAMPLES, _MOST_UNKNOWNS, _TOLERANCE = 60, 1_500, 1e-8
_LARGE = (3, 40, 10_000)
_DENOMINATORS = (4, 60, 5_000, 10**6)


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
        tests = (self.program.control_part(equations.stays(cut)) for cut in equations.staying)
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
        blocks = [self._table(where).linear(slack, unknowns) for where, slack in self._obligations(general)]
        rows = np.unique(np.vstack(blocks).round(13), axis=0)
        sizes = np.array([1 + sum(abs(k) for _, k in monomial) / 8 for _, monomial in columns])
        result = linprog(np.tile(sizes, 2), np.hstack([-rows[:, :-1], rows[:, :-1]]), rows[:, -1])
        for denominator in _DENOMINATORS if result.status == 0 else ():
            exact = [Fraction(x).limit_denominator(denominator) for x in np.subtract(*np.split(result.x, 2))]
            if (rows @ [*map(float, exact), 1] >= -_TOLERANCE).all():
                return [each.ratio() for each in self._summed([(*c, k) for c, k in zip(columns, exact, strict=True)])]
        return None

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
