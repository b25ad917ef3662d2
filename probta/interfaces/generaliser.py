"""The interfaces for generalisation strategies, which grow Q or A from one trace, and for the choice of that trace.

A plain strategy does the paper's propositions insertion, and the core merges equal propositions and adds the edges.
An informed one sees the whole situation, and may build the automaton itself.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

from probta._text import clipped
from probta.errors import Undecided
from probta.interfaces.automata import Automata, Nfa
from probta.interfaces.component import Component
from probta.interfaces.smt import SmtSolver
from probta.logic import FALSE, Formula
from probta.model import FloydHoare, Problem, Trace

if TYPE_CHECKING:
    from probta.analysis.letters import Alphabet, Letter
    from probta.analysis.live_terms import LiveTerms
    from probta.model.sketch import Sketch


@dataclass(frozen=True, eq=False)
class Module:
    """A Floyd-Hoare automaton whose letters are blocks. It accepts the words that lead to a `false` proposition."""

    propositions: Sequence[Formula] = field(repr=False)
    edges: Sequence[tuple[int, int, int]] = field(repr=False)
    """(source, number of a letter, target). Each claims a Hoare triple."""
    starts: Mapping[Formula, int]
    """For some cells of the precondition, or the whole of it, a location whose proposition holds there."""

    def sketch(self, start: int | None = None, trace: Sequence[tuple[int, int, int]] = ()) -> Sketch:
        """A picture of it from a location, by default from its first start, with the edges of a trace marked."""
        from probta.model.sketch import Sketch

        start = next(iter(self.starts.values()), 0) if start is None else start
        ends = [at for at, holds in enumerate(self.propositions) if holds is FALSE]
        return Sketch.of(self.edges, start, ends, lambda at: clipped(self.propositions[at], 120), trace)

    def _repr_svg_(self) -> str | None:
        return self.sketch()._repr_svg_()


Explanation: TypeAlias = "Sequence[Formula] | FloydHoare | Module | Sequence[Module] | None"


class Situation(Protocol):
    """What an informed strategy sees when a trace cannot violate from a cell of the precondition."""

    @property
    def problem(self) -> Problem: ...
    @property
    def smt(self) -> SmtSolver: ...
    @property
    def alphabet(self) -> Alphabet: ...
    @property
    def live_terms(self) -> LiveTerms: ...
    @property
    def round(self) -> int:
        """It rises with each examination, and with each trace of the main loop."""

    @property
    def pre(self) -> Formula:
        """The cell."""

    @property
    def trace(self) -> Trace: ...
    @property
    def word(self) -> Sequence[Letter]:
        """The trace in blocks."""

    @property
    def cells(self) -> Sequence[Formula]:
        """All cells whose bound is still too high."""

    @property
    def certified(self) -> Sequence[Module]:
        """Q."""

    @property
    def remaining(self) -> Nfa:
        """P \\ Q for the cell, over the numbers of letters."""

    @property
    def violating(self) -> Nfa:
        """The part of `remaining` that is in A."""

    def ask(self, strategy: Generaliser) -> tuple[Module, ...]:
        """Another strategy's checked answer, which is empty if it declines."""

    def covers(self, *modules: Module) -> bool:
        """Does one of them accept the trace?"""

    def doubt(self, *modules: Module) -> Fraction:
        """The sum of the cells' bounds that would still be too high with these in Q. At 0 the proof is complete."""


class Generaliser(Component):
    """Explains why a trace cannot violate. The core turns the explanation into a module of Q."""

    @abstractmethod
    def propositions(self, pre: Formula, trace: Trace, post: Formula, smt: SmtSolver) -> Sequence[Formula] | None:
        """I₀ … Iₙ with pre ⇒ I₀, {Iᵢ} trace[i] {Iᵢ₊₁} and Iₙ ⇒ post. The core checks all three. None declines."""


class InformedGeneraliser(Generaliser):
    """A strategy that needs more than the trace."""

    @abstractmethod
    def generalise(self, situation: Situation) -> Explanation:
        """Propositions for the trace, or automata for Q, or None to decline. The core checks every triple."""

    def propositions(self, pre: Formula, trace: Trace, post: Formula, smt: SmtSolver) -> Sequence[Formula] | None:
        """For a bounder that asks about a bare trace, with no situation to show."""
        return smt.interpolants(pre, trace, post)


class FirstOf(InformedGeneraliser):
    """Asks its strategies in turn until one has covered the trace."""

    def __init__(self, strategies: Sequence[Generaliser] = ()) -> None:
        self.strategies = strategies
        self.name = "+".join(strategy.name for strategy in strategies)

    def generalise(self, situation: Situation) -> Explanation:
        modules: list[Module] = []
        for strategy in self.strategies:
            modules += situation.ask(strategy)
            if situation.covers(*modules):
                break
        return modules or None

    def propositions(self, pre: Formula, trace: Trace, post: Formula, smt: SmtSolver) -> Sequence[Formula] | None:
        for strategy in self.strategies:
            with suppress(Undecided):
                if (found := strategy.propositions(pre, trace, post, smt)) is not None:
                    return found
        return None


class ViolatingGeneraliser(Component):
    """Explains how a trace violates. The core turns the explanation into a module of A."""

    @abstractmethod
    def propositions(self, pre: Formula, trace: Trace, post: Formula, smt: SmtSolver) -> Sequence[Formula] | None:
        """I₀ … Iₙ with pre ∧ I₀ satisfiable, {Iᵢ} trace[i] {Iᵢ₊₁} and Iₙ ⇒ ¬post, or None for the trace alone.

        The paper takes I₀ = pre ∧ wp(trace, ¬post). The module may also accept traces that cannot run.
        """


class TraceOrder(Component):
    """Picks the trace that the main loop looks at next."""

    @abstractmethod
    def next_trace(self, uncovered: Any, automata: Automata[Any], alphabet: Alphabet) -> Sequence[int] | None:
        """The numbers of the letters of a word of P \\ Q \\ A, which is a handle of `automata` and is not empty.

        The core checks the word. None stands for a shortest one.
        """
