"""Path conditions, by symbolic execution."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from probta.errors import Undecided
from probta.logic import FALSE, TRUE, Formula, Term, Var, assuming, substitute
from probta.model.labels import Assign, Assume, Label

_MOST_STEPS_KEPT = 50_000


class _Point(NamedTuple):
    """Where a prefix leads. Both parts speak of the initial state."""

    condition: Formula
    values: frozenset[tuple[Var, Term]]


class PathConditions:
    """wp(τ, ¬post) for many traces. It runs forwards, so constants fold and traces share the work on a prefix."""

    def __init__(self, post: Formula, largest: int | None = None) -> None:
        """With `largest`, a formula or term of more nodes raises `Undecided`."""
        self._violation, self._largest = Assume(~post), largest
        self._steps: dict[tuple[_Point, Label], _Point] = {}

    def __call__(self, trace: Iterable[Label]) -> Formula:
        if len(self._steps) > _MOST_STEPS_KEPT:
            self._steps.clear()
        point = _Point(TRUE, frozenset())
        for label in (*trace, self._violation):
            if isinstance(label, Assign | Assume):
                point = self._steps.get((point, label)) or self._step(point, label)
                if point.condition is FALSE:
                    break
        return point.condition

    def _step(self, point: _Point, label: Assign | Assume) -> _Point:
        values = dict(point.values)
        if isinstance(label, Assume):
            after = _Point(point.condition & substitute(label.condition, values), point.values)
            size = after.condition.size
        else:
            value = values[label.variable] = assuming(substitute(label.value, values), point.condition)
            after, size = _Point(point.condition, frozenset(values.items())), value.size
        if self._largest is not None and size > self._largest:
            raise Undecided("a path condition grew too large")
        self._steps[point, label] = after
        return after
