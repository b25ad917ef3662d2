"""What `factors` and `diagrams` share. Both run the program forwards, on all its runs at once."""

from __future__ import annotations

from probta import Undecided
from probta.analysis import components
from probta.interfaces import Context
from probta.logic import Var, evaluate
from probta.model import Assign, Assume, Choice, Problem
from probta_plugins.bounders.models import model_of

_CHOICES = "the program makes choices"
_MOST_EDGES = 50_000
_STEPS_TRIED, _LARGEST_TRIED = 300, 2**64
_FEW_VARIABLES = 10
"""A loop over fewer has no structure to speak of, unless they are wide."""


def in_loops(problem: Problem) -> set[int]:
    """The locations that one attempt can come to again."""
    program, restarts = problem.program, set(problem.observations)

    def onward(at: int) -> list[int]:
        return [edge.target for edge in program.outgoing[at] if edge not in restarts]

    return {at for part in components([program.initial], onward) for at in part if part[1:] or at in onward(at)}


def require_loop(problem: Problem) -> None:
    """Declines a program without one, and one that is too long to search for structure."""
    if len(problem.program.edges) > _MOST_EDGES:
        raise Undecided(f"the program has more than {_MOST_EDGES:,} edges")
    if not in_loops(problem):
        raise Undecided("it needs a loop")


def _obstacle(problem: Problem, is_wide: bool) -> str | None:
    if any(isinstance(label, Choice) for label in problem.program.alphabet):
        return _CHOICES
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
    state = {var: state.get(var, 0) for var in problem.variables}
    if _meets_choice(problem, dict(state)):
        raise Undecided(_CHOICES)
    return state


def _meets_choice(problem: Problem, state: dict[Var, int]) -> bool:
    """A model chooses where guards overlap, which the start of one run mostly shows."""
    location = problem.program.initial
    for _ in range(_STEPS_TRIED):
        firsts = [edges[0] for edges in problem.program.actions(location).values()]
        enabled = [e for e in firsts if not isinstance(e.label, Assume) or evaluate(e.label.condition, state)]
        if len(enabled) != 1:
            return bool(enabled)
        _, label, location = enabled[0]
        if isinstance(label, Assign):
            if abs(value := evaluate(label.value, state)) > _LARGEST_TRIED:
                break
            state[label.variable] = value
    return False
