"""Where a scheduler decides, and what the source calls those places and their actions."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

from probta.analysis.blocks import choose_cuts
from probta.language.loading import language_of
from probta.language.views import as_written
from probta.logic import all_of
from probta.model import Assign, Assume, Choice, Coin, Edge, Problem, StateCoin
from probta.model.labels import Pick


def with_stops(problem: Problem) -> Problem:
    """Make searches list the states at each choice, and in a pGCL program also those right after it."""
    places = Places(written := as_written(problem))
    after = (edge.target for at in places.choices for edge in written.program.outgoing[at] if not places.is_model)
    return replace(problem, stops=frozenset([written.program.initial, *places.choices, *after]))


class Places:
    def __init__(self, written: Problem) -> None:
        self._problem, program = written, written.program
        self.is_model = language_of(written.name) != "pgcl"
        self.picks = {
            edge.source: (edge.label.variable, written.texts.get(edge) or edge.label.variable.name, edge.target)
            for edge in program.edges
            if isinstance(edge.label, Pick)
        }
        """For the location of each pick: its variable, that variable's name in the source, and the next location."""
        self._commands = self._heads() if self.is_model else {}
        forks = (edge.source for edge in program.edges if isinstance(edge.label, Choice | Pick))
        self.choices = sorted({program.initial, *self._commands} if self.is_model else set(forks))

    def _names_command(self, edge: Edge) -> bool:
        is_fault = edge in self._problem.faults
        return isinstance(edge.label, Assume | Choice) and bool(self._problem.texts.get(edge)) and not is_fault

    def _heads(self) -> dict[int, list[Edge]]:
        """For each location where a step of a model begins, the edges that name its commands, which follow tests."""
        program, entering, heads = self._problem.program, defaultdict(list), defaultdict(list)
        for edge in program.edges:
            entering[edge.target].append(edge)
        for edge in filter(self._names_command, program.edges):
            at = edge.source
            while at != program.initial and [isinstance(e.label, Assume | Choice) for e in entering[at]] == [True]:
                at = entering[at][0].source
            heads[at].append(edge)
        return dict(heads)

    def names(self) -> dict[int, str]:
        """A name for each location that is shown. Those in one line are numbered, and a model's only one gets none."""
        locations = self.choices
        if not self.is_model:
            locations = sorted(choose_cuts(replace(self._problem, stops=frozenset(locations))))
        elif not locations[1:]:
            return dict.fromkeys(locations, "")
        edges = {at: self._commands.get(at) or self._problem.program.outgoing[at] for at in locations}
        lines = {at: min(filter(None, map(self._problem.lines.get, own)), default=0) for at, own in edges.items()}
        counts, seen, names = Counter(lines.values()), Counter[int](), {}
        for at, line in lines.items():
            seen[line] += 1
            names[at] = (f"line {line}" if line else "the end") + f", place {seen[line]}" * (counts[line] > 1)
        return names

    def actions(self, paths: Sequence[Sequence[Edge]]) -> list[str]:
        """A name for each command of one place. Where the source's names clash, guards and then updates are added."""
        names = list(map(self._action, paths))
        for detail in (self._guard, self._effect):
            counts = Counter(filter(None, names))
            names = [f"{n} ({detail(path)})" if counts[n] > 1 else n for n, path in zip(names, paths, strict=True)]
        return names

    def _action(self, path: Sequence[Edge]) -> str:
        texts, lines = self._problem.texts, self._problem.lines
        if self.is_model:
            named = filter(self._names_command, path)
            return " with ".join(texts[edge] + f" in line {lines.get(edge)}" * (edge in lines) for edge in named)
        label = path[0].label
        return texts.get(path[0]) or {"L": "left", "R": "right"}[label.side] if isinstance(label, Choice) else ""

    def _guard(self, path: Sequence[Edge]) -> str:
        tests = [(n, edge.label.condition) for n, edge in enumerate(path) if isinstance(edge.label, Assume)]
        named = next(n for n, edge in enumerate(path) if self._names_command(edge))
        first = max((n for n, _ in tests if n <= named), default=0)
        return f"guard {all_of(condition for n, condition in tests if n >= first)}"

    def _effect(self, path: Sequence[Edge]) -> str:
        """The probabilities and updates of the command, on the first side of each coin."""
        edges = list(path)
        while edges[-1].target not in self.choices and (onward := self._problem.program.outgoing[edges[-1].target]):
            if onward[0] in edges:
                break
            edges.append(onward[0])
        labels = (edge.label for edge in edges if self._problem.texts.get(edge) != "")
        shown = (label for label in labels if isinstance(label, Assign | Coin | StateCoin))
        return ", ".join(str(s) if isinstance(s, Assign) else f"by {s.probability}" for s in shown) or "no update"
