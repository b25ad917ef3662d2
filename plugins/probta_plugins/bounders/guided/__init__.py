"""Guided search, for models in which a scheduler must find its way to the goal among very many choices.

A planner makes a scheduler: from each state that runs can get to, it looks for some path to the goal, or to a state
that has a command already. The states on those paths give a lower bound, which is 1 once no run can leave them.
See docs/reference/reductions.md.
"""

from __future__ import annotations

from collections.abc import Iterator

from probta import Undecided
from probta.interfaces import Bounder, Context, Evidence
from probta.model import Feature
from probta_plugins.bounders.explicit.fragment import Points
from probta_plugins.bounders.explicit.inputs import all_starts
from probta_plugins.bounders.explicit.solving import Prover
from probta_plugins.bounders.explicit.space import Point, Space

_FEWEST_COMMANDS = 16
_FIRST_BUDGET, _GROWTH, _MOST_POINTS = 2_000, 2, 500_000
"""These count the states for which a plan has chosen a command."""
_MOST_FAILURES = 30
"""The search gives up after this many varied plans in a row that are no better."""


class GuidedSearch(Bounder):
    """Plans a scheduler with an estimate of the distance to the goal, and lists only the states that it reaches."""

    libraries = ("numpy",)
    handles = Feature.STATE_COINS

    def bounds(self, context: Context) -> Iterator[Evidence | None]:
        if max(map(len, context.problem.program.outgoing)) < _FEWEST_COMMANDS:
            raise Undecided("it needs a choice between many commands")
        space = Space(context.problem)
        starts = all_starts(context, space, 1)
        if len(starts) != 1:
            raise Undecided("it needs a single initial state")
        from probta_plugins.bounders.guided.planner import Planner

        planner, listed, budget = Planner(space), dict.fromkeys(starts), _FIRST_BUDGET
        best, failures = context.lower, 0
        while len(listed) < _MOST_POINTS:
            scheduler: dict[Point, int] = {}
            has_learnt = yield from planner.plan(starts[0], scheduler, budget)
            listed.update(dict.fromkeys(scheduler))
            context.next_round()
            yield from Prover(context, Points(space, list(listed)), 1, covers=False).prove()
            if len(scheduler) >= budget:
                budget *= _GROWTH
            elif not has_learnt:
                best, failures = (context.lower, 0) if context.lower > best else (best, failures + 1)
                if failures > _MOST_FAILURES:
                    return
                planner.vary()
