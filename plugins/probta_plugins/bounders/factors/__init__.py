"""Variable elimination: sum out each random variable after its last use. See docs/reference/width.md."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from probta import Undecided
from probta.interfaces import Bounder, Context, Evidence
from probta.provisional import Factors, input_ranges, unrolled
from probta_plugins.bounders.factors.orders import Plan, plans
from probta_plugins.bounders.forward import first_input

__all__ = ["VariableElimination"]

ROUNDS = (4, 32, 256, 2048)
"""How often a loop is unrolled in each attempt, if it does not end before."""
_MOST_COST = 2e10
"""A cost counts the table entries that are moved. This many take about a minute."""
_CHEAP, _MOST_EXACT = 20_000, 2e7
"""Up to the first cost, an exact answer is as quick as any. Up to the second, it is tried if rounding is in the way."""


class VariableElimination(Bounder):
    """Multiplies the tables of a program whose variables are loosely coupled, however many states it has."""

    libraries = ("numpy",)
    handles = Factors.handles

    def bounds(self, context: Context) -> Iterator[Evidence | None]:
        state = first_input(context)
        if inputs := input_ranges(context.problem):
            raise Undecided(f"the answer may depend on the input {min(inputs)}")
        for rounds in ROUNDS:
            context.next_round()
            network, best = unrolled(context.problem, rounds), Plan(math.inf)
            for best in plans(network):  # noqa: B007
                yield None
            if best.cost > _MOST_COST:
                raise Undecided("the variables are too tightly coupled")
            if network.is_complete:
                context.begin_finishing()
            evidence = Factors(network.steps, best.pairs, best.cost <= _CHEAP, state)
            if network.is_complete or rounds > ROUNDS[0] or best.cost <= _MOST_EXACT:
                yield evidence
            if network.is_complete:
                if _CHEAP < best.cost <= _MOST_EXACT:
                    yield replace(evidence, is_exact=True)
                return
