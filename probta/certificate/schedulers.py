"""A scheduler as rules that can be printed and followed.

Techniques decide at cut points, but a reader looks at the choice in the source, and assignments may lie in between.
If a loop runs `x := x + 1` and then chooses, "go left if x <= 4 at the loop's head" has to read "go left when
x <= 5". Where the assignments cannot be undone, the rule names the line at which its condition is to be tested.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

from probta.analysis.blocks import LOST, Blocks
from probta.logic import FALSE, TRUE, Formula, State, Term, Var, any_of, assuming, evaluate, substitute
from probta.model import Assign, Assume, Choice, Edge, Problem

_LONGEST_CONDITION = 600
"""Characters. Nobody follows a longer one by hand."""
_MOST_BRANCHES_COMPARED = 8
"""A location with more is taken for a choice, since comparing their guards takes quadratic time."""


class Decision(NamedTuple):
    """At `cut`, in the states that satisfy `condition`, take the command with this number."""

    cut: int
    condition: Formula
    command: int


class _Way(NamedTuple):
    """How a decision leads to one edge of a choice."""

    cut: int
    before: tuple[Edge, ...]
    edge: Edge


class SchedulerRules:
    """Decisions with disjoint conditions, outside which any command will do. `str` puts them into words."""

    def __init__(self, problem: Problem, blocks: Blocks, decisions: Iterable[Decision]) -> None:
        self._problem, self._blocks, self._given = problem, blocks, decisions

    @cached_property
    def _conditions(self) -> dict[tuple[int, int], list[Formula]]:
        conditions: dict[tuple[int, int], list[Formula]] = {}
        for cut, condition, command in self._given:
            conditions.setdefault((cut, command), []).append(condition)
        return conditions

    @cached_property
    def _choices(self) -> frozenset[int]:
        return frozenset(at for at in range(self._problem.program.size) if self._is_choice(at))

    def follows(self, cut: int, state: State) -> tuple[tuple[Edge, ...], ...] | None:
        """The paths of the command that is taken in this state, as `Witness.follows` wants them."""
        commands = self._blocks.get(cut, ())
        enabled = [number for number, command in enumerate(commands) if evaluate(command.guard, state)]
        for number in enabled:
            if len(enabled) == 1 or any(evaluate(c, state) for c in self._conditions.get((cut, number), ())):
                outcomes = (outcome for outcome in commands[number].outcomes if outcome.target != LOST)
                return tuple(outcome.path for outcome in outcomes if outcome.path and evaluate(outcome.guard, state))
        return None

    def __str__(self) -> str:
        choices: dict[int, dict[_Way, list[Formula]]] = {}
        for (cut, command), conditions in self._conditions.items() if self._choices else ():
            for way in self._ways(cut, command):
                choices.setdefault(way.edge.source, {}).setdefault(way, []).extend(conditions)
        sentences = [f"at {self._name(at)}, {self._rules(ways)}" for at, ways in sorted(choices.items())]
        return "; ".join(sentences) or "any, as the runs that count meet no nondeterministic choice"

    def _ways(self, cut: int, command: int) -> Iterator[_Way]:
        """A command's choices come before its coins, so any outcome shows them."""
        for outcome in self._blocks[cut][command].outcomes[:1]:
            for index, edge in enumerate(outcome.path):
                if edge.source in self._choices:
                    yield _Way(cut, outcome.path[:index], edge)

    def _is_choice(self, location: int) -> bool:
        labels = [edges[0].label for edges in self._problem.program.actions(location).values()]
        guards = [label.condition if isinstance(label, Assume) else TRUE for label in labels]
        if len(guards) > _MOST_BRANCHES_COMPARED:
            return True
        return any(one is not ~other and one & other is not FALSE for one, other in combinations(guards, 2))

    def _rules(self, ways: Mapping[_Way, list[Formula]]) -> str:
        """The edge with the longest condition comes last, and needs none."""
        edges = list(dict.fromkeys(way.edge for way in ways))
        if len(edges) == 1:
            return f"always {self._action(edges[0])}"
        at_cuts = {way: any_of(conditions) for way, conditions in ways.items()}
        texts = _at_the_choice(at_cuts) or {edge: self._at_cuts(edge, at_cuts) for edge in edges}
        *tested, last = sorted(edges, key=lambda edge: len(texts[edge]))
        rules = (f"{self._action(edge)} when {_shortened(texts[edge])}" for edge in tested)
        return f"{', '.join(rules)}, and otherwise {self._action(last)}"

    def _at_cuts(self, edge: Edge, ways: Mapping[_Way, Formula]) -> str:
        cuts = dict.fromkeys(way.cut for way in ways)
        parts = []
        for cut in cuts:
            condition = any_of(formula for way, formula in ways.items() if way.cut == cut and way.edge == edge)
            if condition is not FALSE:
                others = " or ".join(self._place(other) for other in cuts if other != cut)
                since = f" (with no visit to {others} since)" if others else ""
                parts.append(f"{condition} held on last reaching {self._place(cut)}{since}")
        return " or when ".join(parts)

    def _line(self, location: int) -> int | None:
        lines = (self._problem.lines.get(edge) for edge in self._problem.program.outgoing[location])
        return next(filter(None, lines), None)

    def _place(self, cut: int) -> str:
        edge, line = self._problem.program.outgoing[cut][0], self._line(cut)
        if line is None:
            return f"location {cut}"
        if isinstance(edge.label, Assume):
            return f"the test of {edge.label.condition} in line {line}"
        return f"{self._problem.texts.get(edge) or edge.label} in line {line}"

    def _name(self, location: int) -> str:
        """Choices that share a line are told apart by their numbers, which traces show too."""
        label, line = self._problem.program.outgoing[location][0].label, self._line(location)
        if not isinstance(label, Choice):
            return "a choice between commands" if len(self._choices) == 1 else f"location {location}"
        if line is None:
            return f"choice {label.identifier}"
        is_alone = sum(self._line(other) == line for other in self._choices) == 1
        return f"the choice in line {line}" if is_alone else f"choice {label.identifier} in line {line}"

    def _action(self, edge: Edge) -> str:
        text, line = self._problem.texts.get(edge), self._problem.lines.get(edge)
        if isinstance(edge.label, Choice):
            return f"take {text}" if text else "go left" if edge.label.side == "L" else "go right"
        return f"take {text or edge.label}" + (f" in line {line}" if line else "")


