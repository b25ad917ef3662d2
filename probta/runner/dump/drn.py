"""MDPs in Storm's explicit DRN format."""

from __future__ import annotations

from fractions import Fraction
from functools import cache

from probta._numbers import write_number
from probta.interfaces.mdp import Mdp
from probta.logic import INFINITY, Extended
from probta.model.question import Feature


def drn(mdp: Mdp) -> str:
    """The model with exact numbers, under a comment with the property to ask. State 0 is initial.

    States keep their numbers. Two absorbing ones follow: the goal, and one that takes what a row lacks to 1.
    DRN has no infinite reward, so a row with one leads to a third, which earns 1 for ever.
    """
    text, goal, endless = cache(write_number), mdp.size, mdp.size + 2
    has_rewards = bool(mdp.features & ~Feature.MINIMUM)
    lines: list[str] = []

    def write_row(action: int, reward: Extended, distribution: dict[int, Fraction]) -> None:
        lines.append(f"\taction {action}{f' [{text(reward)}]' * has_rewards}")
        lines.extend(f"\t\t{target} : {text(probability)}" for target, probability in distribution.items())

    rewards, states, rows = mdp.row_rewards(), mdp.size + 2, 0
    for state, choices in enumerate(mdp.distributions()):
        lines.append(f"state {state}{' init' * (state == 0)}{' goal' * (state == goal)}")
        for action, choice in enumerate(choices):
            if (reward := next(rewards)) == INFINITY:
                write_row(action, Fraction(1), {endless: Fraction(1)})
                states = endless + 1
            else:
                write_row(action, reward + (mdp.payoff * choice.get(goal, 0) if state != goal else 0), choice)
        rows += len(choices)
    if states > endless:
        lines.append(f"state {endless}")
        write_row(0, Fraction(1), {endless: Fraction(1)})
        rows += 1
    formula = "C" if has_rewards and not mdp.must_end else 'F "goal"'
    header = [
        f"// {'R' if has_rewards else 'P'}{mdp.direction}=? [{formula}]",
        f"@type: MDP\n@parameters\n\n@reward_models\n{'earned' * has_rewards}",
        f"@nr_states\n{states}\n@nr_choices\n{rows}\n@model",
    ]
    return "\n".join([*header, *lines, ""])
