"""From a fragment of the state space to evidence. The frontier violates for the upper bound and not for the lower."""

from __future__ import annotations

from collections.abc import Generator, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from probta.certificate.states import Row, States
from probta.interfaces import GOAL, Bounds, Context, Evidence, Values
from probta.logic import Var
from probta_plugins.bounders.explicit.fragment import Model, model_of
from probta_plugins.bounders.explicit.inputs import nearest_state
from probta_plugins.bounders.explicit.space import Point, Space

if TYPE_CHECKING:
    from probta_plugins.bounders.explicit.columns import Columns

_ALWAYS_EXACT = 400
_MOST_EXACT_BITS = 8_000
_WIDEST_EXACT_BAND = 16


class Fragment:
    """Expanded states, of which the first `starts` are initial. With `covers`, no initial state is missing."""

    def __init__(
        self, context: Context, space: Space, states: Sequence[Point] | Columns, starts: int, covers: bool
    ) -> None:
        self.context, self.space, self.states, self.starts, self.covers = context, space, states, starts, covers

    def prove(self) -> Generator[Evidence, None, Fraction]:
        """Yields what is worth checking, and returns the most that further exploring could show from these starts."""
        states = self.states
        if isinstance(states, Sequence):
            if self._is_easy(states):
                return (yield from self._exactly(states))
            from probta_plugins.bounders.explicit.columns import Columns

            with suppress(OverflowError):
                states = Columns(self.space, states, len(states))
        self.states = states
        below = self._model(frontier_violates=False)
        bounds = self.context.mdp.bounds(below.mdp)
        best = int(bounds.lower[: self.starts].argmax())
        upper = bounds.upper[: self.starts].max() if below.is_closed else 1
        if self.context.wants(lower=bounds.lower[best]) and not (self.covers and self.context.settles(upper=upper)):
            yield self._lower_table(below, bounds, best)
        if not below.is_closed:
            bounds = self.context.mdp.bounds(self._model(frontier_violates=True).mdp)
            upper = bounds.upper[: self.starts].max()
        if self.covers and self.context.wants(upper=upper):
            yield self._table(bounds.upper, None, None)
        if below.is_closed and upper > self._bar():
            return (yield from self._exactly(states if isinstance(states, Sequence) else states.points()))
        return Fraction(upper)

    def _bar(self) -> Fraction | float:
        """An interval that floats leave open is worth exact arithmetic only if it reaches above this."""
        threshold = self.context.problem.threshold
        if self.covers:
            return 0
        return float(self.context.lower) + 1e-6 if threshold is None else threshold

    def _model(self, frontier_violates: bool) -> Model:
        if isinstance(self.states, Sequence):
            return model_of(self.space, self.states, frontier_violates)
        return self.states.model(frontier_violates)

    def _is_easy(self, points: Sequence[Point]) -> bool:
        """Exact arithmetic is cheap while the numbers stay short and elimination fills in little."""
        if len(points) <= _ALWAYS_EXACT:
            return True
        if len(points) * max(p.denominator.bit_length() for p in self.space.probabilities) > _MOST_EXACT_BITS:
            return False
        mdp = model_of(self.space, points, frontier_violates=False).mdp
        return all(
            target == GOAL or state - target <= _WIDEST_EXACT_BAND
            for state in range(mdp.size)
            for target in mdp.targets[mdp.rows[mdp.choices[state]] : mdp.rows[mdp.choices[state + 1]]]
        )

    def _exactly(self, points: Sequence[Point]) -> Generator[Evidence, None, Fraction]:
        below = model_of(self.space, points, frontier_violates=False)
        solution = self.context.mdp.exact(below.mdp)
        best = max(range(self.starts), key=solution.values.__getitem__)
        value, is_all = solution.values[best], below.is_closed and self.covers
        if is_all or self.context.wants(lower=value):
            rows = _rows(points, solution.values, _commands(below, solution))
            yield States(self.space.tracked, rows, self.starts if is_all else None, self._state(points[best][1:]))
        if below.is_closed:
            return value
        values = self.context.mdp.exact(model_of(self.space, points, frontier_violates=True).mdp).values
        upper = max(values[: self.starts])
        if self.covers and self.context.wants(upper=upper):
            yield States(self.space.tracked, _rows(points, values, None), self.starts, None)
        return upper

    def _state(self, inputs: Sequence[int]) -> Mapping[Var, int]:
        return nearest_state(self.context, dict(zip(self.space.inputs, inputs, strict=True)))

    def _lower_table(self, model: Model, bounds: Bounds, best: int) -> Evidence:
        import numpy as np

        rows = np.asarray(model.mdp.choices)[:-1] + bounds.strategy
        commands = np.append(model.commands, np.int8(0)).take(rows)
        if isinstance(self.states, Sequence):
            inputs = self.states[best][1:]
        else:
            inputs = self.states.sets[self.space.problem.program.initial].states[:, best].tolist()
        return self._table(bounds.lower, commands, self._state(inputs))

    def _table(self, bounds: Any, commands: Any, state: Mapping[Var, int] | None) -> Evidence:
        if isinstance(self.states, Sequence):
            rows = _rows(self.states, [*map(Fraction, bounds.tolist())], None if state is None else commands.tolist())
            return States(self.space.tracked, rows, self.starts if state is None else None, state)
        from probta.certificate.table import Table

        return Table(self.space.tracked, self.states.sections(bounds, commands), self.starts, state)


def _commands(model: Model, solution: Values) -> list[int]:
    chosen = zip(model.mdp.choices, solution.strategy, solution.values, strict=False)
    return [int(model.commands[first + choice]) if value else 0 for first, choice, value in chosen]


def _rows(points: Sequence[Point], values: Sequence[Fraction], commands: Sequence[int] | None) -> tuple[Row, ...]:
    listed = zip(points, values, commands or [0] * len(points), strict=True)
    return tuple(Row(point[0], point[1:], value, command) for point, value, command in listed)
