"""The kernel's views of a program with picks and observations, as problems that techniques can work on.

A reader gives `x := *` and `observe` labels of their own, which only the kernel knows. See `kernel/views.py`.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

from probta.errors import InputError
from probta.kernel.solver import Solver
from probta.kernel.views import Arc, View, doubtful_and_owing
from probta.language import plain
from probta.logic import Atom, Ratio, Var, conjuncts
from probta.logic.data import Reader, Writer
from probta.model import (
    CFMDP,
    Assign,
    Assume,
    Choice,
    Coin,
    Edge,
    Feature,
    Label,
    Problem,
    Question,
    Skip,
    StateCoin,
    Tick,
)
from probta.model.labels import Observe, Pick

_WIDEST_RANGE = 10**30


@dataclass(frozen=True, eq=False)
class Unfolded(CFMDP):
    """The program that a caller gets: the view of the value in which stalling is free. It has the paper's labels."""

    written: Problem = field(repr=False)
    """The problem as it was read."""
    released: Callable[[], Problem] = field(repr=False)
    """Gives the problem that certificates of versions 1 and 2 speak of."""


def unfolded(written: Problem, released: Callable[[], Problem]) -> Problem:
    if not any(isinstance(edge.label, Pick | Observe) for edge in written.program.edges):
        return written
    _refuse_unsaved_ticks(written)
    problem = viewed(written, view_of(written, "value"))
    program = problem.program
    return replace(problem, program=Unfolded(program.edges, program.initial, program.ending, written, released))


def _refuse_unsaved_ticks(written: Problem) -> None:
    """Ticks before an observation are saved up in an integer, which a return would restore."""
    is_recursive = Feature.RECURSION in written.features
    ticks = [(edge, edge.label.amount) for edge in written.program.edges if isinstance(edge.label, Tick)]
    unsaved = [edge for edge, amount in ticks if is_recursive or _has_no_unit(amount)]
    _, owing = doubtful_and_owing(plain.automaton(written)["edges"] if unsaved else ())
    for edge in (edge for edge in unsaved if edge.target in owing):
        which = "in a program with recursion" if is_recursive else "that has an `rparam` or divides by a variable"
        raise InputError(
            f"a `tick` {which} is not supported before an `observe`", written.name, written.lines.get(edge)
        )


def _has_no_unit(amount: Ratio) -> bool:
    return bool(amount.denominator.variables) or amount.numerator.is_real


def as_written(problem: Problem) -> Problem:
    """The inverse of `unfolded`, with whatever a caller has changed in the question since."""
    if not isinstance(problem.program, Unfolded):
        return problem
    names = ("pre", "post", "threshold", "question", "name", "warnings", "stops")
    asked = {name: getattr(problem, name) for name in names}
    return replace(problem.program.written, **asked)


def view_of(written: Problem, about: str, **details: Any) -> dict[str, Any]:
    """The view in which each pick that an `assume` bounds at once has finitely many choices."""
    ranges = []
    for number, (_, label, target) in enumerate(written.program.edges):
        match label, written.program.outgoing[target]:
            case Pick(variable), [Edge(label=Assume(condition))]:
                for atom in conjuncts(condition):
                    if isinstance(atom, Atom) and atom.form is variable:
                        low, high = atom.intervals[0][0], atom.intervals[-1][1]
                        low = 0 if low is None and variable.sort == "nat" else low
                        if low is not None and high is not None and high - low < _WIDEST_RANGE:
                            ranges.append([number, low, high])
    return {"about": about, **details, **({"ranges": ranges} if ranges else {})}


def viewed(written: Problem, view: Mapping[str, Any]) -> Problem:
    """Only a view of the value keeps the claim."""
    write = Writer()
    automaton = plain.automaton(written, write)
    shown = View(automaton, plain.question(written, write), view, Solver())
    variables = {name: Var(name, sort) for name, sort in shown.automaton["variables"].items()}
    read = Reader(variables.__getitem__, write)
    labels = _Labels(written, automaton["edges"], read)
    notes = [labels.of(arc) for arc in shown.arcs]
    edges = [Edge(arc.source, label, arc.target) for arc, (label, _) in zip(shown.arcs, notes, strict=True)]
    origins = [None if arc.origin is None else written.program.edges[arc.origin] for arc in shown.arcs]
    lines: dict[Edge | None, int] = {**written.lines}  # type: ignore[dict-item]
    last_line = max(lines.values(), default=None)
    question, is_value = shown.question, view["about"] == "value"
    asked = replace(written.question, payoff=read.function(question["payoff"]), must_end=question["must_end"])
    return replace(
        written,
        program=CFMDP(tuple(edges), shown.automaton["initial"], shown.automaton["ending"]),
        pre=read.formula(question["pre"]),
        post=read.formula(question["post"]),
        threshold=written.threshold if is_value else None,
        question=asked if is_value else Question(),
        variables=tuple(variables.values()),
        hints=written.hints if is_value else {},
        lines={edge: line for edge, old in zip(edges, origins, strict=True) if (line := lines.get(old, last_line))},
        texts={edge: text for edge, (_, text) in zip(edges, notes, strict=True) if text is not None},
        observations=tuple(edges[number] for number in shown.automaton["restarts"]),
        faults={edges[n]: written.faults[old] for n in shown.automaton["faults"] if (old := origins[n])},
    )


class _Labels:
    def __init__(self, written: Problem, data: list[Any], read: Reader) -> None:
        self._written, self._data, self._read = written, data, read
        taken = (label.identifier for label in written.program.alphabet if isinstance(label, Coin | StateCoin | Choice))
        self._identifiers, self._choices = count(max(taken, default=-1) + 1), dict[int, int]()

    def of(self, arc: Arc) -> tuple[Label, str | None]:
        """The arc's label, and what traces call it."""
        if arc.origin is None:
            return self._built(arc.label), ""
        edge = self._written.program.edges[arc.origin]
        text = self._written.texts.get(edge)
        match edge.label:
            case Pick() if arc.label == ["skip"]:
                if arc.source in self._choices:
                    return Choice(self._choices[arc.source], "R"), ""
                return Choice(self._choices.setdefault(arc.source, next(self._identifiers)), "L"), ""
            case Pick(variable):
                label = self._built(arc.label)
                return label, "" if isinstance(label, Tick) else text and str(label).replace(variable.name, text)
            case Observe(condition):
                holds = arc.label[1] is self._data[arc.origin][1][1]
                return Assume(condition if holds else ~condition), text and f"{text} {'holds' if holds else 'fails'}"
            case Tick() if arc.label[0] != "tick":
                return self._built(arc.label), text or str(edge.label)
        return edge.label, text

    def _built(self, data: Any) -> Label:
        match data:
            case ["assign", name, value]:
                (variable,) = self._read.term(name).variables
                return Assign(variable, self._read.term(value))
            case ["assume", condition]:
                return Assume(self._read.formula(condition))
            case ["tick", amount]:
                return Tick(self._read.ratio(amount))
        return Skip()
