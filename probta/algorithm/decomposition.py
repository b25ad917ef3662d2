"""The modules Q and A of the proof rule while they grow.

Automata are kept as what is left of the program. With `rest` = P \\ Q and `uncovered` = P \\ Q \\ A, the part
of A that matters is `rest` \\ `uncovered`. The paper's split conditions are cells of the precondition, each
with modules of its own for the traces that cannot violate there.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

from probta.algorithm.generalisation import Generalisation, Work
from probta.algorithm.languages import Language, Languages
from probta.algorithm.reason import UpperBound
from probta.certificate import Cell, Modules
from probta.interfaces import Context
from probta.logic import Formula
from probta.model import CFMDP, FloydHoare, Trace, normalise


@dataclass(eq=False)
class Side:
    """One side of the splits so far."""

    condition: Formula
    """It implies the precondition."""
    left: Language
    """P without the first `shared` modules of Q and without the side's `own`."""
    shared: int
    own: tuple[FloydHoare, ...]
    bound: UpperBound
    """Of `left` as it was at some time. As `left` only shrinks, that stays an upper bound."""
    is_fresh: bool = True


class Decomposition:
    def __init__(self, context: Context) -> None:
        self._context = context
        problem = context.problem
        self._languages = languages = Languages(context.automata, problem.program.alphabet)
        self._generalisation = Generalisation(context, languages)
        self._certified: list[FloydHoare] = []
        self._rest = self._uncovered = context.automata.minimise(languages.of(problem.program))
        self.sides = [Side(problem.pre, self._rest, 0, (), self._bound(self._rest))]

    def shortest_uncovered(self) -> Trace | None:
        return self._languages.shortest(self._uncovered)

    def certify(self, traces: Iterable[Trace]) -> Work[None]:
        """Grow Q from traces that cannot violate."""
        known = len(self._certified)
        for trace in traces:
            if any(module.accepts(trace) for module in self._certified[known:]):
                continue
            module = yield from self._generalisation.certified(self._context.problem.pre, trace, self._rest)
            self._certified.append(module)
            language, is_a_empty = self._languages.of(module), self._uncovered is self._rest
            self._rest = self._languages.without(self._rest, language)
            self._uncovered = self._rest if is_a_empty else self._languages.without(self._uncovered, language)

    def tolerate(self, trace: Trace, generalise: bool) -> Work[None]:
        """Grow A from a trace that can violate."""
        if generalise:
            language = yield from self._generalisation.violating(trace, self._uncovered)
        else:
            language = self._languages.of_trace(trace)
        self._uncovered = self._languages.without(self._uncovered, language)

    def violating_module(self, side: Side) -> CFMDP:
        """A on one side: intersected with P, minimised and normalised."""
        self._catch_up(side)
        return normalise(self._languages.as_cfmdp(self._languages.without(side.left, self._uncovered)))

    def split(self, side: Side, condition: Formula) -> Side:
        """Narrow the side to the condition, and return the new side for the states that it loses."""
        other = replace(side, condition=side.condition & ~condition)
        side.condition &= condition
        self.sides.append(other)
        return other

    def erase(self, side: Side, traces: Iterable[Trace]) -> Work[None]:
        """Generalise traces that cannot violate on this side, and erase them from it."""
        self._catch_up(side)
        known = len(side.own)
        for trace in traces:
            if any(module.accepts(trace) for module in side.own[known:]):
                continue
            module = yield from self._generalisation.certified(side.condition, trace, side.left)
            side.own += (module,)
            side.left, side.is_fresh = self._languages.without(side.left, self._languages.of(module)), False

    def worst_side(self) -> Side:
        """The side with the greatest upper bound, when all that is not in Q counts as violating."""
        while True:
            side = max(self.sides, key=lambda side: side.bound.value)
            self._catch_up(side)
            if side.is_fresh:
                return side
            side.bound, side.is_fresh = self._bound(side.left), True

    def evidence(self) -> Modules:
        return Modules(
            tuple(
                Cell(side.condition, (*self._certified[: side.shared], *side.own), side.bound.cfmdp, side.bound.values)
                for side in self.sides
            )
        )

    def _catch_up(self, side: Side) -> None:
        if side.shared < len(self._certified):
            side.left = self._languages.within(side.left, self._rest) if side.own else self._rest
            side.shared, side.is_fresh = len(self._certified), False

    def _bound(self, language: Language) -> UpperBound:
        return UpperBound(self._languages.as_cfmdp(language), self._context.mdp)
