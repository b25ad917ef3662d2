"""Conditioning as restarts: a failed `observe` begins another attempt from the same initial state."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Set

from probta._graphs import reachable
from probta.language.pgcl.core import Check, Statement, Step, While
from probta.language.pgcl.graph import FAULTY, START, Arc, CodeGraph, Pending
from probta.language.pgcl.released.termination import ends
from probta.language.source import Refusal
from probta.logic import TRUE, Const, Ratio, Var, sorted_variables
from probta.model import Assign, Assume, Choice, StateCoin, Tick
from probta.model.labels import reads

REJECTED, DROPPED = -1, -2
_PENDING_COST = Var("pending cost'", "nat")


class RestartingGraph(CodeGraph):
    def __init__(self, asserts_violate: bool) -> None:
        super().__init__(asserts_violate)
        self._loops: list[tuple[int, While]] = []

    @property
    def loops(self) -> list[tuple[int, While]]:
        """Each with the location at its top."""
        reached = self.reached([START])
        return [(top, loop) for top, loop in self._loops if top in reached]

    def _statement(self, statement: Statement, source: int, target: int) -> Pending:
        if isinstance(statement, While):
            self._loops.append((source, statement))
        if not isinstance(statement, Check) or statement.keyword != "observe":
            return super()._statement(statement, source, target)
        at, condition = statement.at, statement.condition
        self.arcs += [Arc(source, Assume(condition), target, at), Arc(source, Assume(~condition), REJECTED, at)]
        return []


def add_restart(graph: CodeGraph, ending: int, read_at_end: Set[Var], at: int) -> tuple[int, int]:
    """Save and restore what a restart needs. Returns the initial location and where restarts begin."""
    modified = {arc.label.variable for arc in graph.arcs if isinstance(arc.label, Assign)}
    live = _live_at_start(graph.arcs, ending, read_at_end)
    # The translation's own variables are written before their values matter.
    copies = {var: Var(f"{var.name}'", var.sort) for var in live if var in modified and "'" not in var.name}
    reset = [Step(at, Assign(_PENDING_COST, 0), "")] if _PENDING_COST in modified else []
    if not copies and not reset:
        return START, START
    body, graph.arcs, initial = graph.arcs, [], graph.location()
    graph.add([*(Step(at, Assign(copy, var), "") for var, copy in copies.items()), *reset], initial, START)
    graph.arcs += body
    graph.add([*(Step(at, Assign(var, copy), "") for var, copy in copies.items()), *reset], REJECTED, START)
    return initial, REJECTED


def defer_ticks(graph: RestartingGraph) -> None:
    """The ticks of a rejected attempt do not count. So save them up, and pay once no `observe` can follow."""
    doubtful = graph.reached([REJECTED], backwards=True)
    ticks = {arc: arc.label.amount for arc in graph.arcs if isinstance(arc.label, Tick) and arc.target in doubtful}
    if not ticks:
        return
    owing = doubtful & graph.reached(arc.target for arc in ticks)
    for top, loop in graph.loops:
        if top in owing and not ends(loop):
            raise Refusal(
                "the cost of a program with `observe` is supported only if each loop between a `tick` and an `observe` "
                "plainly ends, and this one might not. Count in a variable and use --expect, which leaves out runs "
                "that never end",
                loop.at,
            )
    unit = 1
    for arc, amount in ticks.items():
        if not isinstance(amount.denominator, Const):
            raise Refusal("a `tick` that divides by a variable is not supported before an `observe`", arc.at)
        unit = math.lcm(unit, amount.denominator.value or 1)
    catch_dropped(graph, owing)
    arcs, graph.arcs = graph.arcs, []
    for arc in arcs:
        if arc in ticks:
            saved = _PENDING_COST + (ticks[arc] * Ratio(unit)).numerator
            graph.arcs.append(arc._replace(label=Assign(_PENDING_COST, saved), text=arc.text or str(arc.label)))
        elif arc.source in owing and arc.target not in doubtful and arc.target != FAULTY:
            paying = graph.location()
            graph.arcs += [
                arc._replace(target=paying),
                Arc(paying, Tick(Ratio(_PENDING_COST, unit)), arc.target, arc.at, ""),
            ]
        else:
            graph.arcs.append(arc)


def catch_dropped(graph: CodeGraph, locations: Set[int]) -> None:
    """Give the runs that stop at one of these locations an edge to `DROPPED`."""
    leaving = defaultdict(list)
    for arc in graph.arcs:
        leaving[arc.source].append(arc)
    for source in sorted(locations):
        match leaving[source]:
            case [Arc(label=Assume(condition)) as arc] if condition is not TRUE:
                graph.arcs.append(Arc(source, Assume(~condition), DROPPED, arc.at, "the run stops"))


def may_depend_on_choices(graph: CodeGraph) -> bool:
    """Can the scheduler or the initial state have a say in whether an attempt is rejected?"""
    doubtful = graph.reached([REJECTED], backwards=True)
    arcs = [arc for arc in graph.arcs if arc.source in doubtful]
    if any(isinstance(arc.label, Choice) for arc in arcs):
        return True
    sources: defaultdict[Var, set[Var]] = defaultdict(set)
    for arc in arcs:
        if isinstance(arc.label, Assign):
            sources[arc.label.variable] |= reads(arc.label)
    tested = {var for arc in arcs if isinstance(arc.label, Assume | StateCoin) for var in reads(arc.label)}
    return not set(reachable(tested, sources.__getitem__)).isdisjoint(_live_at_start(arcs, REJECTED, set()))


def _live_at_start(arcs: list[Arc], ending: int, read_at_end: Set[Var]) -> list[Var]:
    """The variables that some path reads before it writes them. A set of variables is a bit mask here."""
    bits: defaultdict[Var, int] = defaultdict(lambda: 1 << len(bits))
    live = defaultdict(int, {ending: sum(bits[var] for var in read_at_end)})
    incoming: defaultdict[int, list[tuple[int, int, int]]] = defaultdict(list)
    for source, label, target, _, _ in arcs:
        written = bits[label.variable] if isinstance(label, Assign) else 0
        incoming[target].append((source, sum(bits[var] for var in reads(label)), written))
    # Last in, first out: the sweep goes backwards through the text, as liveness does.
    changed = dict.fromkeys([*(arc.source for arc in arcs), *incoming])
    while changed:
        location, _ = changed.popitem()
        for source, read, written in incoming[location]:
            grown = live[source] | read | (live[location] & ~written)
            if grown != live[source]:
                live[source], changed[source] = grown, None
    return sorted_variables(*(var for var, bit in bits.items() if live[START] & bit))
