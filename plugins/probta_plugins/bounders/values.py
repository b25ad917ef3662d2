"""Refinement by concrete values: list every reachable state of the live variables, and solve the MDP."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Sequence
from contextlib import suppress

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
_MOST_SPREADING, _WIDE_FRONTIER = 16_000_000, 1 / 4
"""If this share of so many states is still to be expanded, they multiply too fast to end within the limit."""
_FEW = 2_000
"""Beyond this many states, loading NumPy and the compiled code costs less than going on in Python."""
_FIRST_HALT, _GROWTH = 1_200_000, 4
"""In transitions. At each halt the search tries to fuse steps across cut points, which leaves fewer states."""
_TRANSITIONS_PER_STEP_AHEAD = 100
"""So a failed attempt to run ahead costs about as much as the search has so far."""
_MOST_STEPS_AHEAD = 600_000
_MANY = 6_000_000
"""A space of more states may well be infinite, so at each halt the known part is solved, if it may suffice."""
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
        fragment = yield from _explore(context, space, starts)
        context.next_round()
        if fragment.size > _FEW:
            context.begin_finishing()
        yield from Prover(context, fragment, len(starts), covers=True).prove()


def _explore(context: Context, space: Space, starts: Sequence[Point]) -> Generator[Evidence | None, None, Fragment]:
    points = list(starts)
    listing = _list(space, points)
    few = MOST_RESTARTED if space.problem.observations else _FEW
    for _ in listing:
        if len(points) > few:
            break
        yield None
    else:
        return Points(space, points)
    if space.fewest_states() > _MOST_PACKED:
        raise Undecided(f"there are more than {_MOST_PACKED:,} states")
    with suppress(OverflowError):
        packed = yield from _pack(context, space, starts)
        if packed is not None:
            return packed
    for _ in listing:
        if len(points) > _MOST_POINTS:
            raise Undecided(f"there are more than {_MOST_POINTS:,} states, and their numbers are too long to pack")
        yield None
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


def _pack(context: Context, space: Space, starts: Sequence[Point]) -> Generator[Evidence | None, None, Fragment | None]:
    from probta_plugins.bounders.explicit.packed import Packed

    def is_too_large(packed: Packed) -> bool:
        size = packed.graph.size
        return size > _MOST_PACKED or (
            size > _MOST_SPREADING + len(starts) and packed.size < size * (1 - _WIDE_FRONTIER)
        )

    packed, halt = Packed(space, starts), _FIRST_HALT
    while True:
        for _ in packed.expand(transitions=halt):
            if is_too_large(packed):
                break
            yield None
        if packed.is_closed:
            return packed if packed.graph.fits_floats else None
        steps = min(halt // _TRANSITIONS_PER_STEP_AHEAD, _MOST_STEPS_AHEAD)
        if not (is_too_large(packed) or packed.space.runs_ahead) and (ahead := space.ahead(steps)):
            packed = Packed(ahead, starts)
            continue
        is_due = packed.space.runs_ahead or packed.size > _MANY
        is_hopeful = is_due and (context.problem.has_claim or packed.escaping() < 1 / 2)
        if (is_hopeful or is_too_large(packed)) and packed.size >= len(starts) and packed.graph.fits_floats:
            context.next_round()
            yield from Prover(context, packed, len(starts), covers=True).prove()
        if is_too_large(packed):
            raise Undecided(
                f"there are more than {_MOST_PACKED:,} states, or so it seems from the first {packed.size:,}"
            )
        halt *= _GROWTH
