"""Looking for a run that shows the input to be faulty, such as an update out of range or a negative cost.

A technique that lists every state meets such a run by itself. The others drop it, and need this second look.
"""

from __future__ import annotations

from collections import deque

from probta.errors import InputError
from probta.logic import State
from probta.model import Problem
from probta.runner.counterexample import followed, state_of
from probta.runner.inquiry import Inquiry

_FIRST_LOCATIONS = 12
_MOST_STATES_SEARCHED = 50_000
"""About a second's search for the faulty state. Past that, the error names the initial state."""


def fault_warnings(problem: Problem, inquiry: Inquiry) -> list[str]:
    """Raises `InputError` if a run can take one of the problem's faults."""
    if _is_excluded_at_once(inquiry):
        return []
    result = inquiry.ask("faults")
    if found := result.counterexample:
        raise _first_fault(problem, state_of(found, problem))
    if result.verdict == "safe":
        return []
    return [
        f"a run that meets a fault counts as dropped, and none was found, but it was not ruled out: {_all(problem)}"
    ]


def _is_excluded_at_once(inquiry: Inquiry) -> bool:
    """Faults before any loop, such as a threshold's divisors, need no search: a graph of one node will do."""
    automaton, pre = inquiry.checker.automaton, inquiry.checker.question["pre"]
    last = max(automaton["edges"][number][0] for number in automaton["faults"])
    if last > _FIRST_LOCATIONS or any(target <= min(source, last) for source, _, target in automaton["edges"]):
        return False
    start = {"at": automaton["initial"], "conditions": [0], "bound": 0, "moves": []}
    graph = {"cuts": [], "paths": [], "conditions": [pre], "forms": [], "nodes": [start], "start": 0}
    return inquiry.offer("faults", {"rule": "graph", "side": "upper", "bound": 0, **graph})


def _all(problem: Problem) -> str:
    places = dict.fromkeys(f"{text} (line {problem.lines.get(edge, '?')})" for edge, text in problem.faults.items())
    first, *others = places
    return f"{first}, or one of {len(others)} more" if others else first


def _first_fault(problem: Problem, start: State) -> InputError:
    program = problem.program
    pending, seen = deque([(program.initial, start)]), set[tuple[int, ...]]()
    while pending and len(seen) < _MOST_STATES_SEARCHED:
        location, state = pending.popleft()
        for edge in program.outgoing[location]:
            if step := followed([edge], state):
                if edge in problem.faults:
                    return problem.fault(edge, state)
                if (key := (edge.target, *step[0].values())) not in seen:
                    seen.add(key)
                    pending.append((edge.target, step[0]))
    values = ", ".join(f"{var} = {value}" for var, value in start.items() if "'" not in var.name)
    line = problem.lines.get(next(iter(problem.faults)))
    return InputError(f"a long run from {values or 'the start'} meets a fault: {_all(problem)}", problem.name, line)
