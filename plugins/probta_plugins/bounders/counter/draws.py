"""Offer `Draws` evidence for a program with a huge uniform range. The checker does the work: see `Draws`."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction

from probta.certificate import Draws
from probta.interfaces import Context
from probta.logic import Const
from probta.model import Assign, Coin, Problem
from probta_plugins.bounders.models import model_of

_HUGE_STEP = 128
"""A range whose first coin adds less than this is quick to list."""
_STEPS = 60_000
"""The checker's budget. It lasts some tens of seconds, and only the last attempts come near it."""
_NEGLIGIBLE_BITS = (8, 12, 15, 18, 22, 28, 36, 48, 72, 140, 600)
"""Each attempt leaves cases with a probability below 2^-bits undecided. The bits rise slowly at first, because a
nonlinear test takes time in proportion to 2^bits. A linear one takes hardly any."""


def lazy_draws(context: Context) -> Iterator[Draws]:
    problem = context.problem
    if problem.features & ~Draws.handles or not _has_huge_draw(problem):
        return
    state = model_of(context, problem.pre)
    if state is None:
        return
    for bits in _NEGLIGIBLE_BITS:
        context.next_round()
        yield Draws(_STEPS, Fraction(1, 1 << bits), {var: state.get(var, 0) for var in problem.variables})
        # With nothing to show after two attempts, the program is beyond this rule.
        is_hopeless = bits > _NEGLIGIBLE_BITS[0] and context.upper - context.lower == 1
        if context.settles() or context.lower == context.upper or is_hopeless:
            return


def _has_huge_draw(problem: Problem) -> bool:
    tossed = {edge.target for edge in problem.program.edges if isinstance(edge.label, Coin)}
    labels = (edge.label for edge in problem.program.edges if edge.source in tossed)
    steps = {label.value - label.variable for label in labels if isinstance(label, Assign)}
    sizes = {abs(step.value) for step in steps if isinstance(step, Const)}
    return any(size >= _HUGE_STEP and size // 2 in sizes for size in sizes)
