"""Core code to a CFMDP.

Certificates refer to locations and edges by number, so the numbering is part of the product: locations
are numbered in the order of the text with the ending location last, and edges follow their source
locations, the left or true side first.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from probta.language.pgcl import exact
from probta.language.pgcl.core import Code, Step
from probta.language.pgcl.graph import DROPPED, END, FAILED, FAULTY, REJECTED, START, Arc, Graph
from probta.language.pgcl.restarts import add_restart, catch_dropped, defer_ticks, may_depend_on_choices
from probta.language.pgcl.termination import ends
from probta.language.source import Refusal
from probta.logic import FALSE, Formula, Var
from probta.model import CFMDP, Assign, Assume, Edge, Question, Skip

_PAID = Var("is paid'", "bool")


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
    observations: tuple[Edge, ...]
    faults: dict[Edge, str]


def translate(code: Code, goal: Goal) -> Translation:
    graph, post, question = Graph(goal.asserts_violate), goal.post, goal.question
    graph.add(code or [Step(goal.at, Skip())], START, END)
    graph.prune()
    initial, ending, restart = START, END, REJECTED
    if any(arc.target == FAILED for arc in graph.arcs):
        graph.add([Step(goal.at, Assume(~post), goal.text)], END, FAILED)
        ending, post = FAILED, FALSE
    rejections = [arc.at for arc in graph.arcs if arc.target == REJECTED]
    if rejections:
        defer_ticks(graph)
    if question.strategies == "min" and _needs_to_end(graph, bool(rejections)):
        ending, post = _end_every_run(graph, ending, post, goal.at), FALSE
        question = replace(question, must_end=True, payoff=exact.select(_PAID >= 1, question.payoff, exact.ZERO))
    if rejections:
        initial, restart = add_restart(graph, ending, post.variables | question.payoff.variables, rejections[0])

    targets = {arc.target for arc in graph.arcs}
    order = dict.fromkeys([*(arc.source for arc in graph.arcs), *sorted(targets & {FAULTY, DROPPED}), ending])
    number = {location: index for index, location in enumerate(order)}
    number[REJECTED] = number.get(restart, -1)
    arcs = {Edge(number[arc.source], arc.label, number[arc.target]): arc for arc in graph.arcs}
    return Translation(
        CFMDP(tuple(arcs), number[initial], number[ending]),
        post,
        question,
        arcs,
        tuple(edge for edge, arc in arcs.items() if arc.target == REJECTED),
        {edge: arc.text or "" for edge, arc in arcs.items() if arc.target == FAULTY},
    )


def _needs_to_end(graph: Graph, has_restarts: bool) -> bool:
    """Should a minimum range only over the strategies under which the automaton ends?

    Counting up for ever in `x := *`, or having every attempt rejected, earns 0 and is no behaviour of the program.
    If the program's own loops all end, these are the only ways not to.
    """
    picks = any(loop.is_finite and loop.guard is None for _, loop in graph.loops)
    if not picks and not (has_restarts and may_depend_on_choices(graph)):
        return False
    doubtful = next((loop for _, loop in graph.loops if not ends(loop)), None)
    if picks and doubtful:
        raise Refusal(
            "the minimum of a program with `x := *` is supported only if each loop plainly ends, and this one might "
            "not. Bound each pick, like `x := *; assume(0 <= x & x <= 9)`",
            doubtful.at,
        )
    return doubtful is None


def _end_every_run(graph: Graph, ending: int, post: Formula, at: int) -> int:
    """Lead the runs that earn no payoff to a new ending location too, and return it."""
    paid, last = graph.location(), graph.location()
    catch_dropped(graph, {arc.source for arc in graph.arcs})
    graph.arcs += [Arc(ending, Assume(~post), paid, at, ""), Arc(ending, Assume(post), DROPPED, at, "")]
    graph.arcs += [Arc(paid, Assign(_PAID, 1), last, at, ""), Arc(DROPPED, Assign(_PAID, 0), last, at, "")]
    return last
