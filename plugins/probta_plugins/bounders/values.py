"""Refinement by concrete values: list every reachable state of the live variables, and solve the MDP."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Sequence
from contextlib import suppress
from itertools import takewhile

from probta import Undecided
from probta.certificate.states import States
from probta.interfaces import Bounder, Context, Evidence
from probta.model import Feature
from probta_plugins.bounders.explicit.fragment import Fragment, Points
from probta_plugins.bounders.explicit.inputs import all_starts
from probta_plugins.bounders.explicit.solving import MOST_RESTARTED, Prover
from probta_plugins.bounders.explicit.space import ENDS, Point, Space, space_of

_MOST_STARTS = 4_000_000
_MOST_POINTS = 15_000_000
_MOST_PACKED = 100_000_000
_FEW = 2_000
"""Beyond this many states, loading NumPy and the compiled code costs less than going on in Python."""
_MANY = 5_000_000
"""Running ahead can take as long as exploring this many states, so it is not tried before."""
_MOST_STEPS_AHEAD = 600_000
_BATCH = 200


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
        fragment = yield from _explore(space, starts)
        context.next_round()
        yield from Prover(context, fragment, len(starts), covers=True).prove()


def _explore(space: Space, starts: Sequence[Point]) -> Generator[None, None, Fragment]:
    points = list(starts)
    listing = _list(space, points)
    few = MOST_RESTARTED if space.problem.observations else _FEW
    for _ in listing:
        if len(points) > few:
            break
        yield
    else:
        return Points(space, points)
    with suppress(OverflowError):
        packed = yield from _pack(space, starts)
        if packed is not None:
            return packed
    for _ in listing:
        if len(points) > _MOST_POINTS:
            raise Undecided(f"there are more than {_MOST_POINTS:,} states, and their numbers are too long to pack")
        yield
    return Points(space, points)


def _list(space: Space, points: list[Point]) -> Iterator[None]:
    """Append all that the points lead to."""
    seen, step = {*ENDS, *points}, space.step
    for expanded, point in enumerate(points):
        if expanded % _BATCH == 0:
            yield
        for _, _, successor in step[point[0]](point):
            if successor not in seen:
                seen.add(successor)
                points.append(successor)


def _pack(space: Space, starts: Sequence[Point]) -> Generator[None, None, Fragment | None]:
    from probta_plugins.bounders.explicit.packed import Packed

    packed = Packed(space, starts)
    yield from takewhile(lambda _: packed.graph.size <= _MANY, packed.expand())
    if not packed.is_closed and (ahead := space.ahead(_MOST_STEPS_AHEAD)):
        packed = Packed(ahead, starts)
    yield from takewhile(lambda _: packed.graph.size <= _MOST_PACKED, packed.expand())
    if not packed.is_closed:
        raise Undecided(f"there are more than {_MOST_PACKED:,} states")
    return packed if packed.graph.fits_floats else None
