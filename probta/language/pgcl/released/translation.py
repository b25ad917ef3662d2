"""Core code to a CFMDP with the paper's labels alone."""

from __future__ import annotations

from dataclasses import replace

from probta.errors import InvalidEvidence
from probta.language.pgcl import exact
from probta.language.pgcl.core import Code
from probta.language.pgcl.graph import FAULTY, START, Arc, CodeGraph
from probta.language.pgcl.problems import Program
from probta.language.pgcl.released.picks import ChoosingLowering
from probta.language.pgcl.released.restarts import (
    DROPPED,
    REJECTED,
    RestartingGraph,
    add_restart,
    catch_dropped,
    defer_ticks,
    may_depend_on_choices,
)
from probta.language.pgcl.released.termination import ends
from probta.language.pgcl.specification import Quantity, Specification
from probta.language.pgcl.translation import Goal, Translation, drawn
from probta.language.reading import Options
from probta.language.source import Refusal
from probta.logic import FALSE, Formula, Var
from probta.model import CFMDP, Assign, Assume, Edge, Problem

_PAID = Var("is paid'", "bool")


def released(text: str, options: Options, quantity: Quantity) -> Problem:
    """Raises `InvalidEvidence` if no certificate of that time can be right about it."""
    spec = Specification(text, options)
    lowering = ChoosingLowering(spec.scope, counts_ticks=spec.counts_ticks, is_minimum=spec.is_minimum)
    program = Program(text, options, spec, lowering)
    try:
        problem = program.translated(quantity, _translate)
    except Refusal as refusal:
        raise InvalidEvidence(f"version: no certificate of this version speaks of the question: {refusal}") from refusal
    if lowering.omits_dropped_picks and any(var.name == "pending cost'" for var in problem.variables):
        raise InvalidEvidence("version: it loses the cost of a pick that is dropped before an `observe`. Verify again")
    return problem


def _translate(code: Code, goal: Goal) -> Translation:
    graph, question = RestartingGraph(goal.asserts_violate), goal.question
    (ending, post), initial, restart = drawn(graph, code, goal), START, REJECTED
    rejections = [arc.at for arc in graph.arcs if arc.target == REJECTED]
    if rejections:
        defer_ticks(graph)
    if question.strategies == "min" and _needs_to_end(graph, bool(rejections)):
        ending, post = _end_every_run(graph, ending, post, goal.at), FALSE
        question = replace(question, must_end=True, payoff=exact.select(_PAID >= 1, question.payoff, exact.ZERO))
    if rejections:
        initial, restart = add_restart(graph, ending, post.variables | question.payoff.variables, rejections[0])

    targets = {arc.target for arc in graph.arcs}
    order = dict.fromkeys(
        [*(arc.source for arc in graph.arcs), *(end for end in (FAULTY, DROPPED) if end in targets), ending]
    )
    number = {location: index for index, location in enumerate(order)}
    number[REJECTED] = number.get(restart, -1)
    arcs = {Edge(number[arc.source], arc.label, number[arc.target]): arc for arc in graph.arcs}
    return Translation(
        CFMDP(tuple(arcs), number[initial], number[ending]),
        post,
        question,
        arcs,
        tuple(edge for edge, arc in arcs.items() if arc.target == REJECTED),
    )


def _needs_to_end(graph: RestartingGraph, has_restarts: bool) -> bool:
    """Should a minimum range only over the schedulers under which the automaton ends?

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


def _end_every_run(graph: CodeGraph, ending: int, post: Formula, at: int) -> int:
    """Lead the runs that earn no payoff to a new ending location too, and return it."""
    paid, last = graph.location(), graph.location()
    catch_dropped(graph, {arc.source for arc in graph.arcs})
    graph.arcs += [Arc(ending, Assume(~post), paid, at, ""), Arc(ending, Assume(post), DROPPED, at, "")]
    graph.arcs += [Arc(paid, Assign(_PAID, 1), last, at, ""), Arc(DROPPED, Assign(_PAID, 0), last, at, "")]
    return last
