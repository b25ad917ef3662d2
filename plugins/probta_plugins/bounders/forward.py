"""What `factors` and `diagrams` share. Both run the program forwards, on all its runs at once."""

from __future__ import annotations

from probta import Undecided
from probta.analysis import components
from probta.interfaces import Context
from probta.logic import Var
from probta.model import Choice, Problem
from probta_plugins.bounders.counter.draws import model_of

_FEW_VARIABLES = 10
"""A loop over fewer has no structure to speak of, unless they are wide."""


def in_loops(problem: Problem) -> set[int]:
    """The locations that one attempt can come to again."""
    program, restarts = problem.program, set(problem.observations)

    def onward(at: int) -> list[int]:
        return [edge.target for edge in program.outgoing[at] if edge not in restarts]

    return {at for part in components([program.initial], onward) for at in part if part[1:] or at in onward(at)}


def _obstacle(problem: Problem, is_wide: bool) -> str | None:
    if any(isinstance(label, Choice) for label in problem.program.alphabet):
        return "the program makes choices"
    if len(problem.variables) < _FEW_VARIABLES and not is_wide and in_loops(problem):
        return "it leaves loops over few variables to the others"
    return None


def first_input(context: Context, is_wide: bool = False) -> dict[Var, int]:
    """Declines a problem that is not worth running forwards."""
    problem = context.problem
    if obstacle := _obstacle(problem, is_wide):
        raise Undecided(obstacle)
    state = model_of(context, problem.pre)
    if state is None:
        raise Undecided("no state satisfies the precondition")
    return {var: state.get(var, 0) for var in problem.variables}
