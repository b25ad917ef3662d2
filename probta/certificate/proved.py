"""What the checker concludes from one piece of evidence."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, TypeAlias

from probta.analysis.blocks import Blocks, fuse
from probta.errors import InvalidEvidence
from probta.interfaces import SmtSolver
from probta.kernel.checker import Fact
from probta.logic import INFINITY, Extended, Formula, State, Var, evaluate
from probta.logic.ranges import fits_sort
from probta.model import Edge, Problem, Trace

Solver: TypeAlias = Callable[[], SmtSolver]
"""Gives the SMT backend, which loads on first use because much evidence needs none."""


@dataclass(frozen=True)
class Witness:
    """The initial state that attains a bound: the lower one of a maximum over inputs, or the upper one of a minimum."""

    initial_state: Mapping[Var, int]
    """A value for every variable. It satisfies the precondition."""
    precondition: Formula | None = None
    """The error precondition, if the bound is known to hold in more states than that one."""
    traces: tuple[Trace, ...] = ()
    """Violating traces, if the evidence names any."""
    scheduler: str | None = None
    """The scheduler in words, if the traces do not spell it out."""
    follows: Callable[[int, State], tuple[tuple[Edge, ...], ...] | None] | None = field(default=None, repr=False)
    """If the scheduler is a table: the paths that it allows from a cut point in a state."""


@dataclass(frozen=True)
class Proved:
    """lower ≤ quantity ≤ upper. The side that one initial state is enough for has a witness, unless it is trivial."""

    lower: Extended = Fraction(0)
    upper: Extended = INFINITY
    witness: Witness | None = None
    holds: bool | None = None
    """True if the claim is proved for every input, which the bounds cannot say of a limit. False if it is refuted."""
    function: str | None = None
    """A bound for every input as `--threshold` reads it: an upper one of a maximum, or a lower one of a minimum."""
    is_faultless: bool = False
    """The evidence also shows that no run takes one of the problem's faults."""
    items: tuple[Mapping[str, Any], ...] = field(default=(), repr=False)
    """The evidence as the kernel reads it."""
    facts: tuple[Fact, ...] = field(default=(), repr=False)
    """What the kernel has derived from each item."""
    is_compiled: bool = False
    """Compiled code has derived them in the kernel's place."""


def require(holds: object, obligation: str) -> None:
    if not holds:
        raise InvalidEvidence(obligation)


def check_cuts(problem: Problem, cuts: Iterable[int], faults: bool = False) -> Blocks:
    """The program, fused between cut points that the evidence names."""
    try:
        return fuse(problem, cuts, faults)
    except ValueError as error:
        raise InvalidEvidence(f"cut points: {error}") from error


def check_initial_state(problem: Problem, state: State) -> dict[Var, int]:
    """Complete the state with zeros, and check it against the sorts and the precondition."""
    complete = {var: state.get(var, 0) for var in problem.variables}
    for var, value in complete.items():
        require(fits_sort(var, value), f"initial state: the value of {var} is no {var.sort}")
    require(evaluate(problem.pre, complete), "initial state: it does not satisfy the precondition")
    return complete
