"""A problem as the plain data that the kernel reads. Like the readers, this is trusted."""

from __future__ import annotations

from typing import Any

from probta import logic
from probta.logic import Expectation, Node, Ratio
from probta.model import Assign, Assume, Coin, Edge, Problem, StateCoin, Tick


class Writer:
    """Writes terms, conditions and functions. A part that occurs twice is one list in memory."""

    def __init__(self) -> None:
        self._written: dict[Node, Any] = {}

    def __call__(self, node: Node) -> Any:
        if node not in self._written:
            self._written[node] = self._write(node)
        return self._written[node]

    def ratio(self, ratio: Ratio) -> list[Any]:
        return [self(ratio.numerator), self(ratio.denominator)]

    def function(self, function: Expectation) -> dict[str, Any]:
        written: dict[str, Any] = {"ratio": self.ratio(function.ratio)}
        if function.exponentials:
            written["powers"] = [[self.ratio(k), base, self(exponent)] for k, base, exponent in function.exponentials]
        if function.infinite is not logic.FALSE:
            written["infinite"] = self(function.infinite)
        return written

    def _write(self, node: Node) -> Any:
        match node:
            case logic.Var(name):
                return name
            case logic.Truth(value):
                return bool(value)
            case logic.Const(value):
                return int(value)
            case logic.Sum(parts, offset):
                return ["sum", int(offset), *([int(k), self(part)] for part, k in parts)]
            case logic.Quotient(dividend, divisor) | logic.Remainder(dividend, divisor):
                return ["div" if isinstance(node, logic.Quotient) else "mod", self(dividend), int(divisor)]
            case logic.Clamp(_, then, _):
                return ["clamp", self(then)]
            case logic.Atom(form):
                return [
                    "in",
                    self(form),
                    *([None if end is None else int(end) for end in ends] for ends in node.intervals),
                ]
        return [type(node).__name__.lower(), *map(self, node.children)]


def automaton(problem: Problem) -> dict[str, Any]:
    program, write, restarts = problem.program, Writer(), set(problem.observations)

    def label(edge: Edge) -> list[Any]:
        match edge.label, program.outgoing[edge.source]:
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
        return ["skip"]

    return {
        "variables": {var.name: var.sort for var in problem.variables},
        "initial": program.initial,
        "ending": program.ending,
        "edges": [[edge.source, label(edge), edge.target] for edge in program.edges],
        "faults": [number for number, edge in enumerate(program.edges) if edge in problem.faults],
        "restarts": [number for number, edge in enumerate(program.edges) if edge in restarts],
    }


def question(problem: Problem) -> dict[str, Any]:
    asked, write = problem.question, Writer()
    return {
        "pre": write(problem.pre),
        "post": write(problem.post),
        "payoff": write.function(asked.payoff),
        "schedulers": asked.strategies,
        "inputs": asked.inputs,
        "must_end": asked.must_end,
        "relation": asked.relation,
        "threshold": problem.threshold,
        "limit": asked.limit and write.function(asked.limit),
    }
