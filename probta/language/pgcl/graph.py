"""Core code as edges between provisional locations."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from itertools import count
from typing import NamedTuple

from probta._graphs import reachable
from probta.language.pgcl import core
from probta.language.pgcl.core import Check, Code, Fork, Guard, Invoke, Jump, Region, Repeat, Statement, Step, While
from probta.language.source import Refusal
from probta.logic import Formula, Ratio, Var, sorted_variables
from probta.model import Assign, Assume, Choice, Coin, Label, Skip, StateCoin
from probta.model.labels import Call, Observe, Pick, Return
from probta.model.problem import Hint

# The last two are where a failed `assert` and a fault lead.
START, END, FAILED, FAULTY = range(4)
Pending = list[tuple[Statement, int, int]]


class Arc(NamedTuple):
    """An edge, with its offset in the text and what traces call it."""

    source: int
    label: Label
    target: int
    at: int
    text: str | None = None


class CodeGraph:
    def __init__(self, asserts_violate: bool) -> None:
        self.arcs: list[Arc] = []
        self.hints: dict[int, Hint] = {}
        self._failures = {"assert": FAILED if asserts_violate else None, "fault": FAULTY}
        self._locations = count(FAULTY + 1)
        self._identifiers = count()
        self._exits: dict[Region, int] = {}
        self._procedures: dict[core.Procedure, tuple[int, int, tuple[Var, ...]]] = {}
        """The entry and the exit of each, and the variables that its returns keep."""

    def location(self) -> int:
        return next(self._locations)

    def add(self, code: Code, source: int, target: int) -> None:
        pending = self._sequence(code, source, target)[::-1]
        while pending:
            pending.extend(reversed(self._statement(*pending.pop())))

    def prune(self) -> None:
        """Drop what only follows a jump."""
        if self._exits:
            reached = self.reached([START, *(leaving for _, leaving, _ in self._procedures.values())])
            self.arcs = [arc for arc in self.arcs if arc.source in reached]

    def reached(self, starts: Iterable[int], backwards: bool = False) -> set[int]:
        neighbours = defaultdict(list)
        for source, _, target, _, _ in self.arcs:
            neighbours[target if backwards else source].append(source if backwards else target)
        return set(reachable(starts, neighbours.__getitem__))

    def _sequence(self, code: Code, source: int, target: int) -> Pending:
        stops = [source, *(next(self._locations) for _ in code[1:]), target]
        return list(zip(code, stops, stops[1:], strict=False))

    def _statement(self, statement: Statement, source: int, target: int) -> Pending:
        """Add the edges out of `source`, and return the statements that are left to add."""
        match statement:
            case Step(at, label, text):
                self.arcs.append(Arc(source, label, target, at, text))
            case Check(at, "observe", condition, (passed, _)):
                self.arcs.append(Arc(source, Observe(condition), target, at, passed and passed.removesuffix(" holds")))
            case Check(at, keyword, condition, (passed, failed)):
                self.arcs.append(Arc(source, Assume(condition), target, at, passed))
                if (failure := self._failures[keyword]) is not None:
                    self.arcs.append(Arc(source, Assume(~condition), failure, at, failed))
            case Fork(_, _, left, right):
                return self._branches(statement, source, (left, target), (right, target))
            case While(head=head, hint=hint):
                self.hints |= {source: hint} if hint else {}
                if not head:
                    return self._branches(statement, source, (statement.body, source), ([], target))
                again = Region(statement.at, [])
                self._exits[again] = source
                body = [*statement.body, Jump(statement.at, again, "")]
                test = Fork(statement.at, statement.guard, body, [], statement.texts)
                return self._sequence([*head, test], source, target)
            case Repeat(_, times, body):
                return self._sequence(body * times, source, target)
            case Region():
                self._exits[statement] = target
                return self._sequence(statement.body, source, target)
            case Jump(at, region, text):
                self.arcs.append(Arc(source, Skip(), self._exits[region], at, text))
            case Invoke():
                return self._call(statement, source, target)
        return []

    def _call(self, call: Invoke, source: int, target: int) -> Pending:
        """One edge leads to the procedure's entry and one back from its exit. The first call adds its body."""
        (at, procedure, arguments, texts, counters), pending = call, []
        if procedure not in self._procedures:
            entry, leaving = self.location(), self.location()
            self._procedures[procedure] = entry, leaving, _kept(procedure)
            self.hints |= zip((entry, leaving), procedure.hints, strict=False)
            pending = self._sequence([Step(at, Skip(), ""), *procedure.body], entry, leaving)
        (entry, leaving, kept), identifier = self._procedures[procedure], next(self._identifiers)
        for var in counters.intersection(kept):
            raise Refusal(f"`{var.name}` counts the rounds of a `for` loop, so `{procedure.name}` cannot assign it", at)
        self.arcs.append(Arc(source, Call(identifier, procedure.name, arguments), entry, at, texts[0]))
        self.arcs.append(Arc(leaving, Return(identifier, kept), target, at, texts[1]))
        return pending

    def _branches(self, statement: Fork | While, source: int, *sides: tuple[Code, int]) -> Pending:
        pending: Pending = []
        for label, text, (code, target) in zip(self._labels(statement.guard), statement.texts, sides, strict=True):
            entry = next(self._locations) if code else target
            self.arcs.append(Arc(source, label, entry, statement.at, text))
            pending += self._sequence(code, entry, target)
        return pending

    def _labels(self, guard: Guard) -> tuple[Label, Label]:
        if isinstance(guard, Formula):
            return Assume(guard), Assume(~guard)
        identifier = next(self._identifiers)
        if guard is None:
            return Choice(identifier, "L"), Choice(identifier, "R")
        if isinstance(guard, Ratio):
            return StateCoin(identifier, "L", guard), StateCoin(identifier, "R", Ratio(1) - guard)
        return Coin(identifier, "L", guard), Coin(identifier, "R", 1 - guard)


def _kept(procedure: core.Procedure) -> tuple[Var, ...]:
    """Its result, and the declared variables that it or a procedure that it calls may assign."""
    kept = {procedure.result} if procedure.result else set()
    pending, seen = list(procedure.body), {procedure}
    while pending:
        match statement := pending.pop():
            case Step(_, Assign(variable) | Pick(variable)) if "'" not in variable.name:
                kept.add(variable)
            case Invoke(_, callee) if callee not in seen:
                seen.add(callee)
                pending += callee.body
        pending += (inner for block in core.blocks(statement) for inner in block)
    return tuple(sorted_variables(*kept))
