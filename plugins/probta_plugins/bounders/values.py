"""Refinement by concrete values: list every reachable state of the live variables, and solve the MDP."""

from __future__ import annotations

from collections.abc import Generator, Iterator

from probta import Undecided
from probta.certificate.states import States
from probta.interfaces import Bounder, Context, Evidence
from probta.model import Feature
from probta_plugins.bounders.explicit.fragment import Fragment, Points
from probta_plugins.bounders.explicit.inputs import all_starts
from probta_plugins.bounders.explicit.solving import Prover
from probta_plugins.bounders.explicit.space import ENDS, Point, Space, space_of

_MOST_STARTS = 4_000_000
_MOST_POINTS = 15_000_000
_BATCH = 4_000


class ConcreteValues(Bounder):
    """Every reachable state of the live variables, for programs with finitely many."""

    libraries = ("numpy",)
    handles = Feature.ALL

    def bounds(self, context: Context) -> Iterator[Evidence | None]:
        space = space_of(context.problem)
        starts = all_starts(context, space, _MOST_STARTS)
        if not starts:
            yield States(space.tracked, (), 0, None)
            return
        fragment = yield from _explore(space, list(starts))
        context.next_round()
        yield from Prover(context, space, fragment, len(starts), covers=True).prove()


def _explore(space: Space, points: list[Point]) -> Generator[None, None, Fragment]:
    seen, step = {*ENDS, *points}, space.step
    for expanded, point in enumerate(points, 1):
        if expanded % _BATCH == 0:
            if len(points) > _MOST_POINTS:
                raise Undecided(f"there are more than {_MOST_POINTS:,} states")
            yield
        for _, _, successor in step[point[0]](point):
            if successor not in seen:
                seen.add(successor)
                points.append(successor)
    return Points(space, points)
