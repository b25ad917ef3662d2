"""Where a scheduler decides, and what the source calls those places and their actions."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

from probta.language.loading import language_of
from probta.language.views import as_written
from probta.model import Assign, Assume, Choice, Coin, Edge, Problem, StateCoin
from probta.model.labels import Pick

_LONGEST_EFFECT = 200


def with_stops(problem: Problem) -> Problem:
    """A search then lists the states at the choices themselves, and those after a pick."""
    places = Places(written := as_written(problem))
    after_picks = (target for _, _, target in places.picks.values())
    return replace(problem, stops=frozenset([written.program.initial, *places.choices, *after_picks]))


class Places:
    def __init__(self, written: Problem) -> None:
        self._problem, program = written, written.program
        self.is_model = language_of(written.name) != "pgcl"
        self.picks = {
            edge.source: (edge.label.variable, written.texts.get(edge) or edge.label.variable.name, edge.target)
            for edge in program.edges
            if isinstance(edge.label, Pick)
        }
        """For each: its variable, what the source calls that, and the location after it."""
        if self.is_model:
            self.choices = self._heads()
        else:
            self.choices = sorted({*self.picks, *(e.source for e in program.edges if isinstance(e.label, Choice))})

    def _names_command(self, edge: Edge) -> bool:
        is_fault = edge in self._problem.faults
        return isinstance(edge.label, Assume | Choice) and bool(self._problem.texts.get(edge)) and not is_fault

    def _heads(self) -> list[int]:
        """Where a step of a model begins. From there, hidden tests lead to the edges that name its commands."""
        program, entering = self._problem.program, defaultdict(list)
        for edge in program.edges:
            entering[edge.target].append(edge)
        heads = {program.initial}
        for location in {edge.source for edge in program.edges if self._names_command(edge)}:
            at = location
            while (
                at != program.initial and len(entering[at]) == 1 and isinstance(entering[at][0].label, Assume | Choice)
            ):
                at = entering[at][0].source
            heads.add(at)
        return sorted(heads)

    def _line(self, location: int) -> int | None:
        edges = self._problem.program.outgoing[location] if location < self._problem.program.size else ()
        return next(filter(None, map(self._problem.lines.get, edges)), None)

    def names(self, locations: Sequence[int]) -> dict[int, str]:
        """Places in one line are numbered from the left. The only place of a model needs no name."""
        if self.is_model:
            return {at: f"location {number}" if locations[1:] else "" for number, at in enumerate(locations)}
        lines, seen, names = {at: self._line(at) for at in locations}, Counter[int | None](), {}
        counts = Counter(lines.values())
        for at, line in lines.items():
            seen[line] += 1
            names[at] = (f"line {line}" if line else "the end") + f", place {seen[line]}" * (counts[line] > 1)
        return names

    def actions(self, paths: Sequence[Sequence[Edge]]) -> list[str]:
        """A name for each command of one place. Those that the source calls the same also say what they do."""
        names = list(map(self._action, paths))
        counts = Counter(filter(None, names))
        return [f"{n} ({self._effect(path)})" if counts[n] > 1 else n for n, path in zip(names, paths, strict=True)]

    def _action(self, path: Sequence[Edge]) -> str:
        texts, lines = self._problem.texts, self._problem.lines
        if self.is_model:
            named = filter(self._names_command, path)
            return " with ".join(texts[edge] + f" in line {lines.get(edge)}" * (edge in lines) for edge in named)
        label = path[0].label
        return texts.get(path[0]) or {"L": "left", "R": "right"}[label.side] if isinstance(label, Choice) else ""

    def _effect(self, path: Sequence[Edge]) -> str:
        """The guards and updates of the command, on the first side of each coin."""
        program, edges = self._problem.program, list(path)
        while len(edges) < len(path) + _LONGEST_EFFECT and edges[-1].target not in self.choices:
            onward = program.outgoing[edges[-1].target]
            if not onward or not isinstance(onward[0].label, Assign | Coin | StateCoin):
                break
            edges.append(onward[0])
        parts = (self._words(edge) for edge in edges if self._problem.texts.get(edge) != "")
        return ", ".join(filter(None, parts))

    def _words(self, edge: Edge) -> str:
        match edge.label:
            case Assume(condition):
                return f"guard {condition}"
            case Coin(probability=probability) | StateCoin(probability=probability):
                return f"with probability {probability}"
            case Assign():
                return str(edge.label)
        return ""
