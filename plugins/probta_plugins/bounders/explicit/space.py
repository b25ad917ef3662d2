"""A program's concrete states, sliced to the live variables, with a compiled successor function."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from itertools import groupby
from typing import Any, TypeAlias, TypeVar

from probta import InputError, Undecided, logic
from probta.analysis import FAULT, LOST, VIOLATION, Outcome, choose_cuts, fuse, live_at_cuts
from probta.logic import FALSE, TRUE, Node, Var, evaluate
from probta.model import Problem, weight
from probta.provisional import Effects, fused_ahead

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")

Point: TypeAlias = tuple[int, ...]
"""A cut point, followed by the values of the variables that are live there. Or a negative target by itself."""
Transition: TypeAlias = tuple[int, int, Point]
"""The command's number, the number of the effect, and the successor."""

VIOLATED: Point = (VIOLATION,)
ENDS: tuple[Point, ...] = (VIOLATED, (LOST,))

# Python limits the nesting of expressions.
_LARGEST_INLINED = 40


class Space:
    def __init__(self, problem: Problem, runs_ahead: bool = False) -> None:
        self.problem, initial, limit = problem, problem.program.initial, problem.question.limit
        self.blocks = fuse(problem, choose_cuts(problem), faults=True)
        self.tracked = live_at_cuts(self.blocks, {initial: limit.variables if limit else ()})
        self.runs_ahead, self._may_gain_ahead = runs_ahead, not (runs_ahead or problem.stops)
        if runs_ahead:
            self.blocks = fused_ahead(problem, self.tracked)
        self.inputs = self.tracked[initial]
        self.effects = Effects(problem)
        self.step = _Lazy(self._compile)
        """`step[point[0]](point)` lists the point's transitions, command by command. It raises the problem's faults."""

    def ahead(self, most_steps: int) -> Space | None:
        """The space whose outcomes run ahead, if that is cheap enough and lets some of them merge."""
        if not self._may_gain_ahead:
            return None
        try:
            blocks = fused_ahead(self.problem, self.tracked, most_steps)
        except ValueError:
            return None
        outcomes = (outcome for block in blocks.values() for command in block for outcome in command.outcomes)
        passing = (outcome for outcome in outcomes if any(edge.source in blocks for edge in outcome.path[1:]))
        self._may_gain_ahead = any(
            outcome.probability > weight(edge.label for edge in outcome.path) for outcome in passing
        )
        return Space(self.problem, runs_ahead=True) if self._may_gain_ahead else None

    def fewest_states(self) -> int:
        """The product of the draws that the program begins with, as long as it keeps them all and tests none."""
        cut, count = self.problem.program.initial, 1
        while len(self.blocks[cut]) == 1 and self.blocks[cut][0].guard is TRUE:
            outcomes, kept = self.blocks[cut][0].outcomes, set(self.tracked[cut])
            targets = {outcome.target for outcome in outcomes}
            if len(targets) != 1 or any(o.guard is not TRUE or not kept.isdisjoint(o.updates) for o in outcomes):
                break
            (cut,) = targets
            # Each step must add a variable, so the walk ends in a loop too.
            if not kept < set(self.tracked.get(cut, ())):
                break
            drawn = [v for v in self.tracked[cut] if all(isinstance(o.updates.get(v), logic.Const) for o in outcomes)]
            count *= len({tuple(o.updates[var] for var in drawn) for o in outcomes if o.probability})
        return count

    def state(self, point: Point) -> dict[Var, int]:
        return dict(zip(self.tracked[point[0]], point[1:], strict=True))

    def evaluator(self, location: int, nodes: Sequence[Node]) -> Callable[[Point], tuple[int, ...]]:
        writer, scope = _Writer(self.tracked[location]), dict[str, Any]()
        values = writer.items(nodes)
        exec("\n ".join(["def values(point):", *writer.preamble, f"return ({values})"]), scope)
        function: Callable[[Point], tuple[int, ...]] = scope["values"]
        return function

    def _compile(self, location: int) -> Callable[[Point], list[Transition]]:
        """Generated code is some twenty times faster than walking terms. It contains no text of the program."""
        writer = _Writer(self.tracked[location])
        scope: dict[str, Any] = {}
        body = []
        for number, command in enumerate(self.blocks[location]):
            if command.guard is FALSE or not command.outcomes:
                continue
            body.append(f"if {writer.text(command.guard)}:")
            for outcome in command.outcomes:
                test, name = "" if outcome.guard is TRUE else f"if {writer.text(outcome.guard)}: ", f"o{len(body)}"
                if outcome.target == FAULT:
                    scope[name] = partial(self._fault, outcome)
                    body.append(f" {test}raise {name}(point)")
                    continue
                scope[name] = _Lazy(partial(self._effect, outcome))
                effect = f"{name}[({writer.items(self.effects.rule(outcome).terms)})]"
                values = writer.point([outcome.updates.get(var, var) for var in self.tracked.get(outcome.target, ())])
                body.append(f" {test}out.append(({number}, {effect}, ({outcome.target}, {values})))")
        exec("\n ".join(["def step(point):", *writer.preamble, "out = []", *body, "return out"]), scope)
        step: Callable[[Point], list[Transition]] = scope["step"]
        return step

    def _effect(self, outcome: Outcome, values: Sequence[int]) -> int:
        number = self.effects.number(outcome, values)
        if self.effects.listed[number].reward < 0:
            raise Undecided("a cost or a payoff is negative")
        return number

    def _fault(self, outcome: Outcome, point: Point) -> InputError:
        before = self.state(point)
        terms = {var: outcome.updates.get(var, var) for var in self.problem.variables}
        after = {var: evaluate(term, before) for var, term in terms.items() if term.variables <= before.keys()}
        return self.problem.fault(outcome.path[-1], after)


@lru_cache(maxsize=1)
def space_of(problem: Problem) -> Space:
    return Space(problem)


class _Lazy(dict[_Key, _Value]):
    def __init__(self, make: Callable[[_Key], _Value]) -> None:
        self.make = make

    def __missing__(self, key: _Key) -> _Value:
        return self.setdefault(key, self.make(key))


class _Writer:
    """Nodes as Python expressions. Large ones get a name, since Python limits nesting."""

    def __init__(self, variables: Sequence[Var]) -> None:
        self.names: dict[Node, str] = {var: f"v{number}" for number, var in enumerate(variables)}
        self._places: dict[Node, int] = {var: place for place, var in enumerate(variables, 1)}
        self.preamble = [f"_, {', '.join(self.names.values())} = point"]

    def point(self, nodes: Sequence[Node]) -> str:
        """Like `items`, but a long stretch that stays as it is becomes a slice, or the code would be quadratic."""
        texts = []
        for shift, group in groupby(enumerate(nodes), lambda pair: self._shift(*pair)):
            places, run = zip(*group, strict=True)
            is_long = shift is not None and len(run) > _LARGEST_INLINED
            texts.append(
                f"*point[{places[0] + (shift or 0)}:{places[-1] + (shift or 0) + 1}], " if is_long else self.items(run)
            )
        return "".join(texts)

    def _shift(self, place: int, node: Node) -> int | None:
        return self._places[node] - place if node in self._places else None

    def items(self, nodes: Sequence[Node]) -> str:
        return "".join(f"{self.text(node)}, " for node in nodes)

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
