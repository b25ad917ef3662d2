"""MDPs in Storm's explicit DRN format."""

from __future__ import annotations

from functools import cache

from probta._numbers import write_number
from probta.interfaces.mdp import Mdp

__all__ = ["drn"]


def drn(mdp: Mdp) -> str:
    """The model with exact probabilities, for the query `Pmax=? [F "goal"]`. State 0 is initial.

    States keep their numbers. Two absorbing ones follow: the goal, and one that takes what a row lacks to 1.
    """
    text = cache(write_number)
    lines, rows = [], 0
    for state, choices in enumerate(mdp.distributions()):
        lines.append(f"state {state}{' init' * (state == 0)}{' goal' * (state == mdp.size)}")
        for action, choice in enumerate(choices):
            lines.append(f"\taction {action}")
            lines += (f"\t\t{target} : {text(probability)}" for target, probability in choice.items())
        rows += len(choices)
    header = f"@type: MDP\n@parameters\n\n@reward_models\n\n@nr_states\n{mdp.size + 2}\n@nr_choices\n{rows}\n@model"
    return "\n".join([header, *lines, ""])
