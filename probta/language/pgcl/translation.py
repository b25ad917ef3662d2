"""Core code to a CFMDP.

Certificates refer to locations and edges by number, so the numbering is part of the product: locations
are numbered in the order of the text with the ending location last, and edges follow their source
locations, the left or true side first.
"""

from __future__ import annotations

from collections import defaultdict
from fractions import Fraction
from itertools import count
from typing import NamedTuple

from probta.language.pgcl.core import Check, Code, Fork, Repeat, Statement, Step, While
from probta.logic import FALSE, Formula, Var, sorted_variables
from probta.model import CFMDP, Assign, Assume, Choice, Coin, Edge, Label, Skip

# Provisional locations. The last two are where a failed `assert` and a failed `observe` lead.
_START, _END, _FAILED, _REJECTED = range(4)
_Pending = list[tuple[Statement, int, int]]


class Translation(NamedTuple):
    program: CFMDP
    post: Formula
    offsets: dict[Edge, int]
    """Where in the text each edge comes from."""
    observations: tuple[Edge, ...]


def translate(code: Code, post: Formula, post_at: int, *, asserts_violate: bool) -> Translation:
    graph = _Graph(asserts_violate)
    graph.add(code or [Step(post_at, Skip())], _START, _END)
    initial, ending = _START, _END
    if any(edge.target == _FAILED for edge, _ in graph.edges):
        graph.add([Step(post_at, Assume(~post))], _END, _FAILED)
        ending, post = _FAILED, FALSE
    restart = _REJECTED
    if rejections := [at for edge, at in graph.edges if edge.target == _REJECTED]:
        initial, restart = graph.add_restart(ending, post, rejections[0])

    order = dict.fromkeys([*(edge.source for edge, _ in graph.edges), ending])
    number = {location: index for index, location in enumerate(order)}
    number[_REJECTED] = number.get(restart, -1)
    edges = [Edge(number[source], label, number[target]) for (source, label, target), _ in graph.edges]
    return Translation(
        CFMDP(tuple(edges), number[initial], number[ending]),
        post,
        {edge: at for edge, (_, at) in zip(edges, graph.edges, strict=True)},
        tuple(edge for edge, (old, _) in zip(edges, graph.edges, strict=True) if old.target == _REJECTED),
    )


class _Graph:
    def __init__(self, asserts_violate: bool) -> None:
        self.edges: list[tuple[Edge, int]] = []
        self._asserts_violate = asserts_violate
        self._locations = count(_REJECTED + 1)
        self._identifiers = count()

    def add(self, code: Code, source: int, target: int) -> None:
        pending = self._sequence(code, source, target)[::-1]
        while pending:
            pending.extend(reversed(self._statement(*pending.pop())))

    def add_restart(self, ending: int, post: Formula, at: int) -> tuple[int, int]:
        """Save and restore what a restart needs. Returns the initial location and where restarts begin."""
        edges = [edge for edge, _ in self.edges]
        modified = {edge.label.variable for edge in edges if isinstance(edge.label, Assign)}
        copies = {var: Var(f"{var.name}'", var.sort) for var in _live_at_start(edges, ending, post) if var in modified}
        if not copies:
            return _START, _START
        body, self.edges, initial = self.edges, [], next(self._locations)
        self.add([Step(at, Assign(copy, var)) for var, copy in copies.items()], initial, _START)
        self.edges += body
        self.add([Step(at, Assign(var, copy)) for var, copy in copies.items()], _REJECTED, _START)
        return initial, _REJECTED

    def _sequence(self, code: Code, source: int, target: int) -> _Pending:
        stops = [source, *(next(self._locations) for _ in code[1:]), target]
        return list(zip(code, stops, stops[1:], strict=False))

    def _statement(self, statement: Statement, source: int, target: int) -> _Pending:
        """Add the edges out of `source`, and return the statements that are left to add."""
        match statement:
            case Step(at, label):
                self.edges.append((Edge(source, label, target), at))
            case Check(at, keyword, condition):
                self.edges.append((Edge(source, Assume(condition), target), at))
                if keyword == "observe" or self._asserts_violate:
                    failure = _REJECTED if keyword == "observe" else _FAILED
                    self.edges.append((Edge(source, Assume(~condition), failure), at))
            case Fork(at, guard, left, right):
                yes, no = self._sides(guard)
                return self._branch(at, source, yes, left, target) + self._branch(at, source, no, right, target)
            case While(at, guard, body):
                yes, no = self._sides(guard)
                return self._branch(at, source, yes, body, source) + self._branch(at, source, no, [], target)
            case Repeat(_, times, body):
                return self._sequence(body * times, source, target)
        return []

    def _branch(self, at: int, source: int, label: Label, code: Code, target: int) -> _Pending:
        entry = next(self._locations) if code else target
        self.edges.append((Edge(source, label, entry), at))
        return self._sequence(code, entry, target)

    def _sides(self, guard: Formula | Fraction | None) -> tuple[Label, Label]:
        if isinstance(guard, Formula):
            return Assume(guard), Assume(~guard)
        identifier = next(self._identifiers)
        if guard is None:
            return Choice(identifier, "L"), Choice(identifier, "R")
        return Coin(identifier, "L", guard), Coin(identifier, "R", 1 - guard)


def _live_at_start(edges: list[Edge], ending: int, post: Formula) -> list[Var]:
    """The variables that some path reads before it writes them. A set of variables is a bit mask here."""
    bits: defaultdict[Var, int] = defaultdict(lambda: 1 << len(bits))
    live = defaultdict(int, {ending: sum(bits[var] for var in post.variables)})
    incoming: defaultdict[int, list[tuple[int, int, int]]] = defaultdict(list)
    for source, label, target in edges:
        read = label.value if isinstance(label, Assign) else label.condition if isinstance(label, Assume) else FALSE
        written = bits[label.variable] if isinstance(label, Assign) else 0
        incoming[target].append((source, sum(bits[var] for var in read.variables), written))
    # Last in, first out: the sweep goes backwards through the text, as liveness does.
    changed = dict.fromkeys([*(edge.source for edge in edges), *incoming])
    while changed:
        location, _ = changed.popitem()
        for source, reads, written in incoming[location]:
            grown = live[source] | reads | (live[location] & ~written)
            if grown != live[source]:
                live[source], changed[source] = grown, None
    return sorted_variables(*(var for var, bit in bits.items() if live[_START] & bit))
