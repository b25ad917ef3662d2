"""How values move through a program, found without a solver."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property

from probta.analysis import live_at_locations
from probta.logic import (
    FALSE,
    TRUE,
    Atom,
    Const,
    Formula,
    Term,
    Var,
    all_of,
    between,
    conjuncts,
    substitute,
    value_range,
)
from probta.model import Assign, Edge, Problem, initial_value
from probta.model.shapes import incoming


class Flow:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.program = problem, problem.program
        self.incoming = incoming(self.program)
        self._reads: dict[Var, set[Var]] = {}
        for edge in self.program.edges:
            if isinstance(edge.label, Assign):
                self._reads.setdefault(edge.label.variable, set()).update(edge.label.value.variables)

    @cached_property
    def live(self) -> list[frozenset[Var]]:
        return live_at_locations(self.program, self.problem.post)

    def sources(self, variables: Iterable[Var]) -> set[Var]:
        """The variables, and all that flow into them."""
        found = set(variables)
        pending = list(found)
        while pending:
            new = self._reads.get(pending.pop(), set()) - found
            found |= new
            pending += new
        return found

    @cached_property
    def accumulators(self) -> frozenset[Var]:
        """The live variables that flow into themselves. Only through these can a state space be infinite."""
        live = frozenset[Var]().union(*self.live)
        return frozenset(var for var in live if var.sort != "bool" and var in self.sources(self._reads.get(var, ())))

    @cached_property
    def growing(self) -> dict[int, frozenset[Var]]:
        """For each loop head, the live accumulators that its loop assigns."""
        growing = {}
        for head, closing in self._back_edges().items():
            body, pending, assigned = {head}, list(closing), set()
            while pending:
                source, label, _ = pending.pop()
                if isinstance(label, Assign):
                    assigned.add(label.variable)
                if source not in body:
                    body.add(source)
                    pending += self.incoming[source]
            if variables := self.live[head] & self.accumulators & assigned:
                growing[head] = variables
        return growing

    def _back_edges(self) -> dict[int, list[Edge]]:
        closing: dict[int, list[Edge]] = {}
        seen = {self.program.initial}
        path = {self.program.initial: list(self.program.outgoing[self.program.initial])}
        while path:
            untried = path[next(reversed(path))]
            if not untried:
                path.popitem()
            elif (edge := untried.pop()).target in path:
                closing.setdefault(edge.target, []).append(edge)
            elif edge.target not in seen:
                seen.add(edge.target)
                path[edge.target] = list(self.program.outgoing[edge.target])
        return closing

    def inputs(self, condition: Formula) -> tuple[dict[Var, Term], Formula]:
        """Solve the equations of the precondition and of a condition on initial values.

        Gives each variable as a term over the initial values that stay free, and what is known of those.
        """
        store: dict[Var, Term] = {var: initial_value(var) for var in self.problem.variables}
        known = substitute(self.problem.pre, store) & condition
        while solved := _independent_solutions(known):
            sorts = (between(value, *value_range(ghost)) for ghost, value in solved.items())
            known = all_of([substitute(known, solved), *sorts])
            store = {var: substitute(term, solved) for var, term in store.items()}
        return store, known

    @cached_property
    def has_unknown_input(self) -> bool:
        store, known = self.inputs(TRUE)
        return known is FALSE or not all(isinstance(store[var], Const) for var in self.live[self.program.initial])


def hull(atom: Atom) -> tuple[int | None, int | None]:
    """The least interval that holds every value of the atom's form that it admits."""
    least, most = value_range(atom.form)
    low, high = atom.intervals[0][0], atom.intervals[-1][1]
    return least if low is None else low, most if high is None else high


def _independent_solutions(known: Formula) -> dict[Var, Term]:
    """Solutions that can be substituted all at once, as no value mentions a solved variable."""
    solved: dict[Var, Term] = {}
    used: set[Var] = set()
    for var, value in filter(None, map(_solve, conjuncts(known))):
        if var not in solved and var not in used and solved.keys().isdisjoint(value.variables):
            solved[var] = value
            used |= value.variables
    return solved


def _solve(formula: Formula) -> tuple[Var, Term] | None:
    """A variable and its value, if the formula is an equation that gives one."""
    if not isinstance(formula, Atom):
        return None
    low, high = hull(formula)
    if low is None or low != high:
        return None
    for part, k in formula.form.linear[0]:
        if isinstance(part, Var) and abs(k) == 1 and part not in (rest := formula.form - k * part).variables:
            return part, k * (low - rest)
    return None
