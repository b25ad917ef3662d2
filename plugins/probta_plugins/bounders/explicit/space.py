"""A program's concrete states, sliced to the live variables, with a compiled successor function."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any, TypeAlias

from probta import logic
from probta.analysis import VIOLATION, choose_cuts, fuse, live_at_cuts
from probta.logic import FALSE, TRUE, Node, Var
from probta.model import Problem

Point: TypeAlias = tuple[int, ...]
"""A cut point, followed by the values of the variables that are live there."""
Transition: TypeAlias = tuple[int, int, Point]
"""The command's number, an index into `Space.probabilities`, and the successor."""

VIOLATED: Point = (VIOLATION,)

_LARGEST_INLINED = 40


class Space:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.blocks = fuse(problem, choose_cuts(problem))
        self.tracked = live_at_cuts(self.blocks)
        self.inputs = self.tracked[problem.program.initial]
        outcomes = (outcome for block in self.blocks.values() for command in block for outcome in command.outcomes)
        self.probabilities = tuple(dict.fromkeys(outcome.probability for outcome in outcomes))
        self.weights: dict[Fraction, int] = {p: number for number, p in enumerate(self.probabilities)}
        self.step = _Compiled(self._compile)
        """`step[point[0]](point)` lists the point's transitions, command by command."""

    def _compile(self, location: int) -> Callable[[Point], list[Transition]]:
        """Generated code is some twenty times faster than walking terms. It contains no text of the program."""
        writer = _Writer(self.tracked[location])
        body = []
        for number, command in enumerate(self.blocks[location]):
            if command.guard is FALSE or not command.outcomes:
                continue
            body.append(f"if {writer.text(command.guard)}:")
            for outcome in command.outcomes:
                terms = [outcome.updates.get(var, var) for var in self.tracked.get(outcome.target, ())]
                successor = ", ".join([str(outcome.target), *map(writer.text, terms)])
                test = "" if outcome.guard is TRUE else f"if {writer.text(outcome.guard)}: "
                body.append(f" {test}out.append(({number}, {self.weights[outcome.probability]}, ({successor},)))")
        lines = [*writer.preamble, "out = []", *body, "return out"]
        scope: dict[str, Any] = {}
        exec("\n ".join(["def step(point):", *lines]), scope)
        step: Callable[[Point], list[Transition]] = scope["step"]
        return step


@lru_cache(maxsize=1)
def space_of(problem: Problem) -> Space:
    return Space(problem)


class _Compiled(dict[int, Callable[[Point], list[Transition]]]):
    def __init__(self, compile_at: Callable[[int], Callable[[Point], list[Transition]]]) -> None:
        self.compile_at = compile_at

    def __missing__(self, location: int) -> Callable[[Point], list[Transition]]:
        return self.setdefault(location, self.compile_at(location))


class _Writer:
    """Nodes as Python expressions. Large ones get a name, since Python limits nesting."""

    def __init__(self, variables: Sequence[Var]) -> None:
        self.names: dict[Node, str] = {var: f"v{number}" for number, var in enumerate(variables)}
        self.preamble = [f"_, {', '.join(self.names.values())} = point"]

    def text(self, node: Node) -> str:
        if node in self.names:
            return self.names[node]
        text = f"({self._expression(node)})"
        if node.size <= _LARGEST_INLINED:
            return text
        self.names[node] = f"v{len(self.names)}"
        self.preamble.append(f"{self.names[node]} = {text}")
        return self.names[node]

    def _expression(self, node: Node) -> str:
        parts = [self.text(child) for child in node.children]
        match node:
            case logic.Const(value) | logic.Truth(value):
                return hex(value)
            case logic.Sum(summands, offset):
                scaled = [part if k == 1 else f"{k:#x} * {part}" for (_, k), part in zip(summands, parts, strict=True)]
                scaled += [hex(offset)] if offset else []
                return " + ".join(scaled) if len(scaled) <= _LARGEST_INLINED else f"sum([{', '.join(scaled)}])"
            case logic.Quotient(_, divisor):
                return f"{parts[0]} // {divisor:#x}"
            case logic.Remainder(_, divisor):
                return f"{parts[0]} % {divisor:#x}"
            case logic.Ite():
                return f"{parts[1]} if {parts[0]} else {parts[2]}"
            case logic.Atom():
                return " or ".join(_within(parts[0], *interval) for interval in node.intervals)
        return {logic.Product: " * ", logic.And: " and ", logic.Or: " or "}[type(node)].join(parts)


def _within(value: str, low: int | None, high: int | None) -> str:
    return ("" if low is None else f"{low:#x} <= ") + value + ("" if high is None else f" <= {high:#x}")
