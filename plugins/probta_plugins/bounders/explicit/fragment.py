"""Part of a state space, as a list of points."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from probta.interfaces import GOAL, Mdp
from probta.interfaces.mdp import Indices
from probta_plugins.bounders.explicit.space import VIOLATED, Point, Space


class Model(NamedTuple):
    mdp: Mdp
    commands: Indices
    """The command behind each row of the MDP."""
    is_closed: bool
    """No transition leaves the fragment, so the model serves both bounds."""


def model_of(space: Space, points: Sequence[Point], frontier_violates: bool) -> Model:
    numbers = {point: number for number, point in enumerate(points)} | {VIOLATED: GOAL}
    choices, rows, targets, weights, commands = [0], [], list[int](), [], []
    is_closed = True
    for point in points:
        previous = None
        for command, weight, successor in space.step[point[0]](point):
            if command != previous:
                rows.append(len(targets))
                commands.append(previous := command)
            is_closed &= successor in numbers
            if frontier_violates or successor in numbers:
                targets.append(numbers.get(successor, GOAL))
                weights.append(weight)
        choices.append(len(rows))
    return Model(Mdp(choices, [*rows, len(targets)], targets, weights, space.probabilities), commands, is_closed)
