"""The refuter for expected values, costs and minima: what the runs from one input attain."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import partial

from probta.analysis.blocks import VIOLATION
from probta.analysis.letters import expected_reward
from probta.errors import Undecided
from probta.heuristics.refuter import Refuter
from probta.heuristics.runs import Runs
from probta.heuristics.scale import Scale
from probta.heuristics.standing import Search, Standing
from probta.interfaces import Context, Mdp
from probta.logic import INFINITY, Extended, Formula
from probta.model.sides import trivial_bound

_FIRST_STATES, _GROWTH, _MOST_STATES = 300, 3, 80_000


class Witnesses(Refuter):
    _states = _FIRST_STATES

    def attempt(self, conditions: Sequence[Formula], is_stuck: bool) -> Search[None]:
        """The exact value of the runs from a state of each condition, as far as they are explored."""
        if is_stuck and self._states > _MOST_STATES:
            raise Undecided(f"its runs need more than {_MOST_STATES:,} states, or their rewards take too many values")
        self._states *= _GROWTH if is_stuck else 1
        for state in map(self._conditions.state, conditions):
            if state is not None and (key := (self._states, *self._space.terms.start(state))) not in self._tried:
                self._tried.add(key)
                runs = _ValuedRuns(self._space, state)
                runs.grow(self._states)
                yield from runs.offer(self._context, self._standing)


class _ValuedRuns(Runs):
    def offer(self, context: Context, standing: Standing) -> Search[None]:
        """Report the exact value of the explored part, in which an unexplored state has the trivial bound."""
        problem, points = context.problem, list(self._expanded.items())
        direction, numbers = problem.question.strategies, {point: at for at, (point, _) in enumerate(points)}
        trivial = trivial_bound(problem, "upper" if direction == "min" else "lower")
        states, rewards = [], list[Extended]()
        for _, actions in points:
            rows = [[(x.probability, numbers[to]) for x, to in each if to in numbers] for each in actions]
            states.append(rows or [[]])
            rewards += [] if actions else [trivial]
            for action in actions:
                unexplored = sum(x.probability for x, to in action if to not in numbers and x.target != VIOLATION)
                rewards.append(expected_reward(x for x, _ in action) + (unexplored and unexplored * trivial))
        values, choices = context.mdp.exact(Mdp.build(states, rewards, direction=direction))
        if values[0] == INFINITY != trivial:
            raise Undecided("the cost is infinite, which it cannot prove")
        solved = zip(points, values, choices, strict=True)
        taken = {
            at: (Fraction(value), ways[way]) for (at, ways), value, way in solved if value not in (trivial, INFINITY)
        }
        evidence = partial(self._chain, points[0][0], taken)
        yield from standing.found_lower(Scale(problem).of(values[0]), evidence, self.size)
