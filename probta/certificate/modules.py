"""An upper bound by the paper's proof rule.

If L(P) ⊆ L(Q) ∪ L(A) and Q holds no violating trace, then no strategy violates with a greater probability
than the most that reaches A's ending location. The rule applies to each cell of the precondition by itself.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from probta.certificate.proved import Proved, Solver, require
from probta.errors import InvalidEvidence
from probta.interfaces import Evidence, SmtSolver
from probta.logic import Formula, any_of, substitute
from probta.model import CFMDP, FloydHoare, Problem, weight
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
    conditions = [substitute(cell.condition, at_start) for cell in evidence.cells]
    require(smt().implies(problem.pre, any_of(conditions)), "cells: they do not cover the precondition")
    for number, (cell, condition) in enumerate(zip(evidence.cells, conditions, strict=True)):
        for index, module in enumerate(cell.modules):
            name = f"cell {number}, module {index}"
            first = substitute(module.propositions[module.initial], at_start)
            require(smt().implies(problem.pre & condition, first), f"{name}: its first proposition can be false")
            _check_module(module, problem.post, smt(), name)
        _check_coverage(problem.program, cell, f"cell {number}")
        _check_bounds(cell, f"cell {number}")
    bounds = [cell.bounds[cell.residual.initial] for cell in evidence.cells]
    return Proved(upper=max(bounds, default=Fraction(0)))


def _check_module(module: FloydHoare, post: Formula, smt: SmtSolver, name: str) -> None:
    at = module.propositions
    for source, label, target in module.edges:
        if not smt.valid_triple(at[source], label, at[target]):
            raise InvalidEvidence(f"{name}: the triple {{{at[source]}}} {label} {{{at[target]}}} is not valid")
    for location in module.accepting:
        require(smt.implies(at[location], post), f"{name}: accepting location {location} allows a violation")


def _check_coverage(program: CFMDP, cell: Cell, name: str) -> None:
    """Walk P, Q and A together. A is None once it is stuck."""
    start: tuple[int, tuple[frozenset[int], ...], int | None]
    start = (program.initial, tuple(frozenset([module.initial]) for module in cell.modules), cell.residual.initial)
    seen, pending = {start}, [start]
    while pending:
        location, in_q, in_a = pending.pop()
        q = list(zip(cell.modules, in_q, strict=True))
        if any(module.is_infeasible(current) for module, current in q):
            continue
        if location == program.ending and in_a != cell.residual.ending:
            covered = any(current & module.accepting for module, current in q)
            require(covered, f"{name}, coverage: a trace of the program is in neither Q nor A")
        for _, label, target in program.outgoing[location]:
            after = tuple(module.step(current, label) for module, current in q)
            successor = (target, after, None if in_a is None else cell.residual.step(in_a, label))
            if successor not in seen:
                seen.add(successor)
                pending.append(successor)


def _check_bounds(cell: Cell, name: str) -> None:
    residual, bounds = cell.residual, cell.bounds
    require(len(bounds) == residual.size, f"{name}, bounds: A needs one for each location")
    require(min(bounds) >= 0 and bounds[residual.ending] >= 1, f"{name}, bounds: at least 0, and 1 at A's end")
    for location in range(residual.size):
        for edges in residual.actions(location).values():
            expected = sum(weight([edge.label]) * bounds[edge.target] for edge in edges)
            require(expected <= bounds[location], f"{name}, bounds: not inductive at location {location} of A")
