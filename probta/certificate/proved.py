"""What the checker concludes from one piece of evidence."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TypeAlias

from probta.analysis.blocks import Blocks, fuse
from probta.errors import InvalidEvidence
from probta.interfaces import SmtSolver
from probta.logic import Formula, State, Var, evaluate, value_range
from probta.model import Edge, Problem, Trace

Solver: TypeAlias = Callable[[], SmtSolver]
"""Gives the SMT backend, which loads on first use because much evidence needs none."""


@dataclass(frozen=True)
class Witness:
    """Where a lower bound comes from."""

    initial_state: Mapping[Var, int]
    """A value for every variable. It satisfies the precondition."""
    precondition: Formula | None = None
    """The error precondition, if the bound is known to hold in more states than that one."""
    traces: tuple[Trace, ...] = ()
    """Violating traces, if the evidence names any."""
    strategy: str | None = None
    """The strategy in words, if the traces do not spell it out."""
    follows: Callable[[int, State], tuple[tuple[Edge, ...], ...] | None] | None = field(default=None, repr=False)
    """If the strategy is a table: the paths that it allows from a cut point in a state."""


@dataclass(frozen=True)
class Proved:
    """lower ≤ violation probability ≤ upper. A positive `lower` has a witness."""

    lower: Fraction = Fraction(0)
    upper: Fraction = Fraction(1)
    witness: Witness | None = None


def require(holds: object, obligation: str) -> None:
    if not holds:
        raise InvalidEvidence(obligation)


def check_cuts(problem: Problem, cuts: Iterable[int]) -> Blocks:
    """The program, fused between cut points that the evidence names."""
    try:
        return fuse(problem, cuts)
    except ValueError as error:
        raise InvalidEvidence(f"cut points: {error}") from error


def check_initial_state(problem: Problem, state: State) -> dict[Var, int]:
    """Complete the state with zeros, and check it against the sorts and the precondition."""
    complete = {var: state.get(var, 0) for var in problem.variables}
    for var, value in complete.items():
        require(fits_sort(var, value), f"initial state: the value of {var} is no {var.sort}")
    require(evaluate(problem.pre, complete), "initial state: it does not satisfy the precondition")
    return complete


def fits_sort(var: Var, value: int) -> bool:
    low, high = value_range(var)
    return (low is None or low <= value) and (high is None or value <= high)
