"""Concrete values for the likeliest states, and a function for the tail beyond them.

After `n := geometric(1/2)`, a run may earn any amount, so no list of states bounds an expected value from above. A
crude function does, such as n + 1. If it is only used from the states with n = 30 on, it is off by next to nothing.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import islice

from probta.certificate.function import Function
from probta.interfaces import Evidence
from probta.logic import evaluate
from probta.provisional import Listed
from probta_plugins.bounders.explicit.fragment import Points
from probta_plugins.bounders.explicit.inputs import all_starts
from probta_plugins.bounders.explicit.solving import Prover
from probta_plugins.bounders.explicit.space import Point, Space, space_of
from probta_plugins.bounders.inductive.aims import estimate
from probta_plugins.bounders.inductive.driver import Driver
from probta_plugins.bounders.inductive.inequalities import known
from probta_plugins.bounders.likely import likeliest

_MOST_STARTS = 200
# The kernel checks a few thousand such nodes a second.
_SIZES = (400, 1_600, 6_400, 25_600)
# The kernel rounds powers, though by far less.
_SLACK = Fraction(1, 2**100)


def unfolded(driver: Driver, function: Function) -> Iterator[Evidence | None]:
    """Better bounds on both sides, given an upper bound of a maximum. Raises `Undecided` if the inputs are many."""
    context, space = driver.context, space_of(driver.problem)
    starts = all_starts(context, space, _MOST_STARTS)
    order, points = likeliest(space, starts, {}), dict.fromkeys(starts)
    for size in _SIZES if starts else ():
        points.update(dict.fromkeys(islice(order, size - len(points))))
        fragment = Points(space, list(points), partial(_worth, function, space))
        if fragment.is_closed:
            return  # Other techniques list finitely many states faster.
        values = context.mdp.bounds(fragment.mdp(for_upper=True)).upper.tolist()
        if max(values) < float("inf"):
            rows = (Listed(p[0], space.state(p), Fraction(value)) for p, value in zip(points, values, strict=False))
            bound = Fraction(max(values[: len(starts)]))
            yield driver.checked(replace(function, bound=bound, listed=tuple(rows), starts=len(starts), limit=None))
        yield from Prover(context, fragment, len(starts), covers=False).prove()


def _worth(function: Function, space: Space, point: Point) -> Fraction:
    state = space.state(point)
    piece = next(piece for piece in function.pieces if piece.cut == point[0] and evaluate(piece.region, state))
    value = sum((estimate(each, state, function.bits) for each in known(piece.value)), Fraction(0))
    return value + _SLACK * (1 + value) if piece.powers else value
