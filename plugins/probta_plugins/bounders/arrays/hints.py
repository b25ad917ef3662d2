"""Warnings about hints that a run from a short input shows to be wrong."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

from probta.interfaces import Context
from probta.logic import TRUE, evaluate
from probta_plugins.bounders.arrays.inputs import Inputs
from probta_plugins.bounders.arrays.states import States
from probta_plugins.bounders.hints import failure
from probta_plugins.bounders.inductive.symbolic.samples import Sample

_STARTS, _STATES = 40, 60


def check_hints(context: Context, inputs: Inputs, starts: list[Sample]) -> Iterator[None]:
    problem = context.problem
    reached = inputs.reached(starts, lambda _: TRUE) if problem.hints else {}
    for cut, hint in problem.hints.items():
        states = sorted(reached.get(cut, ()), key=lambda state: len(str([*state.values()])))
        shown = [var for var in problem.variables if var.is_real or var in inputs.program.known(cut)]
        if broken := [state for state in states if not evaluate(hint.invariant, state)]:
            context.warn(
                failure(problem, hint.line, "invariant", broken[0], shown, "a run gets there, and it is false")
            )
        for state in states[:: len(states) // _STARTS + 1] if hint.bound else ():
            graph = States(inputs.program, cut, state)
            yield from graph.explore(_STATES)
            with suppress(ArithmeticError):
                if hint.bound and (value := graph.solved(context, "lower")[0][0]) > hint.bound.evaluate(state):
                    why = f"the rest of the run is worth at least {float(value):.6g}, which is more than the bound"
                    context.warn(failure(problem, hint.line, "bound", state, shown, why))
                    break
