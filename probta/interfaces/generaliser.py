"""The interfaces for generalisation strategies, which grow Q or A from one trace.

A strategy does the paper's propositions insertion. The core merges equal propositions and adds the edges.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence

from probta.interfaces.component import Component
from probta.interfaces.smt import SmtSolver
from probta.logic import Formula
from probta.model import Trace


class Generaliser(Component):
    """Explains why a trace cannot violate. The core turns the explanation into a module of Q."""

    @abstractmethod
    def propositions(self, pre: Formula, trace: Trace, post: Formula, smt: SmtSolver) -> Sequence[Formula]:
        """I₀ … Iₙ with pre ⇒ I₀, {Iᵢ} trace[i] {Iᵢ₊₁} and Iₙ ⇒ post. The core checks all three."""


class ViolatingGeneraliser(Component):
    """Explains how a trace violates. The core turns the explanation into a module of A."""

    @abstractmethod
    def propositions(self, pre: Formula, trace: Trace, post: Formula, smt: SmtSolver) -> Sequence[Formula] | None:
        """I₀ … Iₙ with pre ∧ I₀ satisfiable, {Iᵢ} trace[i] {Iᵢ₊₁} and Iₙ ⇒ ¬post, or None for the trace alone.

        The paper takes I₀ = pre ∧ wp(trace, ¬post). The module may also accept traces that cannot run.
        """
