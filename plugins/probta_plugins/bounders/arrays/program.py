"""The program between its cut points, and the roles of its variables."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import Any

from probta.analysis import reachable
from probta.logic import (
    Formula,
    Ite,
    Var,
    all_of,
    atoms,
    conjuncts,
    sorted_variables,
    subnodes,
)
from probta.model import Assign, Assume, Problem
from probta.provisional import Every, Select, Store, claimed_bound, nodes_of
from probta_plugins.bounders.inductive.symbolic.equations import Equations
from probta_plugins.bounders.inductive.symbolic.samples import restricted


class Program:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.equations = problem, Equations(problem)
        labels = list(dict.fromkeys(edge.label for edge in problem.program.edges))
        self.assignments = [label for label in labels if isinstance(label, Assign)]
        self.tests = [label.condition for label in labels if isinstance(label, Assume)]
        self.changed = {label.variable for label in self.assignments}
        self.lasting = all_of(part for part in conjuncts(problem.pre) if part.variables.isdisjoint(self.changed))
        """What the precondition says of the variables that never change."""
        failing = (edge.label for edge in problem.program.edges if edge.target == problem.program.ending)
        self.goals = [problem.post, *(~label.condition for label in failing if isinstance(label, Assume))]
        """The postcondition and the assertions."""
        bounds = (node for hint in problem.hints.values() if hint.bound for node in hint.bound.nodes)
        self.cases = [node.condition for node in subnodes(*bounds) if isinstance(node, Ite)]
        """What the hints' bounds tell apart."""
        self.hinted = [*(hint.invariant for hint in problem.hints.values()), *self.cases, *(~c for c in self.cases)]
        self.data = set(reachable(problem.lengths, self._computed_from))
        """The arrays, and the variables into which their elements flow. The others are *control* variables."""
        self.nodes = list(subnodes(problem.pre, problem.post, *(node for label in labels for node in nodes_of(label))))
        placed = (var for term in self._positions() for var in term.variables)
        self.indices = set(reachable(placed, self._related)).intersection(problem.variables) - problem.lengths.keys()
        self.claim = claimed_bound(problem)

    def _computed_from(self, var: Var) -> list[Var]:
        return [label.variable for label in self.assignments if var in label.value.variables]

    def _related(self, var: Var) -> list[Var]:
        """The variables from which an index gets its value, or with which it is compared."""
        values = (label.value for label in self.assignments if label.variable is var and not label.value.has_arrays)
        ends = (test for test in atoms(*self.tests) if var in test.variables and self.is_control(test))
        return sorted_variables(*values, *ends)

    def _positions(self) -> Iterator[Any]:
        yield from self.problem.lengths.values()
        for node in self.nodes:
            if isinstance(node, Select | Store):
                yield node.index
            elif isinstance(node, Every):
                yield from (node.low, node.high)

    def is_control(self, formula: Any) -> bool:
        return not formula.has_arrays and formula.variables.isdisjoint(self.data)

    def control_part(self, formula: Formula) -> Formula:
        """What it implies about the control variables, so far as its form shows."""
        return restricted(formula, self.is_control)

    def known(self, cut: int) -> list[Var]:
        """The variables that a fact at the cut point may mention."""
        live = {*self.equations.live[cut], *(var for hint in self.hinted for var in hint.variables)}
        return [var for var in self.problem.variables if not var.is_real and (var in live or var not in self.changed)]


def about(variables: Collection[Var], candidates: Any) -> list[Any]:
    """The distinct terms or formulas that mention some of the variables, and no others."""
    allowed = set(variables)
    return [each for each in dict.fromkeys(candidates) if each.variables and each.variables <= allowed]
