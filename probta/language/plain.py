"""The last step of every reader: a problem as the plain data that the kernel reads."""

from __future__ import annotations

from typing import Any

from probta.logic.data import Writer
from probta.model import Assign, Assume, Choice, Coin, Edge, Problem, Skip, StateCoin, Tick
from probta.model.labels import Call, Observe, Pick, Return


def automaton(problem: Problem, write: Writer | None = None) -> dict[str, Any]:
    program, writer, restarts = problem.program, write or Writer(), set(problem.observations)
    return {
        "variables": {var.name: var.sort for var in problem.variables},
        "initial": program.initial,
        "ending": program.ending,
        "edges": [[e.source, _label(e, program.outgoing[e.source], writer), e.target] for e in program.edges],
        "faults": [number for number, edge in enumerate(program.edges) if problem.faults and edge in problem.faults],
        "restarts": [number for number, edge in enumerate(program.edges) if restarts and edge in restarts],
    }


def _label(edge: Edge, siblings: tuple[Edge, ...], write: Writer) -> list[Any]:
    match edge.label, siblings:
        # Written this way, the kernel sees that exactly one side of a test is enabled.
        case Assume(condition), (Edge(label=Assume(other)), second) if edge is second and condition is ~other:
            return ["assume", ["not", write(other)]]
        case Assume(condition), _:
            return ["assume", write(condition)]
        case Assign(variable, value), _:
            return ["assign", variable.name, write(value)]
        case Coin(identifier, _, probability), _:
            return ["coin", identifier, [probability.numerator, probability.denominator]]
        case StateCoin(identifier, _, ratio), _:
            return ["coin", identifier, write.ratio(ratio)]
        case Tick(amount), _:
            return ["tick", write.ratio(amount)]
        case Pick(variable), _:
            return ["pick", variable.name]
        case Observe(condition), _:
            return ["observe", write(condition)]
        case Call(identifier, _, arguments), _:
            return ["call", identifier, [[each.variable.name, write(each.value)] for each in arguments]]
        case Return(identifier, kept), _:
            return ["return", identifier, [var.name for var in kept]]
        case Skip() | Choice(), _:
            return ["skip"]
    raise TypeError(f"the kernel has no label for {edge.label!r}")


def question(problem: Problem, write: Writer | None = None) -> dict[str, Any]:
    asked, write = problem.question, write or Writer()
    return {
        "pre": write(problem.pre),
        "post": write(problem.post),
        "payoff": write.function(asked.payoff),
        "schedulers": asked.strategies,
        "inputs": asked.inputs,
        "must_end": asked.must_end,
        "relation": asked.relation,
        "threshold": asked.limit.constant if asked.limit else problem.threshold,
        "limit": asked.limit and write.function(asked.limit),
    }
