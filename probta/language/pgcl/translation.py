"""Core code to a CFMDP.

Certificates refer to locations and edges by number, so the numbering is part of the product: locations
are numbered in the order of the text with the ending location last, and edges follow their source
locations, the left or true side first.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from probta.language.pgcl.core import Code, Step
from probta.language.pgcl.graph import END, FAILED, FAULTY, START, Arc, CodeGraph
from probta.logic import FALSE, Formula
from probta.model import CFMDP, Assume, Edge, Question, Skip
from probta.model.problem import Hint


class Goal(NamedTuple):
    """What is asked at the end of the code."""

    post: Formula
    at: int
    question: Question
    asserts_violate: bool
    text: str | None = None
    """What traces call ending in a state that falsifies `post`."""


class Translation(NamedTuple):
    program: CFMDP
    post: Formula
    question: Question
    arcs: dict[Edge, Arc]
    """Where each edge comes from."""
    restarts: tuple[Edge, ...] = ()
    hints: Mapping[int, Hint] = {}


def translate(code: Code, goal: Goal) -> Translation:
    graph = CodeGraph(goal.asserts_violate)
    ending, post = drawn(graph, code, goal)
    faulty = {arc.target for arc in graph.arcs} & {FAULTY}
    order = dict.fromkeys([*(arc.source for arc in graph.arcs), *faulty, ending])
    number = {location: index for index, location in enumerate(order)}
    arcs = {Edge(number[arc.source], arc.label, number[arc.target]): arc for arc in graph.arcs}
    hints = {number[location]: hint for location, hint in graph.hints.items() if location in number}
    return Translation(CFMDP(tuple(arcs), number[START], number[ending]), post, goal.question, arcs, hints=hints)


def drawn(graph: CodeGraph, code: Code, goal: Goal) -> tuple[int, Formula]:
    """Add the code's edges. Returns the ending location and the postcondition, which a failed `assert` must falsify."""
    graph.add(code or [Step(goal.at, Skip())], START, END)
    graph.prune()
    if not any(arc.target == FAILED for arc in graph.arcs):
        return END, goal.post
    graph.add([Step(goal.at, Assume(~goal.post), goal.text)], END, FAILED)
    return FAILED, FALSE
