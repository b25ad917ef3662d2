"""Expected values and minima on the scale of a violation probability, so that one engine serves them all."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

from probta.interfaces import Context
from probta.interfaces.journal import Journal
from probta.logic import INFINITY, Extended
from probta.model import Problem


class Scale:
    """Maps values one to one into [0, 1], so that P \\ Q gives an upper bound, and one input a lower one."""

    def __init__(self, problem: Problem) -> None:
        self._is_bounded, self.is_reversed = problem.ceiling == 1, problem.question.strategies == "min"

    def of(self, value: Extended) -> Fraction:
        share = Fraction(1) if value == INFINITY else Fraction(value if self._is_bounded else value / (1 + value))
        return 1 - share if self.is_reversed else share

    def value(self, scaled: Fraction | float) -> Extended:
        share = Fraction(min(scaled, 1))
        share = 1 - share if self.is_reversed else share
        return share if self._is_bounded else INFINITY if share == 1 else share / (1 - share)

    def values(self, lower: Fraction | float, upper: Fraction | float) -> tuple[Extended, Extended]:
        """Bounds on the scale as bounds on the value."""
        return (self.value(upper), self.value(lower)) if self.is_reversed else (self.value(lower), self.value(upper))


class ScaledContext:
    """The context as the engine's `Standing` sees it."""

    def __init__(self, context: Context) -> None:
        self._context, self._scale = context, Scale(context.problem)
        self.journal = Journal(clock=context.journal.clock)  # Scaled bounds must not reach the run's journal.

    @property
    def lower(self) -> Fraction:
        return self._scale.of(self._context.upper if self._scale.is_reversed else self._context.lower)

    def settles(self, lower: Fraction | float = 0, upper: Fraction | float = INFINITY) -> bool:
        return self._context.settles(*self._scale.values(lower, upper))

    def wants(self, lower: Fraction | float = 0, upper: Fraction | float = INFINITY) -> bool:
        return self._context.wants(*self._scale.values(lower, upper))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)
