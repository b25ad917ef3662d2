"""Symmetry reduction: list the states with identical modules sorted. See docs/reference/width.md."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Generator, Iterator
from itertools import groupby
from operator import itemgetter
from typing import TYPE_CHECKING

from probta import Undecided
from probta.interfaces import Bounder, Context, Evidence
from probta.logic import Var
from probta.model import Feature, Problem
from probta_plugins.bounders.forward import in_loops

if TYPE_CHECKING:
    from probta_plugins.bounders.explicit.space import Point, Space, Transition

_FEWEST_MODULES = 5
"""With fewer, compiled code lists all states sooner than Python lists the sorted ones."""
_MOST_EDGES = 5_000
_MOST_POINTS = 500_000
_BATCH = 100


class SymmetryReduction(Bounder):
    """Counts identical modules or array cells, and does not tell them apart."""

    libraries = ("numpy",)
    handles = Feature.ALL

    def bounds(self, context: Context) -> Iterator[Evidence | None]:
        problem = context.problem
        modules = _numbered(problem)
        if len(modules) < _FEWEST_MODULES or len(problem.program.edges) > _MOST_EDGES or not in_loops(problem):
            raise Undecided("it needs a loop over several numbered modules")
        from probta.provisional import Symmetry
        from probta_plugins.bounders.explicit.fragment import Points
        from probta_plugins.bounders.explicit.inputs import all_starts, nearest_state
        from probta_plugins.bounders.explicit.space import Space

        space = Space(problem)
        modules = _interchangeable(space, modules)
        start, *others = all_starts(context, space, 1)
        if others:
            raise Undecided("it needs a single initial state")
        context.begin_finishing()
        points = yield from _listed(space, modules, start)
        context.next_round()
        fragment = Points(space, points)
        found = context.mdp.bounds(fragment.mdp(for_upper=False))
        arrays = {"lower": found.lower, "upper": found.upper} | ({} if found.ranks is None else {"ranks": found.ranks})
        rows, commands = [(point[0], point[1:]) for point in points], fragment.commands(found.strategy.tolist())
        yield Symmetry(space.tracked, modules, rows, arrays, commands, nearest_state(context, space.state(start)))


def _numbered(problem: Problem) -> list[list[Var]]:
    """Copies of a module tend to have names that differ in one number, as the cells of an array do."""
    own = defaultdict[int, dict[tuple[str, str, str], Var]](dict)
    for var in problem.variables:
        if "'" not in var.name and (match := re.fullmatch(r"(\D*)(\d+)(.*)", var.name)):
            own[int(match[2])][match[1], match[3], var.sort] = var
    alike = defaultdict[object, list[list[Var]]](list)
    for named in own.values():
        alike[frozenset(named)].append([named[stem] for stem in sorted(named)])
    return max(alike.values(), key=len, default=[])


def _interchangeable(space: Space, modules: list[list[Var]]) -> list[list[Var]]:
    """All of them, or else those that can swap with the one in the middle. Dead variables are left out."""
    from probta.provisional import are_interchangeable

    tracked = {var for own in space.tracked.values() for var in own}
    modules = [live for own in modules if (live := [var for var in own if var in tracked])]
    if modules and not are_interchangeable(space.problem, space.tracked, modules):
        middle = modules.pop(len(modules) // 2)
        swaps = (own for own in modules if are_interchangeable(space.problem, space.tracked, [middle, own]))
        modules = [middle, *swaps]
    if len(modules) < _FEWEST_MODULES:
        raise Undecided("the numbered modules are not interchangeable")
    return modules


def _listed(space: Space, modules: list[list[Var]], start: Point) -> Generator[None, None, list[Point]]:
    """The sorted states. From then on the space's steps lead to those, and commands that do the same count once."""
    from probta.provisional import sorter
    from probta_plugins.bounders.explicit.space import ENDS

    tracked = {**{end[0]: () for end in ENDS}, **space.tracked}
    sorters = {cut: sorter([cut, *own], modules) for cut, own in tracked.items()}
    points, steps = [sorters[start[0]](start)], dict["Point", list["Transition"]]()
    seen = {points[0]: points[0]}
    for point in points:
        if len(steps) % _BATCH == 0:
            yield
        if len(points) > _MOST_POINTS:
            raise Undecided(f"there are more than {_MOST_POINTS:,} sorted states")
        distinct: dict[tuple[tuple[int, Point], ...], int] = {}
        for command, own in groupby(space.step[point[0]](point), itemgetter(0)):
            distinct.setdefault(tuple([(effect, sorters[to[0]](to)) for _, effect, to in own]), command)
        steps[point] = []
        for outcomes, command in distinct.items():
            for effect, after in outcomes:
                if after not in seen and after[0] >= 0:
                    points.append(after)
                steps[point].append((command, effect, seen.setdefault(after, after)))
    space.step.update(dict.fromkeys(space.tracked, steps.__getitem__))
    return points