def _shortened(condition: str) -> str:
    if len(condition) <= _LONGEST_CONDITION:
        return condition
    return f"{condition[:_LONGEST_CONDITION].rpartition(' ')[0]} ... (the certificate has the rest)"


def _at_the_choice(ways: Mapping[_Way, Formula]) -> dict[Edge, str] | None:
    """Each edge's condition on the state at the choice, if that state alone tells which edge is taken."""
    moved: dict[_Way, Formula] = {}
    for way, condition in ways.items():
        if (after := _carried_over(condition, way.before)) is None:
            return None
        moved[way] = after
    for (one, first), (other, second) in combinations(moved.items(), 2):
        # Along one path, disjoint conditions stay disjoint.
        if one.edge != other.edge and one[:2] != other[:2] and first & second is not FALSE:
            return None
    edges = dict.fromkeys(way.edge for way in ways)
    return {edge: str(any_of(after for way, after in moved.items() if way.edge == edge)) for edge in edges}


def _carried_over(condition: Formula, path: Sequence[Edge]) -> Formula | None:
    """What holds after the path exactly if `condition` held before it. None if the path overwrites what it reads."""
    known: Formula = TRUE
    for edge in path:
        if isinstance(edge.label, Assume):
            known &= edge.label.condition
        elif isinstance(edge.label, Assign):
            variable = edge.label.variable
            old = _old_value(variable, assuming(edge.label.value, known))
            if old is not None:
                known, condition = (substitute(formula, {variable: old}) for formula in (known, condition))
            elif variable in condition.variables:
                return None
            elif variable in known.variables:
                known = TRUE
    return condition


def _old_value(variable: Var, value: Term) -> Term | None:
    """Undo `variable := ±variable + rest`."""
    sign = dict(value.linear[0]).get(variable)
    if sign not in (1, -1) or variable in (rest := value - sign * variable).variables:
        return None
    return sign * (variable - rest)
