"""The interface to an SMT solver with interpolation."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from fractions import Fraction
from typing import Literal, NamedTuple

from probta.interfaces.component import Component
from probta.logic import FALSE, TRUE, Formula, Var
from probta.model import Label, wp


class Linear(NamedTuple):
    """Σ coefficient · unknown, compared with `bound`. The unknowns range over the rationals."""

    coefficients: Mapping[Hashable, Fraction | int]
    relation: Literal["<=", "<", "="]
    bound: Fraction | int


class SmtSolver(Component):
    """Integer arithmetic, in which a `nat` is never negative and a `bool` is 0 or 1.

    Every method raises `Undecided` when the solver gives up or runs out of `patience`.
    """

    patience: float | None = None
    """The seconds that one call may take."""

    def __init__(self) -> None:
        self._satisfiable: dict[Formula, bool] = {TRUE: True, FALSE: False}

    @abstractmethod
    def model(self, formula: Formula) -> dict[Var, int] | None:
        """Values for all of the formula's variables that make it true, or None if there are none."""

    @abstractmethod
    def unsat_core(self, formulas: Sequence[Formula]) -> list[int] | None:
        """The sorted positions of some formulas that contradict each other, or None if all can hold at once."""

    @abstractmethod
    def interpolants(self, pre: Formula, trace: Sequence[Label], post: Formula) -> list[Formula]:
        """For a valid triple, I₀ … Iₙ with pre ⇒ I₀, {Iᵢ} trace[i] {Iᵢ₊₁} and Iₙ ⇒ post."""

    @abstractmethod
    def rational_model(
        self, constraints: Sequence[Linear], alternatives: Sequence[Sequence[Sequence[Linear]]] = ()
    ) -> dict[Hashable, Fraction] | None:
        """Exact values that meet all constraints, and all of at least one group in each alternative."""

    def satisfiable(self, formula: Formula) -> bool:
        if formula not in self._satisfiable:
            self._satisfiable[formula] = self.model(formula) is not None
        return self._satisfiable[formula]

    def implies(self, premise: Formula, conclusion: Formula) -> bool:
        return premise is conclusion or not self.satisfiable(premise & ~conclusion)

    def valid_triple(self, pre: Formula, label: Label, post: Formula) -> bool:
        """Does the Hoare triple {pre} label {post} hold?"""
        return self.implies(pre, ~wp((label,), ~post))

    @contextmanager
    def limited(self, seconds: float | None) -> Iterator[None]:
        """Set `patience` for a while. Do not yield from a bounder inside this."""
        before, self.patience = self.patience, seconds
        try:
            yield
        finally:
            self.patience = before
