"""Refinement by concrete values: list every reachable state of the live variables, and solve the MDP."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from typing import TYPE_CHECKING

from probta import Undecided
from probta.certificate import Modules
from probta.interfaces import Bounder, Context, Evidence
from probta_plugins.bounders.explicit.inputs import all_starts
from probta_plugins.bounders.explicit.solving import Fragment
from probta_plugins.bounders.explicit.space import VIOLATED, Point, Space, space_of

if TYPE_CHECKING:
    from probta_plugins.bounders.explicit.columns import Columns

_MOST_STARTS = 4_000_000
_MOST_POINTS = 15_000_000
_MOST_COLUMNS = 100_000_000
_BATCH = 4_000
_WIDE = 32
"""The width of frontier from which NumPy's overhead per call pays off."""


class ConcreteValues(Bounder):
    """Every reachable state of the live variables, for programs with finitely many."""

    libraries = ("numpy",)

    def bounds(self, context: Context) -> Iterator[Evidence | None]:
        space = space_of(context.problem)
        starts = all_starts(context, space, _MOST_STARTS)
        if not starts:
            yield Modules(())
            return
        states = yield from _explore(space, list(starts))
        context.next_round()
        yield from Fragment(context, space, states, len(starts), covers=True).prove()


def _explore(space: Space, points: list[Point]) -> Generator[None, None, list[Point] | Columns]:
    """Breadth first: point by point while the frontier is thin, and in bulk once it is wide."""
    seen, step, expanded = {VIOLATED, *points}, space.step, 0
    next_pause = next_try = _BATCH
    while expanded < len(points):
        if len(points) > _MOST_POINTS:
            raise Undecided(f"there are more than {_MOST_POINTS:,} states")
        if len(points) >= next_pause:
            next_pause = len(points) + _BATCH
            yield
        if len(points) >= next_try and len(points) - expanded >= _WIDE:
            columns, reached = yield from _explore_in_bulk(space, points, expanded)
            if columns:
                return columns
            next_try = 4 * reached
        # Whole layers, so that the numbering shows them to the MDP solver whichever way they were found.
        layer, expanded = points[expanded:], len(points)
        for point in layer:
            for _, _, successor in step[point[0]](point):
                if successor not in seen:
                    seen.add(successor)
                    points.append(successor)
    return points


def _explore_in_bulk(
    space: Space, points: list[Point], expanded: int
) -> Generator[None, None, tuple[Columns | None, int]]:
    """The whole space, or None if it overflows or turns out to be thin; and how many states were reached."""
    from probta_plugins.bounders.explicit.columns import Columns

    reached = len(points)
    try:
        columns = Columns(space, points, expanded)
        for calls, _ in enumerate(columns.explore()):
            reached = columns.size
            if reached > _MOST_COLUMNS:
                raise Undecided(f"there are more than {_MOST_COLUMNS:,} states")
            if reached < (calls - 1_000) * _WIDE // 4:
                return None, reached
            yield
    except OverflowError:
        return None, reached
    return columns, reached
