"""An upper bound by the paper's proof rule.

If L(P) ⊆ L(Q) ∪ L(A) and Q holds no violating trace, then no strategy violates with a greater probability
than the most that reaches A's ending location. The rule applies to each cell of the precondition by itself.
"""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

from probta.certificate.proved import Proved, Solver, require
from probta.errors import InvalidEvidence
from probta.interfaces import Evidence, SmtSolver
from probta.logic import FALSE, Formula, Var, any_of, substitute
from probta.model import CFMDP, FloydHoare, Label, Problem, weight
from probta.model.problem import initial_value


@dataclass(frozen=True, eq=False)
class Cell:
    condition: Formula
    """The initial states that this cell answers for."""
    modules: tuple[FloydHoare, ...]
    """Q. Propositions may use `x@0` for the value that x started with."""
    residual: CFMDP
    """A."""
    bounds: tuple[Fraction, ...]
    """For each location of A, at least the probability of reaching its ending location."""


@dataclass(frozen=True, eq=False)
class Modules(Evidence):
    cells: tuple[Cell, ...]


def check(evidence: Modules, problem: Problem, smt: Solver) -> Proved:
    at_start = {initial_value(var): var for var in problem.variables}
    known = {*at_start, *problem.variables}
    conditions = [substitute(cell.condition, at_start) for cell in evidence.cells]
    _check_variables(conditions, known, "cells")
    require(smt().implies(problem.pre, any_of(conditions)), "cells: they do not cover the precondition")
    checked: set[FloydHoare] = set()
    upper = Fraction(0)
    for number, (cell, condition) in enumerate(zip(evidence.cells, conditions, strict=True)):
        for index, module in enumerate(cell.modules):
            name = f"cell {number}, module {index}"
            if module not in checked:
                _check_variables(module.propositions, known, name)
                _check_module(module, problem.post, smt(), name)
                checked.add(module)
            first = substitute(module.propositions[module.initial], at_start)
            require(smt().implies(problem.pre & condition, first), f"{name}: its first proposition can be false")
        require(isinstance(cell.residual, CFMDP), f"cell {number}: A is no CFMDP")
        _check_coverage(problem.program, cell, f"cell {number}")
        upper = max(upper, _checked_bound(cell, f"cell {number}"))
    return Proved(upper=min(upper, Fraction(1)))


def _check_variables(formulas: Iterable[Formula], known: set[Var], name: str) -> None:
    """A solver could take a `nat x` for the program's `int x`, and so assume that it is never negative."""
    require(all(formula.variables <= known for formula in formulas), f"{name}: a variable is not the program's")


def _check_module(module: FloydHoare, post: Formula, smt: SmtSolver, name: str) -> None:
    at = module.propositions
    for source, label, target in module.edges:
        if not smt.valid_triple(at[source], label, at[target]):
            raise InvalidEvidence(f"{name}: the triple {{{at[source]}}} {label} {{{at[target]}}} is not valid")
    for location in module.accepting:
        require(smt.implies(at[location], post), f"{name}: accepting location {location} allows a violation")


class _Union:
    """The modules side by side. Equal propositions are one location, as each edge is a valid triple by itself."""

    def __init__(self, modules: Iterable[FloydHoare]) -> None:
        numbers: defaultdict[Formula, int] = defaultdict(lambda: len(numbers))
        self.infeasible = numbers[FALSE]
        self.initial, self.accepting = set[int](), set[int]()
        self._targets: defaultdict[Label, dict[int, set[int]]] = defaultdict(dict)
        for module in modules:
            at = [numbers[proposition] for proposition in module.propositions]
            self.initial.add(at[module.initial])
            self.accepting.update(at[location] for location in module.accepting)
            for source, label, target in module.edges:
                self._targets[label].setdefault(at[source], set()).add(at[target])

    def step(self, current: Iterable[int], label: Label) -> set[int]:
        targets = self._targets[label]
        return {target for source in current for target in targets.get(source, ())}


class Antichain:
    """Sets of locations of Q. Being in more of them only helps, so a set is of no interest once a subset is known."""

    def __init__(self) -> None:
        self._filed: dict[int, list[set[int]]] = {}
        """Each set under its member with the fewest sets so far, which keeps the search for subsets short."""

    def add(self, members: set[int]) -> bool:
        """Is the set of interest?"""
        if any(earlier <= members for key in (-1, *members) for earlier in self._filed.get(key, ())):
            return False
        rarest = min(members, key=lambda member: len(self._filed.get(member, ())), default=-1)
        self._filed.setdefault(rarest, []).append(members)
        return True


def _check_coverage(program: CFMDP, cell: Cell, name: str) -> None:
    """Walk P, Q and A together. A is None once it is stuck."""
    q, residual = _Union(cell.modules), cell.residual
    seen: defaultdict[tuple[int, int | None], Antichain] = defaultdict(Antichain)
    pending: deque[tuple[int, set[int], int | None]] = deque([(program.initial, q.initial, residual.initial)])
    while pending:
        location, in_q, in_a = pending.popleft()
        if q.infeasible in in_q or not seen[location, in_a].add(in_q):
            continue
        if location == program.ending and in_a != residual.ending:
            require(in_q & q.accepting, f"{name}, coverage: a trace of the program is in neither Q nor A")
        for _, label, target in program.outgoing[location]:
            pending.append((target, q.step(in_q, label), None if in_a is None else residual.step(in_a, label)))


def _checked_bound(cell: Cell, name: str) -> Fraction:
    residual, bounds = cell.residual, tuple(map(Fraction, cell.bounds))
    require(len(bounds) == residual.size, f"{name}, bounds: A needs one for each location")
    require(min(bounds) >= 0 and bounds[residual.ending] >= 1, f"{name}, bounds: at least 0, and 1 at A's end")
    for location in range(residual.size):
        for edges in residual.actions(location).values():
            expected = sum(weight([edge.label]) * bounds[edge.target] for edge in edges)
            require(expected <= bounds[location], f"{name}, bounds: not inductive at location {location} of A")
    return bounds[residual.initial]
